package trust

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
)

// naivePrecision sums the outer products of the Jacobian's observed rows, and of the priors' innovations.
// Unless it is joint, it keeps only the blocks of single rows.
func naivePrecision(a *assessor[float64], entries []float64, priors []rowPrior, joint bool) *mat.Dense {
	p, n := a.point, len(a.point.Data)
	place := func(k, i, r int) int { return (num.Sum(p.Shape[:k])+i)*p.Rank + r }
	h := mat.NewDense(n, n, nil)
	add := func(i, j int, v float64) {
		if joint || i/p.Rank == j/p.Rank {
			h.Set(i, j, h.At(i, j)+v)
		}
	}
	for at, v := range entries {
		index, slopes := num.Unravel(at, p.Shape), map[int]float64{}
		for e := 0; e < len(index)*p.Rank && !math.IsNaN(v); e++ {
			k, r, slope := e/p.Rank, e%p.Rank, 1.0
			for m, i := range index {
				if m != k {
					slope *= p.Modes[m].At(i, r)
				}
			}
			slopes[place(k, index[k], r)] = slope
		}
		for i, u := range slopes {
			for j, w := range slopes {
				add(i, j, u*w)
			}
		}
	}
	for k, prior := range priors {
		for i := range p.Shape[k] {
			for pair, v := range prior.precision.Data {
				r, s := pair/p.Rank, pair%p.Rank
				if add(place(k, i, r), place(k, i, s), v); i > 0 {
					add(place(k, i-1, r), place(k, i, s), -v*prior.lag[r])
					add(place(k, i, r), place(k, i-1, s), -v*prior.lag[s])
					add(place(k, i-1, r), place(k, i-1, s), v*prior.lag[r]*prior.lag[s])
				}
			}
		}
	}
	return h
}

func TestPosteriorsMatchTheDenseJacobian(t *testing.T) {
	for _, shape := range [][]int{{5, 9, 7}, {3, 4, 6, 5}, {29, 38, 31}} { // the last is of two pieces
		p := planted.Random[float64](shape, 2, 0.1, 1)
		p.Truth.Canonicalize()
		planted.HideFibres(num.NewRand(1, 0), p.Tensor, 1, 0.3)
		x := ref.Must(weighted.Open(p.Tensor))
		a := &assessor[float64]{ws: work.New(1), metric: x.Metric(), rank: 2}
		a.setPoint(p.Truth, 1)
		for isJoint, g := range map[bool]gaussian{true: newJoint(a, x.(data.Boxed[float64])), false: newRowwise(a)} {
			var priors []rowPrior
			for k := range shape {
				prior := rowPrior{blas.NewMatrix(2, 2, []float64{0.1, 0, 0, 0.3 + float64(k)}), []float64{0, 0}}
				if isJoint {
					prior.precision.Data[1], prior.precision.Data[2], prior.lag = 0.05, 0.05, []float64{0.9, -0.3}
				}
				priors = append(priors, prior)
			}
			var want mat.Dense
			if err := want.Inverse(naivePrecision(a, p.Tensor.Data(), priors, isJoint)); err != nil || !g.factor(priors) {
				t.Fatalf("%v: no inverse: %v", shape, err)
			}
			variances, column := a.point.Direction(), a.point.Direction()
			clear(column.Data)
			column.Data[3] = 1
			g.variances(variances)
			g.solve(column)
			for i, v := range variances.Data {
				if !(math.Abs(v-want.At(i, i)) < 1e-5 && math.Abs(column.Data[i]-want.At(i, 3)) < 1e-5) {
					t.Fatalf("%v, joint %v: loading %d has %g and %g, want %g and %g", shape, isJoint, i, v, column.Data[i], want.At(i, i), want.At(i, 3))
				}
			}
		}
	}
}
