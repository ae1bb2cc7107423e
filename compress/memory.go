package compress

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/compiled"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/tensor"
)

// The memory of a whole compression, summed from the estimates that stand beside each step. Those count entries.
//
// The ranks that a tolerance takes are not known at first. An estimate, and the advice of a refusal, hold any ranks.
// A compression is begun on less, and is refused later if its ranks prove too high.

// Memory returns about the most bytes that [Dense] takes beyond its input, which it accepts as Options.MaxMemory.
// Under a tolerance that holds any ranks, and low ones take far less. Entries beyond 1e±75 take a copy of the tensor more.
// For a cross approximation it is the need to begin, which grows with the ranks.
func Memory[T tensor.Scalar](shape []int, o *Options) (int64, error) {
	return compiled.For[T](Memory[T], memoryInstances)(shape, o)
}

var memoryInstances = compiled.Pair{estimateMemory[float64], estimateMemory[complex128]}

func estimateMemory[T tensor.Scalar](shape []int, o *Options) (int64, error) {
	return memoryAt[T](shape, o, anyRanks)
}

// The shares of their modes that ranks are taken to be, while a tolerance has yet to decide them.
const (
	lowestRanks = 0
	likelyRanks = 0.5
	anyRanks    = 1
)

func checkShape(shape []int, o *Options) error {
	if n, ok := num.CheckedProduct(shape...); !ok || n == 0 {
		return fmt.Errorf("%w: %v", tensor.ErrShape, shape)
	}
	return o.check(shape)
}

// memoryAt is [Memory] for ranks of some share of their modes.
func memoryAt[T tensor.Scalar](shape []int, o *Options, share float64) (int64, error) {
	if err := checkShape(shape, o); err != nil {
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
	return newJob[T](ws, work.KeepAll(ws, shape...), o).memory(share), nil
}

// GapsMemory is [Memory] for [DenseWithGaps], on a tensor with so many missing entries.
// [StreamWithGaps] accepts that too, and takes less if the gaps are a mask.
func GapsMemory[T tensor.Scalar](shape []int, missing int, o *Options) (int64, error) {
	return compiled.For[T](GapsMemory[T], gapsMemoryInstances)(shape, missing, o)
}

var gapsMemoryInstances = compiled.Pair{gapsMemory[float64], gapsMemory[complex128]}

func gapsMemory[T tensor.Scalar](shape []int, missing int, o *Options) (int64, error) {
	need, err := estimateMemory[T](shape, o)
	switch {
	case err == nil && (missing < 0 || missing > num.Product(shape)):
		return 0, fmt.Errorf("%w: %d missing entries in shape %v", tensor.ErrOption, missing, shape)
	case err != nil || missing == 0 || o.Method == CrossApproximation:
		return need, err
	case o.NonNeg:
		return need + num.Size[T](nonNegCopies*num.Entries(shape)), nil
	}
	reversed := *o // a source may be stored either way
	reversed.Ranks = slabs.Stored(true, o.Ranks)
	return max(need, completionMemory[T](shape, missing, o, anyRanks), completionMemory[T](slabs.Stored(true, shape), missing, &reversed, anyRanks)), nil
}

// SingleMemory is [Memory] for [Single].
func SingleMemory(shape []int, o *Options) (int64, error) {
	need, err := estimateMemory[float64](shape, o)
	switch {
	case err != nil || o.Method == CrossApproximation:
		return need, err
	case o.NonNeg: // it may have gaps
		return need + num.Size[float64]((1+nonNegCopies)*num.Entries(shape)), nil
	case widensSingle(shape, o):
		return need + num.Size[float64](num.Entries(shape)), nil
	}
	alone := *o
	alone.Group = nil
	inSlabs, err := streamMemory[float64](rowMajor(shape), &alone)
	return max(need, inSlabs), err
}

// rowMajor is a source of which only the shape is known.
type rowMajor []int

func (s rowMajor) Shape() []int              { return slices.Clone(s) }
func (rowMajor) ColumnMajor() bool           { return false }
func (rowMajor) ReadAt([]float64, int) error { return errors.ErrUnsupported }

// StreamMemory returns the least Options.MaxMemory that [Stream] accepts; it takes more if it may, to make fewer
// passes. Under a tolerance it is a limit that holds any ranks, and low ones take far less. It reads no entry.
func StreamMemory[T tensor.Scalar](src tensor.Source[T], o *Options) (int64, error) {
	return compiled.For[T](StreamMemory[T], streamMemoryInstances)(src, o)
}

var streamMemoryInstances = compiled.Pair{streamMemory[float64], streamMemory[complex128]}

func streamMemory[T tensor.Scalar](src tensor.Source[T], o *Options) (int64, error) {
	if err := checkStream(src, o); err != nil {
		return 0, err
	}
	if o.Method == CrossApproximation {
		return estimateMemory[T](src.Shape(), o)
	}
	ws, call := work.Begin(context.Background(), o.Workspace, o.Threads)
	defer call.End()
	s := newStream(ws, src, o)
	if o.Ranks == nil {
		return s.limitForAnyRanks(), nil
	}
	return s.leastLimit(), nil
}

// SymmetricMemory is [Memory] for [Symmetric].
func SymmetricMemory[T tensor.Scalar](dimension, order int, o *Options) (int64, error) {
	return compiled.For[T](SymmetricMemory[T], symmetricMemoryInstances)(dimension, order, o)
}

var symmetricMemoryInstances = compiled.Pair{symmetricMemory[float64], symmetricMemory[complex128]}

func tooLittleMemory(need, limit int64) error {
	return fmt.Errorf("%w: this compression needs %s, and the limit is %s", tensor.ErrMemory, num.FormatBytes(need), num.FormatBytes(limit))
}

// refusal advises a limit that holds the whole compression.
func (o *Options) refusal(need, limit int64) error {
	if o.Ranks != nil {
		return tooLittleMemory(need, limit)
	}
	return fmt.Errorf("%w: this compression needs %s at most, which holds any ranks, and the limit is %s; low ranks take far less, so try a few times the limit first",
		tensor.ErrMemory, num.FormatBytes(need), num.FormatBytes(limit))
}

// memory is the need of the whole job on a tensor in memory, for ranks of some share of their modes.
func (j *job[T]) memory(share float64) int64 {
	at := *j
	at.share = share
	entries := at.inMemoryEntries(j.order)
	if j.Method == HOSVD || j.Method == HOOI {
		entries = at.wholeEntries(entries)
	}
	need := j.bytes(entries) + j.bytes(entries/10) + workspaceBytes
	if j.rough() { // the kernels of a sketch
		need += kernelBytes * int64(j.busyThreads(j.passFlops(2*oversampling)))
	}
	return need
}

// kernelBytes is about what the kernels of a product take on each thread.
const kernelBytes = 1 << 20

// workspaceBytes is the least that a workspace takes. It also leaves a few percent of its chunks unused.
const workspaceBytes = 600 << 10

// wholeEntries is the need of a method that finds each basis anew from the whole tensor, given that for truncating in turn.
func (j *job[T]) wholeEntries(inTurn int) (need int) {
	for _, mode := range j.order {
		size, held := num.Product(j.shape), 0
		for _, k := range j.order {
			if j.Method == HOOI && k != mode {
				size = size / j.shape[k] * min(j.likelyRank(k), size/j.shape[k])
				held += size
			}
		}
		n := j.shape[mode]
		need = max(need, held+j.exactBasisEntries(n, size/n)+longFactorEntries(n, min(j.likelyRank(mode), size/n)))
	}
	size, kept := num.Product(j.shape), 0
	for _, k := range j.order {
		rank := min(j.likelyRank(k), size/j.shape[k])
		size = size / j.shape[k] * rank
		if kept += 4 * j.shape[k] * rank; j.Method == HOOI { // the first projections stay
			kept += size
		}
	}
	return max(need, inTurn) + kept
}

// holdsQR reports whether the limit holds a precise summary of some size, in place of a Gram matrix. If not, the result says so.
func (j *job[T]) holdsQR(n int) bool {
	j.coarse = j.coarse || j.room > 0 && j.qrEntries(n)-j.summaryEntries(n) > j.spare
	return !j.coarse
}

// errRanks reports that the ranks of a tolerance have outgrown the limit.
var errRanks = fmt.Errorf("%w: the ranks are too high for the limit", tensor.ErrMemory)

// holdsRanks reports whether the limit holds the job on a tensor of a shape, now that its factors show the ranks.
func (j *job[T]) holdsRanks(shape []int) bool {
	if j.room == 0 || j.ranks != nil {
		return true
	}
	at := *j
	at.shape = shape
	most := at.memory(anyRanks)
	for _, f := range j.factors {
		at.ranks = append(at.ranks, f.Cols)
	}
	return min(at.memory(anyRanks), most) <= j.MaxMemory
}

// spend takes the room of a mode's basis and projection from what the job has, before they are made. rest is the modes that follow.
func (j *job[T]) spend(mode, rank int, rest []int) error {
	if j.room == 0 || j.ranks != nil {
		return nil
	}
	next := *j
	next.shape, next.share = slices.Clone(j.shape), lowestRanks
	next.shape[mode] = rank
	if j.room -= num.Product(next.shape) + j.shape[mode]*rank; j.room <= next.inMemoryEntries(rest) {
		return errRanks
	}
	return nil
}

func (j *job[T]) bytes(entries int) int64 { return num.Size[T](float64(entries)) }

func (j *job[T]) likelyRank(mode int) int {
	if j.ranks == nil {
		return max(int(math.Ceil(j.share*float64(j.shape[mode]))), 1)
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
		rank = min(rank, side)
		if n > side { // its vectors are made from the other side's
			basis = max(basis, longFactorEntries(n, rank))
		}
		size = size / n * rank
		need = max(need, held+basis, held+size+n*rank)
		held += size + n*rank
	}
	if j.trims { // the core is turned, and cut
		need += 2 * size
	}
	return need + size // the core is copied out
}
