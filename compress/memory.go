package compress

import (
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/tensor"
)

// Estimates of scratch memory, in entries. A rank that a tolerance has yet to
// decide is taken as half of its mode.

// Memory returns about how many bytes [Dense] needs beyond its input.
func Memory[T tensor.Scalar](shape []int, o *Options) (int64, error) {
	if n, ok := num.CheckedProduct(shape...); !ok || n == 0 {
		return 0, fmt.Errorf("%w: %v", tensor.ErrShape, shape)
	}
	if err := o.check(shape); err != nil {
		return 0, err
	}
	j := newJob[T](work.New(work.Allowed(o.Workspace, o.Threads)), slices.Clone(shape), o)
	return j.bytes(j.inMemory(j.order)), nil
}

func tooLittleMemory(need, limit int64) error {
	return fmt.Errorf("%w: this compression needs %s, and the limit is %s", tensor.ErrMemory, num.FormatBytes(need), num.FormatBytes(limit))
}

func (j *job[T]) bytes(entries int) int64 { return int64(8*num.Words[T]()) * int64(entries) }

func (j *job[T]) likelyRank(mode int) int {
	if j.ranks == nil {
		return num.CeilDiv(j.shape[mode], 2)
	}
	return j.ranks[mode]
}

// busyThreads is the most that share a pass with the given flops for each real entry.
func (j *job[T]) busyThreads(flops int) int {
	return work.Parts(j.ws, float64(num.Product(j.shape))*float64(flops*num.Words[T]()*num.Words[T]()), math.MaxInt)
}

// summaryEntries covers a summary of size n, each thread's share of it, and LAPACK's copies.
func (j *job[T]) summaryEntries(n int) int {
	if j.needsQR() {
		return j.qrEntries(n)
	}
	n = min(n, largestSide)
	threads := j.busyThreads(max(n, 16))
	return (5+threads)*n*n + threads*n*600
}

func (j *job[T]) qrEntries(n int) int {
	n = min(n, largestSide)
	return 8*n*n + j.busyThreads(8*n)*5*n*(n+fibresPerQR(n))
}

// largestSide keeps the estimates from overflowing. No memory holds its square.
const largestSide = 1 << 22

// inMemory is the need for truncating some modes of the current shape.
func (j *job[T]) inMemory(modes []int) (need int) {
	size, held := num.Product(j.shape), 0
	for _, mode := range modes {
		n, rank := j.shape[mode], j.likelyRank(mode)
		side, basis := min(n, size/n), 0
		if width := rank + oversampling; j.Method == Randomized && sketchPays(width, side) {
			held += (size/n + 3*n) * width
			basis = (num.Sum(j.shape) + j.busyThreads(4*width)*n) * width
		} else if basis = j.summaryEntries(side); n > side {
			basis += min(n, bandRows) * side
		}
		size = size / n * min(rank, side)
		need = max(need, held+basis, held+size+n*rank)
		held += size + n*rank
	}
	return need + size // the core is copied out
}
