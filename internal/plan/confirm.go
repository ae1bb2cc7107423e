package plan

import (
	"cmp"
	"math"
	"slices"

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
	// Leftover is the share of the squared Error that the strongest term in the residual would take, or NaN if that is not known.
	Leftover float64
	Work     float64 // of the start and its run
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
	return !s.Plan.uses(budget.Rule) || !s.pays(starts, best)
}

// confirmation returns the rule by which further starts are needless, or nil.
func (s *Search) confirmation(starts []Outcome, best *Outcome) *Rule {
	p := s.Plan
	if o := s.Proof(starts, best); o != nil {
		return s.proof(o)
	}
	agreeing, otherKind := 0.0, false
	for i := range starts {
		if o := &starts[i]; agree(o, best) {
			agreeing, otherKind = agreeing+1, otherKind || o.Init != best.Init
		}
	}
	// Starts of one kind tend to make the same mistake, and so do any under a structured residual, so it takes more of them.
	return ruleIf(agreement.Rule, p, !s.isCrowded() && !s.hasWeakTerm(best) && (otherKind && !s.Facts.Structured || agreeing >= agreement.at.alike))
}

// Proof returns a start of the same error as best that needs no other to confirm it, or nil.
func (s *Search) Proof(starts []Outcome, best *Outcome) *Outcome {
	for i := range starts {
		if o := &starts[i]; agree(o, best) && s.proof(o) != nil {
			return o
		}
	}
	return nil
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
		ruleIf(standsAlone.Rule, s.Plan, converged && o.Condition > 0 && 2*o.Condition*o.Error < o.WeakestTerm),
		ruleIf(onlyNoise.Rule, s.Plan, converged && s.leavesNoise(o)))
}

// mayStandAlone reports whether the condition number, which the rule stands-alone needs, is cheaper than another start.
func (s *Search) mayStandAlone() bool {
	return s.Plan.uses(standsAlone.Rule) && !s.Plan.Survey && !s.Facts.Structured && !s.Choices.NonSmooth && s.Facts.Even() &&
		float64(s.Size.Unknowns) <= standsAlone.at.mostUnknowns
}

// NeedsLeftover reports whether the residual of a run is to be searched for a term.
func (s *Search) NeedsLeftover(o *Outcome) bool {
	return s.Automatic && s.proof(o) == nil && (!s.Plan.Survey || o.Stop != optim.Converged)
}

// leavesNoise reports whether the strongest term in a residual is no stronger than white noise would have.
func (s *Search) leavesNoise(o *Outcome) bool {
	share := s.Facts.NoiseShare(s.Size)
	// Under much noise, or in a small tensor, noise and structure cannot be told apart.
	return o.Leftover <= share && o.Error < onlyNoise.at.mostError && share > 0 && share < strongLeftover && o.TermMass <= family.DegenerateMass
}

func leavesMost(relError float64) bool { return 2*relError*relError > 1 }

// hasWeakTerm reports whether a fit leaves most of the tensor, and has a term little stronger than noise would give.
func (s *Search) hasWeakTerm(o *Outcome) bool {
	return s.Plan.uses(weakTerm.Rule) && !s.Facts.Structured && leavesMost(o.Error) && num.Abs2(o.WeakestTerm/o.Error) < weakTerm.at.timesNoise*s.Facts.NoiseShare(s.Size)
}

// ShowsStructure reports whether a run has found the residual to be as that of measured data is: it did
// not converge, and left more than noise, but no term so strong as a poor local minimum leaves.
func (s *Search) ShowsStructure(o *Outcome) bool {
	return o.Stop != optim.Converged && o.Leftover > s.Facts.NoiseShare(s.Size) && o.Leftover < strongLeftover
}

// pays reports whether one more start is likely to gain enough for its work. It may gain about as much as
// the three best have differed by, or far more if the best leaves a strong term. Its chance falls with their number.
func (s *Search) pays(starts []Outcome, best *Outcome) bool {
	spent, least := 0.0, [3]float64{math.Inf(1), math.Inf(1), math.Inf(1)}
	for i := range starts {
		spent, least[2] = spent+starts[i].Work, min(least[2], starts[i].Error)
		slices.Sort(least[:])
	}
	n, spread := float64(len(starts)), 1-num.Abs2(least[0]/least[min(len(starts), len(least))-1])
	worth := max(min(2/n, 1), 0.5/s.thrift()) // in allowances
	if s.hasWeakTerm(best) {                  // one term of many matters less, so these do not grow with the rank
		worth = max(worth, weakTerm.at.allowances*s.Plan.effort()*budget.at.work/s.allowance())
	}
	for _, evidence := range [...]float64{spread / budget.at.spread, num.Abs2(s.beyondNoise(best.Leftover) / strongLeftover)} {
		if evidence > worth { // either may be NaN
			worth = evidence
		}
	}
	each, allowance := spent/n, s.allowance()
	if s.Facts.Listed > 0 && s.Plan.uses(listedStarts.Rule) {
		allowance *= listedStarts.at.times
	}
	return spent+each < worth*max(allowance, s.Plan.effort()*each)
}

// beyondNoise is the part of a term's share that white noise does not explain. Where few entries are left over beside the parameters, noise too is mostly one term.
func (s *Search) beyondNoise(share float64) float64 {
	if noise := s.Facts.NoiseShare(s.Size); noise > 0 && noise < 1 {
		return max(share-noise, 0) / (1 - noise)
	}
	return share
}

// Agreeing counts the starts that reached the same error as best.
func Agreeing(starts []Outcome, best *Outcome) (n int) {
	for i := range starts {
		if agree(&starts[i], best) {
			n++
		}
	}
	return n
}

func agree(o, best *Outcome) bool {
	return o.Result != nil && o.Merit() <= best.Merit()*(1+agreement.at.within)+exactFit.at.rounding
}
