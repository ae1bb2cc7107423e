package plan

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/posterior"
	"github.com/cpd/cpd/kernels"
)

// Lists reports whether a real dense tensor without weights is fitted as a list of its entries.
func (p *Plan) Lists(entries []float64) bool {
	if p.Loss.Likelihood != nil {
		p.follow(onData, "listed", "a likelihood is summed over a list of entries")
		return true
	}
	at, observed := listMostlyGaps.at, 0.0
	if p.LearnsPrior { // as Expands, so that the same entries are fitted alike in either form
		at.fewestEntries, at.mostObserved = expandSmallSparse.at.alwaysUpTo+1, posterior.ListedShare
	}
	if !p.uses(listMostlyGaps.Rule) || float64(len(entries)) < at.fewestEntries || p.Loss.Robust != nil || p.Method != "" || p.Init != "" || p.CoreShape != nil {
		return false
	}
	for run := range slices.Chunk(entries, 512) {
		observed += float64(len(run))
		if math.IsNaN(kernels.SumSquares(run)) {
			for _, v := range run {
				if math.IsNaN(v) {
					observed--
				}
			}
		}
		if observed > at.mostObserved*float64(len(entries)) {
			return false
		}
	}
	p.decide(onData, "listed", listMostlyGaps.Rule)
	return true
}

// Expands reports whether a sparse tensor that lists so many entries is fitted as a dense one. onlyListed says that the others are missing.
func (p *Plan) Expands(shape []int, listed int, onlyListed bool) bool {
	small := num.Entries(shape) <= max(float64(listed*len(shape)), expandSmallSparse.at.alwaysUpTo)
	if onlyListed && p.LearnsPrior {
		small = num.Entries(shape) <= expandSmallSparse.at.alwaysUpTo || float64(listed) > posterior.ListedShare*num.Entries(shape)
	}
	if !p.uses(expandSmallSparse.Rule) || p.Loss.Likelihood != nil || !small {
		return false
	}
	p.decide(onData, "dense", expandSmallSparse.Rule)
	return true
}

// Widens reports whether a tensor in single precision is copied to double. safe says that it has no gaps and no extreme entries.
func (p *Plan) Widens(entries int, safe bool) bool {
	if p.uses(keepSingle.Rule) && safe && entries >= keepSingle.at.fewestEntries {
		p.decide(onData, "single precision", keepSingle.Rule)
		return false
	}
	p.follow(onData, "dense", "it is small, or has gaps or extreme entries, so it is copied to double precision")
	return true
}

// BetterDense names an option that a sparse tensor follows poorly, or with some data not at all, or returns nothing.
func (o *Options) BetterDense() string {
	switch {
	case o.SplitHalf:
		return "Options.SplitHalf"
	case o.Method != "" && o.Method != "als" && o.Method != "lbfgs":
		return "Options.Method"
	case o.Init != "" && o.Init != family.Random:
		return "Options.Init"
	}
	return ""
}
