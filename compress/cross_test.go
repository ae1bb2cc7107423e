package compress_test

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func hilbert(index []int) float64 { return 1 / float64(num.Sum(index)+len(index)) }

func tabulate[T tensor.Scalar](shape []int, entry func([]int) T) *tensor.Dense[T] {
	x := ref.Must(tensor.New[T](shape...))
	ref.Each(shape, func(offset int, index []int) { x.Data()[offset] = entry(index) })
	return x
}

func warns(warnings []string, words string) bool {
	return slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, words) })
}

func byCross(tol float64) *compress.Options {
	return &compress.Options{Tol: tol, Method: compress.CrossApproximation}
}

func TestCrossOfEightBillionEntries(t *testing.T) {
	const n, tol = 2000, 1e-8
	calls := int64(0)
	res := ref.Must(compress.Cross(t.Context(), []int{n, n, n}, func(index []int) float64 { calls++; return hilbert(index) }, &compress.Options{Tol: tol}))
	if calls != res.EntriesRead || calls >= n*n*n/10000 || !res.Estimated || res.RelError > tol || res.Warnings != nil {
		t.Fatalf("%d calls, %d counted, error %g, %q", calls, res.EntriesRead, res.RelError, res.Warnings)
	}
	// Each mode is cut into ranges that double in length, so the corner is checked in full, and the rest by one index in each stretch.
	rng, grid, norm := num.NewRand(99, 0), res.Tucker.Clone(), 0.0
	var picked, weights [3][]int
	for k := range picked {
		for from := 0; from < n; {
			length := min(1+from/16, n-from)
			picked[k], weights[k], from = append(picked[k], from+rng.IntN(length)), append(weights[k], length), from+length
		}
		grid.Factors[k] = grid.Factors[k].RowRange(0, len(picked[k]))
		for a, i := range picked[k] {
			copy(grid.Factors[k].Row(a), res.Tucker.Factors[k].Row(i))
		}
	}
	values, squares := ref.Must(grid.Full()).Data(), 0.0
	ref.Each(grid.Shape(), func(offset int, a []int) {
		weight, want := float64(weights[0][a[0]]*weights[1][a[1]]*weights[2][a[2]]), hilbert([]int{picked[0][a[0]], picked[1][a[1]], picked[2][a[2]]})
		squares, norm = squares+weight*(values[offset]-want)*(values[offset]-want), norm+weight*want*want
	})
	actual := math.Sqrt(squares / norm)
	ref.Near(t, "estimate", res.RelError/actual, 1, 0.3)
	if actual > tol {
		t.Errorf("the error is %g", actual)
	}
}

func TestCrossAgainstEveryEntry(t *testing.T) { ref.Both(t, testCross[float64], testCross[complex128]) }

func testCross[T tensor.Scalar](t *testing.T) {
	wave := func(index []int) T {
		r := 1.0
		for k, i := range index {
			r += float64((k + 1) * i)
		}
		return num.FromComplex[T](cmplx.Rect(1/r, r/20))
	}
	for _, shape := range [][]int{{300, 200}, {50, 40, 30}, {60, 1, 200}, {16, 15, 14, 13}, {2, 3, 2, 3, 2, 1, 4, 5}, {2, 3, 4}, {1, 1}} {
		x := tabulate(shape, wave)
		for _, tol := range []float64{1e-3, 1e-10} {
			res := ref.Must(compress.Cross(t.Context(), shape, wave, byCross(tol)))
			actual := ref.Distance(ref.Must(res.Tucker.Full()).Data(), x.Data())
			if actual > tol || math.Abs(res.RelError-actual) > 0.3*actual+1e-14 || res.Warnings != nil || res.Tucker.Orthonormal() != res.Tucker {
				t.Errorf("%v to %g: error %g, estimated as %g; %q", shape, tol, actual, res.RelError, res.Warnings)
			}
			src := ref.NewSource(x.Data(), shape, tol < 1e-3)
			if again := ref.Must(compress.Stream(t.Context(), src, byCross(tol))); !reflect.DeepEqual(again, res) || int64(src.Read) != res.EntriesRead {
				t.Errorf("%v: a source gives other bits than its function", shape)
			}
		}
	}
}

func TestCrossFindsExactRanks(t *testing.T) {
	shape := []int{40, 30, 20}
	for name, c := range map[string]struct {
		entry func([]int) float64
		ranks []int
	}{
		"ones":      {func([]int) float64 { return 1 }, []int{1, 1, 1}},
		"one slice": {func(i []int) float64 { return float64(max(0, 1-(i[0]-7)*(i[0]-7)) * (i[1] + i[2])) }, []int{1, 2, 2}},
		"huge":      {func(i []int) float64 { return 1e200 * math.Sin(float64(num.Sum(i))) }, []int{2, 2, 2}},
		"tiny":      {func(i []int) float64 { return 1e-200 * math.Sin(float64(num.Sum(i))) }, []int{2, 2, 2}},
	} {
		x := tabulate(shape, c.entry)
		res := ref.Must(compress.Dense(t.Context(), x, byCross(1e-10)))
		got, scale := ref.Must(res.Tucker.Full()).Data(), x.Norm()
		for i := range got {
			if !(math.Abs(got[i]-x.Data()[i]) <= 1e-13*scale) || !slices.Equal(res.Tucker.Ranks(), c.ranks) {
				t.Fatalf("%s: ranks %v, and %g for %g", name, res.Tucker.Ranks(), got[i], x.Data()[i])
			}
		}
	}
	zero := ref.Must(compress.Cross(t.Context(), shape, func([]int) float64 { return 0 }, byCross(1e-6)))
	if zero.RelError != 0 || zero.Tucker.Validate() != nil || zero.Tucker.Norm() != 0 || !warns(zero.Warnings, "is zero") {
		t.Errorf("%+v", zero)
	}
	vast := ref.Must(compress.Cross(t.Context(), slices.Repeat([]int{1000}, 8), func(i []int) float64 { return float64(num.Sum(i)) }, byCross(1e-10)))
	if !slices.Equal(vast.Tucker.Ranks(), slices.Repeat([]int{2}, 8)) || vast.RelError > 1e-10 {
		t.Errorf("10²⁴ entries: ranks %v, error %g", vast.Tucker.Ranks(), vast.RelError)
	}
}

func TestCrossSaysWhenItFallsShort(t *testing.T) {
	res := ref.Must(compress.Cross(t.Context(), []int{100, 100, 100}, hilbert, byCross(1e-18)))
	if !warns(res.Warnings, "not reached") || res.RelError > 1e-13 {
		t.Errorf("error %g; %q", res.RelError, res.Warnings)
	}
	res, err := compress.Cross(t.Context(), []int{2000, 2000, 2000}, hilbert, &compress.Options{Tol: 1e-12, MaxMemory: 4 << 20})
	if !errors.Is(err, tensor.ErrMemory) || res == nil || !warns(res.Warnings, "ended early") {
		t.Errorf("%v, with %+v", err, res)
	}
	for _, last := range []int{1, 3000, 20000} {
		ctx, cancel := context.WithCancel(t.Context())
		calls := 0
		res, err := compress.Cross(ctx, []int{500, 500, 500}, func(index []int) float64 {
			if calls++; calls == last {
				cancel()
			}
			return hilbert(index)
		}, byCross(1e-12))
		cancel()
		if !errors.Is(err, context.Canceled) || calls != last || last == 20000 && (res.Tucker.Validate() != nil || res.RelError > 0.1) {
			t.Errorf("cancelled at call %d: %d calls, %v", last, calls, err)
		}
	}
}

func TestCrossRefusals(t *testing.T) {
	cube := []int{50, 50, 50}
	for _, bad := range []float64{math.NaN(), math.Inf(-1)} {
		res, err := compress.Cross(t.Context(), cube, func(i []int) float64 {
			if slices.Equal(i, []int{0, 0, 49}) {
				return bad
			}
			return hilbert(i)
		}, byCross(1e-10))
		if res != nil || !errors.Is(err, tensor.ErrNotFinite) || !strings.Contains(err.Error(), "[0 0 49]") {
			t.Errorf("%v: %v", bad, err)
		}
	}
	for i, c := range []struct {
		shape []int
		o     *compress.Options
		want  error
	}{
		{cube, nil, tensor.ErrOption},
		{cube, &compress.Options{Ranks: []int{2, 2, 2}}, tensor.ErrOption},
		{cube, &compress.Options{Tol: 0.1, Method: compress.HOOI}, tensor.ErrOption},
		{cube, &compress.Options{Tol: 0.1, NonNeg: true}, tensor.ErrOption},
		{[]int{5, 0, 5}, byCross(0.1), tensor.ErrShape},
		{nil, byCross(0.1), tensor.ErrShape},
		{[]int{1e18, 5}, byCross(0.1), tensor.ErrMemory},
	} {
		if _, err := compress.Cross(t.Context(), c.shape, hilbert, c.o); !errors.Is(err, c.want) {
			t.Errorf("case %d: %v", i, err)
		}
	}
	src := ref.NewSource(tabulate(cube, hilbert).Data(), cube, false)
	src.FailAfter = 3000
	if res, err := compress.Stream(t.Context(), src, byCross(1e-10)); res != nil || !errors.Is(err, ref.ErrSource) {
		t.Error(err)
	}
}
