package pipeline

import (
	"cmp"
	"fmt"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/tensor"
)

// Memory returns about the most bytes that [Decompose] needs beyond a complete
// dense input. It adds up what each stage says of itself.
func Memory[T num.Scalar](o *Options, shape []int, rank int) (int64, error) {
	core, compressing := shape, int64(0)
	if reduced := o.coreShape(shape, rank); reduced != nil {
		need, err := compress.Memory[T](shape, o.compression(reduced))
		if err != nil {
			return 0, err
		}
		core, compressing = work.KeepAll(o.Workspace, reduced...), need
		for k, n := range shape {
			core[k] = min(core[k], n)
		}
	}
	threads, starts := work.Allowed(o.Workspace, o.Threads), o.sideBySide(cp.Family[T]{Rank: rank}.Size(core))
	starting := float64(num.Size[T](cp.StartEntries(core, o.withSlack(core, rank))))
	searching := float64(starts) * (cp.RunMemory[T](o.Method, core, rank, threads/starts) + starting)
	refining := cp.RunMemory[T](o.Method, shape, rank, threads)
	return int64(min(float64(compressing)+max(searching, refining), 1<<60)), nil
}

// sideBySide is the most starts that run at once.
func (o *Options) sideBySide(core family.Size) int {
	if !isSmall(core) {
		return 1
	}
	return min(work.Allowed(o.Workspace, o.Threads), cmp.Or(o.Starts, automaticStarts(core)))
}

// checkMemory refuses a need beyond the limit, for an input of some entries.
func checkMemory[T tensor.Scalar](o *Options, need int64, entries int, shape []int, rank int) error {
	if limit := cmp.Or(o.MaxMemory, max(family.DefaultMemory, num.Size[T](4*float64(entries)))); need > limit {
		return fmt.Errorf("%w: rank %d on shape %v needs %s with %d threads, and the limit is %s",
			tensor.ErrMemory, rank, shape, num.FormatBytes(need), work.Allowed(o.Workspace, o.Threads), num.FormatBytes(limit))
	}
	return nil
}
