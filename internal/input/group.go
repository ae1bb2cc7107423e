package input

import (
	"cmp"
	"context"
	"fmt"
	"hash/crc32"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/spread"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// A fit by a team of processes. Each takes the same path through the stages, because the
// outcome of every run is found by one of them, and given to the others.

// RequireSameFit makes all processes fail unless they were asked for one fit. The compression compares their tensors.
func RequireSameFit[T num.Scalar](t *team.Team, p *plan.Plan, models cp.Family[T], first family.Model) error {
	given := "no given start"
	if start, ok := first.(*tensor.CP[T]); ok {
		sum := crc32.ChecksumIEEE(num.Bytes(start.Weights))
		for _, f := range start.Factors {
			sum = crc32.Update(sum, crc32.IEEETable, num.Bytes(f.Clone().Data))
		}
		given = fmt.Sprintf("a start with the fingerprint %08x", sum)
	}
	return team.RequireSame(t, tensor.ErrOption, "options",
		fmt.Sprint("rank ", models.Rank), "method "+cmp.Or(p.Method, "auto"), "starts by "+cmp.Or(p.Init, "auto"), fmt.Sprint(p.Starts, " starts"), "effort "+cmp.Or(p.Effort, plan.Normal), given,
		fmt.Sprint("at most ", p.MaxIterations, " iterations"), fmt.Sprint("tolerance ", p.Tol), fmt.Sprint("a target error of ", p.TargetError),
		fmt.Sprintf("the constraints %q", models.Constraints), fmt.Sprint("ridge ", p.Ridge.Strength), fmt.Sprint("automatic ridge ", p.AutoRidge),
		"the retraction "+cmp.Or(p.Retraction, family.RetractSTHOSVD), fmt.Sprint("core shape ", p.CoreShape),
		fmt.Sprint("samples along mode ", p.SampleMode), fmt.Sprint("verdict ", !p.NoVerdict), fmt.Sprint("a memory limit of ", p.MaxMemory, " bytes"))
}

// shareOut makes the input of a source one that a team works on, in blocks within so many bytes.
func (s *sourceData[T]) shareOut(p *plan.Plan, models cp.Family[T], in *pipeline.Input, blocks int64) {
	in.Shared = &pipeline.Shared{Team: s.team, Problem: in.Core.Problem, Fields: runFields[T]}
	in.Core.Problem = &led[T]{in.Core.Problem, s.team, nil}
	in.Full = func() (family.Problem, error) {
		x, err := spread.Open(p.Workspace, s.team, s.src, blocks)
		in.Assess = assessorOf(models, x)
		return &led[T]{models.On(x), s.team, x}, err
	}
}

// led is a problem that the first process solves for all.
type led[T num.Scalar] struct {
	family.Problem
	team   *team.Team
	spread *spread.Tensor[T] // nil if the first process needs no help
}

// Solve implements [family.Problem]. The other processes hear of the steps when the run has ended.
func (p *led[T]) Solve(ctx context.Context, start family.Model, method string, s *family.Settings) (res *family.Result, err error) {
	type step struct {
		number, restarts int
		f                float64
	}
	var steps []step
	leads := p.team.Rank() == 0
	if leads {
		recording := *s
		recording.Progress = func(number, restarts int, f float64) {
			steps = append(steps, step{number, restarts, f})
			s.Progress(number, restarts, f)
		}
		res, err = p.Problem.Solve(ctx, start, method, &recording)
	}
	switch {
	case err != nil || p.spread == nil:
	case leads:
		err = p.spread.Dismiss()
	default:
		ws, call := work.Begin(ctx, s.Workspace, s.Threads)
		defer call.End()
		err = p.spread.Serve(ws)
	}
	if err != nil {
		return res, p.team.End(err)
	}
	err = team.Share(p.team, 0, func(m *team.Message) {
		runFields[T](m, &res)
		team.List(m, &steps, func(s *step) { m.Ints(&s.number, &s.restarts); m.Floats(&s.f) })
	})
	for i := 0; !leads && i < len(steps); i++ {
		s.Progress(steps[i].number, steps[i].restarts, steps[i].f)
	}
	return res, err
}

// runFields lists the end of a run for [team.Share].
func runFields[T num.Scalar](m *team.Message, run **family.Result) {
	if m.Unpacking {
		*run = &family.Result{Model: new(tensor.CP[T])}
	}
	r, model := *run, (*run).Model.(*tensor.CP[T])
	spread.ModelFields(m, &model.Weights, &model.Factors)
	m.Floats(&r.RelError, &r.Condition, &r.ObservedCondition, &r.Mass, &r.Penalty)
	m.Ints(&r.Iterations, &r.Restarts)
	m.Text((*string)(&r.Stop))
	m.Text(&r.Method)
	r.Ridge.Fields(m)
}
