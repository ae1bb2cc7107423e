package compress

import (
	"github.com/cpd/cpd/internal/linalg"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Data that compresses well has a gap in its spectrum: all that is discarded is
// small beside the weakest direction that is kept. Then a sample of the fibres
// nearly gives the basis, and no Gram matrix is needed.

const (
	smallestSampled = 1 << 21 // entries of an unfolding
	sampleShare     = 48      // one fibre in this many
	widestGap       = 0.1     // the most that may be discarded, as a share of the weakest that is kept
	// exactExcess is the relative excess in the discarded energy, over that of
	// the true singular vectors, that counts as none.
	exactExcess = 1e-9
	// sampledExcess is how much more than the sample predicts the randomised
	// method may discard.
	sampledExcess = 0.01
)

// separatedBasis returns no vectors unless the spectrum has such a gap.
func (j *job[T]) separatedBasis(u unfolding[T]) (b basis[T], reduced []T, err error) {
	if j.ranks == nil || len(u.data) < smallestSampled {
		return b, nil, nil
	}
	rank, side := j.ranks[u.mode], min(u.rows(), u.cols())
	exact, cheap := 5*rank < side, j.Method == Randomized && u.cols() >= 200*sampleShare*rank && 2*rank < side
	if !exact && !cheap {
		return b, nil, nil
	}
	span, predicted, ok := j.sampledSpan(u, rank)
	if !ok {
		return b, nil, nil
	}
	if cheap {
		frame := work.Scope(j.ws)
		if b, reduced, err = j.trustSample(u, span, predicted); reduced != nil || err != nil {
			return b, reduced, err
		}
		frame.End()
	}
	if exact {
		b, err = j.refineSpan(u, span)
	}
	return b, nil, err
}

// sampledSpan returns the leading vectors of a sample of the fibres, the share
// of its energy that they leave out, and whether it shows a gap.
func (j *job[T]) sampledSpan(u unfolding[T], rank int) (span tensor.Matrix[T], lostShare float64, ok bool) {
	span = work.Matrix[T](j.ws, u.rows(), rank)
	defer work.Scope(j.ws).End()
	count := min(max(u.cols()/sampleShare, 2*rank+oversampling), u.cols())
	length := min(count/rank/16+1, 64) // of a run of neighbours, which are cheap to copy
	runs, rng := count/length, num.NewRand(j.Seed, uint64(u.mode))
	sample := work.Matrix[T](j.ws, u.rows(), runs*length)
	for run := range runs {
		from, to := work.Share(u.cols(), runs, run)
		u.gather(sample.Block(0, run*length, sample.Rows, length), 0, from+rng.IntN(to-from-length+1))
	}
	shape, image := []int{sample.Rows, sample.Cols}, work.Matrix[T](j.ws, u.rows(), rank)
	num.FillNormal(rng, span.Data)
	kernels.ModePower(j.ws, image, sample.Data, shape, 0, span)
	for step := range 2 {
		span.CopyFrom(image)
		linalg.Orthonormalize(j.ws, span)
		total := kernels.ModePower(j.ws, image, sample.Data, shape, 0, span)
		b, _, err := j.ritz(span, image, total)
		if lostShare = b.lost / total; err != nil || !separated(b, widestGap*float64(100-99*step)) {
			return span, 0, false
		}
	}
	return span, lostShare, true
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

// trustSample keeps the sample's vectors, for one product with the tensor, if
// they leave out no more of it than they did of the sample.
func (j *job[T]) trustSample(u unfolding[T], span tensor.Matrix[T], predicted float64) (b basis[T], reduced []T, err error) {
	// The sample's own order of directions is near enough to the tensor's.
	b.vectors = finishVectors(j.ws, work.LastingClone(j.ws, span))
	reduced = work.Slice[T](j.ws, u.cols()*span.Cols)
	b.total = kernels.ModeProject(j.ws, reduced, u.data, u.shape, u.mode, b.vectors)
	if err := j.note(b.total); err != nil {
		return basis[T]{}, nil, err
	}
	s := newSummary[T](j.ws, span.Cols, false)
	if err := s.add(j.ws, u.resized(reduced)); err != nil {
		return basis[T]{}, nil, err
	}
	if b.lost = max(b.total-s.energy(), 0); b.lost > ((1+sampledExcess)*predicted+gramNoise)*b.total {
		return basis[T]{}, nil, nil
	}
	b.energies, _, err = s.spectrum(j.ws, 0, 0)
	return b, reduced, err
}

// refineSpan runs subspace iteration on the whole unfolding, until the result
// is provably that of the Gram matrix. With a gap g between the weakest Ritz
// value and all that is left out, vectors with residual ρ lose at most ρ²/g
// more than the best, and a step shrinks that by (left out / weakest)².
func (j *job[T]) refineSpan(u unfolding[T], span tensor.Matrix[T]) (basis[T], error) {
	defer work.Scope(j.ws).End()
	image, residual := work.Clone(j.ws, span), work.Clone(j.ws, span)
	for range min(u.rows(), u.cols()) / span.Cols / 5 {
		total := kernels.ModePower(j.ws, image, u.data, u.shape, u.mode, span)
		if err := j.note(total); err != nil {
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
