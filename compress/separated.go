package compress

import (
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Data that compresses well has a gap in its spectrum: all that is discarded is
// small beside the weakest direction that is kept. Then a sample of the fibres
// nearly gives the basis, and no Gram matrix is needed.

const (
	widestGap = 0.1 // the most that may be discarded, as a share of the weakest that is kept
	// exactExcess is the relative excess in the discarded energy, over that of
	// the true singular vectors, that counts as none.
	exactExcess = 1e-9
)

// separatedBasis returns no vectors unless the spectrum has such a gap.
func (j *job[T]) separatedBasis(u unfolding[T]) (basis[T], error) {
	if j.ranks == nil || len(u.data) < smallestSampled || 5*j.ranks[u.mode] >= min(u.Rows(), u.Cols()) {
		return basis[T]{}, nil
	}
	span, ok := j.sampledSpan(u, j.ranks[u.mode])
	if !ok {
		return basis[T]{}, nil
	}
	return j.refineSpan(u, span)
}

// sampledSpan returns the leading vectors of a sample of the fibres, and whether it shows a gap.
func (j *job[T]) sampledSpan(u unfolding[T], rank int) (span tensor.Matrix[T], ok bool) {
	span = work.Matrix[T](j.ws, u.Rows(), rank)
	defer work.Scope(j.ws).End()
	count := min(max(u.Cols()/sampleShare, 2*rank+oversampling), u.Cols())
	length := min(count/rank/16+1, 64) // of a run of neighbours, which are cheap to copy
	runs, rng := count/length, num.NewRand(j.Seed, uint64(u.mode))
	sample := work.Matrix[T](j.ws, u.Rows(), runs*length)
	for run := range runs {
		from, to := work.Portion(u.Cols(), runs, run)
		u.gather(sample.Block(0, run*length, sample.Rows, length), 0, from+rng.IntN(to-from-length+1))
	}
	shape, image := []int{sample.Rows, sample.Cols}, work.Matrix[T](j.ws, u.Rows(), rank)
	num.FillNormal(rng, span.Data)
	kernels.ModePower(j.ws, image, sample.Data, shape, 0, span)
	for step := range 2 {
		span.CopyFrom(image)
		linalg.Orthonormalize(j.ws, span)
		total := kernels.ModePower(j.ws, image, sample.Data, shape, 0, span)
		b, _, err := j.ritz(span, image, total)
		if err != nil || !separated(b, widestGap*float64(100-99*step)) {
			return span, false
		}
	}
	return span, true
}

// separated reports whether a basis has the gap, and keeps nothing that a Gram
// matrix would not resolve.
func separated[T tensor.Scalar](b basis[T], gap float64) bool {
	weakest := b.energies[len(b.energies)-1]
	return b.lost <= gap*weakest && weakest >= gramSeparates*b.total && weakest > 0
}

// ritz describes orthonormal vectors from their image under the Gram matrix.
// It also returns the rotation that makes them singular vectors.
func (j *job[T]) ritz(span, image tensor.Matrix[T], total float64) (b basis[T], rotation tensor.Matrix[T], err error) {
	s := newSummary[T](j.ws, span.Cols, false)
	linalg.Inner(j.ws, s.matrix, span, image)
	b.total, b.lost = total, max(total-s.energy(), 0)
	b.energies, rotation, err = s.spectrum(j.ws, 0, 0)
	return b, rotation, err
}

// refineSpan runs subspace iteration on the whole unfolding, until the result
// is provably that of the Gram matrix. With a gap g between the weakest Ritz
// value and all that is left out, vectors with residual ρ lose at most ρ²/g
// more than the best, and a step shrinks that by (left out / weakest)².
func (j *job[T]) refineSpan(u unfolding[T], span tensor.Matrix[T]) (basis[T], error) {
	defer work.Scope(j.ws).End()
	image, residual := work.Clone(j.ws, span), work.Clone(j.ws, span)
	for range min(u.Rows(), u.Cols()) / span.Cols / 5 {
		total := kernels.ModePower(j.ws, image, u.data, u.shape, u.mode, span)
		if err := j.recordEnergy(total); err != nil {
			return basis[T]{}, err
		}
		b, rotation, err := j.ritz(span, image, total)
		if err != nil || !separated(b, 5*widestGap) {
			return basis[T]{}, err
		}
		overlap := work.Matrix[T](j.ws, span.Cols, span.Cols)
		linalg.Inner(j.ws, overlap, span, image)
		linalg.Product(j.ws, residual, span, overlap)
		kernels.Combine(residual.Data, 1, image.Data, -1, residual.Data)
		weakest := b.energies[span.Cols-1]
		excess := kernels.SumSquares(residual.Data) / (weakest - b.lost) * num.Abs2(b.lost/weakest)

		linalg.Product(j.ws, span, image, rotation)
		finishVectors(j.ws, span)
		if excess <= exactExcess*b.lost {
			// The step gains what the residual shows, to first order.
			linalg.Product(j.ws, image, residual, rotation)
			gains := work.Zeros[T](j.ws, span.Cols)
			kernels.AddColumnDots(gains, image, image)
			for i, gain := range gains {
				g := num.Real(gain) / b.energies[i]
				b.energies[i], b.lost = b.energies[i]+g, max(b.lost-g, 0)
			}
			b.vectors = work.LastingClone(j.ws, span)
			return b, nil
		}
	}
	return basis[T]{}, nil
}
