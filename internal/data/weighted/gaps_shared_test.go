package weighted

import (
	"math/cmplx"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func TestSharedGapsAgainstTheWholeMask(t *testing.T) {
	ref.Both(t, testSharedGaps[float64], testSharedGaps[complex128])
}

func testSharedGaps[T tensor.Scalar](t *testing.T) {
	rng, ws, gap := num.NewRand(1, 0), work.New(1), num.FromComplex[T](cmplx.NaN())
	for _, shape := range [][]int{{13, 9, 8}, {5, 4, 6, 7}} {
		for along := range shape {
			x := ref.Must(tensor.FromSlice(ref.Normal[T](rng, num.Product(shape)), shape...))
			for i := range x.Data() {
				index := num.Unravel(i, shape)
				index[along] = 0
				if (num.Sum(index)+index[1]*index[2])%3 == 0 {
					x.Data()[i] = gap
				}
			}
			g := ref.Must(Open(x)).(*Gaps[T])
			if mode, mask := g.SharedAlong(); mask == nil || mode != along || !g.maskPays(2) {
				t.Fatalf("%v: the gaps are not seen to be shared along mode %d", shape, along)
			}
			whole := *g
			whole.mask = nil
			p, v, got, want := data.NewStack[T](ws, shape, 3), data.NewStack[T](ws, shape, 3), data.NewStack[T](ws, shape, 3), data.NewStack[T](ws, shape, 3)
			copy(p.Data, ref.Normal[T](rng, len(p.Data)))
			copy(v.Data, ref.Normal[T](rng, len(v.Data)))
			g.applyShared(ws, got, v, p)
			whole.applyMasked(ws, &whole, want, v, p)
			ref.Close(t, "the product", got.Data, want.Data, 1e-12)
			for mode := range shape {
				ref.Close(t, "the rows' Gram matrices", g.RowGrams(ws, p, mode).Data, whole.RowGrams(ws, p, mode).Data, 1e-12)
			}

			x.Data()[0], x.Data()[slices.IndexFunc(x.Data(), func(v T) bool { return !num.IsNaN(v) })] = 1, gap
			if _, mask := ref.Must(Open(x)).(*Gaps[T]).SharedAlong(); mask != nil {
				t.Error("a gap was moved, and the gaps still count as shared")
			}
		}
	}
}
