package trust

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	sets "github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// overlappingPeaks has terms whose neighbours are alike in two modes, as those of measured data are.
func overlappingPeaks(shape []int, rank int) *tensor.CP[float64] {
	rng, factors := num.NewRand(3, 0), make([]blas.Matrix[float64], len(shape))
	for k, n := range shape {
		factors[k] = blas.NewMatrix[float64](n, rank, nil)
		for i := range n {
			for r := range rank {
				off := 3 * (float64(i)/float64(n) - float64(r)/float64(rank))
				factors[k].Set(i, r, max(math.Exp(-off*off*float64(k*k))+0.05*rng.NormFloat64()-0.1, 0))
			}
		}
	}
	m := ref.Must(tensor.NewCP(factors...))
	m.Normalize()
	return m
}

// likePairs has terms that are far apart, but for two pairs.
func likePairs(shape []int, rank int) *tensor.CP[float64] {
	return planted.New("", shape, 0, 1, func(rng *rand.Rand, _, n int) tensor.Matrix[float64] {
		f := planted.Normal[float64](rng, n, rank)
		for i := range n {
			f.Set(i, 1, f.At(i, 0)+0.03*f.At(i, 1))
			f.Set(i, 3, f.At(i, 2)+0.1*f.At(i, 3))
		}
		return f
	}).Truth
}

// Where the system is not factored, the errors must still be those of an exact solve.
func TestIterationsReachTheWeakDirections(t *testing.T) {
	shape := []int{40, 50, 45}
	for name, c := range map[string]struct {
		rank  int
		rules []constraint.Rule
		model func([]int, int) *tensor.CP[float64]
	}{
		"too large to factor":   {33, nil, overlappingPeaks},
		"a few weak directions": {33, nil, likePairs},
		"many entries held":     {16, []constraint.Rule{constraint.On(constraint.NonNeg{}, 0, 1, 2)}, overlappingPeaks},
	} {
		set := ref.Must(sets.FromRules[float64](shape, c.rank, c.rules))
		a := &assessor[float64]{ws: work.New(1), constraints: set, metric: data.Unweighted[float64]{}, rank: c.rank}
		a.setPoint(c.model(shape, c.rank), 1)
		a.Condition = segre.Condition(a.point, nil)
		v := a.newInverse(set.Hold)
		if a.factoringPays(v.weighted.Free) {
			t.Fatalf("%s: the system is factored", name)
		}
		a.Condition, a.Spare = 100, 1<<30
		if a.factoringPays(v.weighted.Free) != (c.rules == nil) {
			t.Errorf("%s: with memory to spare, the wrong solver is chosen", name)
		}
		system, exact := segre.NewSystem(v.weighted.Hessian), v.weighted
		system.Factor(0, 0)
		exact.Preconditioner = system
		draws, want, right, found := a.newWhiteDraws(nil, 1), a.point.Direction(), a.zeroTraces(), a.zeroTraces()
		for g := range groups {
			got, _ := draws.Draw(g)
			exact.SolveWithin(want, got, 1e-6, 2000)
			v.Solve(got, got)
			a.addSquares(right, nil, want)
			a.addSquares(found, nil, got)
		}
		for i, trace := range found.Data {
			if ratio := math.Sqrt(trace / right.Data[i]); !(ratio > 0.8 && ratio < 1.2) {
				t.Errorf("%s: angle %d is %.2f times the exact one", name, i, ratio)
			}
		}
	}
}
