package weighted

import (
	"math/cmplx"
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
	shape, rng, ws, gap := []int{13, 5, 4}, num.NewRand(1, 0), work.New(1), num.FromComplex[T](cmplx.NaN())
	x := ref.Must(tensor.FromSlice(ref.Normal[T](rng, 13*20), shape...))
	for i := range x.Data() {
		if i%20%3 == 0 {
			x.Data()[i] = gap
		}
	}
	g := ref.Must(Open(x)).(*Gaps[T])
	if !g.shared {
		t.Fatal("the gaps are not seen to be shared")
	}
	p, v, got, want := data.NewStack[T](ws, shape, 3), data.NewStack[T](ws, shape, 3), data.NewStack[T](ws, shape, 3), data.NewStack[T](ws, shape, 3)
	copy(p.Data, ref.Normal[T](rng, len(p.Data)))
	copy(v.Data, ref.Normal[T](rng, len(v.Data)))
	for _, change := range []func(){func() {}, func() { v.Modes[0].CopyFrom(p.Modes[0]) }, v.Modes[0].Zero} { // the last two leave the basis short of columns
		change()
		g.Apply(ws, got, v, p, nil)
		g.applyMasked(ws, want, v, p)
		ref.Close(t, "the product", got.Data, want.Data, 1e-12)
	}
	x.Data()[40], x.Data()[41] = 1, gap
	if ref.Must(Open(x)).(*Gaps[T]).shared {
		t.Error("a gap was moved, and the gaps still count as shared")
	}
}
