package posterior

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
)

// SweepCost implements [Data].
func (x *Entries) SweepCost(rank int) float64 {
	order, width, rows := float64(len(x.shape)), float64(pairs(rank)), rowCost(x.shape, rank)
	if x.mask == nil {
		return rows + listCost*x.count*order/3*(width+float64(rank))
	}
	return rows + float64(len(x.mask))*width + float64(len(x.values))*(order+1)*float64(max(rank, 8))
}

// rowCost is the part of a sweep's work that does not depend on the entries.
func rowCost(shape []int, rank int) float64 {
	const inversion, perPair, perMode = 4, 100, 3e5
	return float64(num.Sum(shape))*float64(pairs(rank))*(inversion*float64(rank)+perPair) + perMode*float64(len(shape))
}

// fullRank is a rank beyond which nothing is gained: it holds any tensor of the shape, or has a parameter for each observed entry.
func (x *Entries) fullRank() int {
	return int(min(num.Entries(x.shape)/float64(slices.Max(x.shape)), max(x.count/float64(num.Sum(x.shape)), 2*FirstRank)))
}

// MaxRank is the highest rank that a search tries: 64 at most, and one whose sweep stays within a bound on work.
func (x *Entries) MaxRank() int {
	const highest, mostWork = 64, 1e10
	rank := min(highest, x.fullRank())
	for rank > 2*FirstRank && x.SweepCost(rank) > mostWork {
		rank--
	}
	return rank
}

// widestRank bounds the terms that a fit of a rank holds while it tries the ways to escape.
func widestRank(shape []int, observed float64, rank int) int {
	if isScarce(shape, observed, rank+1) && leastSweeps*rowCost(shape, 2*rank) <= wideWork {
		return 2 * (rank + 1)
	}
	return rank + 1
}

// Memory bounds the bytes that [Impute] and its [Entries] take, for so many observed entries.
func Memory(shape []int, observed, rank, threads int) int64 {
	count, places := float64(observed), num.Entries(shape)
	held, scratch := FitMemory(shape, count, rank, threads)
	if IsListed(shape, observed) {
		places = count
	}
	const copies = 7                                                // a fold's weights, entries and mask, and its predictions with their two variances
	words := copies*places + 16*min(3*hiddenShare*count+1e4, count) // and the folds' own
	return num.Size[float64]((held+scratch)/8+words) + int64(threads)<<20
}

// ExpandMemory bounds the bytes that [Predictor.Expand] takes, with its results.
func (q *Predictor) ExpandMemory() int64 {
	var shape []int
	for _, f := range q.factors {
		shape = append(shape, f.Rows)
	}
	return num.Size[float64](3*num.Entries(shape) + float64(q.variance[0].Cols)*mergedRows(shape))
}

// mergedRows bounds the rows of the factors and partial products that a dense kernel makes. It splits the modes into two
// groups, and prefers the last to be neither short nor a large part of the tensor.
func mergedRows(shape []int) (rows float64) {
	entries, least := num.Entries(shape), math.Inf(1)
	cost := func(split int) float64 {
		back := num.Entries(shape[split:])
		return 68/back + 300*back/entries
	}
	for split := 1; split < len(shape); split++ {
		least = min(least, cost(split))
	}
	for split := 1; split < len(shape); split++ {
		if back := num.Entries(shape[split:]); cost(split) < 2*least+1 {
			rows = max(rows, 4*back+2*entries/back)
		}
	}
	return rows
}

// FitMemory bounds the bytes that [Entries] and two fits of them hold, and those that a fit takes from its workspace.
func FitMemory(shape []int, observed float64, rank, threads int) (held, scratch float64) {
	order, rows, longest := float64(len(shape)), float64(num.Sum(shape)), float64(slices.Max(shape))
	rank = widestRank(shape, observed, rank)
	width := float64(momentColumns(rank) + rank + 8)
	held, scratch = 4*width*rows, width*(2*rows+float64(2+threads)*longest+float64(4*batch*threads))
	if entries := num.Entries(shape); observed*listCost < entries {
		held, scratch = held+observed*(5+2*order), scratch+observed*(2+2*float64(rank))
	} else {
		masks := 1.5 // in double and single precision, reduced or in another order
		if slices.IsSorted(shape) {
			masks = min(max(0.5, 2.5/float64(shape[0])), masks)
		}
		held, scratch = held+(3+masks)*entries, scratch+entries+2*float64(rank)*entries/float64(slices.Min(shape))
		sorted := append(make([]int, 0, 8), shape...) // on the stack, as every fit makes an estimate
		slices.Sort(sorted)
		scratch += width * float64(1+threads) / 2 * max(mergedRows(shape), mergedRows(sorted))
	}
	return 8 * held, 8 * scratch
}
