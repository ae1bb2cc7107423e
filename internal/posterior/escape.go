package posterior

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// This file has the ways out of a poor local optimum.

// Remainder implements [Data], by the power method from several starts at once.
func (x *Entries) Remainder(ws *work.Space, factors []matrix, seed uint64) (term [][]float64, gain float64) {
	defer work.Scope(ws).End()
	const starts, rounds = 8, 5
	residuals, _ := x.residuals(ws, factors)
	rng, vectors, next := num.NewRand(seed, 0), make([]matrix, len(factors)), make([]matrix, len(factors))
	for k, size := range x.shape {
		vectors[k], next[k] = work.Matrix[float64](ws, size, starts), work.Matrix[float64](ws, size, starts)
		num.FillNormal(rng, vectors[k].Data)
	}
	overlaps, scales := work.Slice[float64](ws, starts), work.Slice[float64](ws, starts)
	for range rounds {
		for k, v := range vectors {
			x.mttkrp(ws, next[k], residuals, vectors, k)
			clear(overlaps)
			kernels.AddColumnDots(overlaps, next[k], next[k])
			for r, squares := range overlaps {
				overlaps[r], scales[r] = math.Sqrt(squares), 1/math.Sqrt(squares+1e-300)
			}
			kernels.ScaleColumns(v, next[k], scales, nil)
		}
	}
	for k, v := range vectors {
		kernels.Hadamard(next[k].Data, v.Data, v.Data)
	}
	sums, energies, best := work.Matrix[float64](ws, x.shape[0], starts), work.Zeros[float64](ws, starts), 0
	x.mttkrp(ws, sums, x.weights, next, 0)
	kernels.AddColumnDots(energies, sums, next[0])
	for r, overlap := range overlaps {
		if own := overlap * overlap / energies[r]; energies[r] > 0 && own > gain {
			best, gain = r, own
		}
	}
	for _, v := range vectors {
		column := v.Col(best)
		kernels.Scale(column, math.Pow(gain/(overlaps[best]+1e-300), 1/float64(len(vectors))))
		term = append(term, column)
	}
	return term, gain
}

func (p *Posterior) clone() *Posterior {
	c := *p
	c.modes = nil
	for _, m := range p.modes {
		c.modes = append(c.modes, m.only(num.Range(p.Rank())))
	}
	return &c
}

// weakest returns the term that is missed least, once the other terms have made up for it in one mode,
// with that mode and the rise in the sum of squares. It is the term's Wald statistic.
func (p *Posterior) weakest() (term, mode int, loss float64) {
	loss = math.Inf(1)
	for k, m := range p.modes {
		for r := range p.Rank() {
			own, variances := 0.0, m.covariance.Row(m.covariance.at(r, r))
			for i, v := range m.mean.Row(r) {
				own += v * v / variances[i]
			}
			if own *= m.effect; own < loss {
				term, mode, loss = r, k, own
			}
		}
	}
	return term, mode, loss * p.Noise
}

// remove drops a term, and conditions one mode's posterior on its being zero.
func (p *Posterior) remove(term, mode int) {
	m := p.modes[mode]
	others := slices.Delete(num.Range(p.Rank()), term, term+1)
	with := func(r int) []float64 { return m.covariance.Row(m.covariance.at(min(r, term), max(r, term))) }
	for _, r := range others {
		row, covariances, variances := m.mean.Row(r), with(r), with(term)
		for i, v := range m.mean.Row(term) {
			row[i] -= v * covariances[i] / variances[i]
		}
	}
	p.keep(others)
}

func (p *Posterior) keep(terms []int) {
	for k, m := range p.modes {
		p.modes[k] = m.only(terms)
	}
}

// add appends a term, which is certain until the next sweep.
func (p *Posterior) add(term [][]float64) {
	for k, old := range p.modes {
		rank := old.mean.Rows
		m := newMode(old.mean.Cols, rank+1)
		copy(m.mean.Data, old.mean.Data)
		copy(m.mean.Row(rank), term[k])
		for r := range rank {
			m.covariance.from(r, r).RowRange(0, rank-r).CopyFrom(old.covariance.from(r, r))
		}
		p.modes[k] = m
	}
}

// relearn fits the priors to means that were changed from outside, within the constraints.
func (p *Posterior) relearn(ws *work.Space, s Settings) {
	for k, m := range p.modes {
		if s.isNonNeg(k) {
			linalg.ClipNegative(m.mean.Data)
		}
		m.learn(ws, m.mean, m.covariance)
	}
}

// adopt becomes a rival fit if that has settled with a higher bound, and reports whether that was by much. The sweeps of both count.
func (p *Posterior) adopt(ws *work.Space, x Data, rival *Posterior) bool {
	const much = 0.01 // for each entry, which is about that fraction of the error
	if p.Sweeps = rival.Sweeps; !rival.Converged {
		return false
	}
	count, _ := x.Total()
	gain, effect := rival.gainOver(ws, x, p)
	if work.Err(ws) != nil || !(gain > 0) {
		return false
	}
	*p = *rival
	return gain*effect > much*count
}

// gainOver returns by how much a fit's bound is above another's, and the design effect that both are taken at.
func (p *Posterior) gainOver(ws *work.Space, x Data, other *Posterior) (gain, effect float64) {
	effect = math.Sqrt(p.DesignEffect * other.DesignEffect)
	return p.bound(ws, x, effect) - other.bound(ws, x, effect), effect
}

// mayEscape reports whether a fit has settled short of an exact one, with sweeps left.
func (p *Posterior) mayEscape(ws *work.Space, s Settings) bool {
	return p.Converged && p.Noise > leastNoise && p.Sweeps < s.limit() && work.Err(ws) == nil
}

// cutDown drops the weakest terms until the rank is that of the settings, and lets the others settle.
func (p *Posterior) cutDown(ws *work.Space, x Data, s Settings) {
	if p.Rank() <= s.Rank || !p.Converged {
		return
	}
	for p.Rank() > s.Rank && work.Err(ws) == nil {
		term, mode, _ := p.weakest()
		p.remove(term, mode)
		p.relearn(ws, s)
		if p.Rank() > s.Rank {
			p.sweep(ws, x, s, 1, true)
		}
	}
	p.iterate(ws, x, s, 0, resumedSweeps)
}

// chance is the fall in the sum of squares that the best term of pure noise gives.
func (p *Posterior) chance() float64 {
	roots := 0.0
	for _, m := range p.modes {
		roots += math.Sqrt(float64(m.mean.Cols))
	}
	return roots * roots * p.Noise * p.DesignEffect
}

// prune drops the terms that noise could have made, if that raises the bound. They have been shrunk, but sweeps take long to end them.
func (p *Posterior) prune(ws *work.Space, x Data, s Settings) {
	if !p.Converged || work.Err(ws) != nil {
		return
	}
	rival := p.clone()
	for rival.Rank() > 1 {
		term, mode, loss := rival.weakest()
		if !(loss < p.chance()/2) {
			break
		}
		rival.remove(term, mode)
	}
	if rival.Rank() < p.Rank() {
		rival.relearn(ws, s)
		rival.iterate(ws, x, s, 0, resumedSweeps)
		p.adopt(ws, x, rival)
	}
}

// mergeTerms drops terms that others can nearly replace, for as long as that raises the bound. Under slight
// noise, surplus terms share a component with another, and the prior is too weak to end them. None is surplus while the residual holds a term.
func (p *Posterior) mergeTerms(ws *work.Space, x Data, s Settings) {
	const irreplaceable = 0.01 // a share of the data's sum of squares
	count, _ := x.Total()
	s.SlightShare = 0
	for rank := p.Rank() + 1; p.Rank() < rank && p.Rank() > 1 && p.Noise < slightNoise && p.leftover <= 0 && p.Converged && work.Err(ws) == nil; {
		rank = p.Rank()
		term, mode, loss := p.weakest()
		if loss > irreplaceable*count {
			return
		}
		rival := p.clone()
		rival.remove(term, mode)
		rival.relearn(ws, s)
		rival.iterate(ws, x, s, 0, resumedSweeps)
		p.adopt(ws, x, rival)
	}
}

// exchangeTerms puts the best term of the residual in the place of a dead or the weakest one, for as long as that pays.
// It returns the share of the residual that the last such term would have removed, beyond chance.
func (p *Posterior) exchangeTerms(ws *work.Space, x Data, s Settings) (share float64) {
	count, _ := x.Total()
	for attempt := 0; attempt <= s.Rank && p.mayEscape(ws, s); attempt++ {
		term, gain := x.Remainder(ws, p.Factors(nil), s.Seed+uint64(p.Sweeps))
		gain -= p.chance()
		_, _, loss := p.weakest()
		if p.Rank() < s.Rank {
			loss = 0
		}
		share = gain / (count * p.Noise)
		if p.leftover, p.misplaced = share, gain > loss; work.Err(ws) != nil || gain <= loss {
			return share
		}
		rival := p.clone()
		rival.add(term)
		rival.relearn(ws, s)
		rival.iterate(ws, x, s, 0, resumedSweeps)
		if rival.cutDown(ws, x, s); !p.adopt(ws, x, rival) {
			return share
		}
	}
	return 0
}

// escape exchanges terms. If one term then still holds much of the residual, it also grows a model a term at a time:
// three terms may be sharing two large components, where none of them can be spared and a small component has none.
func (p *Posterior) escape(ws *work.Space, x Data, s Settings) {
	const plainShare = 0.3
	if p.exchangeTerms(ws, x, s) < plainShare || s.Rank < 3 || !p.mayEscape(ws, s) {
		return
	}
	first := s
	first.Rank = 1
	rival := startAtRandom(x.Shape(), first)
	rival.Sweeps = p.Sweeps
	rival.iterate(ws, x, first, warmUpSweeps, resumedSweeps)
	rival.exchangeTerms(ws, x, s)
	p.adopt(ws, x, rival)
}

// startUntempered follows a fit that has lost terms under a large design effect with a start that is tempered only once it has settled.
// Terms that have not been found yet make the residuals of a fibre alike, and that may be what ended them.
func (p *Posterior) startUntempered(ws *work.Space, x Data, s Settings) {
	const largeEffect = 2
	if p.Rank() < s.Rank && p.DesignEffect >= largeEffect && p.mayEscape(ws, s) {
		p.tryPlainStart(ws, x, s, warmUpSweeps)
	}
}

func (p *Posterior) tryPlainStart(ws *work.Space, x Data, s Settings, warmUp int) {
	plain := s
	plain.untempered, plain.Patience = true, 1
	rival := startAtRandom(x.Shape(), plain)
	rival.Sweeps = p.Sweeps
	rival.iterate(ws, x, plain, warmUp, warmUp+leastSweeps-warmUpSweeps)
	rival.iterate(ws, x, s, 0, resumedSweeps)
	p.adopt(ws, x, rival)
}

// startPatiently follows a fit of very few entries with such a start at each rank from its own on, which warms up for as long
// as a fit takes. Until all terms have grown, the residual passes for noise, and few entries then support no weak term.
func (p *Posterior) startPatiently(ws *work.Space, x Data, s Settings) {
	const perParameter = 4
	count, _ := x.Total()
	own, spent := s, 0.0
	for own.Rank = p.Rank(); own.Rank <= s.Rank && p.mayEscape(ws, s); own.Rank++ {
		parameters := float64(own.Rank * (num.Sum(x.Shape()) - own.Rank))
		if count <= parameters || count > perParameter*parameters {
			continue
		}
		if spent += 2 * leastSweeps * x.SweepCost(own.Rank); spent > foldWork {
			return
		}
		p.tryPlainStart(ws, x, own, leastSweeps)
	}
}

// wideWork bounds the work of all wide starts.
const wideWork = 1e10

// IsAmple reports whether a tensor has so many entries for each parameter that terms which are not found yet do not pass for noise.
func IsAmple(shape []int, count float64, rank int) bool {
	const perParameter = 20
	return count >= perParameter*float64(rank)*float64(num.Sum(shape))
}

// isScarce reports whether a tensor has so few entries, for each parameter and each fibre, that starts
// of the right rank often fail. Those of a matrix do not.
func isScarce(shape []int, count float64, rank int) bool {
	const perFibre = 6
	return len(shape) > 2 && !IsAmple(shape, count, rank) && count < perFibre*num.Entries(shape)/float64(slices.Max(shape))
}

// startWide follows a fit of scarce data with starts of twice the rank, which it cuts down.
// They are not tempered while they are wide, since signal that has not been found yet looks like uneven noise.
func (p *Posterior) startWide(ws *work.Space, x Data, s Settings) {
	const mostFailures = 3 // in turn
	if count, _ := x.Total(); !isScarce(x.Shape(), count, s.Rank) {
		return
	}
	wide, before := s, p.Sweeps
	wide.Rank, wide.untempered = 2*s.Rank, true
	for failures := 0; failures < mostFailures && p.mayEscape(ws, s); {
		if float64(p.Sweeps-before+leastSweeps)*x.SweepCost(wide.Rank) > wideWork {
			return
		}
		wide.Seed = mix(wide.Seed + 1)
		rival := startAtRandom(x.Shape(), wide)
		rival.Sweeps = p.Sweeps
		rival.iterate(ws, x, wide, warmUpSweeps, leastSweeps)
		rival.cutDown(ws, x, s)
		if failures++; p.adopt(ws, x, rival) {
			failures = 0
		}
	}
}
