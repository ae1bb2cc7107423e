package compress

import (
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/tensor"
)

// The first process finds each basis while the others wait. A full eigendecomposition runs on one
// thread, and takes a minute at a size of 5000, so a stream never falls back on one for a few vectors.

// smallestIterated is the size from which a full eigendecomposition takes about a second.
const smallestIterated = 1024

// leadingBasis is choose by subspace iteration on a large Gram matrix of a stream, whose products
// use all threads. It returns no vectors if the matrix is small, or a large share of them is needed.
// Where the spectrum is so flat that the steps run out, it matters little which vectors are kept.
func (j *job[T]) leadingBasis(s summary[T], mode int, total float64) (b basis[T], err error) {
	n := s.matrix.Rows
	if j.Group == nil || s.precise || j.rough() || n < smallestIterated {
		return b, nil
	}
	for width := widthFor(j.sketchWidth(mode)); 8*width <= n && b.vectors.Cols == 0 && err == nil; width *= 2 {
		b, err = j.basisOfWidth(s.matrix, width, mode, total)
	}
	return b, err
}

// basisOfWidth returns no vectors if a tolerance needs more, or nearly all of them.
func (j *job[T]) basisOfWidth(gram tensor.Matrix[T], width, mode int, total float64) (b basis[T], err error) {
	const mostSteps = 60
	defer work.Scope(j.ws).End()
	span, image, inSpan := work.Matrix[T](j.ws, gram.Rows, width), work.Matrix[T](j.ws, gram.Rows, width), newSummary[T](j.ws, width, false)
	num.FillNormal(num.NewRand(j.Seed, uint64(mode)), image.Data)
	outside := total
	for step := range mostSteps {
		span, image = image, span
		linalg.Orthonormalize(j.ws, span)
		linalg.Product(j.ws, image, gram, span)
		linalg.Inner(j.ws, inSpan.matrix, span, image)
		gain := outside - (total - inSpan.energy())
		outside = max(total-inSpan.energy(), 0)
		if err := work.Err(j.ws); err != nil || step >= powerSteps && j.tooNarrow(total, outside) {
			return b, err
		}
		if step >= powerSteps && gain <= exactExcess*outside+8*num.Eps*total {
			break
		}
	}
	b, _, err = j.chooseInSpan(span, inSpan, mode, total, outside)
	if j.ranks == nil && b.vectors.Cols > width-oversampling { // the last vectors of a span converge slowly
		return basis[T]{}, err
	}
	return b, err
}
