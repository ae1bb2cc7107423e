package posterior

import (
	"slices"

	"github.com/cpd/cpd/internal/base/num"
)

// sweepCost counts a sweep's work, in multiply-adds of a dense kernel in double precision.
func (x *Entries) sweepCost(rank int) float64 {
	const inversion, perRow, perMode = 4, 100, 3e5
	order, width := float64(len(x.shape)), float64(pairs(rank))
	rows := float64(num.Sum(x.shape))*width*(inversion*float64(rank)+perRow) + order*perMode
	if x.mask == nil {
		return rows + 12/2*x.count*order*(width+float64(rank))
	}
	return rows + float64(len(x.mask))*width + float64(len(x.values))*(order+1)*float64(max(rank, 8))
}

// fullRank is a rank that holds any tensor of the shape.
func (x *Entries) fullRank() int {
	return int(min(num.Entries(x.shape)/float64(slices.Max(x.shape)), 1<<30))
}

// MaxRank is the highest rank that a search tries: 64 at most, and one whose sweep stays within a bound on work.
func (x *Entries) MaxRank() int {
	const highest, mostWork = 64, 1e10
	rank := min(highest, x.fullRank())
	for rank > 2*FirstRank && x.sweepCost(rank) > mostWork {
		rank--
	}
	return rank
}

// Memory bounds the bytes that [Impute] and its [Entries] take, for so many observed entries.
func Memory(shape []int, observed, rank, threads int) int64 {
	order, width := float64(len(shape)), float64(momentColumns(rank)+rank+8)
	rows, longest := float64(num.Sum(shape)), float64(slices.Max(shape))
	words := width * (6*rows + (3+float64(threads))*longest + 4*batch*float64(threads))
	words += 12 * float64(observed) * hiddenShare * 3 // the folds and their predictions
	if isListed(shape, observed) {
		return num.Size[float64](words+float64(observed)*(10+3*order+2*float64(rank))) + 1<<20
	}
	entries := num.Entries(shape)
	return num.Size[float64](words+11*entries+max(2*float64(rank), 2*width)*entries/float64(slices.Min(shape))) + int64(threads)<<21
}
