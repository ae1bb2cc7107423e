package nonneg

import (
	"math"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/optim"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func expand(core []float64, shape []int, factors []matrix) []float64 {
	for k, f := range factors {
		core, shape = ref.ModeProduct(core, shape, k, f)
	}
	return core
}

func squaredDistance(x []float64, m *Model) (squares float64) {
	for i, v := range expand(m.Core, m.ranks, m.Factors) {
		if !math.IsNaN(x[i]) {
			squares += (v - x[i]) * (v - x[i])
		}
	}
	return squares
}

// The slopes come from finite differences of a plain sum: none where an entry is positive, and none downhill where it is zero.
func TestFitEndsWhereTheKKTConditionsHold(t *testing.T) {
	shape, ranks, wide := []int{7, 6, 5}, []int{3, 2, 2}, []int{5, 4, 4}
	for _, kind := range []string{"whole", "gaps", "compressed"} {
		ws, rng := work.New(1), num.NewRand(1, 0)
		x, missing := ref.Normal[float64](rng, num.Product(shape)), 0
		small := &tensor.Tucker[float64]{Core: ref.Must(tensor.FromSlice(x[:num.Product(wide)], wide...))}
		for k, n := range shape {
			u, _, _ := ref.SVD(ref.Matrix[float64](rng, n, wide[k]))
			small.Factors = append(small.Factors, u)
		}
		if kind == "compressed" {
			x = expand(small.Core.Data(), wide, small.Factors)
		}
		for i := 0; kind == "gaps" && i < len(x); i += 11 {
			x[i], missing = math.NaN(), missing+1
		}
		m := NewModel(ws, shape, ranks)
		small.SourceNorm = math.Sqrt(squaredDistance(x, m))
		target := Whole(ws, x, shape, small.SourceNorm, missing)
		if kind == "compressed" {
			target = Compressed(small)
		}
		for i := range m.all {
			m.all[i] = rng.Float64()
		}
		value := Fit(&optim.Monitor{Space: ws, Rule: optim.Rule{Tol: 1e-15}.WithDefaults()}, target, m)
		ref.Near(t, kind+" value", value.F, squaredDistance(x, m)/target.energy, 1e-13)
		const h = 1e-4
		held := 0
		for i, v := range m.all {
			m.all[i] = v + h
			slope := squaredDistance(x, m)
			m.all[i] = v - h
			slope, m.all[i] = (slope-squaredDistance(x, m))/(2*h), v
			if v < 0 || slope < -1e-4 || v > 0 && slope > 1e-4 {
				t.Errorf("%s: entry %d is %g, with a slope of %g", kind, i, v, slope)
			}
			if slope > 1e-2 {
				held++
			}
		}
		if held == 0 {
			t.Errorf("%s: no bound is active", kind)
		}
	}
}

func TestDescentAndPivotingAgree(t *testing.T) {
	ws, rng, ranks := work.New(1), num.NewRand(2, 0), []int{4, 3, 2}
	var grams []matrix
	for _, f := range []matrix{ref.Matrix[float64](rng, 20, 4), ref.Matrix[float64](rng, 20, 3), ref.Matrix[float64](rng, 20, 2)} {
		for i, v := range f.Data {
			f.Data[i] = max(v, 0)
		}
		grams = append(grams, ref.Mul(ref.Adjoint(f), f))
	}
	b, exact, descended := ref.Normal[float64](rng, 24), block{make([]float64, 24), ranks}, block{make([]float64, 24), ranks}
	pivot(ws, exact, grams, b, num.Range(24))
	for range 20 {
		descend(ws, descended, grams, b)
	}
	ref.Close(t, "core", descended.data, exact.data, 1e-9)
}
