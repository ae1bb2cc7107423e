package trust

import (
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	ref "github.com/cpd/cpd/internal/testutil"
)

func TestSliceDots(t *testing.T) { ref.Both(t, testSliceDots[float64], testSliceDots[complex128]) }

func testSliceDots[T num.Scalar](t *testing.T) {
	for _, shape := range [][]int{{3, 4, 5}, {2, 7, 60}, {1, 9, 1, 8}, {70, 2}, {4, 3, 30, 2}} {
		ws, x, y := work.New(1), make([]T, num.Product(shape)), make([]T, num.Product(shape))
		num.FillNormal(num.NewRand(1, 0), x)
		num.FillNormal(num.NewRand(2, 0), y)
		got, want := make([]float64, num.Sum(shape)), make([]float64, num.Sum(shape))
		addSliceDots(ws, data.Whole(ws, x, nil, shape), x, y, func(k int) []float64 { return got[num.Sum(shape[:k]):] })
		for at := range x {
			for k, i := range num.Unravel(at, shape) {
				want[num.Sum(shape[:k])+i] += num.Real(num.Conj(x[at]) * y[at])
			}
		}
		if off := ref.Distance(got, want); !(off < 1e-12) {
			t.Errorf("%v: the sums are off by %g", shape, off)
		}
	}
}
