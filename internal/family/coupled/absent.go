package coupled

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// A term is absent from a part if the fit without it is worse by no more than noise would explain.

const (
	// chance is how far the norm of fitted noise may be above its mean, in standard deviations of an entry.
	// Noise passes that less than once in a thousand times.
	chance     = 2.5
	refitSteps = 15
	// mostFailures bounds the refits in vain: once so many terms of a part have proved to be needed, no more of its terms are tried.
	mostFailures = 2
	// FewestResiduals are needed to estimate noise from.
	FewestResiduals = 8
)

// freedom is about the number of a part's residuals that are left to noise. A shared
// column's parameters come from the parts by how much each says of it.
func (r *run[T]) freedom(p *point[T], part int) float64 {
	left := r.sets[part].Observed
	for t := range r.Rank {
		own := r.sets[part].Share * p.squaredWeight(part, t)
		if own == 0 {
			continue
		}
		left--
		for _, f := range r.of[part] {
			left -= float64(r.Sizes[f]-1) * own / num.Abs2(r.strength(p, f, t))
		}
	}
	return left
}

// variance is that of the noise in an entry of a part, on the objective's scale.
func (r *run[T]) variance(p *point[T], part int) float64 {
	set, estimate := r.sets[part], 0.0
	if left := r.freedom(p, part); left >= FewestResiduals && set.Share > 0 {
		estimate = (r.objectives[part].Value(p.parts[part]).F + set.Lost) / left
	}
	return set.Share * max(estimate, set.LeastNoise*set.LeastNoise)
}

// allowance is what a term may gain in a part by fitting noise alone. The largest rank-one term in white noise
// has a norm of about Σ√n, over the modes that no other part settles. The last part to have a term keeps it, unless it is rounding.
func (r *run[T]) allowance(p *point[T], part, term int, variance float64) float64 {
	rounding := r.sets[part].Share * family.SurplusWeight * family.SurplusWeight
	reach, elsewhere := chance, false
	for _, f := range r.of[part] {
		if slices.ContainsFunc(r.slots[f], func(s slot) bool { return s.part != part && p.squaredWeight(s.part, term) > 0 }) {
			elsewhere = true
		} else {
			reach += math.Sqrt(float64(r.Sizes[f]))
		}
	}
	if !elsewhere {
		return rounding
	}
	return max(reach*reach*variance, rounding)
}

// weakest returns the term that stands least above the noise of its part, if it may not stand above it.
// Taking a term's column c out of a weight factor costs at least (cᴴc)²/cᴴH⁻¹c, to second order.
func (r *run[T]) weakest(p *point[T], kept [][]int) (part, term int, allowed float64) {
	const singular = 1e-11 // a relative cost that may be all due to the damping
	defer work.Scope(r.ws).End()
	h := r.newHessian(p)
	h.moveTo(p)
	if !h.factorBarely() {
		return -1, 0, 0
	}
	c, image, least := p.direction(), p.direction(), 1.0
	part = -1
	for i, set := range r.sets {
		if len(kept[i]) >= mostFailures || set.AllTerms {
			continue
		}
		variance, f := r.variance(p, i), r.weightFactor(i)
		for t := 0; t < r.Rank && work.Err(r.ws) == nil; t++ {
			squares := p.squaredWeight(i, t)
			if squares == 0 || slices.Contains(kept[i], t) {
				continue
			}
			clear(c.Data)
			column(c.Modes[f], t).CopyFrom(column(p.Modes[f], t))
			h.Precondition(image.Floats(), c.Floats())
			limit := r.allowance(p, i, t, variance)
			if ratio := squares / math.Abs(kernels.Dot(c.Floats(), image.Floats())) * squares / max(limit, singular*set.Share*squares); ratio < least {
				part, term, allowed, least = i, t, limit, ratio
			}
		}
	}
	return part, term, allowed
}

// dropAbsent takes terms out of parts one by one, for as long as a refit bears that out. It reports whether it took any.
func (r *run[T]) dropAbsent(p *point[T], value *optim.Value, iterate iteration[T]) (dropped bool) {
	defer work.Scope(r.ws).End()
	r.frozen = true
	defer func() { r.frozen = false }()
	without, kept := p.clone(), make([][]int, len(r.sets))
	for {
		part, term, allowed := r.weakest(p, kept)
		if part < 0 || work.Err(r.ws) != nil {
			return dropped
		}
		without.copyFrom(p)
		without.present.Set(part, term, 0)
		without.normalize()
		r.fitWeightFactors(without)
		limit := value.F + allowed + 4*value.Noise
		v := iterate(&optim.Monitor{Space: r.ws, Rule: optim.Rule{Target: limit - value.Penalty, Tol: 1e-6, MaxIterations: refitSteps}}, without)
		if !(v.F <= limit) {
			kept[part] = append(kept[part], term)
			continue
		}
		p.copyFrom(without)
		*value, dropped = v, true
	}
}
