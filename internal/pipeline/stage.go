package pipeline

import (
	"cmp"
	"context"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/plan"
)

// stage is a tensor that runs are made on: the core, or the working tensor.
type stage struct {
	plan.Stage
	in      *Input
	problem family.Problem
	energy  Energy // of the caller's tensor
}

func (in *Input) stage(p *plan.Plan, problem family.Problem, shape []int, energy Energy) *stage {
	return work.Keep(p.Workspace, stage{
		Stage: plan.Stage{Plan: p, Facts: &in.Facts, Shape: shape, Choices: in.Family.Choices(shape), Size: in.Family.Size(shape), Lost: energy.Lost / cmp.Or(energy.Kept, 1)},
		in:    in, problem: problem, energy: energy,
	})
}

func (in *Input) coreStage(p *plan.Plan) *stage {
	on := in.stage(p, in.Core.Problem, in.Core.Shape, in.coreEnergy())
	on.OnCore = in.Full != nil
	return on
}

func (in *Input) fullStage(p *plan.Plan) (*stage, error) {
	full, err := in.Full()
	on := in.stage(p, full, in.Shape, in.Energy)
	on.Refining, on.Streamed = true, in.Streamed
	return on, err
}

// ridgeScale converts λ from the caller's tensor to the stage's, as each is scaled to unit norm.
func (on *stage) ridgeScale() float64 {
	return math.Pow(cmp.Or(on.energy.Kept, 1), 1/float64(len(on.Shape))-1)
}

// settings returns those of a run from a numbered start. Its steps are added to history.
func (on *stage) settings(start int, history *[]plan.Iteration) family.Settings {
	s := on.Plan.Settings
	s.MaxMemory = math.MaxInt64 // the call was admitted with the memory of its runs
	s.Target = num.Abs2(on.energy.inner(on.Plan.TargetError))
	s.Ridge.Strength *= on.ridgeScale()
	s.Condition = !on.OnCore && !on.Plan.NoCondition
	before := 0
	if n := len(*history); n > 0 && (*history)[n-1].Refining == on.Refining {
		before = (*history)[n-1].Number
	}
	s.Progress = func(number, _ int, f float64) {
		step := plan.Iteration{Refining: on.Refining, Start: start, Number: before + number, RelError: on.energy.Outer(math.Sqrt(f))}
		if *history == nil {
			*history = make([]plan.Iteration, 0, 32)
		}
		*history = append(*history, step)
		if on.Plan.Report != nil {
			on.Plan.Report(step)
		}
	}
	return s
}

// golden spreads the seeds of the starts.
const golden = 0x9e3779b97f4a7c15

// seedOf is the seed of a numbered start, and priorSeedOf that of one that a prior is learnt from.
func (on *stage) seedOf(start int) uint64      { return on.Plan.Seed*golden + uint64(start) }
func (on *stage) priorSeedOf(start int) uint64 { return on.Plan.Seed + uint64(start)*golden }

// finish iterates from the best model to full accuracy, under the ridge that
// has held it so far, if one has.
func (on *stage) finish(ctx context.Context, best fitted) (fitted, error) {
	return on.resume(ctx, best, func(s *family.Settings) { on.holdAsBefore(s, best) })
}

func (on *stage) holdAsBefore(s *family.Settings, run fitted) {
	switch {
	case run.Ridge.Held:
		s.Ridge = run.Ridge
	case on.Plan.Bounds() && !(run.released && plan.Cancels(run.Mass)):
		s.Ridge = on.BoundingRidge(run.released)
	}
}

// resume makes one more run from the best model, with settings that adjust may
// change. On the last stage, it also finds the condition number. If it fails,
// the model stays as it was.
func (on *stage) resume(ctx context.Context, best fitted, adjust func(*family.Settings)) (fitted, error) {
	history := work.Keep(on.Plan.Workspace, best.History)
	s := work.Keep(on.Plan.Workspace, on.settings(best.winner, history))
	method := on.LastRun(s, on.MethodAfter(best.Result), best.leftover/(on.energy.Kept*num.Abs2(best.RelError)))
	adjust(s)
	res, err := on.problem.Solve(ctx, best.Model, method, s)
	best.History = *history
	if res != nil {
		best.Result, best.Steps = res, best.Steps+res.Iterations
	}
	return best, err
}
