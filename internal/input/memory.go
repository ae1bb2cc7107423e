package input

import (
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/plan"
)

// Memory returns about the most bytes that a CP fit needs beyond a complete
// dense input. It adds up what each stage says of itself.
func Memory[T num.Scalar](p *plan.Plan, shape []int, rank int) (int64, error) {
	core, compressing := shape, int64(0)
	if reduced := p.FirstCore(shape, rank); reduced != nil {
		need, err := compress.Memory[T](shape, compression(p, reduced))
		if err != nil {
			return 0, err
		}
		core, compressing = work.KeepAll(p.Workspace, reduced...), need
		for k, n := range shape {
			core[k] = min(core[k], n)
		}
	}
	threads, starts := work.Allowed(p.Workspace, p.Threads), p.StartsAtOnce(cp.Size(core, rank))
	starting := float64(num.Size[T](cp.StartEntries(core, p.WithSlack(core, rank))))
	searching := float64(starts) * (cp.RunMemory[T](p.Method, core, rank, threads/starts) + starting)
	refining := cp.RunMemory[T](p.Method, shape, rank, threads)
	return int64(min(float64(compressing)+max(searching, refining), 1<<60)), nil
}

// checkDenseMemory refuses a fit of a dense tensor that needs so many bytes more than [Memory] says.
func checkDenseMemory[T num.Scalar](p *plan.Plan, shape []int, rank int, more int64) error {
	need, err := Memory[T](p, shape, rank)
	if err != nil {
		return err
	}
	return p.CheckMemory(need+more, num.Size[T](num.Entries(shape)), shape, rank)
}

// GapsEntries is the room that missing entries add: copies of the tensor that are filled
// in or cut down, and what each run takes for them.
func GapsEntries(p *plan.Plan, shape []int, rank int) float64 {
	remainder, rowGrams := weighted.RunEntries(shape, rank)
	total := 2.5*num.Entries(shape) + rowGrams
	if size := cp.Size(shape, rank); p.IsSmall(size) {
		total += float64(p.StartsAtOnce(size)) * (remainder + rowGrams)
	}
	return total
}

// weightsCopies counts the arrays of the tensor's size that weights need: themselves, also
// as the kernels take them, and the entries, both weighted and masked.
const weightsCopies = 4.0

// WeightsMemory is the room that weights or a robust loss add to [Memory].
func WeightsMemory[T num.Scalar](p *plan.Plan, hasWeights bool, shape []int, rank int) int64 {
	copies := weightsCopies
	switch {
	case p.Loss.Robust != nil:
		copies += 6 // the given weights and their masked entries; the model; the residuals' sizes; each round's entries and weights
	case !hasWeights:
		return 0
	}
	return num.Size[T](copies*num.Entries(shape) + GapsEntries(p, shape, rank))
}
