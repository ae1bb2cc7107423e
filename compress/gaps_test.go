package compress_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// withGaps returns a tensor of rank 3, and a copy with noise of 0.1% and with gaps.
func withGaps[T tensor.Scalar](shape []int, scale float64, missing func(index []int) bool) (truth []T, x *tensor.Dense[T]) {
	rng := num.NewRand(1, 0)
	truth = ref.Expand([]float64{1, 1, 1}, ref.Factors[T](rng, shape, 3))
	entries := ref.Normal[T](rng, len(truth))
	level := num.From[T](1e-3 * ref.Norm(truth) / ref.Norm(entries))
	ref.Each(shape, func(at int, index []int) {
		entries[at] = (truth[at] + level*entries[at]) * num.From[T](scale)
		if missing(index) {
			entries[at] = num.From[T](math.NaN())
		}
	})
	return truth, ref.Must(tensor.FromSlice(entries, shape...))
}

// checkGaps compares a result with its expansion, and returns the relative error of its predictions.
func checkGaps[T tensor.Scalar](t *testing.T, res *compress.Result[T], truth []T, x *tensor.Dense[T], scale float64, masked func([]int) bool) float64 {
	t.Helper()
	var got, want, predicted, hidden []T
	full, largest := ref.Must(res.Tucker.Full()).Data(), 0.0
	ref.Each(x.Shape(), func(at int, index []int) {
		switch v := full[at] * num.From[T](1/scale); {
		case num.IsNaN(v) != masked(index):
			t.Fatalf("%v at %v", v, index)
		case !num.IsNaN(x.Data()[at]):
			got, want = append(got, v), append(want, x.Data()[at]*num.From[T](1/scale))
			largest = max(largest, num.Abs(full[at]-x.Data()[at]))
		case !masked(index):
			predicted, hidden = append(predicted, v), append(hidden, truth[at])
		}
	})
	ref.Near(t, "error", res.RelError, ref.Distance(got, want), 1e-12)
	ref.Near(t, "stored error", res.Tucker.Discarded/res.Tucker.SourceNorm, res.RelError, 1e-12)
	ref.Near(t, "largest error", ref.Must(compress.Compare(t.Context(), x, res.Tucker, nil)).Largest/largest, 1, 1e-9)
	if res.RelError > 1.5e-3 || slices.Max(res.Tucker.Ranks()) != 3 || res.Missing != len(full)-len(got) {
		t.Errorf("ranks %v, error %g, %d missing", res.Tucker.Ranks(), res.RelError, res.Missing)
	}
	if hidden == nil {
		return 0
	}
	return ref.Distance(predicted, hidden)
}

// A third of the square of the tolerance, which is what the first mode of a stream may discard, holds all the noise.
var gapTargets = []compress.Options{{Ranks: []int{3, 3, 3}}, {Tol: 2e-3}}

func TestGapsInMemory(t *testing.T) { ref.Both(t, gapsInMemory[float64], gapsInMemory[complex128]) }

func gapsInMemory[T tensor.Scalar](t *testing.T) {
	for _, c := range []struct {
		share, scale float64
		land         bool
	}{{0.3, 1, false}, {0.8, 1e200, false}, {0.2, 1e-200, true}} {
		rng, masked := num.NewRand(2, 0), func(i []int) bool { return c.land && (i[0]*i[2])%5 == 1 }
		truth, x := withGaps[T]([]int{24, 22, 20}, c.scale, func(i []int) bool { return masked(i) || rng.Float64() < c.share })
		for _, o := range gapTargets {
			if predicted := checkGaps(t, ref.Must(compress.DenseWithGaps(t.Context(), x, &o)), truth, x, c.scale, masked); predicted > 1e-3 {
				t.Errorf("%v: the predictions have the error %g", c, predicted)
			}
		}
	}
}

func TestMaskInSlabs(t *testing.T) { ref.Both(t, maskInSlabs[float64], maskInSlabs[complex128]) }

func maskInSlabs[T tensor.Scalar](t *testing.T) {
	for i, c := range []struct {
		shape, mask []int
		masked      func([]int) bool
	}{
		{[]int{200, 14, 15}, []int{1, 14, 15}, func(i []int) bool { return (i[1]*i[2])%5 == 1 }},
		{[]int{14, 15, 200}, []int{14, 15, 1}, func(i []int) bool { return i[0] > 9 && i[1] > i[0]-4 }},
		{[]int{14, 200, 15}, []int{1, 1, 15}, func(i []int) bool { return i[2] == 4 }},
	} {
		scale := []float64{1, 1e200, 1}[i]
		truth, x := withGaps[T](c.shape, scale, c.masked)
		for j, o := range gapTargets {
			t.Run(fmt.Sprint(i, j), func(t *testing.T) {
				o.MaxMemory = num.Size[T](100_000)
				res := ref.Must(compress.StreamWithGaps(t.Context(), ref.NewSource(x.Data(), c.shape, (i+j)%2 == 1), &o))
				checkGaps(t, res, truth, x, scale, c.masked)
				if !slices.Equal(res.Tucker.Mask.Shape, c.mask) || res.Passes < 5 {
					t.Errorf("a mask of shape %v in %d passes", res.Tucker.Mask.Shape, res.Passes)
				}
			})
		}
	}
}

func TestAnyGapsInSlabs(t *testing.T) {
	ref.Both(t, anyGapsInSlabs[float64], anyGapsInSlabs[complex128])
}

func anyGapsInSlabs[T tensor.Scalar](t *testing.T) {
	for _, land := range []bool{false, true} {
		rng, masked := num.NewRand(2, 0), func(i []int) bool { return land && (i[1]*i[2])%5 == 1 }
		truth, x := withGaps[T]([]int{200, 14, 15}, 1, func(i []int) bool { return masked(i) || rng.Float64() < 0.3 })
		res := ref.Must(compress.StreamWithGaps(t.Context(), ref.NewSource(x.Data(), x.Shape(), land), &compress.Options{Ranks: []int{3, 3, 3}, MaxMemory: num.Size[T](100_000)}))
		if predicted := checkGaps(t, res, truth, x, 1, masked); predicted > 1e-3 || res.Passes < 5 {
			t.Errorf("in %d passes, the predictions have the error %g", res.Passes, predicted)
		}
	}
}

// The entries under a mask need not converge, but the ranks should not show its edge.
func TestAMaskCostsLittleRank(t *testing.T) {
	x := fading[float64]([]int{110, 100, 100}, false)
	o := &compress.Options{Tol: 0.01}
	complete := ref.Must(compress.Dense(t.Context(), x, o)).Tucker
	ref.Each(x.Shape(), func(at int, i []int) {
		if math.Hypot(float64(i[1]-40), float64(i[2]-55)) < 30 {
			x.Data()[at] = math.NaN()
		}
	})
	masked := ref.Must(compress.DenseWithGaps(t.Context(), x, o)).Tucker
	if truth := trueError(t, x, masked); truth > o.Tol || 2*len(masked.Core.Data()) > 3*len(complete.Core.Data()) {
		t.Errorf("an error of %g at the ranks %v, and %v without the mask", truth, masked.Ranks(), complete.Ranks())
	}
}

func TestGapsRefusals(t *testing.T) {
	rng := num.NewRand(3, 0)
	truth, x := withGaps[float64]([]int{60, 14, 15}, 1, func(i []int) bool { return i[0] > 50 && rng.Float64() < 0.1 })
	stream := func(ctx context.Context, limit int64) (*compress.Result[float64], error) {
		return compress.StreamWithGaps(ctx, ref.NewSource(x.Data(), x.Shape(), true), &compress.Options{Ranks: []int{3, 3, 3}, MaxMemory: limit})
	}
	refused := func(ctx context.Context, limit int64, cause error, text string) {
		t.Helper()
		if _, err := stream(ctx, limit); !errors.Is(err, cause) || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %q", err, text)
		}
	}
	checkGaps(t, ref.Must(stream(t.Context(), 0)), truth, x, 1, func([]int) bool { return false })
	refused(t.Context(), 20<<10, tensor.ErrMemory, "in memory needs")
	if _, err := compress.StreamWithGaps(t.Context(), ref.NewSource(x.Data(), x.Shape(), true), &compress.Options{Tol: 0.01, MaxMemory: 200 << 10}); !errors.Is(err, tensor.ErrMemory) || !strings.Contains(err.Error(), "not in a mask") {
		t.Errorf("to a tolerance: %v", err)
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	refused(cancelled, 0, context.Canceled, "")
	x.Set(math.Inf(1), 55, 2, 7)
	refused(t.Context(), 0, tensor.ErrNotFinite, "[55 2 7]")
	num.Fill(x.Data(), math.NaN())
	refused(t.Context(), 0, tensor.ErrNotFinite, "every entry is missing")

	_, x = withGaps[float64]([]int{20, 14, 15}, 1, func(i []int) bool { return i[0] == 7 || (i[1]*i[2])%5 == 1 })
	if res := ref.Must(stream(t.Context(), 0)); len(res.Warnings) != 1 || !strings.Contains(res.Warnings[0], "slice 7 of mode 0") {
		t.Errorf("an empty slice outside the mask: %q", res.Warnings)
	}
}
