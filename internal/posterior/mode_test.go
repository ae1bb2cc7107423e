package posterior

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
)

func definite(rng *rand.Rand, order int) matrix {
	a := ref.Matrix[float64](rng, order+3, order)
	return ref.Mul(ref.Adjoint(a), a)
}

func randomPacked(rng *rand.Rand, order, n int) packed {
	p := packed{newMatrix(pairs(order), n), order}
	for i := range n {
		a, pair := definite(rng, order), 0
		for r := range order {
			for _, v := range a.Row(r)[r:] {
				p.Set(pair, i, v)
				pair++
			}
		}
	}
	return p
}

func (p packed) dense(i int) *mat.Dense {
	d := mat.NewDense(p.order, p.order, nil)
	d.Apply(func(r, s int, _ float64) float64 { return p.At(p.at(min(r, s), max(r, s)), i) }, d)
	return d
}

func TestInvertAgreesWithGonum(t *testing.T) {
	rng := num.NewRand(1, 0)
	for _, order := range []int{1, 2, 7, 19} {
		p, logDet, want := randomPacked(rng, order, 11), 0.0, 0.0
		before := packed{p.Clone(), order}
		p.invert(space(t), doubleRounding, &logDet)
		for i := range p.Cols {
			var inverse mat.Dense
			ref.Must(0, inverse.Inverse(before.dense(i)))
			inverse.Scale(-1, &inverse)
			ref.Close(t, "the inverse", p.dense(i).RawMatrix().Data, inverse.RawMatrix().Data, 1e-11)
			want += math.Log(mat.Det(before.dense(i)))
		}
		ref.Near(t, "the determinants", logDet, want, 1e-9)
	}
}

// orderedMode returns a random mode, and the precision of its prior for all rows at once.
func orderedMode(rng *rand.Rand, size, rank int) (*mode, *mat.Dense) {
	m := &mode{mean: ref.Matrix[float64](rng, rank, size), covariance: randomPacked(rng, rank, size), Prior: Prior{ref.Normal[float64](rng, rank), make([]float64, rank), definite(rng, rank)}}
	for r := range m.Lag {
		m.Lag[r] = rng.Float64() - 0.2
	}
	difference, blocks := mat.NewDense(size*rank, size*rank, nil), mat.NewDense(size*rank, size*rank, nil)
	for i := range size {
		for r := range rank {
			if difference.Set(i*rank+r, i*rank+r, 1); i > 0 {
				difference.Set(i*rank+r, (i-1)*rank+r, -m.Lag[r])
			}
			for s := range rank {
				blocks.Set(i*rank+r, i*rank+s, m.Precision.At(r, s))
			}
		}
	}
	var joint mat.Dense
	joint.Product(difference.T(), blocks, difference)
	return m, &joint
}

func deviations(m *mode) *mat.VecDense {
	d := transposed(nil, m.mean).Data
	for i := range d {
		d[i] -= m.Centre[i%len(m.Centre)]
	}
	return mat.NewVecDense(len(d), d)
}

func TestStepsReachTheJointOptimum(t *testing.T) {
	const size, rank, weight = batch + 5, 3, 2.5
	for _, nonNeg := range []bool{false, true} {
		ws, rng := space(t), num.NewRand(2, 0)
		m, joint := orderedMode(rng, size, rank)
		e := equations{randomPacked(rng, rank, size), ref.Matrix[float64](rng, rank, size), weight, doubleRounding}
		m.setCovariance(ws, e)
		for range 200 {
			kernels.Combine(m.mean.Data, 1, m.mean.Data, 1, m.step(ws, e, nonNeg).Data)
		}
		var pull mat.VecDense
		pull.MulVec(joint, deviations(m))
		bound := 0
		for i := range size {
			var product, precision mat.Dense
			precision.Scale(weight, e.gram.dense(i))
			product.Mul(&precision, mat.NewDense(rank, 1, m.mean.Col(i)))
			for r := range rank {
				slope := product.At(r, 0) - weight*e.right.At(r, i) + pull.AtVec(i*rank+r)
				if nonNeg && m.mean.At(r, i) < 1e-14 {
					slope, bound = min(slope, 0)+m.mean.At(r, i), bound+1
				}
				ref.Near(t, "the slope", slope, 0, 1e-9)
			}
			precision.Add(&precision, joint.Slice(i*rank, (i+1)*rank, i*rank, (i+1)*rank))
			ref.Must(0, precision.Inverse(mat.DenseCopyOf(&precision)))
			ref.Close(t, "the covariance", m.covariance.dense(i).RawMatrix().Data, precision.RawMatrix().Data, 1e-10)
		}
		if nonNeg && bound == 0 {
			t.Error("no entry is at its bound")
		}
	}
}

func TestDivergenceIsThatOfTheJointGaussians(t *testing.T) {
	const size, rank = 9, 3
	m, joint := orderedMode(num.NewRand(3, 0), size, rank)
	d := deviations(m)
	want := mat.Inner(d, joint, d) - size*rank - math.Log(mat.Det(joint))
	for i := range size {
		var product mat.Dense
		product.Mul(joint.Slice(i*rank, (i+1)*rank, i*rank, (i+1)*rank), m.covariance.dense(i))
		want += mat.Trace(&product) - math.Log(mat.Det(m.covariance.dense(i)))
	}
	ref.Near(t, "the divergence", m.divergence(space(t)), want/2, 1e-8)
}

func TestPriorIsLearnt(t *testing.T) {
	const size = 20000
	for _, lags := range [][]float64{{0, 0}, {0.8, -0.4}} {
		rng, m := num.NewRand(4, 0), newMode(size, 2)
		var a, b float64
		for i := range size {
			u, v := rng.NormFloat64(), rng.NormFloat64()
			a, b = lags[0]*a+u, lags[1]*b+u+v // the innovations' covariance is [1 1; 1 2]
			m.mean.Set(0, i, a+5)
			m.mean.Set(1, i, b-3)
		}
		m.learn(space(t), m.mean, m.covariance)
		ref.Close(t, "the centre", m.Centre, []float64{5, -3}, 0.02)
		ref.Close(t, "the precision", m.Precision.Data, []float64{2, -1, -1, 1}, 0.03)
		if m.isOrdered() != (lags[0] != 0) || math.Hypot(m.Lag[0]-lags[0], m.Lag[1]-lags[1]) > 0.02 {
			t.Errorf("the lags are %v, and not %v", m.Lag, lags)
		}
	}
}
