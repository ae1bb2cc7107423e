package linalg

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/lapack"
)

// LeadingEigen returns at least the rank largest eigenvalues of a positive
// semi-definite matrix g, with their vectors as columns, in scratch memory or
// in g itself. Where that is much cheaper than finding all of them, it runs
// subspace iteration until a step adds less than slack, relatively, to what
// the vectors leave out.
func LeadingEigen[T num.Scalar](ws *work.Space, g blas.Matrix[T], rank int, slack float64) ([]float64, blas.Matrix[T], error) {
	n, width := g.Rows, rank+4+rank/8
	// A step costs about as much as width/8n of the full decomposition.
	if steps := min(4*n/width, 40); n >= 24 && n >= 2*width {
		if values, vectors, ok := iterateSubspace(ws, g, width, steps, slack); ok {
			return values, vectors, nil
		}
	}
	if err := work.Err(ws); err != nil {
		return nil, g, err
	}
	values := work.Lasting[float64](ws, n)
	return values, g, lapack.EigenHermitianInto(values, g)
}

// EigenWithin is [LeadingEigen] for so many eigenvalues that the others add up to
// less than tail, with an eighth more to spare. It finds them roughly.
func EigenWithin[T num.Scalar](ws *work.Space, g blas.Matrix[T], tail float64) ([]float64, blas.Matrix[T], error) {
	const steps, slack = 8, 2e-2
	total := Trace(g)
	for width := 24; 3*width <= g.Rows && tail > 1e-12*total; {
		values, vectors, ok := iterateSubspace(ws, g, width, steps, slack)
		if !ok {
			break
		}
		left := func(kept int) float64 { return max(total-floats.Sum(values[:kept]), 1e-16*total) }
		if left(width-width/8) <= tail {
			return values, vectors, nil
		}
		// Suppose that what is left goes on falling as a power of the count.
		power := math.Log2(left(width/2) / left(width))
		width = num.RoundUp(int(float64(width)*min(max(1.25*math.Pow(left(width)/tail, 1/max(power, 0.1)), 1.5), float64(g.Rows))), 8)
	}
	return LeadingEigen(ws, g, g.Rows, 0)
}

func iterateSubspace[T num.Scalar](ws *work.Space, g blas.Matrix[T], width, steps int, slack float64) ([]float64, blas.Matrix[T], bool) {
	basis, image, small := work.Matrix[T](ws, g.Rows, width), work.Matrix[T](ws, g.Rows, width), work.Matrix[T](ws, width, width)
	num.FillNoise(basis.Data)
	Product(ws, image, g, basis)
	total, captured := Trace(g), 0.0
	for step := 0; step < steps && work.Err(ws) == nil; step++ {
		basis, image = image, basis
		Orthonormalize(ws, basis)
		Product(ws, image, g, basis)
		Inner(ws, small, basis, image)
		gain := Trace(small) - captured
		captured += gain
		if gain <= slack*(total-captured)+8*num.Eps*total {
			values := work.Lasting[float64](ws, width)
			err := lapack.EigenHermitianInto(values, small)
			Product(ws, image, basis, small)
			return values, image, err == nil
		}
	}
	return nil, basis, false
}
