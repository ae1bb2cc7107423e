package pipeline

import (
	"cmp"
	"context"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
)

// stage is a tensor that runs are made on.
type stage[M any] struct {
	problem family.Problem[M]
	shape   []int
	energy  energy // of the caller's tensor
	facts   Facts
	whiten  func(*M) (family.Problem[M], error) // the input's, if the stage's entries have weights
	// measured marks a large tensor whose residual is large, and is not noise.
	measured bool
	// cheapSweeps marks a tensor on which a sweep costs no more than a gradient.
	cheapSweeps bool
	refining    bool
	last        bool // no run on a larger tensor follows
}

func (in *input[M]) coreStage() stage[M] {
	on := stage[M]{problem: in.core.problem, shape: in.core.shape, energy: in.coreEnergy(), facts: in.Facts, measured: in.measured, last: in.full == nil}
	if on.last {
		on.whiten = in.whiten
	}
	return on
}

func (in *input[M]) fullStage() (stage[M], error) {
	full, err := in.full()
	return stage[M]{problem: full, shape: in.Shape, energy: in.energy, facts: in.Facts, measured: in.measured, cheapSweeps: in.even() && !in.streamed, refining: true, last: true}, err
}

// ridgeScale converts λ from the caller's tensor to the stage's, as each is scaled to unit norm.
func (on stage[M]) ridgeScale() float64 {
	return math.Pow(cmp.Or(on.energy.kept, 1), 1/float64(len(on.shape))-1)
}

// settings returns those of a run from a numbered start. Its steps are added to history.
func (on stage[M]) settings(o *Options, start int, history *[]Iteration) family.Settings {
	s := o.Settings
	s.Target = num.Abs2(on.energy.inner(o.TargetError))
	s.Ridge.Strength *= on.ridgeScale()
	energy, refining, before := on.energy, on.refining, 0
	if n := len(*history); n > 0 && (*history)[n-1].Refining == refining {
		before = (*history)[n-1].Number
	}
	s.Progress = func(number, _ int, f float64) {
		step := Iteration{refining, start, before + number, energy.outer(math.Sqrt(f))}
		if *history == nil {
			*history = make([]Iteration, 0, 32)
		}
		*history = append(*history, step)
		if o.Report != nil {
			o.Report(step)
		}
	}
	return s
}

// finish iterates from the best model to full accuracy, under the ridge that
// has held it so far, if one has.
func finish[M any](ctx context.Context, j *job[M], on stage[M], best fitted[M]) (fitted[M], error) {
	return resume(ctx, j, on, best, func(s *family.Settings) {
		switch {
		case best.Ridge.Held:
			s.Ridge = best.Ridge
		case j.Bound && !best.released:
			s.Ridge = on.watchfulRidge()
		}
	})
}

// resume makes one more run from the best model, with settings that adjust may
// change. On the last stage, it also finds the condition number. If it fails,
// the model stays as it was.
func resume[M any](ctx context.Context, j *job[M], on stage[M], best fitted[M], adjust func(*family.Settings)) (fitted[M], error) {
	history := work.Keep(j.Workspace, best.History)
	s := work.Keep(j.Workspace, on.settings(&j.Options, best.winner, history))
	s.Condition = on.last && !j.rough
	on.limitFinish(&s.Rule, &j.Options)
	adjust(s)
	res, err := on.problem.Solve(ctx, best.Model, on.method(j), s)
	best.History = *history
	if res != nil {
		best.Result, best.Steps = res, best.Steps+res.Iterations
	}
	return best, err
}
