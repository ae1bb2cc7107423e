package pipeline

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
	"github.com/cpd/cpd/tensor"
)

// A fit by a team of processes. Each takes the same path through the stages, because the
// outcome of every run is found by one of them, and given to the others.

// requireSameFit makes all processes fail unless they were asked for one fit. The compression compares their tensors.
func requireSameFit[T num.Scalar](o *Options, models cp.Family[T], start *tensor.CP[T]) error {
	given := "no given start"
	if start != nil {
		sum := crc32.ChecksumIEEE(num.Bytes(start.Weights))
		for _, f := range start.Factors {
			sum = crc32.Update(sum, crc32.IEEETable, num.Bytes(f.Clone().Data))
		}
		given = fmt.Sprintf("a start with the fingerprint %08x", sum)
	}
	return team.RequireSame(o.Team, tensor.ErrOption, "options",
		fmt.Sprint("rank ", models.Rank), "method "+cmp.Or(o.Method, "auto"), "starts by "+cmp.Or(o.Init, "auto"), fmt.Sprint(o.Starts, " starts"), given,
		fmt.Sprint("at most ", o.MaxIterations, " iterations"), fmt.Sprint("tolerance ", o.Tol), fmt.Sprint("a target error of ", o.TargetError),
		fmt.Sprintf("the constraints %q", models.Constraints), fmt.Sprint("ridge ", o.Ridge.Strength), fmt.Sprint("automatic ridge ", o.Bound),
		fmt.Sprint("T-HOSVD retraction ", o.RetractHOSVD), fmt.Sprint("core shape ", o.CoreShape),
		fmt.Sprint("samples along mode ", o.SampleMode), fmt.Sprint("verdict ", !o.NoVerdict))
}

// shareOut makes the input of a source one that a team works on.
func shareOut[T num.Scalar](o *Options, models cp.Family[T], src tensor.Source[T], in *cpInput[T]) {
	core := in.core.problem
	in.core.problem = &led[T]{core, o.Team, nil}
	in.runStarts = func(ctx context.Context, s *search[tensor.CP[T]]) { shareStarts(ctx, s, core) }
	in.full = func() (family.Problem[tensor.CP[T]], error) {
		x, err := spread.Open(o.Workspace, o.Team, src, o.MaxMemory)
		in.assess = assessorOf(models, x)
		return &led[T]{models.On(x), o.Team, x}, err
	}
}

// led is a problem that the first process solves for all.
type led[T num.Scalar] struct {
	family.Problem[tensor.CP[T]]
	team   *team.Team
	spread *spread.Tensor[T] // nil if the first process needs no help
}

// Solve implements [family.Problem]. The other processes hear of the steps when the run has ended.
func (p *led[T]) Solve(ctx context.Context, start *tensor.CP[T], method string, s *family.Settings) (res *family.Result[tensor.CP[T]], err error) {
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
		runFields(m, &res)
		team.List(m, &steps, func(s *step) { m.Ints(&s.number, &s.restarts); m.Floats(&s.f) })
	})
	for i := 0; !leads && i < len(steps); i++ {
		s.Progress(steps[i].number, steps[i].restarts, steps[i].f)
	}
	return res, err
}

// runFields lists the end of a run for [team.Share].
func runFields[T num.Scalar](m *team.Message, run **family.Result[tensor.CP[T]]) {
	if m.Unpacking {
		*run = &family.Result[tensor.CP[T]]{Model: new(tensor.CP[T])}
	}
	r := *run
	spread.ModelFields(m, &r.Model.Weights, &r.Model.Factors)
	m.Floats(&r.RelError, &r.Condition, &r.ObservedCondition, &r.Mass, &r.Penalty)
	m.Ints(&r.Iterations, &r.Restarts)
	m.Text((*string)(&r.Stop))
	r.Ridge.Fields(m)
}
