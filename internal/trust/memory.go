package trust

import (
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/manifold/segre"
)

// Entries returns about the most that an assessment takes: for its result, and as scratch memory.
// It sees so many entries in a box. The tensor's contractions and its metric take their own beside that.
func Entries(shape []int, rank int, box float64) (result, scratch float64) {
	const (
		copies  = 8  // of the factors: the model, its Hessian, a change, the variances and a solver's own
		krylov  = 6  // more, where the system is not factored
		perRow  = 14 // the tallies, and the search for odd slices
		perTerm = 12 // squares of the rank, for each mode
	)
	rows, r := float64(num.Sum(shape)), float64(rank)
	stacks := float64(copies + 2*batchSize(shape, rank))
	if segre.Unknowns(shape, rank) <= segre.MostUnknowns {
		scratch = segre.SystemEntries(shape, rank)
	} else {
		stacks += krylov
	}
	pieces := 4*min(pieceEntries, box) + pieceRows(shape, min(pieceEntries, box))*float64(4*rank+3*num.RoundUp(2*rank, 8)+8)
	return rows * (r + 2), scratch + rows*max(stacks*r, 4*r+perRow) + perTerm*float64(len(shape))*r*r + pieces
}

// pieceRows is the number of the factors' rows that a piece of so many entries has.
func pieceRows(shape []int, left float64) (rows float64) {
	for _, n := range slices.Backward(shape) {
		rows, left = rows+min(float64(n), left), max(left/float64(n), 1)
	}
	return rows
}
