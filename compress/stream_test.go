package compress_test

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cpd/cpd/compress"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func together(size int, run func(compress.Group)) {
	ref.Together(size, func(m *ref.Member) { run(m) })
}

// leastMemory returns the limit that a refusal names.
func leastMemory[T tensor.Scalar](t *testing.T, src *ref.Source[T], o compress.Options) int64 {
	t.Helper()
	o.MaxMemory = 100
	_, err := compress.Stream(t.Context(), src, &o)
	if !errors.Is(err, tensor.ErrMemory) || src.Read > 0 {
		t.Fatalf("got %v after reading %d entries", err, src.Read)
	}
	advice := regexp.MustCompile(`needs (\d+)(\w+)`).FindStringSubmatch(err.Error())
	unit := map[string]int64{"B": 1, "KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30}[advice[2]]
	return unit * ref.Must(strconv.ParseInt(advice[1], 10, 64))
}

func TestStream(t *testing.T) { ref.Both(t, testStream[float64], testStream[complex128]) }

func testStream[T tensor.Scalar](t *testing.T) {
	for _, shape := range [][]int{{50, 47, 43}, {3000, 7, 6}, {6, 2500, 7}, {7, 6, 3000}, {9, 10, 8, 11, 9}, {2, 300, 320}} {
		x := graded[T](1, shape, 12, 3)
		o := compress.Options{Ranks: slices.Repeat([]int{2}, len(shape)), Threads: 1}
		want := ref.Must(compress.Dense(t.Context(), x, &o))
		for _, columnMajor := range []bool{false, true} {
			src := ref.NewSource(x.Data(), shape, columnMajor)
			least := leastMemory(t, src, o)
			for _, o.MaxMemory = range []int64{least, 2 * least, 1 << 30} {
				src.Read = 0
				res := ref.Must(compress.Stream(t.Context(), src, &o))
				what := fmt.Sprint(shape, columnMajor, o.MaxMemory, res.Order)
				ref.Near(t, what, check(t, x, res), want.RelError, 0.03*want.RelError)
				if slices.Equal(res.Order, want.Order) && res.Warnings == nil {
					ref.Close(t, what, res.Tucker.Core.Data(), want.Tucker.Core.Data(), 1e-10)
				}
				if src.Read != res.Passes*len(x.Data()) || (res.Passes == 1) != (o.MaxMemory == 1<<30) && o.MaxMemory != 2*least {
					t.Errorf("%s: %d passes read %d entries", what, res.Passes, src.Read)
				}
			}
			o.MaxMemory = 0
		}
	}
}

func TestStreamToTolerance(t *testing.T) {
	for _, shape := range [][]int{{90, 92, 94}, {9000, 8, 9}} {
		x := graded[float64](2, shape, 14, 13)
		for _, tol := range []float64{1e-3, 1e-6, 1e-12} {
			res := ref.Must(compress.Stream(t.Context(), ref.NewSource(x.Data(), shape, false), &compress.Options{Tol: tol, MaxMemory: 5 << 20, Threads: 1}))
			if actual := check(t, x, res); actual > tol || res.Passes < 2 {
				t.Errorf("%v: error %g in %d passes for tolerance %g", shape, actual, res.Passes, tol)
			}
		}
	}
}

func TestGroup(t *testing.T) { ref.Both(t, testGroup[float64], testGroup[complex128]) }

func testGroup[T tensor.Scalar](t *testing.T) {
	for _, c := range []struct {
		shape []int
		o     compress.Options
	}{
		{[]int{23, 17, 19}, compress.Options{Ranks: []int{4, 3, 5}}},
		{[]int{4, 4, 3}, compress.Options{Ranks: []int{2, 2, 2}}}, // fewer slabs than processes
		{[]int{22, 21, 20}, compress.Options{Tol: 1e-9}},
		{[]int{6001, 7, 6}, compress.Options{Ranks: []int{2, 5, 5}, MaxMemory: 1200 << 10}},
		{[]int{200, 190, 3}, compress.Options{Ranks: []int{2, 2, 2}, Method: compress.Randomized}},
	} {
		x := graded[T](3, c.shape, 12, 10)
		want := ref.Must(compress.Dense(t.Context(), x, &compress.Options{Ranks: c.o.Ranks, Tol: c.o.Tol}))
		for _, size := range []int{2, 3, 5} {
			results := make([]*compress.Result[T], size)
			together(size, func(g compress.Group) {
				o := c.o
				o.Group, o.Threads = g, 1
				results[g.Rank()] = ref.Must(compress.Stream(t.Context(), ref.NewSource(x.Data(), c.shape, false), &o))
			})
			for _, res := range results {
				check(t, x, res)
				ref.Close(t, fmt.Sprint(c.shape, size), ref.Must(res.Tucker.Full()).Data(), ref.Must(want.Tucker.Full()).Data(), 1e-10)
			}
		}
	}
}

func TestStreamFailures(t *testing.T) {
	x := graded[float64](4, []int{40, 41, 42}, 5, 2)
	o := compress.Options{Ranks: []int{3, 3, 3}, MaxMemory: 500 << 10, Threads: 1}
	errs := make([]error, 3)
	together(3, func(g compress.Group) {
		own, src := o, ref.NewSource(x.Data(), x.Shape(), false)
		own.Group = g
		if g.Rank() == 1 {
			src.FailAfter = 5000
		}
		_, errs[g.Rank()] = compress.Stream(t.Context(), src, &own)
	})
	if !errors.Is(errs[0], compress.ErrPeer) || !errors.Is(errs[1], ref.ErrSource) || !errors.Is(errs[2], compress.ErrPeer) {
		t.Errorf("got %v", errs)
	}

	want := ref.Must(compress.Dense(t.Context(), x, &compress.Options{Ranks: o.Ranks}))
	for i := range x.Data() {
		x.Data()[i] *= 1e200
	}
	huge := ref.Must(compress.Stream(t.Context(), ref.NewSource(x.Data(), x.Shape(), false), &o))
	ref.Near(t, "error of a huge tensor", huge.RelError, want.RelError, 1e-10)
	ref.Near(t, "its norm", huge.Tucker.SourceNorm/x.Norm(), 1, 1e-13)

	x.Set(math.Inf(1), 30, 2, 7)
	for _, columnMajor := range []bool{false, true} {
		if _, err := compress.Stream(t.Context(), ref.NewSource(x.Data(), x.Shape(), columnMajor), &o); !errors.Is(err, tensor.ErrNotFinite) || !strings.Contains(err.Error(), "[30 2 7]") {
			t.Errorf("got %v", err)
		}
	}
}
