package compress_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// fading has singular values that fall slowly. Its land, if it has any, is NaN.
func fading[T tensor.Scalar](shape []int, land bool) *tensor.Dense[T] {
	weights := make([]float64, 25)
	for r := range weights {
		weights[r] = math.Pow(0.7, float64(r))
	}
	x := ref.Expand(weights, ref.Factors[T](num.NewRand(1, 0), shape, len(weights)))
	ref.Each(shape, func(at int, i []int) {
		if land && i[1]*i[2]%5 == 1 {
			x[at] = num.From[T](math.NaN())
		}
	})
	return ref.Must(tensor.FromSlice(x, shape...))
}

// trueError also checks that a model has NaN just where a tensor has.
func trueError[T tensor.Scalar](t *testing.T, x *tensor.Dense[T], m *tensor.Tucker[T]) float64 {
	t.Helper()
	var got, want []T
	for i, v := range ref.Must(m.Full()).Data() {
		if num.IsNaN(v) != num.IsNaN(x.Data()[i]) {
			t.Fatalf("entry %d is %v, and was %v", i, v, x.Data()[i])
		} else if !num.IsNaN(v) {
			got, want = append(got, v), append(want, x.Data()[i])
		}
	}
	return ref.Distance(got, want)
}

func TestRecompress(t *testing.T) { ref.Both(t, recompress[float64], recompress[complex128]) }

func recompress[T tensor.Scalar](t *testing.T) {
	ref.NeedLAPACK[T](t)
	for _, land := range []bool{false, true} {
		x := fading[T]([]int{22, 20, 21}, land)
		first := ref.Must(compress.DenseWithGaps(t.Context(), x, &compress.Options{Tol: 0.02}))
		model := first.Tucker
		for _, o := range []compress.Options{{Tol: 0.05}, {Tol: 0.2}, {Ranks: []int{2, 3, 2}}} {
			res := ref.Must(compress.Recompress(t.Context(), model, &o))
			truth := trueError(t, x, res.Tucker)
			if ref.Near(t, "the stored error", res.Tucker.Discarded/first.Tucker.SourceNorm, res.RelError, 1e-14); !land {
				ref.Near(t, "the error", res.RelError, truth, 1e-10)
			}
			if res.ErrorIsBound != land || truth > res.RelError+1e-10 || o.Tol > 0 && res.RelError > o.Tol || res.Masked != first.Masked || len(res.Tucker.Core.Data()) >= len(model.Core.Data()) {
				t.Errorf("%+v: ranks %v, an error of %g, said to be %g", o, res.Tucker.Ranks(), truth, res.RelError)
			}
			model = res.Tucker
		}
		if _, err := compress.Recompress(t.Context(), first.Tucker, &compress.Options{Tol: 0.005}); !errors.Is(err, tensor.ErrOption) || !strings.Contains(err.Error(), "already") {
			t.Errorf("below the model's own error: %v", err)
		}

		own := first.Tucker.Clone() // with no source, and factors that are no bases
		own.SourceNorm, own.Discarded, own.Factors[0] = 0, 0, ref.Matrix[T](num.NewRand(2, 0), 22, own.Ranks()[0])
		full, res := ref.Must(own.Full()), ref.Must(compress.Recompress(t.Context(), own, &compress.Options{Tol: 0.1}))
		ref.Near(t, "its own norm", res.Tucker.SourceNorm/ref.Norm(slices.DeleteFunc(slices.Clone(full.Data()), num.IsNaN)), 1, 1e-12)
		if truth := trueError(t, full, res.Tucker); truth > res.RelError+1e-10 || truth < 0.05 || res.RelError > 0.1 {
			t.Errorf("an error of %g, said to be %g", truth, res.RelError)
		}
	}
}
