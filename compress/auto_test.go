package compress_test

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"testing"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// field has no gap in its spectrum, is large enough to be sampled, and holds values that a float32 does.
var field = sync.OnceValue(func() *tensor.Dense[float64] {
	x := bench.GaussianField([]int{125, 135, 128}, 1)
	kernels.Widen(x.Data(), inSingle(x).Data())
	return x
})

func inSingle(x *tensor.Dense[float64]) *tensor.Single {
	values := make([]float32, len(x.Data()))
	kernels.Narrow(values, x.Data())
	return ref.Must(tensor.FromFloat32(values, x.Shape()...))
}

// everyWay compresses by Auto in double, from single, and in single from double.
func everyWay(t *testing.T, x *tensor.Dense[float64], o compress.Options, visit func(way string, res *compress.Result[float64], actual float64)) {
	rounded := o
	rounded.AllowSingle = true
	for way, res := range map[string]*compress.Result[float64]{
		"double": ref.Must(compress.Dense(t.Context(), x, &o)), "single": ref.Must(compress.Single(t.Context(), inSingle(x), &o)),
		"rounded": ref.Must(compress.Dense(t.Context(), x, &rounded)),
	} {
		actual, digits := ref.Distance(ref.Must(res.Tucker.Full()).Data(), x.Data()), 1e-5
		if way == "double" {
			digits = 1e-8
		}
		ref.Near(t, way+": the reported error", res.RelError, actual, digits*actual)
		if !linalg.IsOrthonormal(res.Tucker.Factors[res.Order[0]]) {
			t.Errorf("%s: the first basis is not orthonormal", way)
		}
		visit(way, res, actual)
	}
}

func TestAutoIsNearTheExactMethod(t *testing.T) {
	x := field()
	for _, o := range []compress.Options{{Ranks: []int{20, 20, 20}}, {Ranks: []int{9, 12, 7}, Order: []int{0, 1, 2}}, {Tol: 0.03}, {Tol: 0.04, Order: []int{1, 0, 2}}} {
		slow := o
		slow.Method = compress.STHOSVD
		exact := ref.Must(compress.Dense(t.Context(), x, &slow))
		everyWay(t, x, o, func(way string, res *compress.Result[float64], actual float64) {
			sampled := len(res.SingularValues[res.Order[0]]) < 100 && res.RelError != exact.RelError
			if !sampled || actual > cmp.Or(o.Tol, 1.01*exact.RelError) || 10*len(res.Tucker.Core.Data()) > 11*len(exact.Tucker.Core.Data()) {
				t.Errorf("%+v, %s: error %g with %v, and exactly %g with %v", o, way, actual, res.Tucker.Ranks(), exact.RelError, exact.Tucker.Ranks())
			}
		})
	}
}

func TestAutoKeepsAFeatureOfAFewFibres(t *testing.T) {
	x, rng := field().Clone(), num.NewRand(1, 0)
	feature := make([]float64, 128)
	num.FillNormal(rng, feature)
	kernels.Scale(feature, 0.02/kernels.Norm(feature))
	for _, fibre := range []int{777, 9001} {
		kernels.Combine(x.Data()[128*fibre:][:128], 1, x.Data()[128*fibre:][:128], 1, feature)
	}
	kernels.Widen(x.Data(), inSingle(x).Data())
	for _, o := range []compress.Options{{Ranks: []int{125, 135, 16}}, {Tol: 0.04, Order: []int{2, 0, 1}}} {
		everyWay(t, x, o, func(way string, res *compress.Result[float64], actual float64) {
			kept := blas.NewMatrix[float64](1, res.Tucker.Ranks()[2], nil)
			linalg.Product(nil, kept, linalg.RowVector(feature), res.Tucker.Factors[2])
			if share := kernels.Norm(kept.Data) / 0.02; share < 0.95 || actual > cmp.Or(o.Tol, 1) {
				t.Errorf("%+v, %s: %.2f of the feature is kept, at error %g", o, way, share, actual)
			}
		})
	}
}

func TestSingleOnAwkwardData(t *testing.T) {
	exact := bench.Random[float64]([]int{130, 128, 132}, 3, 0, 1).Tensor
	for _, scale := range []float64{1, 1e-33, 1e39} {
		x := exact.Clone()
		kernels.Scale(x.Data(), scale)
		narrow := inSingle(x)
		x = ref.Must(narrow.Full())
		for _, o := range []compress.Options{{Ranks: []int{3, 3, 3}}, {Ranks: []int{2, 2, 2}}, {Tol: 1e-6}} {
			res := ref.Must(compress.Single(t.Context(), narrow, &o))
			actual := ref.Distance(ref.Must(res.Tucker.Full()).Data(), x.Data())
			ref.Near(t, fmt.Sprint("the error at scale ", scale, o.Ranks), res.RelError, actual, 1e-5*actual)
			if rank := res.Tucker.Ranks()[0]; rank > 3 || rank == 3 && actual > 1e-6 {
				t.Errorf("scale %g: ranks %v with error %g", scale, res.Tucker.Ranks(), actual)
			}
		}
	}
	narrow := inSingle(exact)
	narrow.Data()[132*128+5] = float32(math.NaN())
	if _, err := compress.Single(t.Context(), narrow, &compress.Options{Ranks: []int{2, 2, 2}}); !errors.Is(err, tensor.ErrNotFinite) || !strings.Contains(err.Error(), "[1 0 5]") {
		t.Errorf("a NaN: %v", err)
	}
}

// With an equal share of the tolerance, the first mode would keep much of the noise.
func TestAutoTrimsToTheTolerance(t *testing.T) {
	x := bench.Random[float64]([]int{40, 50, 60}, 4, 0.02, 1).Tensor
	for _, tol := range []float64{0.021, 0.03} {
		res := ref.Must(compress.Dense(t.Context(), x, &compress.Options{Tol: tol}))
		exact := ref.Must(compress.Dense(t.Context(), x, &compress.Options{Tol: tol, Method: compress.STHOSVD}))
		if got := fmt.Sprint(res.Tucker.Ranks()); got != "[4 4 4]" || fmt.Sprint(exact.Tucker.Ranks()) == got || res.RelError > tol {
			t.Errorf("at %g: %s with error %g, and untrimmed %v", tol, got, res.RelError, exact.Tucker.Ranks())
		}
		ref.Near(t, "the error", res.RelError, ref.Distance(ref.Must(res.Tucker.Full()).Data(), x.Data()), 1e-10)
	}
}
