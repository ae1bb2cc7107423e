package cp

import (
	"slices"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
)

// FactorEntries is the room that a run of the default method takes for its copies of the factors.
func FactorEntries(shape []int, rank int) float64 { return factorEntries("", shape, rank) }

func factorEntries(method string, shape []int, rank int) float64 {
	copies := 22.0 // points, gradients, steps and Krylov vectors
	switch method {
	case LBFGS:
		copies = 2*optim.LBFGSMemory + 16
	case ALS, "als-ls", "rals", ALSMom:
		copies = 16 // with those of the condition number
	}
	return copies * float64(num.Sum(shape)) * float64(rank)
}

// RunEntries returns about the most that one run of a method takes, beside the contractions of its tensor.
// The empty name stands for the default.
func RunEntries(name string, shape []int, rank int) float64 {
	r, order := float64(rank), float64(len(shape))
	entries := factorEntries(name, shape, rank) + (order*order+12*order+12)*r*r
	if segre.Unknowns(shape, rank) <= segre.MostUnknowns { // the default method's system, and the condition number's
		entries += 2 * segre.SystemEntries(shape, rank)
	}
	if m := methodNamed(name); m.system != nil {
		entries += 1.1 * m.system(shape, rank) // its rows are padded
	}
	return entries
}

// ResidualEntries is the room of a search for a further term, as a growing start and [Problem.Leftover] make it, with the models beside it.
func ResidualEntries(shape []int, rank int) float64 {
	const copies, models = 4, 8 // of the candidates, and of the factors
	return float64(num.Sum(shape)) * float64(copies*candidates*num.CeilDiv(1+rank/32, 3)+models*rank)
}

// ContractionEntries is the room that the kernels take on a dense tensor.
func ContractionEntries[T num.Scalar](shape []int, rank, threads int) float64 {
	partial := num.Entries(shape) * min(float64(num.RoundUp(rank, 8))/float64(slices.Max(shape)), 1) // contractions of a sweep
	return 2*partial + ThreadEntries[T](shape, num.Entries(shape), rank, threads)
}

// ThreadEntries is the part of that which is each thread's own, where the kernels see so many entries at once.
func ThreadEntries[T num.Scalar](shape []int, box float64, rank, threads int) float64 {
	const blockEntries = 1e5
	threads = work.PartsOn(threads, work.GradientFlops[T](int(min(box, 1<<50)), rank), threads)
	const further = 4 // copies of the factors, with their rows padded, for each thread beyond the first
	factors := float64(num.Sum(shape)) * float64(num.RoundUp(rank, 8))
	return float64(threads)*min(blockEntries, 8*box) + float64(1+further*(threads-1))*factors
}

// StartMemory returns about the most bytes that a start takes on a dense tensor, or 0 if that is no more than a run does.
func StartMemory[T num.Scalar](ws *work.Space, init string, shape []int, rank, threads int) float64 {
	o := work.Keep(ws, compress.Options{Ranks: work.Objects[int](ws, len(shape)), Threads: threads, Workspace: ws})
	for k := range shape {
		o.Ranks[k] = rank
	}
	core, copied := 1.0, 0.0
	for _, n := range shape {
		core *= float64(min(n, rank))
	}
	switch init {
	case HOSVD:
		o.Method = compress.HOSVD
	case Centroid:
		core = num.Entries(shape)
	case GEVD, "":
		if rank == 1 {
			o.Method = compress.HOSVD
		} else if len(shape) > 2 && (shape[0] < shape[1] || shape[1] < slices.Max(shape[2:])) { // its longest modes are moved to the front
			copied = num.Entries(shape)
		}
	case Swap, family.Prune: // they have a model with more terms
		return float64(num.Size[T](factorEntries(ALSMom, shape, 2*rank+2) + ThreadEntries[T](shape, num.Entries(shape), rank+2+rank/2, threads)))
	default:
		return 0
	}
	const copies = 4                               // of the core
	compressing, _ := compress.Memory[T](shape, o) // the shape and the rank are valid
	return float64(compressing + num.Size[T](copies*core+copied))
}
