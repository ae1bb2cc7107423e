package compress

import (
	"slices"

	"github.com/cpd/cpd/internal/base/work"
)

const (
	mostSweeps = 100
	sweepTol   = 1e-10 // the least relative gain in the squared error that is worth a sweep
)

// iterate is HOOI: each factor in turn becomes the best one for the others.
func (j *job[T]) iterate(input unfolding[T], core []T) ([]T, error) {
	j.ranks = slices.Clone(j.shape)
	for sweep := 0; sweep < mostSweeps && j.lost > 0; sweep++ {
		before, factors := j.lost, slices.Clone(j.factors)
		for _, input.mode = range j.order {
			if err := j.improve(input); err != nil {
				return nil, err
			}
		}
		frame := work.Scope(j.ws)
		better := j.projectAndMeasure(input)
		if j.lost < before {
			core = core[:copy(core, better)]
		} else { // rounding has taken over
			j.lost, j.factors, j.shape = before, factors, j.ranks
		}
		frame.End()
		if before-j.lost <= sweepTol*before {
			break
		}
	}
	return core, nil
}

func (j *job[T]) improve(input unfolding[T]) error {
	defer work.Scope(j.ws).End()
	u := unfolding[T]{input.data, slices.Clone(input.shape), 0}
	for _, u.mode = range j.order {
		if u.mode != input.mode {
			u.data, u.shape[u.mode] = u.project(j.ws, j.factors[u.mode]), j.factors[u.mode].Cols
		}
	}
	u.mode = input.mode
	b, _, err := j.findBasis(u)
	j.factors[u.mode] = b.vectors
	return err
}
