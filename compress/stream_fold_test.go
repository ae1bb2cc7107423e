package compress_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// withNoise adds white noise of a share of the tensor's norm.
func withNoise[T tensor.Scalar](x *tensor.Dense[T], share float64) *tensor.Dense[T] {
	e := make([]T, len(x.Data()))
	num.FillNormal(num.NewRand(9, 0), e)
	kernels.Combine(x.Data(), 1, x.Data(), num.From[T](share*x.Norm()/kernels.Norm(e)), e)
	return x
}

func TestLongLastMode(t *testing.T) {
	ref.Both(t, testLongLastMode[float64], testLongLastMode[complex128])
}

func testLongLastMode[T tensor.Scalar](t *testing.T) {
	shape := []int{19, 18, 1501}
	spiked := graded[T](1, shape, 12, 2)
	spiked.Set(num.From[T](spiked.Norm()/3), 7, 3, 1500) // which a sample of the fibres would miss
	for name, c := range map[string]struct {
		x      *tensor.Dense[T]
		passes int
	}{
		"graded": {graded[T](1, shape, 12, 2), 3},
		"spiked": {spiked, 3},
		"exact":  {graded[T](1, shape, 3, 1), 4}, // one more, to measure what is lost
		"noisy":  {withNoise(graded[T](1, shape, 3, 1), 1), 5},
	} {
		o := compress.Options{Ranks: []int{4, 4, 4}, Order: []int{2, 1, 0}, Threads: 1}
		want := ref.Must(compress.Dense(t.Context(), c.x, &o))
		o.MaxMemory = num.Size[T](240e3)
		for _, size := range []int{1, 3} {
			var res *compress.Result[T]
			together(size, func(g compress.Group) {
				own := o
				own.Group = g
				if got := ref.Must(compress.Stream(t.Context(), ref.NewSource(c.x.Data(), shape, false), &own)); g.Rank() == size-1 {
					res = got
				}
			})
			if actual := check(t, c.x, res); actual > 1.01*want.RelError+1e-13 || res.Passes > c.passes {
				t.Errorf("%s on %d processes: error %g in %d passes, and %g in memory", name, size, actual, res.Passes, want.RelError)
			}
		}
	}
}

func TestLongLastModeOutOfRange(t *testing.T) {
	x := graded[float64](1, []int{19, 18, 1501}, 12, 2)
	o := compress.Options{Ranks: []int{4, 4, 4}, Order: []int{2, 1, 0}, Threads: 1, MaxMemory: 1920e3}
	stream := func() (*compress.Result[float64], error) {
		return compress.Stream(t.Context(), ref.NewSource(x.Data(), x.Shape(), false), &o)
	}
	want := ref.Must(stream()).RelError
	kernels.Scale(x.Data(), 1e200)
	ref.Near(t, "error of a huge tensor", ref.Must(stream()).RelError, want, 1e-10)
	clear(x.Data())
	ref.Near(t, "error of zeros", ref.Must(stream()).RelError, 0, 0)
	x.Set(math.NaN(), 5, 6, 7)
	if _, err := stream(); !errors.Is(err, tensor.ErrNotFinite) || !strings.Contains(err.Error(), "[5 6 7]") {
		t.Errorf("got %v", err)
	}
}
