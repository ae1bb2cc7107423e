package pipeline

import (
	"context"
	"math"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/rivals"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/tensor"
)

// hear gives the evidence on a fit what other starts say of its terms, and its result their models. It may take some work.
// None of them replaces it, so a model is the same with a verdict and without.
func (on *stage) hear(ctx context.Context, best fitted, res *Result, e *verdict.Evidence, allowed float64) (err error) {
	p, c := on.Plan, best.contest
	if e.Testimony.Convinces, err = on.convinces(ctx, best, e.Run.RelError); err != nil || e.Testimony.Convinces {
		return err
	}
	if on.in.Streamed { // the processes of a team have counted the same work only for the starts
		allowed = p.VerdictWork(c.work)
	}
	h := hearing{witnesses: c.witnesses(allowed), in: on.in, candidates: e.Candidates(), most: p.Rivals()}
	model := e.Run.Model
	if on.in.PredictEmpty != nil { // the rivals predict no empty slices
		model = expand(on.in.Coordinates, project(on.in.Coordinates, model))
	}
	h.panel = rivals.NewPanel(p.Workspace, on.in.Family, model, e.Facts, plan.EquallyGood(c.level(&c.winner), c.learns))
	if c.onCore {
		h.panel.SetUnrefined(h.forCaller(c.winner.Model))
	}
	for len(c.others) > 0 && err == nil {
		err = h.add(ctx, c.others[0])
		c.others[0], c.others = plan.Outcome{}, c.others[1:]
	}
	for ; err == nil && res.FurtherStarts < h.most && p.MakesFurtherStarts() && h.wantsMore(); res.FurtherStarts++ {
		var o plan.Outcome
		if o, err = h.next(ctx); err == nil && o.Result != nil {
			err = h.add(ctx, o)
		}
	}
	if err != nil {
		return err
	}
	var stdErrors []tensor.Matrix[float64]
	if e.Assessment != nil {
		stdErrors = e.Assessment.StdErrors
	}
	p.RecordWitnesses(h.panel.Len(), res.FurtherStarts)
	if e.Testimony, res.Rivals = h.panel.Testify(stdErrors, p.SampleMode); p.Survey { // it keeps the fits of all ranks
		res.Rivals = nil
	}
	return work.Err(p.Workspace)
}

// convinces reports whether a fit with an error on the caller's tensor needs no other start to confirm its terms.
func (on *stage) convinces(ctx context.Context, best fitted, relError float64) (_ bool, err error) {
	c, policy := best.contest, on.Search(false)
	if best.GapsWeaken() { // a residual of noise alone then leaves room for other terms
		return false, nil
	}
	if l := best.learnt; l != nil && on.Plan.ConvincesUnderPrior(best.Result, l.White) {
		return true, nil
	}
	last := plan.Outcome{Result: best.Result}
	on.measure(&last, on.problem)
	if last.Error = relError; policy.Convinces(&last) {
		return true, nil
	}
	first := work.Keep(on.Plan.Workspace, *c.on)
	first.Plan = on.Plan // which records the decision
	if policy = first.Search(false); c.proof != nil {
		return policy.Convinces(c.proof), nil
	}
	leftover := c.winner.Leftover
	first.measure(&c.winner, first.problem)
	if c.winner.Leftover = leftover; best.learnt == nil && policy.MayLeaveNoise(&c.winner) {
		var history []plan.Iteration
		s := first.settings(0, &history)
		if first.in.Learner != nil {
			first.problem = first.in.Learner.Problem(c.winner.Model)
		}
		err = first.searchResidual(ctx, &c.winner, first.problem, &s)
	}
	return err == nil && !math.IsNaN(c.winner.Leftover) && policy.Convinces(&c.winner), err
}

// hearing is the rivals of a fit, as they are gathered.
type hearing struct {
	*witnesses
	in         *Input
	panel      *rivals.Panel
	candidates []int // the terms that could be trusted
	most       int   // rivals
}

// isSettled reports whether further rivals are unlikely to change what is said of the candidates.
func (h *hearing) isSettled() bool {
	s := h.panel.Standing(h.candidates)
	return h.panel.Len() > 0 && (s.Unrefuted == 0 || s.Unheard == 0 && (h.panel.Len() == h.most || s.Alike >= h.on.EnoughAlike()))
}

// wantsMore reports whether to make a further start. If some term could be trusted, the first is made whatever work is left.
func (h *hearing) wantsMore() bool {
	return h.panel.Len() == 0 && len(h.candidates) > 0 || h.affordsStart() && !h.isSettled()
}

// add puts a run on the panel, if it is among the best. It is finished first where that could matter.
func (h *hearing) add(ctx context.Context, o plan.Outcome) error {
	if h.panel.Len() == h.most && h.excess(&o) >= h.panel.Highest() {
		return nil
	}
	if !h.isSettled() || h.panel.IsEquallyGood(h.excess(&o)) && h.panel.Standing(h.candidates).Unrefuted > 0 {
		if err := h.finish(ctx, &o); err != nil {
			return err
		}
	}
	h.panel.Add(h.forCaller(o.Model), h.excess(&o), h.most)
	return nil
}

// forCaller returns a start's model as a canonical one of the caller's tensor.
func (h *hearing) forCaller(m family.Model) family.Model {
	if h.onCore {
		m = expand(h.in.Core.Coordinates, m)
	}
	return h.in.Family.Canonical(expand(h.in.Coordinates, m))
}
