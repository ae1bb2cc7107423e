package cpd

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/segre"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/solvers/symmetric"
	"github.com/cpd/cpd/tensor"
)

// Memory returns about the most bytes that [Decompose] needs beyond its input,
// for a dense tensor of a shape. For a Tucker tensor, pass the shape of its core.
// Missing entries add up to three times the input, and a rank × rank matrix for
// each index of the longest mode, for each start that runs at once.
func Memory[T tensor.Scalar](shape []int, rank int, o *Options) (int64, error) {
	if n, ok := num.CheckedProduct(shape...); !ok || n == 0 {
		return 0, fmt.Errorf("%w: %v", tensor.ErrShape, shape)
	}
	options, err := o.resolved(shape, rank, general)
	if err != nil {
		return 0, err
	}
	return memory[T](&options, shape, rank)
}

// SymmetricMemory is [Memory] for [DecomposeSymmetric].
func SymmetricMemory[T tensor.Scalar](dimension, order, rank int, o *Options) (int64, error) {
	if dimension < 1 || order < 2 || order > 64 {
		return 0, fmt.Errorf("%w: dimension %d and order %d", tensor.ErrShape, dimension, order)
	}
	of := symmetricFamily(dimension, rank)
	options, err := o.resolved(slices.Repeat([]int{dimension}, order), rank, of)
	if err != nil {
		return 0, err
	}
	return symmetricMemory[T](cmp.Or(options.Method, of.method), dimension, order, rank), nil
}

func symmetricMemory[T tensor.Scalar](method solvers.Method, dimension, order, rank int) int64 {
	entries := 1.0
	for k := 1; k <= order; k++ {
		entries *= float64(dimension+k-1) / float64(k)
	}
	return int64(min(float64(8*num.Words[T]()*(3*order+4))*entries, 1<<60)) + symmetric.SystemMemory[T](method, dimension, rank)
}

// factorCopies is how many times an iteration holds the factors' entries.
const factorCopies = 40

func memory[T tensor.Scalar](o *Options, shape []int, rank int) (int64, error) {
	entry, threads := float64(8*num.Words[T]()), work.Allowed(o.Workspace, o.Threads)
	core, compressing := shape, int64(0)
	if reduced := o.coreShape(shape, rank); reduced != nil {
		var err error
		if compressing, err = compress.Memory[T](shape, o.compression(reduced)); err != nil {
			return 0, err
		}
		core = slices.Clone(reduced)
		for k, n := range shape {
			core[k] = min(core[k], n)
		}
	}
	// iterating is one run: its factor-sized and rank-sized matrices, the
	// kernels' blocks and partial contractions, and its dense system.
	iterating := func(shape []int, threads int) float64 {
		r, order := float64(rank), float64(len(shape))
		passFlops := general.entries(shape) * float64(4*max(rank, 8)*num.Words[T]()*num.Words[T]())
		threads = work.Parts(work.New(threads), passFlops, threads)
		partial := min(float64(num.Product(shape)), float64(num.Product(shape)/slices.Max(shape))*r)
		entries := factorCopies*float64(num.Sum(shape))*r + (order*order+12*order+12)*r*r + 3*partial + float64(threads)*1e5
		system := solvers.SystemMemory[T](o.Method, shape, rank)
		if segre.Unknowns(shape, rank) <= segre.MostUnknowns { // the default method's, or the condition number's
			system += 2 * solvers.SystemMemory[T](solvers.RGNHR, shape, rank)
		}
		return entry*entries + float64(system)
	}
	const coreCopies = 4 // while a pencil start compresses it further
	starts := sideBySide(o, core, rank)
	searching := float64(starts) * (iterating(core, threads/starts) + coreCopies*entry*float64(min(num.Product(core), 1<<20)+num.Product(withSlack(core, rank))))
	return int64(min(float64(compressing)+max(searching, iterating(shape, threads)), 1<<60)), nil
}

// sideBySide is the most starts that run at once.
func sideBySide(o *Options, shape []int, rank int) int {
	if !general.isSmall(shape, rank) {
		return 1
	}
	return min(work.Allowed(o.Workspace, o.Threads), cmp.Or(o.Starts, general.mostStarts(shape, rank)))
}

// gapsMemory is what missing entries add: copies of the tensor that are filled
// in or cut down, and each row's own Gram matrix.
func gapsMemory[T tensor.Scalar](o *Options, shape []int, rank int) int64 {
	entries, rows := general.entries(shape), float64(slices.Max(shape))*float64(rank)*float64(rank)
	total := 2.5*entries + rows
	if general.isSmall(shape, rank) {
		total += float64(sideBySide(o, shape, rank)) * (entries + rows)
	}
	return int64(min(float64(8*num.Words[T]())*total, 1<<60))
}

// checkMemory refuses a need beyond the limit, for an input of some entries.
func checkMemory[T tensor.Scalar](o *Options, need int64, entries int, shape []int, rank int) error {
	if limit := cmp.Or(o.MaxMemory, max(4<<30, 4*8*int64(num.Words[T]())*int64(entries))); need > limit {
		return fmt.Errorf("%w: rank %d on shape %v needs %s with %d threads, and the limit is %s",
			tensor.ErrMemory, rank, shape, num.FormatBytes(need), work.Allowed(o.Workspace, o.Threads), num.FormatBytes(limit))
	}
	return nil
}

func (f *fit[T]) checkMemory(need int64, entries int, shape []int) error {
	return checkMemory[T](&f.Options, need, entries, shape, f.rank)
}
