package compress

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// A basis need not come from all fibres. A sample of them gives a span that is a little wider
// than wanted. The one product with the tensor, which any method needs, then shows exactly what
// each fibre has lost, and the best basis within the span.

const (
	smallestSampled = 1 << 21 // entries of an unfolding
	// A sample of s fibres discards up to rank/s more than the best basis does.
	fewestPerVector, mostPerVector = 100, 300
	sampleShare                    = 40 // one fibre in this many, between those bounds
	// singleResolves is the least share of the energy that may be discarded, for the
	// rounding of a product in single precision to change that by less than a thousandth.
	singleResolves = 1e-6
	singleNoise    = 1e-7 // bounds that change, as a share of the energy
)

// sampleSize is the number of fibres to take of a mode, or 0 if too few would be spared.
func (j *job[T]) sampleSize(mode, rows, cols int) int {
	rank := 40 // that a tolerance is guessed to need
	if j.ranks != nil {
		rank = j.ranks[mode]
	}
	size := max(fewestPerVector*max(rank, 10), min(cols/sampleShare, mostPerVector*rank))
	if !j.rough() || rows*cols < smallestSampled || 3*size > cols || j.ranks != nil && 3*rank > rows {
		return 0
	}
	return size
}

// widthFor is the width of the span that a basis is cut from.
func widthFor(rank int) int { return num.RoundUp(rank+rank/8+4, 8) }

// sampledEntries is the memory that sampledBasis keeps for a basis of some rank, and that it needs only for a while.
func (j *job[T]) sampledEntries(rows, cols, rank, size int) (held, scratch int) {
	return sketchHeldEntries(rows, cols, widthFor(rank)) + 2*cols, rows*max(2*size, 4*probeSize) + j.summaryEntries(min(rows, size))
}

// sampledBasis returns no projection if sampling does not pay, or has failed twice.
func (j *job[T]) sampledBasis(u fibres[T], mode int) (basis[T], []T, error) {
	size := j.sampleSize(mode, u.Rows(), u.Cols())
	if size == 0 {
		return basis[T]{}, nil, nil
	}
	run, rng := 1, work.Rand(j.ws, j.Seed, uint64(mode))
	if mode < len(j.shape)-1 && j.ranks != nil { // neighbours share their cache lines, and a large sample can afford them
		run = max(size/(fewestPerVector*j.ranks[mode]), 1)
	}
	picks := evenPicks(rng, u.Cols(), size, run)
	for _, caution := range []float64{2, 4} {
		frame := work.Scope(j.ws)
		guess, err := j.spanOfSample(u, mode, picks, caution)
		if guess.vectors.Cols == 0 || err != nil {
			frame.End()
			return basis[T]{}, nil, err
		}
		t, err := j.try(u, guess)
		if err != nil {
			return basis[T]{}, nil, err
		}
		if t.vectors.Cols > 0 && j.passes(u, t, rng) {
			return t.basis, t.reduced(j.ws), nil
		}
		// The next sample follows both what each fibre holds, and what it has lost.
		kernels.Combine(t.losses, 1/(sum(t.losses)+1e-300), t.losses, 1/sum(t.squares), t.squares)
		picks = newImportanceSampler(j.ws, t.losses, 1./3).draw(rng, 2*size)
		frame.End()
	}
	return basis[T]{}, nil, nil
}

// spanOfSample returns a sample's leading vectors, or none if they are too many or the data is out of range. They
// are exactly as many as wanted if its spectrum has a gap there. For a tolerance, they leave out 1/caution of what they may.
func (j *job[T]) spanOfSample(u fibres[T], mode int, picks []pick, caution float64) (b basis[T], err error) {
	frame := work.Scope(j.ws)
	sample := u.Take(j.ws, picks)
	b.total = kernels.SumSquares(sample.data)
	if !screen.InRange(b.total) {
		return b, nil
	}
	var vectors tensor.Matrix[T]
	var rank int
	if j.ranks != nil {
		rank = j.ranks[mode]
		b.energies, vectors, err = j.leadingOf(sample, min(widthFor(rank), u.Rows()))
	} else {
		allowance := j.allowance()
		if j.left == len(j.shape) { // the energy is not known yet
			allowance = j.Tol * j.Tol * b.total / float64(j.left)
		}
		s := newSummary[T](j.ws, u.Rows(), false)
		err = s.add(j.ws, sample)
		if err == nil {
			b.energies, vectors, err = s.spectrumWithin(j.ws, allowance/caution)
		}
		rank = rankWithin(b.energies, allowance/caution-max(b.total-sum(b.energies), 0))
	}
	if err != nil || 3*rank > u.Rows() {
		return basis[T]{}, err
	}
	b.energies = slices.Clone(b.energies)
	width := min(widthFor(rank), len(b.energies))
	if j.ranks == nil {
		width = min(num.RoundUp(rank+2, 8), width)
	} else if b.total-sum(b.energies[:rank]) <= widestGap*b.energies[rank-1] {
		width = rank
	}
	b.lost, vectors = max(b.total-sum(b.energies[:width]), 0), vectors.Block(0, 0, vectors.Rows, width).Clone()
	frame.End()
	b.vectors = finishVectors(j.ws, vectors)
	return b, nil
}

// leadingOf returns at least so many of a sample's energies and vectors, roughly.
func (j *job[T]) leadingOf(sample unfolding[T], width int) ([]float64, tensor.Matrix[T], error) {
	if !sketchPays(width, sample.Rows()) {
		s := newSummary[T](j.ws, sample.Rows(), false)
		if err := s.add(j.ws, sample); err != nil {
			return nil, s.matrix, err
		}
		return s.spectrum(j.ws, width, 1e-2)
	}
	span, inSpan, _ := j.sketch(sample, width)
	s := newSummary[T](j.ws, width, false)
	if err := s.add(j.ws, inSpan); err != nil {
		return nil, span, err
	}
	energies, within, err := s.spectrum(j.ws, 0, 0)
	vectors := work.Matrix[T](j.ws, span.Rows, width)
	linalg.Product(j.ws, vectors, span, within)
	return energies, vectors, err
}

// trial is a span that all fibres have been projected on, with the best basis in it.
// That has no vectors if the span leaves out more than the tolerance allows.
type trial[T tensor.Scalar] struct {
	basis[T]
	span            tensor.Matrix[T] // orthonormal
	inSpan          unfolding[T]
	within          tensor.Matrix[T] // takes inSpan to the basis; empty if it is there already
	squares, losses []float64        // of each fibre: its energy, and that outside the span
}

func (t trial[T]) reduced(ws *work.Space) []T {
	if t.within.Rows == 0 {
		return t.inSpan.data
	}
	return t.inSpan.project(ws, t.within)
}

// try projects the fibres on a sample's span.
func (j *job[T]) try(u fibres[T], guess basis[T]) (t trial[T], err error) {
	ws, width := j.ws, guess.vectors.Cols
	given := work.Clone(ws, guess.vectors)
	t.inSpan, t.squares = u.Measure(ws, given, j.singleWillDo(u, guess))
	total := floats.Sum(t.squares)
	if err := j.recordEnergy(total); err != nil {
		return t, err
	}
	t.losses = work.Slice[float64](ws, u.Cols())
	kernels.FibreSquares(ws, t.losses, t.inSpan.data, t.inSpan.shape, t.inSpan.mode)
	kernels.Combine(t.losses, 1, t.squares, -1, t.losses)
	linalg.ClipNegative(t.losses)

	s := newSummary[T](ws, width, false)
	if err := s.add(ws, t.inSpan); err != nil {
		return t, err
	}
	if !num.Finite(s.energy()) { // single precision overflowed
		return t, errRange
	}
	t.span = given
	var straighten tensor.Matrix[T]
	margin := 0.0
	if !slices.Equal(given.Data, guess.vectors.Data) {
		t.span, straighten = straightened(ws, given, s)
		margin = singleNoise * total
	}
	outside := max(total-s.energy(), 0)
	if j.tooNarrow(total, outside+margin) {
		return t, nil
	}
	t.basis, t.within, err = j.chooseInSpan(t.span, s, t.inSpan.mode, total, outside+margin)
	t.lost -= margin
	switch {
	case err != nil:
	case margin > 0:
		within := work.Matrix[T](ws, width, t.within.Cols)
		linalg.Product(ws, within, straighten, t.within)
		t.within = within
	case t.vectors.Cols == width: // the sample's order of directions is near enough
		t.vectors, t.within = work.LastingClone(ws, given), tensor.Matrix[T]{}
	}
	return t, err
}

// singleWillDo reports whether fibres may be projected on a sample's span in single precision. Those in
// double have to be rounded first, which pays only for a wide span.
func (j *job[T]) singleWillDo(u fibres[T], guess basis[T]) bool {
	least := singleResolves
	if _, inDouble := u.(*unfolding[T]); inDouble {
		if !j.AllowSingle || j.screened || num.IsComplex[T]() || guess.vectors.Cols < 48 {
			return false
		}
		least = 3e-5
	}
	return guess.lost > least*guess.total && guess.total > 1e-30 && guess.total < 1e50
}

// straightened takes the orthonormal vectors nearest to some that were rounded, and the matrix M
// that makes them. It converts a summary of coordinates too. M is (QᴴQ)^−½, to first order.
func straightened[T tensor.Scalar](ws *work.Space, rounded tensor.Matrix[T], s summary[T]) (vectors, m tensor.Matrix[T]) {
	n := rounded.Cols
	vectors, m = work.Matrix[T](ws, rounded.Rows, n), work.Matrix[T](ws, n, n)
	linalg.SetIdentity(m)
	kernels.Mul(ws, blas.ConjTrans, blas.NoTrans, -0.5, rounded, rounded, 1.5, m)
	linalg.Product(ws, vectors, rounded, m)
	half := work.Matrix[T](ws, n, n)
	linalg.Product(ws, half, s.matrix, m)
	linalg.Product(ws, s.matrix, m, half)
	return vectors, m
}
