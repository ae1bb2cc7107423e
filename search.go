package cpd

import (
	"errors"

	"github.com/cpd/cpd/internal/segre"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

func (f *fit[T]) methodFor(shape []int) solvers.Method {
	switch {
	case f.Method != "":
		return f.Method
	case segre.Identifiable(shape, f.rank) && segre.Unknowns(shape, f.rank) <= segre.MostUnknowns:
		return solvers.RGNHR
	}
	return solvers.ALS
}

// search solves from each start, and returns the best fit.
func (f *fit[T]) search(p *solvers.Problem[T], shape []int, given *tensor.CP[T], part share) (best *solvers.Result[T], err error) {
	for i := range max(f.Starts, 1) {
		s, history := f.settings(), []Iteration(nil)
		s.Seed, s.TargetError, s.Condition = f.Seed<<20+uint64(i), part.inner(f.TargetError), part == whole
		s.Progress = f.recorder(&history, Solving, i, part)
		start := given
		if i > 0 || given == nil {
			if start, err = f.makeStart(p, i, &s); err != nil {
				return best, err
			}
		}
		res, err := p.Solve(f.ctx, start, f.methodFor(shape), &s)
		if res != nil {
			f.result.Starts++
			f.result.Iterations += res.Iterations
			if best == nil || res.RelError < best.RelError {
				best, f.result.History, f.result.Agreeing = res, history, 1
			}
		}
		if err != nil {
			return best, err
		}
	}
	return best, nil
}

func (f *fit[T]) makeStart(p *solvers.Problem[T], i int, s *solvers.Settings) (*tensor.CP[T], error) {
	if f.Init != "" {
		return p.Start(f.ctx, f.rank, f.Init, s)
	}
	if i == 0 {
		if start, err := p.Start(f.ctx, f.rank, solvers.GEVD, s); !errors.Is(err, solvers.ErrStart) {
			return start, err
		}
	}
	return p.Start(f.ctx, f.rank, solvers.Random, s)
}
