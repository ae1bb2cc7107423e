package compress

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/compiled"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/tensor"
)

// The memory of a whole compression, summed from the estimates that stand
// beside each step. They count entries. A rank that a tolerance has yet to
// decide is taken as half of its mode.

// Memory returns about how many bytes [Dense] needs beyond its input. A non-negative model of a tensor with gaps needs
// two copies of it more. For a cross approximation this is the need to begin, which grows with the ranks.
func Memory[T tensor.Scalar](shape []int, o *Options) (int64, error) {
	return compiled.For[T](Memory[T], memoryInstances)(shape, o)
}

var memoryInstances = compiled.Pair{estimateMemory[float64], estimateMemory[complex128]}

func estimateMemory[T tensor.Scalar](shape []int, o *Options) (int64, error) {
	if n, ok := num.CheckedProduct(shape...); !ok || n == 0 {
		return 0, fmt.Errorf("%w: %v", tensor.ErrShape, shape)
	}
	if err := o.check(shape); err != nil {
		return 0, err
	}
	ws, call := work.Begin(context.Background(), o.Workspace, o.Threads)
	defer call.End()
	switch {
	case o.NonNeg:
		return newNonNegJob(ws, slices.Clone(shape), o).memory(0), nil
	case o.Method == CrossApproximation:
		return crossMemory[T](shape, slices.Repeat([]int{1}, len(shape))), nil
	}
	j := newJob[T](ws, work.KeepAll(ws, shape...), o)
	return j.bytes(j.inMemoryEntries(j.order)), nil
}

func tooLittleMemory(need, limit int64) error {
	return fmt.Errorf("%w: this compression needs %s, and the limit is %s", tensor.ErrMemory, num.FormatBytes(need), num.FormatBytes(limit))
}

func (j *job[T]) bytes(entries int) int64 { return num.Size[T](float64(entries)) }

func (j *job[T]) likelyRank(mode int) int {
	if j.ranks == nil {
		return num.CeilDiv(j.shape[mode], 2)
	}
	return j.ranks[mode]
}

// busyThreads is the most threads that work on a pass of some flops.
func (j *job[T]) busyThreads(flops float64) int { return work.Parts(j.ws, flops, math.MaxInt) }

// passFlops counts depth multiply-adds on each entry of the current shape.
func (j *job[T]) passFlops(depth int) float64 { return work.Flops[T](num.Product(j.shape), depth) }

// inMemoryEntries is the need for truncating some modes of the current shape.
func (j *job[T]) inMemoryEntries(modes []int) (need int) {
	size, held := num.Product(j.shape), 0
	for _, mode := range modes {
		n, rank := j.shape[mode], j.likelyRank(mode)
		side, basis := min(n, size/n), 0
		if sample := j.sampleSize(mode, n, size/n); sample > 0 {
			kept, scratch := j.sampledEntries(n, size/n, rank, sample)
			held, basis = held+kept, max(scratch, j.exactBasisEntries(n, size/n))
		} else if width := rank + oversampling; j.rough() && j.sketchPays(width, side) {
			held += sketchHeldEntries(n, size/n, width)
			basis = j.sketchScratchEntries(n, width)
		} else {
			basis = j.exactBasisEntries(n, size/n)
		}
		size = size / n * min(rank, side)
		need = max(need, held+basis, held+size+n*rank)
		held += size + n*rank
	}
	return need + size // the core is copied out
}
