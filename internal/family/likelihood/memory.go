package likelihood

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
)

// RunEntries returns about the most that one run takes on so many listed entries, beside their contractions.
func RunEntries(l *loss.Loss, shape []int, rank, listed int, onlyListed bool) float64 {
	const perEntry = 3                    // the slopes, and the exposure
	copies := 2*(optim.LBFGSMemory+1) + 5 // of the factors: the steps that are kept, two points with their gradients, and one at work
	if !evenExposure(l, onlyListed) {
		copies += 2
	}
	entries := float64(num.Sum(shape))*float64(copies*rank+2) + perEntry*float64(listed)
	if segre.Unknowns(shape, rank) <= segre.MostUnknowns { // the condition number's system
		entries += 1.1 * segre.SystemEntries(shape, rank)
	}
	return entries
}
