package cpd_test

import (
	"context"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/plan"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// setsFit fits a tensor by one of the families that take several sets or slices. It returns the entries of each term there.
type setsFit[T tensor.Scalar] func(ctx context.Context, x *tensor.Dense[T], rank int, o *cpd.Options) (cpd.Report, [][]T)

func termEntries[T tensor.Scalar](weights []float64, factors []tensor.Matrix[T], term int) []T {
	only := make([]float64, len(weights))
	only[term] = weights[term]
	return ref.Expand(only, factors)
}

// asCoupled cuts the tensor along mode 0 into two sets of equal weight, which share the other modes.
func asCoupled[T tensor.Scalar](ctx context.Context, x *tensor.Dense[T], rank int, o *cpd.Options) (cpd.Report, [][]T) {
	var sets []cpd.Dataset[T]
	for half := range slices.Chunk(x.Data(), len(x.Data())/2) {
		set := ref.Must(tensor.FromSlice(half, x.Shape()[0]/2, x.Shape()[1], x.Shape()[2]))
		sets = append(sets, cpd.Dataset[T]{Tensor: set, Factors: []string{"", "b", "c"}, Weight: 1})
	}
	res, terms := ref.Must(cpd.DecomposeCoupled(ctx, sets, rank, o)), make([][]T, rank)
	for r := range terms {
		for _, part := range res.Model.Parts {
			terms[r] = append(terms[r], termEntries(part.Weights, part.Factors, r)...)
		}
	}
	return res.Report, terms
}

func asParafac2[T tensor.Scalar](ctx context.Context, x *tensor.Dense[T], rank int, o *cpd.Options) (cpd.Report, [][]T) {
	var matrices []tensor.Matrix[T]
	rows, cols := x.Shape()[1], x.Shape()[2]
	for entries := range slices.Chunk(x.Data(), rows*cols) {
		matrices = append(matrices, blas.NewMatrix(rows, cols, entries))
	}
	res, terms := ref.Must(cpd.DecomposeParafac2(ctx, matrices, rank, o)), make([][]T, rank)
	for r := range terms {
		for i := range matrices {
			terms[r] = append(terms[r], termEntries(res.Model.Weights, res.Model.Slice(i).Factors, r)...)
		}
	}
	return res.Report, terms
}

func eachSetsFit[T tensor.Scalar](t *testing.T, test func(t *testing.T, fit setsFit[T], sets int)) {
	ref.NeedLAPACK[T](t)
	t.Run("coupled", func(t *testing.T) { test(t, asCoupled[T], 2) })
	t.Run("PARAFAC2", func(t *testing.T) { test(t, asParafac2[T], 1) })
}

// plantedSets returns the entries of a CP model of rank 3, which is one of both families too, and those with noise.
// Real factors are non-negative in modes 0 and 2.
func plantedSets[T tensor.Scalar](noise float64) (truth []T, x *tensor.Dense[T]) {
	rng, shape := num.NewRand(3, 0), []int{12, 16, 18}
	factors := ref.Factors[T](rng, shape, 3)
	kernels.Hadamard(factors[0].Data, factors[0].Data, factors[0].Data)
	kernels.Hadamard(factors[2].Data, factors[2].Data, factors[2].Data)
	truth = ref.Expand(nil, factors)
	entries := ref.Normal[T](rng, len(truth))
	kernels.Combine(entries, num.From[T](noise*ref.Norm(truth)/ref.Norm(entries)), entries, 1, truth)
	return truth, ref.Must(tensor.FromSlice(entries, shape...))
}

// hide makes gaps of a share of the runs of so many entries.
func hide[T tensor.Scalar](x *tensor.Dense[T], share float64, run int) {
	rng := num.NewRand(5, 0)
	for entries := range slices.Chunk(x.Data(), run) {
		if rng.Float64() < share {
			num.Fill(entries, num.From[T](math.NaN()))
		}
	}
}

func hiddenError[T tensor.Scalar](truth []T, x *tensor.Dense[T], terms [][]T) float64 {
	var got, want []T
	for j, v := range x.Data() {
		if num.IsNaN(v) && !num.IsNaN(truth[j]) {
			got, want = append(got, 0), append(want, truth[j])
			for _, term := range terms {
				got[len(got)-1] += term[j]
			}
		}
	}
	return ref.Distance(got, want)
}

func ridgeChoice(r cpd.Report) string {
	return r.Plan[slices.IndexFunc(r.Plan, func(d cpd.Decision) bool { return d.Topic == "ridge" })].Choice
}

// A term of norm w is at its best scale in a set of unit norm if its product with the residual is λ w^(2/3).
func testSetsFixedRidge[T tensor.Scalar](t *testing.T) {
	const lambda = 0.01
	eachSetsFit(t, func(t *testing.T, fit setsFit[T], sets int) {
		methods := map[int][]cpd.Options{2: {{}, {Method: "als-mom"}}, 1: {{}, {Method: "lbfgs"}}}[sets]
		if !num.IsComplex[T]() {
			methods = append(methods, cpd.Options{NonNegModes: []int{0, 2}})
		}
		for _, o := range methods {
			_, x := plantedSets[T](0.2)
			o.Ridge, o.Tol = lambda, 1e-14
			report, terms := fit(t.Context(), x, 3, &o)
			if report.Ridge != lambda || ridgeChoice(report) != "given" {
				t.Errorf("the ridge is reported as %g, %q", report.Ridge, ridgeChoice(report))
			}
			residual, size := slices.Clone(x.Data()), len(x.Data())/sets
			for _, term := range terms {
				kernels.Combine(residual, 1, residual, -1, term)
			}
			for at := 0; at < len(residual); at += size {
				norm := ref.Norm(x.Data()[at:][:size])
				for _, term := range terms {
					own := term[at:][:size]
					ref.Near(t, "λ", num.Real(kernels.Dot(own, residual[at:][:size]))/norm/norm/math.Pow(ref.Norm(own)/norm, 2./3), lambda, 1e-6)
				}
			}
		}
	})
}

func TestSetsFixedRidge(t *testing.T) {
	ref.Both(t, testSetsFixedRidge[float64], testSetsFixedRidge[complex128])
}

// The tensor is the derivative of a term with positive columns, which two terms reach only by cancelling, and noise.
func TestSetsAreBoundedByDefault(t *testing.T) {
	rng, shape := num.NewRand(4, 0), []int{12, 16, 18}
	changes, entries := ref.Factors[float64](rng, shape, 1), ref.Normal[float64](rng, num.Product(shape))
	kernels.Scale(entries, 0.3)
	for k := range shape {
		var term []tensor.Matrix[float64]
		for _, n := range shape {
			term = append(term, ref.Column(slices.Repeat([]float64{1}, n)))
		}
		term[k] = changes[k]
		kernels.Combine(entries, 1, entries, 1, ref.Expand(nil, term))
	}
	x := ref.Must(tensor.FromSlice(entries, shape...))
	eachSetsFit(t, func(t *testing.T, fit setsFit[float64], _ int) {
		bounded, _ := fit(t.Context(), x, 2, nil)
		plain, _ := fit(t.Context(), x, 2, &cpd.Options{NoRidge: true})
		if plain.TermMass < 10 || plain.Ridge != 0 || saysBounded(plain) {
			t.Fatalf("least squares is not degenerate: mass %g, ridge %g", plain.TermMass, plain.Ridge)
		}
		if bounded.TermMass > 10 || !(bounded.Ridge > 0) || !saysBounded(bounded) || bounded.RelError > 1.005*plain.RelError || ridgeChoice(bounded) != "bounding" {
			t.Errorf("mass %g, ridge %g, error %g against %g, warnings %q", bounded.TermMass, bounded.Ridge, bounded.RelError, plain.RelError, bounded.Warnings)
		}
	})
}

func TestSetsBestFitIsNotBiased(t *testing.T) {
	eachSetsFit(t, func(t *testing.T, fit setsFit[float64], _ int) {
		_, x := plantedSets[float64](0.1)
		report, terms := fit(t.Context(), x, 3, nil)
		_, plain := fit(t.Context(), x, 3, &cpd.Options{NoRidge: true})
		if d := ref.Distance(slices.Concat(terms...), slices.Concat(plain...)); d > 1e-4 || report.Ridge != 0 || ridgeChoice(report) != "none" {
			t.Errorf("the terms are %g from those of least squares, under the ridge %g", d, report.Ridge)
		}
	})
}

func testSetsPriorSparesExactData[T tensor.Scalar](t *testing.T) {
	eachSetsFit(t, func(t *testing.T, fit setsFit[T], _ int) {
		truth, x := plantedSets[T](0)
		hide(x, 0.3, 1)
		if report, terms := fit(t.Context(), x, 3, nil); hiddenError(truth, x, terms) > 1e-9 || ridgeChoice(report) != "learnt" {
			t.Errorf("the error in the gaps is %g, under the ridge %q", hiddenError(truth, x, terms), ridgeChoice(report))
		}
	})
}

func TestSetsPriorSparesExactData(t *testing.T) {
	ref.Both(t, testSetsPriorSparesExactData[float64], testSetsPriorSparesExactData[complex128])
}

func TestSetsPriorPredictsAtTooHighARank(t *testing.T) {
	eachSetsFit(t, func(t *testing.T, fit setsFit[float64], sets int) {
		truth, x := plantedSets[float64](0.3)
		hide(x, 0.5, 1)
		errorAt := func(ctx context.Context, rank int, o cpd.Options) (cpd.Report, float64) {
			o.NoVerdict, o.Starts = true, 1
			report, terms := fit(ctx, x, rank, &o)
			return report, hiddenError(truth, x, terms)
		}
		high := 3 + 3*sets
		_, right := errorAt(t.Context(), 3, cpd.Options{NoRidge: true})
		off, without := errorAt(ref.Must(plan.Without(t.Context(), "term-prior")), high, cpd.Options{})
		for _, o := range []cpd.Options{{}, {NonNegModes: []int{0, 2}}} {
			report, learnt := errorAt(t.Context(), high, o)
			t.Logf("%g at the true rank, %g with the prior, %g without", right, learnt, without)
			if learnt > 1.3*right || without < 1.5*learnt || report.TermMass > 2 || !(report.Ridge > 0) || ridgeChoice(off) == "learnt" {
				t.Errorf("mass %g, ridge %g", report.TermMass, report.Ridge)
			}
		}
	})
}

// Each fibre has an error of its own along a term's column, which the noise's variance does not show.
func TestCoupledPriorCountsAFibreOnce(t *testing.T) {
	ridge := func(alike bool) float64 {
		truth, x := plantedSets[float64](0)
		rng, run := num.NewRand(6, 0), x.Shape()[2]
		for at := 0; at < len(truth); at += run {
			scale := rng.NormFloat64()
			for j := at; j < at+run; j++ {
				if !alike {
					scale = rng.NormFloat64()
				}
				x.Data()[j] += 0.2 * scale * truth[j]
			}
		}
		hide(x, 0.3, run)
		report, _ := asCoupled(t.Context(), x, 3, nil)
		return report.Ridge / (report.RelError * report.RelError)
	}
	if alike, independent := ridge(true), ridge(false); alike < 2*independent {
		t.Errorf("the ridge is %g of the squared error, against %g for independent noise", alike, independent)
	}
}

func TestSetsPriorIsTheSameOnAnyThreads(t *testing.T) {
	eachSetsFit(t, func(t *testing.T, fit setsFit[float64], _ int) {
		_, x := plantedSets[float64](0.3)
		hide(x, 0.1, x.Shape()[2])
		hide(x, 0.2, 1)
		_, one := fit(t.Context(), x, 4, &cpd.Options{Threads: 1, NoVerdict: true})
		if _, two := fit(t.Context(), x, 4, &cpd.Options{Threads: 2, NoVerdict: true}); !reflect.DeepEqual(one, two) {
			t.Error("the terms differ")
		}
	})
}
