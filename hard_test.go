package cpd_test

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// Inputs of the kinds that break CP libraries, on every method and start.

// everyWay is the default, each method, and each start.
func everyWay() []cpd.Options {
	ways := []cpd.Options{{}}
	for _, method := range solvers.Methods() {
		ways = append(ways, cpd.Options{Method: method})
	}
	for _, init := range solvers.Inits() {
		ways = append(ways, cpd.Options{Init: init})
	}
	return ways
}

// doesNotApply reports the two refusals that are by design: the pencil start's,
// and that of RGN-HR where no decomposition is isolated.
func doesNotApply(o cpd.Options, err error) bool {
	return o.Init == solvers.GEVD && errors.Is(err, solvers.ErrStart) ||
		o.Method == solvers.RGNHR && errors.Is(err, tensor.ErrOption) && strings.Contains(err.Error(), "isolated")
}

// fitEveryWay checks what holds for any input, and hands on each result.
func fitEveryWay[T tensor.Scalar](t *testing.T, x *tensor.Dense[T], rank int, check func(*testing.T, cpd.Options, *cpd.Result[T])) {
	for _, o := range everyWay() {
		t.Run(fmt.Sprint(x.Shape(), rank, o.Method, o.Init), func(t *testing.T) {
			res, err := cpd.Decompose(t.Context(), x, rank, &o)
			if doesNotApply(o, err) {
				return
			} else if err != nil {
				t.Fatal(err)
			}
			if err := res.Model.Validate(); err != nil || math.IsNaN(res.RelError+res.Condition) || res.Model.Rank() != rank {
				t.Fatalf("%v in %+v", err, res.Report)
			}
			if norm := x.Norm(); norm > 1e-100 && norm < 1e100 {
				ref.Near(t, "reported error", res.RelError, observedError(x, res.Model), 1e-9*res.RelError+2e-15*(1+res.Model.Weights[0]/norm))
			}
			check(t, o, res)
		})
	}
}

func filled[T tensor.Scalar](shape []int, entry func(index []int) T) *tensor.Dense[T] {
	x := ref.Must(tensor.New[T](shape...))
	ref.Each(shape, func(offset int, index []int) { x.Data()[offset] = entry(index) })
	return x
}

func TestHardInputs(t *testing.T) { ref.Both(t, testHardInputs[float64], testHardInputs[complex128]) }

func testHardInputs[T tensor.Scalar](t *testing.T) {
	type result = *cpd.Result[T]
	exact := func(t *testing.T, _ cpd.Options, res result) {
		if res.RelError > 1e-12 {
			t.Errorf("error %.3g, %s after %d iterations", res.RelError, res.Stop, res.Iterations)
		}
	}
	t.Run("all ones", func(t *testing.T) {
		fitEveryWay(t, filled([]int{2, 3, 4}, func([]int) T { return 1 }), 2, func(t *testing.T, o cpd.Options, res result) {
			if exact(t, o, res); !warns(&res.Report, "surplus") || res.Stop != solvers.Converged || o.Method == "" && res.Iterations > 50 {
				t.Errorf("%d iterations, weights %v, warnings %q", res.Iterations, res.Model.Weights, res.Warnings)
			}
		})
	})
	t.Run("all zeros", func(t *testing.T) {
		fitEveryWay(t, ref.Must(tensor.New[T](3, 4, 5)), 2, func(t *testing.T, _ cpd.Options, res result) {
			if res.RelError != 0 || slices.Max(res.Model.Weights) != 0 {
				t.Errorf("error %g, weights %v", res.RelError, res.Model.Weights)
			}
		})
	})
	t.Run("one slice", func(t *testing.T) {
		x := bench.Random[T]([]int{4, 5, 6}, 2, 0, 1).Tensor
		clear(x.Data()[30:])
		fitEveryWay(t, x, 2, func(t *testing.T, o cpd.Options, res result) {
			if exact(t, o, res); res.Warnings == nil {
				t.Errorf("no warning at condition %g", res.Condition)
			}
		})
	})
	t.Run("equal columns", func(t *testing.T) {
		p := bench.Random[T]([]int{5, 6, 7}, 2, 0, 1)
		start := p.Truth.Clone()
		for _, f := range start.Factors {
			f.Block(0, 1, f.Rows, 1).CopyFrom(f.Block(0, 0, f.Rows, 1))
		}
		for _, method := range solvers.Methods() {
			res := ref.Must(cpd.Decompose(t.Context(), p.Tensor, 2, &cpd.Options{Method: method, Start: start}))
			if !(res.RelError < 1) || res.RelError > 1e-10 && res.Warnings == nil {
				t.Errorf("%s: error %g, warnings %q", method, res.RelError, res.Warnings)
			}
		}
	})
	t.Run("extreme scales", func(t *testing.T) {
		x := bench.Random[T]([]int{12, 13, 14}, 3, 0.01, 1).Tensor
		want := ref.Must(cpd.Decompose(t.Context(), x, 3, nil))
		for _, scale := range []float64{1e200, 1e-200} {
			scaled := filled(x.Shape(), func(index []int) T { return x.At(index...) * num.From[T](scale) })
			fitEveryWay(t, scaled, 3, func(t *testing.T, _ cpd.Options, res result) {
				ref.Near(t, "error", res.RelError, want.RelError, 1e-10)
				for k, f := range res.Model.Factors {
					ref.Close(t, "factor", f.Data, want.Model.Factors[k].Data, 1e-5)
					ref.Near(t, "weight", res.Model.Weights[k]/scale/want.Model.Weights[k], 1, 1e-5)
				}
			})
		}
	})
	t.Run("not unique", func(t *testing.T) {
		for _, c := range []struct {
			shape []int
			rank  int
		}{{[]int{2, 2, 2}, 3}, {[]int{6, 7}, 3}, {[]int{5, 1, 4}, 2}, {[]int{3, 4}, 5}} {
			fitEveryWay(t, bench.Random[T](c.shape, c.rank, 0, 2).Tensor, c.rank, func(t *testing.T, o cpd.Options, res result) {
				if exact(t, o, res); !warns(&res.Report, "not unique") && !warns(&res.Report, "surplus") {
					t.Errorf("warnings %q", res.Warnings)
				}
			})
		}
	})
	t.Run("odd shapes", func(t *testing.T) {
		for _, c := range []struct {
			shape []int
			rank  int
		}{
			{[]int{2, 2, 2}, 2}, {[]int{3, 9, 10}, 5}, {[]int{1, 5, 6, 4}, 2}, {[]int{5, 6, 4, 1}, 2}, {[]int{1, 1, 1}, 1}, {[]int{7, 1}, 1},
			{[]int{4, 9}, 1}, {[]int{6, 2, 5, 3, 4}, 2}, {[]int{2, 5, 1, 3, 6, 4}, 2}, {[]int{3, 1, 4, 7, 2, 5, 6}, 2}, {[]int{3, 1, 4, 7, 2, 5, 8, 6}, 1},
		} {
			p := bench.Random[T](c.shape, c.rank, 0, 3)
			fitEveryWay(t, p.Tensor, c.rank, func(t *testing.T, o cpd.Options, res result) {
				exact(t, o, res)
				ref.Near(t, "match", ref.Must(diagnose.Match(p.Truth, res.Model)).Score, 1, 1e-9)
			})
		}
	})
	t.Run("no best fit", func(t *testing.T) {
		x := filled([]int{3, 3, 3}, func(i []int) T { return map[bool]T{true: 1}[num.Sum(i) == 1] })
		fitEveryWay(t, x, 2, func(t *testing.T, _ cpd.Options, res result) {
			if !warns(&res.Report, "degenera") || res.Iterations > 10000 {
				t.Errorf("error %g, weights %v, %d iterations, warnings %q", res.RelError, res.Model.Weights, res.Iterations, res.Warnings)
			}
		})
	})
	t.Run("the same seed", func(t *testing.T) {
		x := bench.Random[T]([]int{40, 30, 35}, 3, 0.2, 1).Tensor
		fitEveryWay(t, x, 3, func(t *testing.T, o cpd.Options, res result) {
			if o.Workspace = new(cpd.Workspace); !reflect.DeepEqual(res, ref.Must(cpd.Decompose(t.Context(), x, 3, &o))) {
				t.Error("the results differ")
			}
		})
	})
}

func TestRefusals(t *testing.T) {
	x := bench.Random[float64]([]int{4, 5, 6}, 2, 0, 1).Tensor
	infinite := withGaps(x, 0.1, 1)
	infinite.Set(math.Inf(-1), 1, 2, 3)
	for _, o := range everyWay() {
		if _, err := cpd.Decompose(t.Context(), infinite, 2, &o); !errors.Is(err, tensor.ErrNotFinite) || !strings.Contains(err.Error(), "[1 2 3]") {
			t.Errorf("%+v: %v", o, err)
		}
		for _, rank := range []int{0, -1, 1e6, math.MaxInt} {
			if _, err := cpd.Decompose(t.Context(), x, rank, &o); !errors.Is(err, tensor.ErrRank) {
				t.Errorf("rank %d: %v", rank, err)
			}
		}
	}
	for _, bad := range []tensor.Tensor[float64]{nil, (*tensor.Dense[float64])(nil), new(tensor.Dense[float64]), new(tensor.Tucker[float64]),
		(*tensor.Tucker[float64])(nil), ref.Must(tensor.New[float64](5)), ref.Must(tensor.New[float64](3, 0, 2))} {
		_, err := cpd.Decompose(t.Context(), bad, 1, nil)
		if _, rankErr := cpd.ChooseRank(t.Context(), bad, 2, nil); !errors.Is(err, tensor.ErrShape) || !errors.Is(rankErr, tensor.ErrShape) {
			t.Errorf("%#v: %v, %v", bad, err, rankErr)
		}
	}
	for _, o := range []cpd.Options{{Method: "x"}, {Init: "x"}, {Tol: math.NaN()}, {Starts: -1}, {MaxIter: -1}, {Threads: -1}, {Start: x}} {
		if _, err := cpd.Decompose(t.Context(), x, 2, &o); !errors.Is(err, tensor.ErrOption) {
			t.Errorf("%+v: %v", o, err)
		}
	}
	if res := ref.Must(cpd.Decompose(t.Context(), x, 2, &cpd.Options{CoreShape: []int{9, 2, 2}})); res.CoreShape[0] > 4 || len(res.Warnings) != 1 {
		t.Errorf("a core larger than the tensor: %v with %q", res.CoreShape, res.Warnings)
	}
}

// allocated returns the bytes that f allocates.
func allocated(f func()) int64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return int64(after.TotalAlloc - before.TotalAlloc)
}

func TestLongModesNeedLittleMemory(t *testing.T) {
	if testing.Short() || !blas.Describe().Native {
		t.Skip("large tensors")
	}
	for rank, shape := range map[int][]int{4: {512, 3, 3, 512}, 10: {12, 800, 800}} {
		x, o := bench.Random[float64](shape, rank, 0.01, 1).Tensor, &cpd.Options{Workspace: new(cpd.Workspace)}
		input, said := int64(8*len(x.Data())), ref.Must(cpd.Memory[float64](shape, rank, o))
		if used := allocated(func() { ref.Must(cpd.Decompose(t.Context(), x, rank, o)) }); used > input || used > 2*said {
			t.Errorf("%v: allocated %d bytes for an input of %d, after an estimate of %d", shape, used, input, said)
		}
		o.MaxMemory = said - 1
		var err error
		if used := allocated(func() { _, err = cpd.Decompose(t.Context(), x, rank, o) }); !errors.Is(err, tensor.ErrMemory) || used > 1<<16 {
			t.Errorf("%v: %v after %d bytes", shape, err, used)
		}
	}
}

func TestIdleThreadsNeedNoMemory(t *testing.T) {
	x := bench.Random[float64]([]int{5, 201, 61}, 3, 0.02, 1).Tensor
	roomy := cpd.Options{Threads: 384, MaxMemory: 32 << 20} // so that a spare start may run beside the first
	least, most := ref.Must(cpd.Memory[float64](x.Shape(), 3, &roomy)), ref.Must(cpd.DecomposeMemory(x, 3, &roomy))
	for limit, said := range map[int64]int64{least: least, roomy.MaxMemory: min(most, roomy.MaxMemory)} {
		o := &cpd.Options{Threads: roomy.Threads, Workspace: new(cpd.Workspace), MaxMemory: limit}
		if used := allocated(func() { ref.Must(cpd.Decompose(t.Context(), x, 3, o)) }); used > said {
			t.Errorf("%d bytes are more than the %d that it said", used, said)
		}
	}
}
