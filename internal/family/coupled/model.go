package coupled

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Between points and the caller's models.

// load takes the point of a model. A shared factor is the first part's that has it.
func (r *run[T]) load(m *tensor.Coupled[T]) *point[T] {
	const mostWeight = 1e30 // the weight factors are refitted, and must only be finite until then
	p := newPoint[T](r.ws, &r.Layout, r.Rank)
	for f, a := range p.Modes {
		if s := r.slots[f][0]; s.mode < r.Orders[s.part] {
			a.CopyFrom(m.Parts[s.part].Factors[s.mode])
		} else {
			num.Fill(a.Data, 1)
		}
	}
	for i, part := range m.Parts {
		weights, weighted := work.Zeros[T](r.ws, r.Rank), p.Modes[r.weightFactor(i)]
		for t, w := range part.Weights {
			if r.sets[i].Share > 0 {
				weights[t] = num.From[T](max(min(w/r.sets[i].X.Describe().CallerNorm(), mostWeight), -mostWeight))
			}
			if r.sets[i].Share == 0 || w == 0 && !r.sets[i].AllTerms {
				p.present.Set(i, t, 0)
			}
		}
		kernels.ScaleColumns(weighted, weighted, weights, nil)
	}
	r.settle(p)
	return p
}

// model returns a point as users get it, but for the order of its terms. It changes the point's signs.
func (r *run[T]) model(p *point[T]) *tensor.Coupled[T] {
	defer work.Scope(r.ws).End()
	phases := work.Slice[T](r.ws, r.Rank)
	for f, a := range p.Modes {
		if r.holdsWeights(f) || !r.isFree(f) || slices.ContainsFunc(r.slots[f], func(s slot) bool { return !r.isFree(r.weightFactor(s.part)) }) {
			continue
		}
		for t := range phases {
			entries := a.Col(t)
			phases[t] = num.Conj(num.Phase(entries[num.Largest(entries)]))
		}
		p.turn(f, phases)
	}
	p.normalize()
	m := &tensor.Coupled[T]{Parts: make([]*tensor.CP[T], len(r.sets))}
	for i, set := range r.sets {
		part := &tensor.CP[T]{Weights: make([]float64, r.Rank)}
		for _, f := range r.of[i] {
			part.Factors = append(part.Factors, p.Modes[f].Clone())
		}
		weighted := part.Factors[r.weightMode[i]]
		kernels.ScaleColumns(weighted, weighted, p.present.Row(i), nil)
		weights := columnNorms(r.ws, weighted)
		if r.weightMode[i] == r.Orders[i] { // the added mode
			weights = work.Copy(r.ws, weighted.Data)
		}
		for t, w := range weights {
			if w != 0 {
				part.Weights[t] = num.Real(w) * set.X.Describe().CallerNorm()
			}
		}
		toUnit(weighted, r.fillAbsent(weighted, r.weightFactor(i), weights))
		part.Factors = part.Factors[:r.Orders[i]]
		m.Parts[i] = part
	}
	return m
}

// fillAbsent gives the zero columns of a factor a direction that its constraint allows beside
// the others, if it has one for them. It returns the columns' norms, which it is given, as they are then.
func (r *run[T]) fillAbsent(a blas.Matrix[T], factor int, norms []T) []T {
	if r.isFree(factor) || !slices.Contains(norms, 0) {
		return norms
	}
	allowed := work.Clone(r.ws, a)
	r.Constraints.Of(factor).Project(r.ws, allowed)
	for t, norm := range norms {
		if norm == 0 {
			column(a, t).CopyFrom(column(allowed, t))
		}
	}
	return columnNorms(r.ws, a)
}

// Given returns a caller's valid start with unit columns, and with every term in every part, as the data is to decide on those.
func (f *Family[T]) Given(start *tensor.Coupled[T]) *tensor.Coupled[T] {
	start = start.Clone()
	for _, part := range start.Parts {
		for t, w := range part.Weights {
			for _, a := range part.Factors {
				norm := kernels.Norm(a.Col(t))
				for x := 0; x < a.Rows && norm > 0; x++ {
					a.Set(x, t, a.At(x, t)/num.From[T](norm))
				}
				w = max(min(w*norm, math.MaxFloat64), -math.MaxFloat64)
			}
			part.Weights[t] = w
			if !(math.Abs(w) > 0) {
				part.Weights[t] = math.SmallestNonzeroFloat64
			}
		}
	}
	return start
}

// makeFeasible takes a point to one that keeps the constraints. Signs move
// between a term's columns first, so that the projection takes little away.
func (r *run[T]) makeFeasible(p *point[T]) {
	if !r.Constraints.Any() {
		return
	}
	defer work.Scope(r.ws).End()
	if !r.Constraints.Entrywise() {
		r.arrange(p)
	}
	for f := range r.Constraints.All {
		if !r.holdsWeights(f) {
			p.turn(f, r.leaning(p, f))
		}
	}
	turned := make([]bool, len(r.sets)) // whose signs must stay
	for i, factors := range r.of {
		if r.isFree(r.weightFactor(i)) {
			continue
		}
		for _, f := range factors {
			if r.isFree(f) && !slices.ContainsFunc(r.slots[f], func(s slot) bool { return turned[s.part] }) {
				phases := r.leaning(p, r.weightFactor(i))
				num.Conjugate(phases)
				p.turn(f, phases)
				break
			}
		}
		turned[i] = true
	}
	changed := r.Constraints.Project(r.ws, p.Modes)
	r.settle(p)
	for sweep := 0; changed && sweep < 3; sweep++ {
		r.sweep(p, 0.1, 0) // the pull keeps a term from being wiped out before the others have moved
	}
}

// arrange reorders the terms, so that fixed columns go to those that are most like them.
func (r *run[T]) arrange(p *point[T]) {
	unit, places := p.direction(), make([]float64, r.Rank)
	copy(unit.Data, p.Data)
	for _, a := range unit.Modes {
		toUnit(a, columnNorms(r.ws, a))
	}
	for t := range places {
		places[t] = float64(t)
	}
	r.Constraints.Arrange(r.ws, places, unit.Modes)
	from := make([]int, r.Rank)
	for t, place := range places {
		from[t] = int(place)
	}
	linalg.PermuteTerms(places, []blas.Matrix[T]{p.Rows(), p.present}, from)
}

// leaning takes, for each column of a factor, the sign or phase under which most of it is allowed.
func (r *run[T]) leaning(p *point[T], factor int) []T {
	best, most, kept := segre.Ones[T](r.ws, r.Rank), work.Zeros[float64](r.ws, r.Rank), work.Clone(r.ws, p.Modes[factor])
	for _, z := range []complex128{1, -1, 1i, -1i}[:2*num.Words[T]()] {
		phase := num.FromComplex[T](z)
		kernels.Combine(kept.Data, phase, p.Modes[factor].Data, 0, p.Modes[factor].Data)
		r.Constraints.Of(factor).Project(r.ws, kept)
		for t, norm := range columnNorms(r.ws, kept) {
			if num.Real(norm) > most[t]*(1+1e-9) {
				best[t], most[t] = phase, num.Real(norm)
			}
		}
	}
	return best
}
