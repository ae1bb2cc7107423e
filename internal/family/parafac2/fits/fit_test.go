// These tests go through package cpd. Beside those of package parafac2, they would have the solvers compiled again.
package fits_test

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// plant returns a model of ragged slices, and those with noise. Its loadings are positive unless signed, and its columns if real.
func plant[T num.Scalar](seed uint64, n, rows, cols, rank int, noise float64, signed bool) (*tensor.Parafac2[T], []blas.Matrix[T]) {
	rng := num.NewRand(seed, 0)
	f := ref.Factors[T](rng, []int{n, 3 * rank, cols}, rank)
	h := work.Matrix[T](nil, rank, rank)
	linalg.Factor(h, ref.Mul(ref.Adjoint(f[1]), f[1]), 0)
	for r := range rank {
		clear(h.Row(r)[:r])
	}
	for j, v := range f[0].Data {
		if f[0].Data[j] = num.From[T](0.3 + rng.Float64()); signed {
			f[0].Data[j] *= num.Phase(v)
		}
	}
	for j, v := range f[2].Data {
		f[2].Data[j] = v * v
	}
	m := &tensor.Parafac2[T]{Weights: slices.Repeat([]float64{1}, rank), Slices: f[0], Columns: f[2]}
	var x []blas.Matrix[T]
	for i := range n {
		m.Profiles = append(m.Profiles, ref.Mul(ref.OrthogonalFactors[T](seed+uint64(i), []int{rows + i%3}, rank)[0], h))
		entries := ref.Expand(nil, m.Slice(i).Factors)
		kernels.Combine(entries, 1, entries, num.From[T](noise), ref.Normal[T](rng, len(entries)))
		x = append(x, blas.NewMatrix(rows+i%3, cols, entries))
	}
	return m, x
}

// fit also checks what holds of every result: the error, and one Gram matrix with a unit diagonal.
func fit[T num.Scalar](t *testing.T, x []blas.Matrix[T], rank int, o *cpd.Options) *cpd.Parafac2Result[T] {
	t.Helper()
	res, err := cpd.DecomposeParafac2(t.Context(), x, rank, o)
	if err != nil || res.Model.Validate() != nil {
		t.Fatal(err, res)
	}
	var got, want []T
	gram := func(i int) []T { return ref.Mul(ref.Adjoint(res.Model.Profiles[i]), res.Model.Profiles[i]).Data }
	for i, s := range x {
		ref.Close(t, "Gram matrix", gram(i), gram(0), 1e-10)
		for j, v := range ref.Expand(res.Model.Weights, res.Model.Slice(i).Factors) {
			if !num.IsNaN(s.Data[j]) {
				scale := num.From[T](cmp.Or(res.Model.Weights[0], 1))
				got, want = append(got, v/scale), append(want, s.Data[j]/scale)
			}
		}
	}
	ref.Near(t, "squared norm of a profile", num.Real(gram(0)[0]), 1, 1e-12)
	ref.Near(t, "error", res.RelError, ref.Distance(got, want), 1e-9)
	return res
}

// angle is the largest, in degrees, between a true column of mode 2 and the nearest fitted one.
func angle[T num.Scalar](truth, m *tensor.Parafac2[T]) (worst float64) {
	for r := range truth.Rank() {
		best, column := 0.0, truth.Columns.Col(r)
		for s := range m.Rank() {
			best = max(best, num.Abs(kernels.Dot(column, m.Columns.Col(s)))/ref.Norm(column))
		}
		worst = max(worst, math.Acos(min(best, 1))*180/math.Pi)
	}
	return worst
}

func warns(t *testing.T, r cpd.Report, text string) {
	t.Helper()
	if !strings.Contains(strings.Join(r.Warnings, "\n"), text) {
		t.Errorf("no warning of %q in %q", text, r.Warnings)
	}
}

func TestRecovery(t *testing.T) { ref.Both(t, recovery[float64], recovery[complex128]) }

func recovery[T num.Scalar](t *testing.T) {
	ref.NeedLAPACK[T](t)
	for name, o := range map[string]cpd.Options{"default": {}, "signed": {}, "gaps": {}, "start": {}, "whole": {NoCompress: true}, "lbfgs": {Method: "lbfgs", Init: "grow", Starts: 4}, "core": {CoreShape: []int{12, 3, 3}}} {
		t.Run(name, func(t *testing.T) {
			truth, x := plant[T](3, 12, 20, 15, 3, 0, name == "signed")
			for i := 0; name == "gaps" && i < 12*40; i++ {
				x[i%12].Data[i*37%293] = num.From[T](math.NaN())
			}
			if name == "start" {
				o.Start, o.MaxIter = truth, 1
			}
			if res := fit(t, x, 3, &o); res.RelError > 1e-10 || angle(truth, res.Model) > 1e-4 || res.Warnings != nil {
				t.Errorf("error %g, angle %g, warnings %q", res.RelError, angle(truth, res.Model), res.Warnings)
			}
		})
	}
}

// With few slices, the shared factors bend to a loading of the wrong sign.
func TestSmallLoadingsOfBothSigns(t *testing.T) {
	const tensors, rank, noise = 40, 3, 0.02
	missed := 0
	for seed := range uint64(tensors) {
		rng := num.NewRand(seed, 1)
		f := ref.Factors[float64](rng, []int{10, rank, 12}, rank)
		var x []blas.Matrix[float64]
		var squares, errs float64
		for i := range f[0].Rows {
			profiles := ref.Mul(ref.OrthogonalFactors[float64](seed+uint64(i), []int{30}, rank)[0], f[1])
			entries, e := ref.Expand(f[0].Row(i), []blas.Matrix[float64]{profiles, f[2]}), ref.Normal[float64](rng, 30*12)
			kernels.Combine(entries, 1, entries, noise, e)
			x, squares, errs = append(x, blas.NewMatrix(30, 12, entries)), squares+kernels.SumSquares(entries), errs+kernels.SumSquares(e)
		}
		if fit(t, x, rank, nil).RelError > noise*math.Sqrt(errs/squares) {
			missed++
		}
	}
	if missed > 2 {
		t.Errorf("%d of %d fits are worse than the planted model", missed, tensors)
	}
}

func TestNonNeg(t *testing.T) {
	truth, x := plant[float64](4, 10, 20, 80, 3, 0.2, false)
	free, res := fit(t, x, 3, nil), fit(t, x, 3, &cpd.Options{NonNeg: true})
	if slices.Min(free.Model.Columns.Data) >= 0 || slices.Min(res.Model.Columns.Data) != 0 || slices.Min(res.Model.Slices.Data) < 0 {
		t.Error("the limit should bind, and hold:", slices.Min(free.Model.Columns.Data), slices.Min(res.Model.Columns.Data), slices.Min(res.Model.Slices.Data))
	}
	if res.RelError > 1.01*free.RelError || angle(truth, res.Model) > 5 {
		t.Errorf("error %g against %g, angle %g", res.RelError, free.RelError, angle(truth, res.Model))
	}
}

func TestVerdict(t *testing.T) {
	truth, x := plant[float64](5, 14, 20, 15, 3, 0.05, false)
	res, expected := fit(t, x, 3, nil), 0.0
	for _, angles := range res.AngleErrors {
		expected = max(expected, angles[2])
	}
	if actual := angle(truth, res.Model); slices.Contains(res.Trusted, false) || actual > 3*expected || actual < expected/3 {
		t.Errorf("expected %g°, and it is %g°; trusted %v", expected, actual, res.Trusted)
	}
	if slices.Max(res.Model.Slices.Col(0))*slices.Min(res.Model.Slices.Col(0)) < 0 {
		t.Errorf("the slices' signs differ: %v", res.Model.Slices)
	}
	var back cpd.Parafac2Result[float64]
	if err := json.Unmarshal(ref.Must(json.Marshal(res)), &back); err != nil || !reflect.DeepEqual(back.Model, res.Model) {
		t.Errorf("JSON changed the model: %v", err)
	}
	if over := fit(t, x, 4, &cpd.Options{Starts: 1, MaxIter: 50}); !slices.Contains(over.Trusted, false) {
		t.Errorf("a term of noise is trusted, with %v", over.AngleErrors)
	}
	kernels.Combine(x[6].Data, 1, x[6].Data, 0.5, ref.Normal[float64](num.NewRand(0, 0), len(x[6].Data)))
	if odd := fit(t, x, 3, nil).Outliers; !slices.Contains(odd, cpd.Outlier{Index: 6, Reason: cpd.LargeResidual}) {
		t.Errorf("the odd slices are %v", odd)
	}
	warns(t, fit(t, x[:2], 3, &cpd.Options{Starts: 1, MaxIter: 20}).Report, "needs 4 slices")
}

func filled(v float64, n, rows, cols int) []blas.Matrix[float64] {
	return ref.Must(ref.Must(tensor.FromSlice(slices.Repeat([]float64{v}, n*rows*cols), n, rows, cols)).Slices())
}

func TestHardInputs(t *testing.T) {
	ones := fit(t, filled(1, 2, 3, 4), 2, nil)
	ref.Near(t, "all ones", ones.RelError, 0, 1e-12)
	warns(t, ones.Report, "surplus")
	if zeros := fit(t, filled(0, 5, 3, 4), 2, nil); zeros.RelError != 0 || zeros.Model.Weights[0] != 0 {
		t.Errorf("all zeros: %v", zeros.Model.Weights)
	}
	truth, x := plant[float64](6, 6, 20, 15, 2, 0.01, false)
	plain := fit(t, x, 2, nil)
	if !reflect.DeepEqual(plain, fit(t, x, 2, nil)) {
		t.Error("the same seed gave other bits")
	}
	for _, scale := range []float64{1e200, 1e-200} {
		_, y := plant[float64](6, 6, 20, 15, 2, 0.01, false)
		for _, s := range y {
			kernels.Scale(s.Data, scale)
		}
		res := fit(t, y, 2, nil)
		ref.Close(t, "scaled columns", res.Model.Columns.Data, plain.Model.Columns.Data, 1e-6)
		ref.Near(t, "scaled weight", res.Model.Weights[0]/scale/plain.Model.Weights[0], 1, 1e-6)
	}
	fit(t, append(filled(0, 4, 5, 15), x[0]), 2, nil)
	for _, f := range append(truth.Profiles, truth.Slices, truth.Columns) {
		f.Block(0, 1, f.Rows, 1).CopyFrom(f.Block(0, 0, f.Rows, 1))
	}
	fit(t, x, 2, &cpd.Options{Start: truth, MaxIter: 50})
	for _, c := range [][4]int{{1, 5, 4, 2}, {5, 1, 4, 1}, {5, 4, 1, 1}, {6, 30, 2, 3}} { // modes of size 1, and a rank above the columns
		_, y := plant[float64](7, c[0], c[1], c[2], c[3], 0, false)
		ref.Near(t, fmt.Sprint(c), fit(t, y, c[3], nil).RelError, 0, 1e-8)
	}
	num.Fill(x[2].Data, math.NaN())
	res := fit(t, x, 2, nil)
	warns(t, res.Report, "slice 2")
	if res.Missing != len(x[2].Data) || ref.Norm(res.Model.Slices.Row(2)) > 1e-9 {
		t.Errorf("%d missing, with loadings %v", res.Missing, res.Model.Slices.Row(2))
	}
}

func TestMostlyMissing(t *testing.T) {
	truth, x := plant[float64](8, 50, 50, 50, 2, 0, false)
	rng := num.NewRand(0, 0)
	for _, s := range x {
		for j := range s.Data {
			if rng.Float64() < 0.9 {
				s.Data[j] = math.NaN()
			}
		}
	}
	res := ref.Must(cpd.DecomposeParafac2(t.Context(), x, 2, &cpd.Options{TargetError: 1e-3, NoVerdict: true}))
	if res.RelError > 2e-3 || angle(truth, res.Model) > 5 {
		t.Errorf("error %g, angle %g", res.RelError, angle(truth, res.Model))
	}
}

func TestRefusals(t *testing.T) {
	refused := func(x []blas.Matrix[float64], rank int, o cpd.Options, cause error, text string) {
		t.Helper()
		if res, err := cpd.DecomposeParafac2(t.Context(), x, rank, &o); res != nil || !errors.Is(err, cause) || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, and want %v with %q", err, cause, text)
		}
	}
	x := filled(1, 5, 4, 3)
	for text, o := range map[string]cpd.Options{
		"mode 1": {NonNegModes: []int{1}}, "Loss": {Loss: cpd.Huber}, "ridge": {Ridge: -1}, "SplitHalf": {SplitHalf: true},
		"SampleMode": {SampleMode: 2}, "CoreShape": {CoreShape: []int{2, 2, 2}}, "als": {Method: "als"},
	} {
		refused(x, 2, o, tensor.ErrOption, text)
	}
	for _, rank := range []int{0, -1, 5, 1e6} {
		refused(x, rank, cpd.Options{}, tensor.ErrRank, fmt.Sprint(rank))
	}
	refused(nil, 1, cpd.Options{}, tensor.ErrShape, "no slices")
	refused(append(filled(1, 1, 4, 2), x...), 1, cpd.Options{}, tensor.ErrShape, "columns")
	refused(x, 2, cpd.Options{MaxMemory: 100}, tensor.ErrMemory, "needs")
	refused(filled(math.NaN(), 2, 2, 2), 1, cpd.Options{}, tensor.ErrNotFinite, "every entry")
	x[3].Set(2, 1, math.Inf(1))
	refused(x, 2, cpd.Options{}, tensor.ErrNotFinite, "[3 2 1]")
}

func TestCancellation(t *testing.T) {
	_, x := plant[float64](9, 8, 20, 15, 3, 0.1, false)
	for _, phase := range []cpd.Phase{cpd.Solving, cpd.Refining} {
		ctx, cancel := context.WithCancel(t.Context())
		res, err := cpd.DecomposeParafac2(ctx, x, 3, &cpd.Options{Threads: 1, Progress: func(step cpd.Iteration) {
			if step.Phase == phase {
				cancel()
			}
		}})
		if cancel(); !errors.Is(err, context.Canceled) || res == nil || res.Model.Validate() != nil || !(res.RelError < 1) {
			t.Errorf("%s: %v, %v", phase, res, err)
		}
	}
}
