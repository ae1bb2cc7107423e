package plan

import (
	"cmp"
	"math"

	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
)

// Bounds reports whether a ridge may keep terms from cancelling.
func (p *Plan) Bounds() bool { return p.AutoRidge && p.uses(boundingRidge.Rule) }

// BoundingRidge is the ridge of a run: none, until its terms begin to cancel. A model that was found to need none is let go further.
func (s *Stage) BoundingRidge(released bool) constraint.Ridge {
	at := boundingRidge.at
	r := constraint.Ridge{HeldShare: at.share, HoldAbove: at.fromMass, Cap: at.fromMass, Lost: s.Lost}
	if released {
		r.HoldAbove = at.mostMass
	}
	return r
}

// LimitLook bounds a run that is freed from that ridge, to see what least squares comes to. Where the residual
// is not noise, such a run seldom ends, and on a large tensor it would cost more than the rest of the fit.
func (s *Stage) LimitLook(run *family.Settings) {
	if run.Look = true; s.Facts.Structured && s.Plan.uses(briefLook.Rule) {
		sweeps := max(math.Pow(briefLook.at.work/s.passesWork(s.Facts.Size), 3), lapSteps/2)
		look := s.Plan.effort() * s.sweepWork() * sweeps
		run.MostWork = min(cmp.Or(run.MostWork, look), look)
	}
}

// Cancels reports whether a model's mass is so near to that of a degenerate one that it needs a ridge.
func Cancels(mass float64) bool { return mass > boundingRidge.at.mostMass }

// NeedsNoRidge reports whether a run that was freed from the ridge has shown that: it converged
// before its terms cancelled, or levelled off where they had not begun to.
func NeedsNoRidge(free *family.Result) bool {
	if free.Stop == optim.Converged {
		return !Cancels(free.Mass)
	}
	return free.Stop == optim.Target || free.Stop != optim.MaxIterations && free.Mass <= boundingRidge.at.fromMass
}

// IsExact reports whether a relative error is all rounding.
func IsExact(relError float64) bool { return relError <= exactFit.at.rounding }

// IsBounded reports whether a model under a ridge will do, by its mass and the share by which its error is above the least seen.
func IsBounded(mass, excess float64) bool {
	return mass <= boundingRidge.at.mostMass && excess <= boundingRidge.at.mostExcess
}

// ConditioningShares lists the ridges to try, strongest first, if small terms of a least-squares
// fit seem to cancel one another. Their mass does not show that, but the condition number does.
func (s *Stage) ConditioningShares(res *family.Result) (shares []float64) {
	at, endless := conditioningRidge.at, res.Stop != optim.Converged && res.Stop != optim.Target
	applies := s.Plan.AutoRidge && s.Plan.uses(conditioningRidge.Rule) && !s.Facts.Structured && s.Facts.Size.Identifiable
	illConditioned := endless && res.Condition > at.ifEndless || res.Stop == optim.Converged && res.Condition > at.ifConverged
	if !applies || !illConditioned || res.Ridge.Held || IsExact(res.RelError) || res.Mass > boundingRidge.at.mostMass {
		return nil
	}
	for share := 1 / at.severalfold; share > boundingRidge.at.share; share /= at.severalfold {
		shares = append(shares, share)
	}
	return shares
}

// WeighConditioning says whether a fit under one of those ridges costs little error, and whether it is then to replace the free one.
func (p *Plan) WeighConditioning(ridged, free *family.Result, excess float64) (cheap, better bool) {
	cheap = excess <= boundingRidge.at.mostExcess
	if better = cheap && conditioningRidge.at.severalfold*ridged.Condition < free.Condition; better {
		p.decide(onRidge, "conditioning", conditioningRidge.Rule)
	}
	return cheap, better
}

// LearnsTermPrior reports whether the runs of a coupled or PARAFAC2 fit with so many gaps learn a prior, and records it if so.
func (p *Plan) LearnsTermPrior(missing int) bool {
	learns := p.AutoRidge && missing > 0 && p.uses(termPrior.Rule)
	if learns {
		p.decide(onRidge, "learnt", termPrior.Rule)
	}
	return learns
}

// GuessedStepPrice multiplies the work of a step on slices whose gaps are filled with guesses. Starts differ
// there by less than the prior then changes them, so fewer are worth making.
func GuessedStepPrice() float64 { return termPrior.at.guessedStepPrice }

// RecordRidge records the ridge of the result, where no rule has spoken of it. held says whether one bounds it.
func (p *Plan) RecordRidge(held bool) {
	switch {
	case p.Decisions[onRidge].Choice != "":
	case held:
		p.decide(onRidge, "bounding", boundingRidge.Rule)
	case p.Ridge.Strength > 0:
		p.follow(onRidge, "given", asked)
	case p.AutoRidge:
		p.follow(onRidge, "none", "the terms do not cancel, or no ridge bounds them for little error")
	case p.NoRidge || p.Method != "":
		p.follow(onRidge, "none", "the options ask for none, or name a method")
	default:
		p.follow(onRidge, "none", "this model or loss takes none")
	}
}
