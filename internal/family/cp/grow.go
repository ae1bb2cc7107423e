package cp

import (
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/tensor"
)

const (
	candidates   = 8 // rank-one fits of a residual, which fill one vector register
	powerSweeps  = 6
	stageSteps   = 30
	stageTol     = 0.1 // a stage ends when a step gains less than this fraction
	stageDamping = 1e-3
	stageRidge   = 0.3 // as a share of the squared error; it keeps a stage out of swamps
	// A candidate may be picked if it has this share of the strongest one's
	// weight. The choice among them is what makes one start differ from the next.
	eligibleShare = 0.8
)

// growStart builds a model up from nothing: it adds a rank-one fit of the
// residual, lets all terms adjust, and repeats. Weak terms thus come in only
// once the strong ones no longer hide them.
func (r *run[T]) growStart(full *segre.Point[T]) {
	rough := r.objective
	rough.Tol = 1e-3
	rough.Ridge = constraint.HeldAt(stageRidge)
	for rank := r.addTerms(full, nil); rank < full.Rank && work.Err(r.ws) == nil; {
		frame := work.Scope(r.ws)
		stage := segre.NewPoint[T](r.ws, r.Shape, rank)
		copyTerms(stage, 0, full, 0, rank)
		stage.Refresh()
		if r.isUnderobserved(full.Rank) {
			r.shrinkingSweeps(stage, shrinkingRounds)
		} else {
			monitor := optim.Monitor{Space: r.ws, Rule: optim.Rule{Tol: stageTol, MaxIterations: stageSteps}}
			model := r.levenberg(&rough, stage, 0)
			optim.Damped(&monitor, model, stageDamping)
			stage = model.Point
		}
		copyTerms(full, 0, stage, 0, rank)
		rank += r.addTerms(full, stage)
		frame.End()
	}
	full.Refresh()
	if r.isUnderobserved(full.Rank) {
		r.shrinkingSweeps(full, 4*shrinkingRounds)
	}
}

// grown returns p if it has the run's rank, and otherwise takes it with fits of its residual added.
func (r *run[T]) grown(p *segre.Point[T]) *segre.Point[T] {
	if p.Rank == r.family.Rank {
		return p
	}
	full := segre.NewPoint[T](r.ws, r.Shape, r.family.Rank)
	full.Randomize(r.rng)
	clear(full.Weights)
	copyTerms(full, 0, p, 0, p.Rank)
	if r.Norm > 0 {
		r.addTerms(full, p)
	}
	full.Refresh()
	return full
}

func copyTerms[T tensor.Scalar](dst *segre.Point[T], to int, src *segre.Point[T], from, n int) {
	rows := dst.Rows().Rows
	dst.Rows().Block(0, to, rows, n).CopyFrom(src.Rows().Block(0, from, rows, n))
	copy(dst.Weights[to:], src.Weights[from:from+n])
}

// addTerms puts fits of the residual of p, which may be nil, behind p's terms
// in full, and returns their number. Only high ranks take several at once.
func (r *run[T]) addTerms(full, p *segre.Point[T]) int {
	defer work.Scope(r.ws).End()
	have := 0
	if p != nil {
		have = p.Rank
	}
	want := min(1+full.Rank/32, full.Rank-have)
	found := segre.NewPoint[T](r.ws, r.Shape, candidates*num.CeilDiv(want, 3))
	r.objective.Leftovers(found, p, r.rng, powerSweeps)
	congruence, heaviest := found.Square(), slices.Max(found.Weights)
	found.Gamma(congruence, -1, -1)
	added := 0
	for i := 0; i < found.Rank && added < want; i++ {
		if !(found.Weights[i] < eligibleShare*heaviest) {
			copyTerms(full, have+added, found, i, 1)
			added++
			for j, c := range congruence.Row(i) {
				if num.Abs(c) > 0.3 { // the same term again
					found.Weights[j] = math.Inf(-1)
				}
			}
		}
	}
	return added
}

// Leftover implements [family.Problem].
func (p *Problem[T]) Leftover(ctx context.Context, model family.Model, s *family.Settings) (float64, error) {
	m := model.(*tensor.CP[T])
	r, call := p.begin(ctx, s, solveStream)
	defer call.End()
	if r.Norm == 0 {
		return 0, nil
	}
	found := segre.NewPoint[T](r.ws, r.Shape, candidates)
	r.objective.Leftovers(found, segre.FromModel(r.ws, m, p.Norm()), r.rng, 2*powerSweeps)
	observedPart := math.Sqrt(r.objective.Metric.Mean()) // of a term's norm
	return observedPart * slices.Max(found.Weights), work.Err(r.ws)
}
