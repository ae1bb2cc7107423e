package compress

import (
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

const (
	oversampling = 8 // vectors beyond the rank in a sketch
	powerSteps   = 2
	// sketchPasses is the number of products with the tensor in a sketch. It
	// pays where the Gram matrix costs more.
	sketchPasses = 2*powerSteps + 2
)

// sketchedBasis finds a basis by randomised subspace iteration. With a
// tolerance, it widens the sketch until that is met. It returns no projection
// if the Gram matrix is the cheaper way.
func (j *job[T]) sketchedBasis(u unfolding[T]) (basis[T], []T, error) {
	for width := j.sketchWidth(u.mode); j.sketchPays(width, min(u.Rows(), u.Cols())); width *= 2 {
		frame := work.Scope(j.ws)
		span, inSpan, total := j.sketch(u, width)
		if err := j.recordEnergy(total); err != nil {
			return basis[T]{}, nil, err
		}
		outside := max(total-kernels.SumSquares(inSpan.data), 0)
		if j.tooNarrow(total, outside) {
			frame.End()
			continue
		}
		b, within, err := j.truncateSketch(span, inSpan, total, outside)
		if err != nil {
			return b, nil, err
		}
		return b, inSpan.project(j.ws, within), nil
	}
	return basis[T]{}, nil, nil
}

// sketchHeldEntries is the memory that a sketch of a rows×cols unfolding keeps:
// its spans, and the unfolding in their coordinates.
func sketchHeldEntries(rows, cols, width int) int { return (cols + 3*rows) * width }

// sketchScratchEntries is what a sketch needs only while it is made: the test
// factors, and each thread's part of a product.
func (j *job[T]) sketchScratchEntries(rows, width int) int {
	return (num.Sum(j.shape) + j.busyThreads(j.passFlops(2*width))*rows) * width
}

// sketch returns orthonormal vectors near the dominant subspace, the unfolding
// in their coordinates, and its energy. The test matrix is a Khatri-Rao product
// of Gaussian matrices, so it is never formed.
func (j *job[T]) sketch(u unfolding[T], width int) (tensor.Matrix[T], unfolding[T], float64) {
	span, previous := work.Matrix[T](j.ws, u.Rows(), width), work.Matrix[T](j.ws, u.Rows(), width)
	kernels.MTTKRP(j.ws, span, u.data, j.testFactors(u.shape, u.mode, width), u.mode)
	linalg.Orthonormalize(j.ws, span)
	for range powerSteps {
		span, previous = previous, span
		kernels.ModePower(j.ws, span, u.data, u.shape, u.mode, previous)
		linalg.Orthonormalize(j.ws, span)
	}
	reduced := work.Slice[T](j.ws, u.Cols()*width)
	total := kernels.ModeProject(j.ws, reduced, u.data, u.shape, u.mode, span)
	return span, u.resized(reduced), total
}

func (j *job[T]) testFactors(shape []int, mode, width int) []tensor.Matrix[T] {
	rng, factors := num.NewRand(j.Seed, uint64(mode)), make([]tensor.Matrix[T], len(shape))
	for k, n := range shape {
		factors[k] = work.Matrix[T](j.ws, n, width)
		num.FillNormal(rng, factors[k].Data)
	}
	return factors
}

// truncateSketch returns the best basis inside a span, and its coordinates there.
func (j *job[T]) truncateSketch(span tensor.Matrix[T], inSpan unfolding[T], total, outside float64) (b basis[T], within tensor.Matrix[T], err error) {
	s := newSummary[T](j.ws, span.Cols, false)
	if err := s.add(j.ws, inSpan); err != nil {
		return b, within, err
	}
	return j.chooseInSpan(span, s, inSpan.mode, total, outside)
}

// chooseInSpan is choose for a summary of coordinates in a span, outside of
// which some of the total energy lies.
func (j *job[T]) chooseInSpan(span tensor.Matrix[T], s summary[T], mode int, total, outside float64) (b basis[T], within tensor.Matrix[T], err error) {
	energies, vectors, err := s.spectrum(j.ws, 0, 0)
	if err != nil {
		return b, within, err
	}
	rank := rankWithin(energies, j.allowance()-outside-gramNoise*total)
	if j.ranks != nil {
		rank = j.ranks[mode]
	}
	b = basis[T]{vectors: work.LastingMatrix[T](j.ws, span.Rows, rank), energies: energies[:rank], total: total, lost: outside + max(sum(energies[rank:]), 0)}
	within = vectors.Block(0, 0, span.Cols, rank)
	linalg.Product(j.ws, b.vectors, span, within)
	linalg.FixPhases(j.ws, b.vectors)
	linalg.Inner(j.ws, within, span, b.vectors)
	return b, within, nil
}

// sketchPays compares a sketch with the Gram matrix of an unfolding's smaller side.
func sketchPays(width, side int) bool { return 2*sketchPasses*width < side }

// sketchPays allows for the narrower sketches that a tolerance may waste on the way to its width.
func (j *job[T]) sketchPays(width, side int) bool {
	if j.ranks == nil {
		width *= 8
	}
	return sketchPays(width, side)
}

// sketchWidth is the width of a mode's first sketch.
func (j *job[T]) sketchWidth(mode int) int {
	if j.ranks == nil {
		return 2 * oversampling
	}
	return j.ranks[mode] + oversampling
}

// tooNarrow reports whether a sketch leaves out more than the tolerance allows.
func (j *job[T]) tooNarrow(total, outside float64) bool {
	return j.ranks == nil && outside+gramNoise*total > j.allowance()
}
