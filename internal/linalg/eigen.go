package linalg

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/work"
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
	values, err := lapack.EigenHermitian(g)
	return values, g, err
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
		if captured += gain; gain <= slack*(total-captured)+8*num.Eps*total {
			values, err := lapack.EigenHermitian(small)
			Product(ws, image, basis, small)
			return values, image, err == nil
		}
	}
	return nil, basis, false
}
