package posterior

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// A chain of one term has a tridiagonal precision, whose inverse has the marginal variances.
func TestMarginalVariancesAgainstTheInverse(t *testing.T) {
	const size, lag, precision = 12, 0.9, 5.0
	m, joint := newMode(size, 1), mat.NewDense(size, size, nil)
	m.Lag[0], m.Precision.Data[0] = lag, precision
	for i := range size {
		own := precision * (1 + lag*lag)
		if i < 4 || i > 8 { // the rows between are masked
			own += 100
		}
		if joint.Set(i, i, own); i > 0 {
			joint.Set(i, i-1, -lag*precision)
			joint.Set(i-1, i, -lag*precision)
		}
		m.covariance.Data[i] = 1 / own
	}
	if err := joint.Inverse(joint); err != nil {
		t.Fatal(err)
	}
	for i, got := range m.marginalVariances(0) {
		if math.Abs(got/joint.At(i, i)-1) > 1e-12 {
			t.Errorf("row %d: %g, want %g", i, got, joint.At(i, i))
		}
	}
}
