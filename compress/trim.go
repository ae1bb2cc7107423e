package compress

import (
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// A mode that is truncated early has only its share of the tolerance, and so keeps noise
// that the later modes then project away. What they leave of the tolerance can drop it.

// trim drops last slices of the core, those with the least energy for their entries first, while the tolerance allows.
func (j *job[T]) trim(core []T) []T {
	const safe = 0.999 // of the tolerance's energy, as what is lost may be known to five digits only
	ranks, from := slices.Clone(j.shape), make([]int, len(j.shape))
	lastSlice := func(mode int) (energy float64) {
		from[mode] = ranks[mode] - 1
		eachRunOf(core, j.shape, from, ranks, func(run []T) { energy += kernels.SumSquares(run) })
		from[mode] = 0
		return energy
	}
	// A slice's energy falls as other modes are trimmed, so these are upper bounds until they are found anew.
	energies := make([]float64, len(ranks))
	for dropped := true; dropped && work.Err(j.ws) == nil; {
		dropped = false
		for mode := range energies {
			energies[mode] = lastSlice(mode)
		}
		for work.Err(j.ws) == nil {
			mode := cheapestSlice(energies, ranks, safe*j.Tol*j.Tol*j.total-j.lost)
			if mode < 0 {
				break
			}
			j.lost += lastSlice(mode)
			ranks[mode]--
			energies[mode], dropped = lastSlice(mode), true
		}
	}
	if slices.Equal(ranks, j.shape) {
		return core
	}
	smaller := make([]T, 0, num.Product(ranks))
	eachRunOf(core, j.shape, from, ranks, func(run []T) { smaller = append(smaller, run...) })
	for mode, f := range j.factors {
		j.factors[mode] = f.Block(0, 0, f.Rows, ranks[mode]).Clone()
	}
	j.shape = ranks
	return smaller
}

// cheapestSlice returns the mode whose last slice has the least energy for its size, within an allowance, or -1.
func cheapestSlice(energies []float64, ranks []int, allowance float64) int {
	best := -1
	for mode, energy := range energies {
		if ranks[mode] > 1 && energy <= allowance && (best < 0 || energy*float64(ranks[mode]) < energies[best]*float64(ranks[best])) {
			best = mode
		}
	}
	return best
}

// eachRunOf visits the runs of adjacent entries in a box of a tensor.
func eachRunOf[T num.Scalar](x []T, shape, from, to []int, visit func([]T)) {
	if len(shape) == 1 {
		visit(x[from[0]:to[0]])
		return
	}
	size := num.Product(shape[1:])
	for i := from[0]; i < to[0]; i++ {
		eachRunOf(x[i*size:], shape[1:], from[1:], to[1:], visit)
	}
}
