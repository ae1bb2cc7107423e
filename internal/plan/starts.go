package plan

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
)

// Search is the policy of the search over starts on one stage.
type Search struct {
	*Stage
	// Automatic starts are rough, and end once the answer is confirmed.
	Automatic  bool
	given      bool // the caller gave the first start
	witnessing bool // the starts are the verdict's
}

// Search returns the policy for a stage. given says whether the caller gave the first start.
func (s *Stage) Search(given bool) Search {
	p := s.Plan
	return Search{Stage: s, Automatic: p.Method == "" && p.Starts == 0 && (!given || p.Survey), given: given}
}

// SideBySide reports whether starts run at once, each on one thread.
func (s *Search) SideBySide() bool { return s.isSmall() }

// mostStarts bounds the starts of any search, and mostAtOnce those that run side by side.
const mostStarts, mostAtOnce = 64, 16

// StartsAtOnce is the most starts that run at once on a dense problem of a size.
func (p *Plan) StartsAtOnce(size family.Size) int {
	if !p.IsSmall(size) || p.StartsInTurn {
		return 1
	}
	return min(work.Allowed(p.Workspace, p.Threads), cmp.Or(p.Starts, mostAtOnce))
}

// isCrowded reports whether fewer than two modes are as long as the rank, and the parameters are nearly as many as the entries.
func (s *Search) isCrowded() bool {
	size, long := s.Facts.Size, 0
	for _, n := range s.Shape {
		if n >= size.Terms {
			long++
		}
	}
	return s.Plan.uses(crowded.Rule) && s.anneals() && !family.IsMatrix(s.Shape) && long < 2 &&
		size.Parameters() > crowded.at.parameterShare*s.Facts.Observed() && size.Parameters() < s.Facts.Observed()
}

// MostStarts bounds the starts. It records why the search ends if they are all made.
func (s *Search) MostStarts() int {
	p := s.Plan
	if !s.Automatic {
		p.follow(onSearch, "fixed starts", "there is a start, a number of starts or a named method")
		return min(max(p.Starts, 1), 1<<20)
	}
	most, why := mostStarts, budget.Rule
	if s.isSurvey() {
		most, why = surveyStarts.at.starts, surveyStarts.Rule
		if p.Repeats {
			most--
		}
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

// The starts that take turns, from the cheap ones to those that reach furthest. The empty name stands for the algebraic one.
var (
	ridgeInits      = []string{"", family.Grow, family.Grow, family.Fade, family.Grow, family.Grow, family.Grow, family.Anneal, family.Grow, family.Random, family.Grow, family.Prune}
	plainInits      = []string{"", family.Grow, family.Grow, family.Random, family.Grow, family.Random, family.Grow, family.Random}
	structuredInits = []string{family.Fade, family.Grow, "", family.Random}
	crowdedInits    = []string{family.Anneal, family.Grow, family.Anneal, family.Prune}
)

// chooseInit also returns the rule that chose, or nil if the options did.
func (s *Search) chooseInit(i int) (first, second string, why *Rule) {
	p, inits, why := s.Plan, plainInits, algebraicFirst
	switch {
	case p.Init != "":
		return p.Init, "", nil
	case p.Method != "" && i == 0: // growing would do a named method's work for it
		return s.Choices.Algebraic, family.Random, nil
	case p.Method != "":
		return family.Random, "", nil
	case s.isCrowded():
		inits, why = crowdedInits, crowded.Rule
	case s.isStructured():
		inits, why = structuredInits, structuredResidual
	case s.anneals():
		inits = ridgeInits
	}
	if first = inTurn(inits, i); first == "" && p.uses(algebraicFirst) && !s.witnessing { // the verdict has no room for its copies
		return s.Choices.Algebraic, family.Grow, why
	}
	return cmp.Or(first, family.Grow), "", why
}

// anneals reports whether the family has the starts that sweep under a ridge.
func (s *Search) anneals() bool { return slices.Contains(s.Choices.Inits, family.Anneal) }

func (s *Search) isStructured() bool {
	return s.Facts.Structured && s.anneals() && s.Plan.uses(structuredResidual)
}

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

// Trial sets how the run from a start is made, and returns its first method. init is empty for the caller's start.
func (s *Search) Trial(run *family.Settings, init string) (method string) {
	p, algebraic, faster := s.Plan, init == s.Choices.Algebraic, ""
	if p.Bounds() {
		run.Ridge = s.BoundingRidge(false)
		nearAnswer := init == "" || init == family.Fade || algebraic && s.mayStandAlone()
		if p.uses(fadingRidge) && !s.isStructured() && (!nearAnswer || !p.uses(nearStartUnridged)) {
			run.Ridge.Share = 1
		}
	}
	if s.isStructured() {
		faster = s.Choices.Sweeps
	}
	if !s.Automatic {
		return s.LastRun(run, faster, math.NaN())
	}
	method = s.pace(run, roughTrials.at.pace, faster)
	run.Condition = (algebraic || init == "") && s.mayStandAlone()
	if p.uses(roughTrials.Rule) {
		run.Tol = max(run.Tol, roughTrials.at.tol)
	}
	run.Persists = p.MaxIterations > 0 || !p.uses(roughTrials.Rule)
	if p.MaxIterations == 0 && algebraic && p.Init == "" && !s.isStructured() && s.Choices.AllOrNothing && s.Facts.Even() && p.uses(algebraicImpatience.Rule) {
		run.Patience, run.StallTol, run.OtherLap = run.LapSteps, algebraicImpatience.at.gain, 0
	}
	return method
}
