package survey

import (
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/parafac2"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// SlicesSetup returns a new plan and the PARAFAC2 family for a rank.
type SlicesSetup[T num.Scalar] func(rank int) (*plan.Plan, parafac2.Family[T], error)

// ChooseParafac2Rank chooses the rank of a PARAFAC2 model of valid slices, as [choose] does.
func ChooseParafac2Rank[T num.Scalar](ctx context.Context, x []tensor.Matrix[T], maxRank int, setup SlicesSetup[T]) (*Survey, error) {
	p, _, err := setup(max(maxRank, 1))
	if err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, p.Workspace, p.Threads) // one workspace serves all fits
	defer call.End()
	s := &slicesSubject[T]{room: &room{plan: p, folds: true}, slices: x, setup: setup, ws: ws}
	s.shape, _ = parafac2.Shape(x)
	need, given := s.memory(max(maxRank, 1))
	if err := p.CheckMemory(input.Bytes(need), input.Bytes(given), s.shape, max(maxRank, 1)); err != nil {
		return nil, err
	}
	s.limit = float64(p.MemoryLimit(input.Bytes(given)))
	return choose(ctx, s, s.room, maxRank)
}

// slicesSubject is the [subject] of PARAFAC2 models. Its samples are the slices.
type slicesSubject[T num.Scalar] struct {
	*room
	slices []tensor.Matrix[T]
	setup  SlicesSetup[T]
	ws     *work.Space
}

// hiddenShare of the slices' entries is held out.
const hiddenShare = 0.1

func (s *slicesSubject[T]) describe() description {
	return description{0, len(s.slices), true, input.SlicesResolution(s.slices), math.MaxInt}
}

// size returns the number of rows in all slices, and in the shortest.
func (s *slicesSubject[T]) size() (rows, shortest int) {
	shortest = s.slices[0].Rows
	for _, m := range s.slices {
		rows, shortest = rows+m.Rows, min(shortest, m.Rows)
	}
	return rows, shortest
}

// memory returns about the most bytes of a survey as far as a rank, and those of the slices. Its largest fit is of a copy with gaps.
func (s *slicesSubject[T]) memory(rank int) (need, given float64) {
	const copies = 12 // of a model: in two surveys, each with its errors and its rivals
	rows, _ := s.size()
	p := surveyPlan(*s.plan)
	need, given = input.Parafac2[T]{Models: parafac2.Family[T]{Rank: rank}}.MemoryOf(&p, s.shape, rows, rows*s.shape[2], true)
	return need + given + float64(num.Size[T](copies*float64(rank*(rank+1)/2)*float64(rows+s.shape[0]+s.shape[2]))), given
}

func (s *slicesSubject[T]) holds(rank int) bool {
	if need, _ := s.memory(rank); need > s.limit {
		s.refused = max(s.refused, need)
		return false
	}
	return true
}

func (s *slicesSubject[T]) only(samples []int) (subject, error) {
	part := *s
	part.slices = itemsAt(s.slices, samples)
	return &part, nil
}

func itemsAt[E any](items []E, places []int) (picked []E) {
	for _, i := range places {
		picked = append(picked, items[i])
	}
	return picked
}

// run fits some slices under a plan that is changed to suit.
func (s *slicesSubject[T]) run(ctx context.Context, x []tensor.Matrix[T], rank int, start family.Model, suit func(plan.Plan) plan.Plan) (*pipeline.Result, error) {
	given, models, err := s.setup(rank)
	if err != nil {
		return nil, err
	}
	p := suit(*given)
	p.Workspace = s.ws
	return pipeline.Run(ctx, &p, input.Parafac2[T]{Slices: x, Models: models}.Open, start)
}

func (s *slicesSubject[T]) fit(ctx context.Context, rank int, _ *pipeline.Result) (*pipeline.Result, error) {
	return s.run(ctx, s.slices, rank, nil, surveyPlan)
}

// refit fits a part of the data briefly, from a model of the whole.
func (s *slicesSubject[T]) refit(ctx context.Context, x []tensor.Matrix[T], start *tensor.Parafac2[T]) (*tensor.Parafac2[T], error) {
	res, err := s.run(ctx, x, start.Rank(), start, func(p plan.Plan) plan.Plan {
		p = partPlan(p, true)
		p.Tol, p.MaxIterations = 1e-5, 25
		return p
	})
	if err != nil {
		return nil, err
	}
	return res.Model.(*tensor.Parafac2[T]), nil
}

func (s *slicesSubject[T]) examine(ctx context.Context, res *pipeline.Result, fit *RankFit) (err error) {
	m := res.Model.(*tensor.Parafac2[T])
	rank, cols := m.Rank(), m.Columns.Rows
	rows, shortest := s.size()
	fit.highest = rank >= min(shortest, cols) || !parafac2.Family[T]{Rank: rank + 1}.Size(res.Shape).Identifiable
	// A term's profiles are nearly free, so from noise it takes the leading singular vectors of the stacked slices.
	fit.noise = num.Abs2(1/math.Sqrt(float64(max(rows-rank, 1))) + 1/math.Sqrt(float64(max(cols-rank, 1))))
	// What the profiles take from noise already raises the held-out error, so its margin is for the other parameters.
	fit.chance = float64(len(s.slices)+cols) / res.Observed()
	if res.Norm == 0 {
		return nil
	}
	if fit.HeldOutError, err = s.heldOutError(ctx, m, res.Norm); err == nil && len(s.slices) >= max(fewestToHalve(rank), 2*parafac2.FewestSlices) {
		fit.Stability, err = s.stability(ctx, m)
	}
	return ignoringEmptyParts(ctx, err)
}

// heldOutError refits a model without some entries, and returns its relative error on those. norm is that of the slices.
func (s *slicesSubject[T]) heldOutError(ctx context.Context, whole *tensor.Parafac2[T], norm float64) (float64, error) {
	rng, seen := num.NewRand(s.plan.Seed, 0x7419), make([]tensor.Matrix[T], len(s.slices))
	for i, m := range s.slices {
		seen[i] = m.Clone()
		for at := range seen[i].Data {
			if rng.Float64() < hiddenShare {
				seen[i].Data[at] = num.From[T](math.NaN())
			}
		}
	}
	m, err := s.refit(ctx, seen, whole)
	if err != nil {
		return math.NaN(), err
	}
	var loss, null float64
	for i, x := range s.slices {
		predicted, err := m.Slice(i).Full()
		if err != nil {
			return math.NaN(), err
		}
		for at, guess := range predicted.Data() {
			if v := x.At(at/x.Cols, at%x.Cols); num.IsNaN(seen[i].Data[at]) && !num.IsNaN(v) {
				loss, null = loss+num.Abs2(num.Abs(v-guess)/norm), null+num.Abs2(num.Abs(v)/norm)
			}
		}
	}
	return math.Sqrt(loss / null), nil
}

// stability is the least congruence of a term's columns between halves of the slices, as the median of several splits.
func (s *slicesSubject[T]) stability(ctx context.Context, whole *tensor.Parafac2[T]) (float64, error) {
	shared := func(m *tensor.Parafac2[T]) *tensor.CP[T] {
		return &tensor.CP[T]{Weights: m.Weights, Factors: []blas.Matrix[T]{m.Slices, m.Columns}}
	}
	least := make([]float64, rankSplits)
	for split := range least {
		var halves [2]*tensor.CP[T]
		for side := range halves {
			samples := halfOf(len(s.slices), s.plan.Seed, 2*split+side)
			start := &tensor.Parafac2[T]{Weights: whole.Weights, Slices: blas.NewMatrix[T](len(samples), whole.Rank(), nil), Profiles: itemsAt(whole.Profiles, samples), Columns: whole.Columns}
			for to, from := range samples {
				copy(start.Slices.Row(to), whole.Slices.Row(from))
			}
			m, err := s.refit(ctx, itemsAt(s.slices, samples), start)
			if err == nil {
				halves[side], err = align(shared(m), shared(whole), 0)
			}
			if err != nil {
				return math.NaN(), err
			}
		}
		least[split] = slices.Min(congruences(halves[0], halves[1], 0))
	}
	return num.Median(least), nil
}
