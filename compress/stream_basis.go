package compress

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// truncateWhole finds the basis of a mode whose fibres lie whole in each slab.
func (s *stream[T]) truncateWhole(mode int) (err error) {
	var b basis[T]
	n := s.shape[mode]
	gramFits := s.fits(s.passEntries() + s.summaryEntries(n))
	if length := s.foldLength(mode); !gramFits && length > 0 {
		return s.truncateFolded(mode, length)
	}
	if !gramFits || s.Method == Randomized && !s.needsQR() {
		b, err = s.iteratedBasis(mode, gramFits)
	}
	if err == nil && b.vectors.Cols == 0 {
		b, err = s.summarize(mode, n, func(sum summary[T], u unfolding[T]) error { return sum.add(s.ws, u) })
	}
	if err == nil {
		err = s.measure(mode, &b, nil)
	}
	if err == nil {
		s.adopt(mode, b)
		s.shape[mode] = b.vectors.Cols
	}
	return err
}

// measure makes a pass for what a basis loses, if its Gram matrix does not resolve that.
// The pass then writes the projections that it measured to kept, one slab after another, unless that is nil.
func (s *stream[T]) measure(mode int, b *basis[T], kept []T) error {
	if b.measured() {
		return nil
	}
	lost := []float64{0}
	err := sumOver(s.Group, lost, s.pass(mode, func(u unfolding[T], _ int) error {
		reduced := u.project(s.ws, b.vectors)
		lost[0] += u.Loss(s.ws, reduced, b.vectors)
		kept = kept[copy(kept, reduced):]
		return nil
	}))
	b.lost = lost[0]
	return err
}

// summarize makes a pass into a summary of size n, and chooses a basis from
// it. If the Gram matrix proves too coarse, it makes another with QR.
func (s *stream[T]) summarize(mode, n int, add func(summary[T], unfolding[T]) error) (b basis[T], err error) {
	for precise := s.needsQR(); ; precise = true {
		frame := work.Scope(s.ws)
		sum := newSummary[T](s.ws, n, precise)
		err = sum.combine(s.ws, s.Group, s.pass(mode, func(u unfolding[T], _ int) error { return add(sum, u) }))
		if err == nil {
			b, err = s.broadcastBasis(n, precise, func() (basis[T], error) { return s.choose(sum, mode) })
		}
		frame.End()
		if err != nil || s.resolved(b) {
			return b, err
		}
		if !s.fits(s.passEntries() + s.qrEntries(n)) {
			s.coarse = true
			return b, nil
		}
	}
}

// iteratedBasis is subspace iteration on the Gram matrix, which is never
// formed: each step is a pass. It returns no vectors if that matrix fits and
// is the cheaper way.
func (s *stream[T]) iteratedBasis(mode int, gramFits bool) (b basis[T], err error) {
	n := s.shape[mode]
	for width := s.sketchWidth(mode); err == nil && b.vectors.Cols == 0; width *= 2 {
		width = min(width, n)
		if gramFits && !s.sketchPays(width, n) {
			break
		}
		if s.needsQR() || s.sketchEntries(n, width) > s.summaryEntries(n) {
			return b, s.makeRoom(s.summaryEntries(n))
		}
		if err := s.makeRoom(s.sketchEntries(n, width)); err != nil {
			return b, err
		}
		s.forcedSketch = s.forcedSketch || s.Method != Randomized
		b, err = s.iterateSpan(mode, width)
	}
	return b, err
}

// sketchEntries is the memory of iterateSpan, beside its passes.
func (s *stream[T]) sketchEntries(n, width int) int {
	return (6+work.Threads(s.ws))*n*width + s.summaryEntries(width)
}

func (s *stream[T]) iterateSpan(mode, width int) (basis[T], error) {
	defer work.Scope(s.ws).End()
	n := s.shape[mode]
	span, sums := work.Matrix[T](s.ws, n, width), work.Slice[T](s.ws, n*width+1)
	image, energy := blas.NewMatrix(n, width, sums), &sums[n*width]
	num.FillNormal(num.NewRand(s.Seed, uint64(mode)), image.Data)
	for range powerSteps + 2 {
		span.CopyFrom(image)
		if s.Group.Rank() == 0 {
			linalg.Orthonormalize(s.ws, span)
		}
		if err := s.Group.Broadcast(num.Floats(span.Data), 0); err != nil {
			return basis[T]{}, err
		}
		clear(sums)
		err := s.pass(mode, func(u unfolding[T], _ int) error {
			part := work.Matrix[T](s.ws, n, width)
			*energy += num.From[T](kernels.ModePower(s.ws, part, u.data, u.shape, mode, span))
			kernels.Combine(image.Data, 1, image.Data, 1, part.Data)
			return nil
		})
		if err := sumOver(s.Group, sums, err); err != nil {
			return basis[T]{}, err
		}
	}
	return s.broadcastBasis(n, false, func() (b basis[T], err error) {
		total, inSpan := num.Real(*energy), newSummary[T](s.ws, width, false)
		linalg.Inner(s.ws, inSpan.matrix, span, image)
		outside := max(total-inSpan.energy(), 0)
		err = s.recordEnergy(total)
		if err == nil && (width == n || !s.tooNarrow(total, outside)) {
			b, _, err = s.chooseInSpan(span, inSpan, mode, total, outside)
		}
		return b, err
	})
}

// longFactorEntries is the memory of an n×rank factor and its copies, while it is orthonormalised.
func longFactorEntries(n, rank int) int { return 3 * n * rank }

// truncateSlabsEntries is what truncateSlabs needs beside its passes, which serves
// slabs along a single mode.
func (s *stream[T]) truncateSlabsEntries() int {
	if s.left > 1 {
		return math.MaxInt / 64
	}
	n, rank := s.shape[s.reader.From], 1
	if s.ranks != nil {
		rank = s.ranks[s.reader.From]
	}
	return max(s.summaryEntries(num.Product(s.shape)/n), longFactorEntries(n, rank))
}

// truncateSlabs is for the last mode, along which the slabs are cut, when the
// tensor is still too large: its unfolding is then tall, and its rows are
// summarised. It returns the core.
func (s *stream[T]) truncateSlabs() ([]T, error) {
	mode := s.reader.From
	n, m := s.shape[mode], num.Product(s.shape)/s.shape[mode]
	if s.left > 1 || s.finishEntries() < s.truncateSlabsEntries() {
		if err := s.makeRoom(s.finishEntries()); err != nil {
			return nil, err
		}
		return s.finishInMemory()
	}
	if err := s.makeRoom(s.truncateSlabsEntries()); err != nil {
		return nil, err
	}
	b, err := s.summarize(mode, m, func(sum summary[T], u unfolding[T]) error { return u.addRows(s.ws, sum) })
	if err != nil {
		return nil, err
	}
	rank, right := b.vectors.Cols, b.vectors
	if err := s.makeRoom(longFactorEntries(n, rank)); err != nil {
		return nil, err
	}
	left := blas.NewMatrix[T](n, rank, nil)
	if err := sumOver(s.Group, left.Data, s.pass(mode, func(u unfolding[T], first int) error {
		u.leftVectors(s.ws, left.RowRange(first, u.Rows()), right)
		return nil
	})); err != nil {
		return nil, err
	}
	b, err = s.broadcastBasis(n, b.precise, func() (basis[T], error) {
		b.vectors = finishVectors(s.ws, left)
		return b, nil
	})
	if err != nil {
		return nil, err
	}
	rows := func(u unfolding[T], first int) tensor.Matrix[T] { return b.vectors.RowRange(first, u.Rows()) }
	core, lost := work.Zeros[T](s.ws, m*rank), []float64{0}
	err = sumOver(s.Group, core, s.pass(mode, func(u unfolding[T], first int) error {
		kernels.Combine(core, 1, core, 1, u.project(s.ws, rows(u, first)))
		return nil
	}))
	if err == nil && !b.measured() {
		err = sumOver(s.Group, lost, s.pass(mode, func(u unfolding[T], first int) error {
			lost[0] += kernels.ModeResidual(s.ws, u.data, core, u.shape, mode, rows(u, first))
			return nil
		}))
		b.lost = lost[0]
	}
	s.adopt(mode, b)
	s.shape[mode] = rank
	return core, err
}
