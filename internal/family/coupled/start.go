package coupled

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

const (
	candidates  = 8 // rank-one fits of a residual, which fill one vector register
	powerSweeps = 6
	// A candidate may be picked if it has this share of the strongest one's
	// weight. The choice among them is what makes one start differ from the next.
	eligibleShare = 0.7
)

// Start implements [family.Problem].
func (p *Problem[T]) Start(ctx context.Context, init string, s *family.Settings) (family.Model, error) {
	ws, call := work.Begin(ctx, s.Workspace, s.Threads)
	defer call.End()
	r := p.newRun(ws, s, startStream)
	r.Constraints = r.Constraints.Limits() // a run brings a start to the others
	at := newPoint[T](ws, &r.Layout, r.Rank)
	num.FillNormal(r.rng, at.Data)
	for f, a := range at.Modes {
		if !r.isFree(f) {
			for j, v := range a.Data {
				a.Data[j] = num.From[T](num.Abs(v))
			}
		}
		toUnit(a, columnNorms(ws, a))
	}
	var err error
	switch {
	case p.Kept == 0:
	case init == family.Grow:
		r.grow(at)
	case init == cp.GEVD:
		err = r.algebraic(ctx, at, *s)
	}
	if err := cmp.Or(work.Err(ws), err); err != nil {
		return nil, err
	}
	r.settle(at)
	if r.underobserved() {
		r.shrinkingSweeps(at, 20)
	}
	return p.Family.Given(r.model(at)), work.Err(ws)
}

// algebraic solves the first tensor that a pencil applies to, by descending share, and lets the
// other parts follow. If all are matrices, it begins with the singular vectors of one.
func (r *run[T]) algebraic(ctx context.Context, p *point[T], s family.Settings) error {
	order, init := num.Range(len(r.sets)), cp.HOSVD
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(r.sets[b].Share, r.sets[a].Share) })
	if slices.ContainsFunc(order, func(i int) bool { return !family.IsMatrix(r.Shape(i)) }) {
		init = cp.GEVD
	}
	s.Workspace, s.Threads = r.ws, 0
	err := family.ErrStart
	for _, i := range order {
		if r.sets[i].Share == 0 || init == cp.GEVD && family.IsMatrix(r.Shape(i)) {
			continue
		}
		var start family.Model
		start, err = cp.Family[T]{Rank: r.Rank}.On(r.sets[i].X).Start(ctx, init, &s)
		if errors.Is(err, family.ErrStart) {
			continue
		} else if err != nil {
			return err
		}
		m := start.(*tensor.CP[T])
		kernels.Scale(m.Weights, 1/r.sets[i].X.Describe().CallerNorm())
		r.spread(p, i, &segre.Point[T]{Stack: data.Stack[T]{Modes: m.Factors}, Weights: m.Weights, Rank: r.Rank}, 0)
		return nil
	}
	return err
}

// spread puts the terms found in one part into p, from a given place on, and fits the other parts' columns to them.
// Terms before that place are taken as they are.
func (r *run[T]) spread(p *point[T], source int, found *segre.Point[T], from int) {
	known, done := make([]bool, len(r.Sizes)), make([]bool, len(r.sets))
	place := func(f int) blas.Matrix[T] { return p.Modes[f].Block(0, from, r.Sizes[f], found.Rank) }
	for i := source; i >= 0; {
		frame, terms := work.Scope(r.ws), found
		if i != source {
			terms = segre.NewPoint[T](r.ws, r.Shape(i), found.Rank)
			for k, f := range r.of[i] {
				terms.Modes[k].CopyFrom(place(f))
			}
			r.follow(p, i, terms, known, from > 0)
		}
		for k, f := range r.of[i] {
			if !known[f] {
				place(f).CopyFrom(terms.Modes[k])
			}
			known[f] = true
		}
		kernels.ScaleColumns(place(r.weightFactor(i)), place(r.weightFactor(i)), linalg.Scalars[T](r.ws, terms.Weights), nil)
		num.Fill(p.present.Row(i)[from:from+found.Rank], 1)
		frame.End()
		done[i] = true
		i = r.nextPart(done, known)
	}
	r.settle(p)
}

// nextPart returns one that is not done, with a known factor if there is such, or -1.
func (l *Layout) nextPart(done, known []bool) int {
	for i, factors := range l.of {
		if !done[i] && slices.ContainsFunc(factors, func(f int) bool { return known[f] }) {
			return i
		}
	}
	return slices.Index(done, false)
}

// follow fits a part's unknown factors to its known ones, each term alone, by the power method.
// The dual of one known factor contracts the tensor to single terms, so that is exact on exact data.
func (r *run[T]) follow(p *point[T], part int, terms *segre.Point[T], known []bool, onResidual bool) {
	clear(terms.Weights)
	if r.sets[part].Share == 0 {
		return
	}
	for k, f := range r.of[part] {
		if a := terms.Modes[k]; known[f] && a.Rows >= a.Cols {
			gram := terms.Square()
			kernels.Gram(r.ws, gram, a)
			num.Conjugate(gram.Data)
			linalg.Normal[T]{Gram: gram}.Solve(r.ws, a, a)
			break
		}
	}
	fitted, objective := new(segre.Point[T]), &r.objectives[part]
	if onResidual {
		fitted = p.parts[part]
	}
	residual := objective.Metric.Remainder(r.ws, objective.X, fitted.Weights, fitted.Modes, terms.Modes)
	for sweep := 0; sweep < len(terms.Modes)-1 && work.Err(r.ws) == nil; sweep++ {
		residual.Sweep(r.ws, terms.Modes, func(k int, image blas.Matrix[T]) {
			if !known[r.of[part][k]] {
				terms.Modes[k].CopyFrom(image)
				num.Fill(terms.Weights, 1)
				terms.NormalizeMode(k)
			}
		})
	}
}

// leftover takes a strong rank-one fit of a part's residual, and returns the strongest one's weighted norm.
func (r *run[T]) leftover(p *point[T], part, sweeps int) (term *segre.Point[T], strength float64) {
	if r.sets[part].Share == 0 {
		return nil, 0
	}
	term = segre.NewPoint[T](r.ws, r.Shape(part), 1)
	defer work.Scope(r.ws).End()
	found := segre.NewPoint[T](r.ws, term.Shape, candidates)
	r.objectives[part].Leftovers(found, p.parts[part], r.rng, sweeps)
	heaviest := slices.Max(found.Weights)
	pick := slices.IndexFunc(found.Weights, func(w float64) bool { return !(w < eligibleShare*heaviest) })
	term.Rows().CopyFrom(column(found.Rows(), pick))
	term.Weights[0] = found.Weights[pick]
	return term, heaviest * math.Sqrt(r.evenShare(part))
}

// grow builds a model up from nothing: it adds a rank-one fit of some part's
// residual, lets all terms adjust, and repeats.
func (r *run[T]) grow(p *point[T]) {
	const stageTol, stageSteps, stageSweeps = 0.1, 10, 5
	clear(p.present.Data)
	r.settle(p)
	for t := 0; t < r.Rank && work.Err(r.ws) == nil; t++ {
		frame := work.Scope(r.ws)
		var best *segre.Point[T]
		source, most := 0, 0.0
		for i := range r.sets {
			term, strength := r.leftover(p, i, powerSweeps)
			strength *= 1 - (1-eligibleShare)*r.rng.Float64()
			if term != nil && (best == nil || strength > most) {
				best, source, most = term, i, strength
			}
		}
		r.spread(p, source, best, t)
		r.makeFeasible(p)
		switch {
		case r.underobserved():
			r.shrinkingSweeps(p, stageSweeps)
		case t+1 < r.Rank && r.unknowns(r.Rank) > fewUnknowns:
			r.alternate(&optim.Monitor{Space: r.ws, Rule: optim.Rule{Tol: stageTol / 10, MaxIterations: stageSteps}}, p)
		case t+1 < r.Rank:
			r.levenbergMarquardt(&optim.Monitor{Space: r.ws, Rule: optim.Rule{Tol: stageTol, MaxIterations: stageSteps}}, p)
		}
		frame.End()
	}
}

// underobserved reports whether so little of a part is observed that a rough model would fit it by growing in the gaps.
func (r *run[T]) underobserved() bool {
	return slices.ContainsFunc(r.objectives, func(o segre.Objective[T]) bool { return o.Metric.Mean() < 0.5 })
}

// shrinkingSweeps runs ALS with a penalty on the terms' size, which fades with the error.
func (r *run[T]) shrinkingSweeps(p *point[T], sweeps int) {
	const shrinkage = 0.2
	observed := 1.0
	for _, o := range r.objectives {
		observed = min(observed, o.Metric.Mean())
	}
	for ; sweeps > 0 && work.Err(r.ws) == nil; sweeps-- {
		r.sweep(p, 0, shrinkage*observed*min(r.sum(p, (*segre.Objective[T]).Value).F, 1))
	}
}
