package plan

import (
	"cmp"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
)

// Search is the policy of the search over starts on one stage.
type Search struct {
	*Stage
	// Automatic starts are rough, and end once the answer is confirmed.
	Automatic bool
	given     bool // the caller gave the first start
}

// Search returns the policy for a stage. given says whether the caller gave the first start.
func (s *Stage) Search(given bool) Search {
	p := s.Plan
	return Search{s, p.Method == "" && p.Starts == 0 && (!given || p.Survey), given}
}

// SideBySide reports whether starts run at once, each on one thread.
func (s *Search) SideBySide() bool { return s.Plan.IsSmall(asDense(s.Facts, s.Size)) }

// StartsAtOnce is the most starts that run at once on a dense problem of a size.
func (p *Plan) StartsAtOnce(size family.Size) int {
	if !p.IsSmall(size) || p.StartsInTurn {
		return 1
	}
	return min(work.Allowed(p.Workspace, p.Threads), cmp.Or(p.Starts, severalStarts.at.small))
}

// isCrowded reports whether fewer than two modes are as long as the rank, and the parameters are nearly as many as the entries.
func (s *Search) isCrowded() bool {
	size, long := s.Facts.Size, 0
	for _, n := range s.Shape {
		if n >= size.Terms {
			long++
		}
	}
	return s.Plan.uses(crowded.Rule) && s.Choices.Takes(family.Ridge) && !family.IsMatrix(s.Shape) && long < 2 &&
		size.Parameters() > crowded.at.parameterShare*s.Facts.Observed() && size.Parameters() < s.Facts.Observed()
}

// usualStarts bounds the starts where no answer is confirmed.
func (s *Search) usualStarts() int {
	if s.SideBySide() {
		return severalStarts.at.small
	}
	return severalStarts.at.large
}

// MostStarts bounds the starts. It records why the search ends if they are all made.
func (s *Search) MostStarts() int {
	p := s.Plan
	if !s.Automatic {
		p.follow(onSearch, "fixed starts", "there is a start, a number of starts or a named method")
		return min(max(p.Starts, 1), 1<<20)
	}
	most, why := s.usualStarts(), severalStarts.Rule
	switch size := asDense(s.Facts, s.Size); {
	case !p.uses(severalStarts.Rule):
		most = 1
	case s.Facts.Structured && p.uses(structuredStarts.Rule):
		work := structuredStarts.at.denseWork
		if s.Facts.Listed > 0 { // its local minima differ by more, and a run takes fewer steps
			work = structuredStarts.at.sparseWork
		}
		most, why = max(1, min(s.Choices.Structured.MostStarts, int(work/(size.Entries*float64(size.Terms))))), structuredStarts.Rule
	case s.isSurvey():
		most, why = surveyStarts.at.starts, surveyStarts.Rule
	case s.isCrowded():
		most, why = max(most, int(crowded.at.starts)), crowded.Rule
	case s.SideBySide() && p.uses(promisingStarts.Rule):
		most, why = int(promisingStarts.at.starts), promisingStarts.Rule
	}
	p.decide(onSearch, outOfStarts, why)
	return most
}

func (s *Search) isSurvey() bool { return s.Plan.Survey && s.Plan.uses(surveyStarts.Rule) }

// Init returns the way to make start i, and the one to fall back on if that may not apply.
func (s *Search) Init(i int) (first, second string) {
	first, second, _ = s.chooseInit(i)
	return first, second
}

// chooseInit also returns the rule that chose, or nil if the options did. Later starts reach further, at a higher price.
func (s *Search) chooseInit(i int) (first, second string, why *Rule) {
	p, every := s.Plan, ridgeStarts.at.every
	switch {
	case p.Init != "":
		return p.Init, "", nil
	case p.Method != "" && i == 0: // growing would do a named method's work for it
		return s.Choices.Algebraic, family.Random, nil
	case p.Method != "":
		return family.Random, "", nil
	case s.Facts.Structured && s.Facts.Listed > 0:
		return inTurn(s.Choices.Structured.Inits, i), "", largeSparse.Rule
	case s.Facts.Structured:
		return inTurn(s.Choices.Structured.Inits, i), "", structuredResidual
	case s.isCrowded() && p.uses(crowdedPrune.Rule) && (i+1)%crowdedPrune.at.every == 0:
		return family.Prune, "", crowdedPrune.Rule
	case s.isCrowded() && i != 1:
		return family.Anneal, "", crowded.Rule
	case i == 0 && p.uses(algebraicFirst):
		return s.Choices.Algebraic, family.Grow, algebraicFirst
	case i == algebraicAgain.at.start && p.uses(algebraicAgain.Rule):
		return s.Choices.Algebraic, family.Grow, algebraicAgain.Rule
	case i >= lateRandom.at.from && i%2 == 1 && p.uses(lateRandom.Rule):
		return family.Random, "", lateRandom.Rule
	case (i+1)%every != 0 || !p.uses(ridgeStarts.Rule):
		return family.Grow, "", algebraicFirst
	case !s.Choices.Takes(family.Ridge):
		return family.Random, "", ridgeStarts.Rule
	case i == unevenRandom.at.start && !s.Facts.Even() && p.uses(unevenRandom.Rule):
		return family.Random, "", unevenRandom.Rule
	}
	return inTurn(ridgeInits, i/every), "", ridgeStarts.Rule
}

var ridgeInits = []string{family.Fade, family.Anneal, family.Prune}

func inTurn(inits []string, i int) string { return inits[i%len(inits)] }

// Record records the way that the first start was made, and whether the search came to its end.
func (s *Search) Record(init string, ended bool) {
	if !ended {
		s.Plan.follow(onSearch, "stopped", "the call ended first")
	}
	switch first, _, why := s.chooseInit(0); {
	case s.Plan.Decisions[onFirstStart].Choice != "":
	case s.given && s.Plan.Survey:
		s.Plan.follow(onFirstStart, "last rank", "it is the fit at the rank before, with one more term")
	case s.given:
		s.Plan.follow(onFirstStart, "given", asked)
	case init != first:
		s.Plan.follow(onFirstStart, init, "the algebraic start does not apply to this tensor and rank")
	case why == nil:
		s.Plan.follow(onFirstStart, init, "the options name it, or name a method")
	case why == algebraicFirst && init == family.Random:
		s.Plan.follow(onFirstStart, init, "this kind of fit has no algebraic start")
	default:
		s.Plan.decide(onFirstStart, init, why)
	}
}

// Trial sets how the run from start i is made. init is empty for the caller's start.
// It reports whether the run is to be dropped once it cannot beat the earlier ones.
func (s *Search) Trial(run *family.Settings, i int, init string) (hasRivals bool) {
	p := s.Plan
	if p.Bounds() {
		run.Ridge = s.BoundingRidge()
		nearAnswer := init == "" || init == family.Fade || init == s.Choices.Algebraic && s.mayStandAlone()
		if p.uses(fadingRidge.Rule) && !s.Facts.Structured && (!nearAnswer || !p.uses(nearStartUnridged)) {
			run.Ridge.Share = fadingRidge.at.share
		}
	}
	if !s.Automatic {
		return false
	}
	s.limitTrial(&run.Rule, i, init)
	run.Condition = i == 0 && s.mayStandAlone()
	return p.uses(rivals) && p.Ridge.Strength == 0 && !s.Choices.Penalized
}

// limitTrial makes start i give way to the next once it stalls.
func (s *Search) limitTrial(rule *optim.Rule, i int, init string) {
	p := s.Plan
	if p.uses(roughTrials.Rule) {
		rule.Tol = max(rule.Tol, roughTrials.at.tol)
	}
	switch structured := structuredTrials.at; {
	case rule.MaxIterations > 0:
	case s.Facts.Structured && p.uses(structuredTrials.Rule):
		endByLaps(rule, structured.lap, structured.gain)
		if s.Facts.Listed > 0 {
			endByLaps(rule, structured.sparseLap, structured.sparseGain)
		}
		rule.MaxIterations = int(structured.steps)
	case s.Choices.FirstOrder && p.uses(firstOrderTrials.Rule):
		endByLaps(rule, firstOrderTrials.at.lap, firstOrderTrials.at.gain)
		rule.MaxIterations = int(firstOrderTrials.at.steps)
	case i == 0 && p.Init == "" && init == s.Choices.Algebraic && s.Choices.AllOrNothing && s.Facts.Even() && p.uses(algebraicImpatience.Rule):
		rule.Patience, rule.StallTol = int(algebraicImpatience.at.steps), algebraicImpatience.at.gain
	case p.uses(stall.Rule):
		rule.Patience, rule.StallTol, rule.LapSteps = int(stall.at.steps), stall.at.gain, int(stall.at.lap)
		if i >= latePatience.at.from && p.uses(latePatience.Rule) {
			rule.Patience, rule.LapSteps = latePatience.at.steps, latePatience.at.lap
		}
	}
}
