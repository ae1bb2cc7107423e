package plan

import (
	"cmp"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
)

// How a search can end.
const (
	confirmed   = "confirmed"
	outOfStarts = "out of starts"
)

// Outcome is what the rules know of the run from a start.
type Outcome struct {
	*family.Result
	Init string
	// Error is relative to the caller's tensor, and so is WeakestTerm, the norm of the smallest term.
	Error, WeakestTerm float64
	TermMass           float64 // over the stage's tensor
	// OnlyNoise reports that the residual was searched, and had no term above [Search.NoiseLevel].
	OnlyNoise bool
}

// Merit is what starts are compared by: the error, with the penalties that the caller asked for.
func (o *Outcome) Merit() float64 { return math.Sqrt(o.RelError*o.RelError + o.Penalty) }

// Ends reports whether the search has made enough starts, and records why. best is one of them.
func (s *Search) Ends(starts []Outcome, best *Outcome) bool {
	if best.Stop == optim.Target {
		s.Plan.follow(onSearch, "target reached", asked)
		return true
	}
	if !s.Automatic || s.isSurvey() {
		return false
	}
	if why := s.confirmation(starts, best); why != nil {
		s.Plan.decide(onSearch, confirmed, why)
		return true
	}
	why := s.exhaustion(starts, best)
	if why != nil {
		s.Plan.decide(onSearch, outOfStarts, why)
	}
	return why != nil
}

// confirmation returns the rule by which further starts are needless, or nil.
func (s *Search) confirmation(starts []Outcome, best *Outcome) *Rule {
	p := s.Plan
	if s.Facts.Structured {
		return ruleIf(structuredAgreement.Rule, p, float64(countWithin(starts, best, structuredAgreement.at.within)) >= structuredAgreement.at.starts)
	}
	agreeing, otherKind := 0.0, false
	for i := range starts {
		if o := &starts[i]; isWithin(o, best, s.margin(best)) {
			if why := s.proof(o); why != nil {
				return why
			}
			agreeing, otherKind = agreeing+1, otherKind || o.Init != best.Init
		}
	}
	if s.hasWeakTerm(best) && p.uses(weakTermAgreement.Rule) {
		return ruleIf(weakTermAgreement.Rule, p, agreeing >= max(agreement.at.alike, math.Floor(weakTermAgreement.at.share*float64(len(starts)))))
	}
	// Starts of one kind tend to make the same mistake, so it takes more of them.
	return ruleIf(agreement.Rule, p, !s.isCrowded() && (otherKind || agreeing >= agreement.at.alike))
}

// ruleIf returns a rule if the plan uses it and its condition holds, and otherwise nil.
func ruleIf(r *Rule, p *Plan, holds bool) *Rule {
	if holds && p.uses(r) {
		return r
	}
	return nil
}

// proof returns the rule by which a fit needs no other start to confirm it, or nil.
func (s *Search) proof(o *Outcome) *Rule {
	converged := o.Stop == optim.Converged
	return cmp.Or(
		ruleIf(exactFit.Rule, s.Plan, IsExact(o.RelError) || converged && s.Choices.Convex && s.Facts.Even()),
		// A better fit would be within twice the residual of this one, and to first order its terms within the condition number times that.
		ruleIf(standsAlone.Rule, s.Plan, converged && o.Condition > 0 && standsAlone.at.margin*o.Condition*o.Error < o.WeakestTerm),
		ruleIf(onlyNoise.Rule, s.Plan, o.OnlyNoise))
}

// mayStandAlone reports whether the condition number, which the rule stands-alone needs, is cheaper than another start.
func (s *Search) mayStandAlone() bool {
	return s.Plan.uses(standsAlone.Rule) && !s.Plan.Survey && !s.Facts.Structured && !s.Choices.NonSmooth && s.Facts.Even() &&
		float64(s.Size.Unknowns) <= standsAlone.at.mostUnknowns
}

// NoiseLevel returns the norm of the strongest term that white noise would have in the residual from
// start i, relative to the caller's tensor. It reports whether it is worth searching the residual for a stronger one.
func (s *Search) NoiseLevel(o *Outcome, i int) (level float64, worthwhile bool) {
	at, share := onlyNoise.at, s.Facts.NoiseShare(s.Size)
	if !s.Automatic || s.Plan.Survey || s.Facts.Structured || !s.Plan.uses(onlyNoise.Rule) || s.proof(o) != nil {
		return 0, false
	}
	// After a few starts, a run that has merely levelled off will do: the noise then hides some terms.
	ended := o.Stop == optim.Converged || float64(i) >= at.lateStart && float64(o.Iterations) >= at.lateSteps
	// Under much noise, or in a small tensor, noise and structure cannot be told apart.
	return math.Sqrt(share) * o.Error, ended && o.Error < at.mostError && share > 0 && share < at.mostNoiseShare && o.TermMass <= family.DegenerateMass
}

// hasWeakTerm reports whether a fit leaves most of the tensor, and has a term little
// stronger than noise would give. Many others are then as easy to find.
func (s *Search) hasWeakTerm(o *Outcome) bool {
	at := weakTermAgreement.at
	return o.Error > at.leastError && num.Abs2(o.WeakestTerm/o.Error) < at.timesNoise*s.Facts.NoiseShare(s.Size)
}

// exhaustion returns the rule by which a search on a small problem has had its share of effort, or nil.
func (s *Search) exhaustion(starts []Outcome, best *Outcome) *Rule {
	if !s.SideBySide() {
		return nil
	}
	steps := 0
	for i := range starts {
		steps += starts[i].Iterations
	}
	promising := best.Error <= promisingStarts.at.nearlyExact && best.Mass <= family.DegenerateMass || s.hasWeakTerm(best)
	return cmp.Or(
		ruleIf(workBudget.Rule, s.Plan, float64(steps)*stepFlops(s.Size) > workBudget.at.flops),
		ruleIf(severalStarts.Rule, s.Plan, len(starts) >= s.usualStarts() && !promising))
}

// Agreeing counts the starts that reached the same error as best.
func (s *Search) Agreeing(starts []Outcome, best *Outcome) int {
	return countWithin(starts, best, s.margin(best))
}

// margin is the relative difference within which two errors agree.
func (s *Search) margin(best *Outcome) float64 {
	if best.Ridge.Held || s.Facts.Structured { // the error is then not at a minimum, and so is less exact
		return agreement.at.withinIfRough
	}
	return agreement.at.within
}

func isWithin(o, best *Outcome, margin float64) bool {
	return o.Result != nil && o.Merit() <= best.Merit()*(1+margin)+exactFit.at.rounding
}

func countWithin(starts []Outcome, best *Outcome, margin float64) (n int) {
	for i := range starts {
		if isWithin(&starts[i], best, margin) {
			n++
		}
	}
	return n
}
