package optim

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/work"
)

type diagonal struct {
	values   []float64
	products int
}

func (d *diagonal) Apply(dst, v []float64) {
	d.products++
	for i, value := range d.values {
		dst[i] = value * v[i]
	}
}

func (*diagonal) Precondition(dst, v []float64) { copy(dst, v) }

func TestRoughEigenvalueLeavesAClusterButFindsWhatIsBelow(t *testing.T) {
	const n, fine = 5000, 12
	for _, least := range []float64{0.5, 1e-9} {
		d := &diagonal{values: make([]float64, n)}
		for i := range d.values {
			d.values[i] = 0.5 + float64(i)/n
		}
		d.values[0] = least
		got := SmallestEigenvalueWithin(work.New(1), d, slices.Repeat([]float64{1}, n), 1e-15, fine, EigenSteps)
		if math.Abs(got/least-1) > 0.05 || d.products > 3*fine {
			t.Errorf("got %g after %d products, want %g", got, d.products, least)
		}
	}
}
