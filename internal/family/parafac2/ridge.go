package parafac2

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// order counts the factors A, H and C. The Pᵢ change no norm, so a term's is that in the CP model of those three.
const order = 3

// shrinkage is a run's penalties on the terms' norms. Its zero value is none.
type shrinkage struct {
	ridge constraint.Ridge
	prior *constraint.Prior // or nil
}

func (s *shrinkage) shrinks() bool { return s.ridge.Strength > 0 || s.prior != nil }

// onTerm returns the penalty on a term, and the μ for which μ·norm² touches it.
func (s *shrinkage) onTerm(term int, norm float64) (penalty, shift float64) {
	penalty, shift = s.ridge.Term(norm, order)
	if s.prior != nil {
		learnt := s.prior.Sets[0].Shifts[term]
		penalty, shift = penalty+learnt*norm*norm, shift+learnt
	}
	return penalty, shift
}

func (s *shrinkage) onTerms(norms []float64) (sum float64) {
	for r, norm := range norms {
		penalty, _ := s.onTerm(r, norm)
		sum += penalty
	}
	return sum
}

// newPrior takes one that shifts nothing until it has learnt.
func (p *Problem[T]) newPrior(ws *work.Space) *constraint.Prior {
	n, rows, cols := float64(len(p.slices)), float64(p.Rows), float64(p.columns())
	profile := max(rows-(n-1)*float64(p.Rank+1)/2, 1) // less what the shared Gram matrix settles
	return &constraint.Prior{Rows: []float64{n, profile, cols}, Sets: []constraint.PriorSet{{
		Factors: num.Range(order), Observed: rows*cols - float64(p.Missing), Share: p.observedShare(),
		Squares: work.Zeros[float64](ws, p.Rank), Shifts: work.Zeros[float64](ws, p.Rank),
	}}}
}

// squares takes the squared norms of the columns, by factor and term, and the terms' norms.
func (p point[T]) squares(ws *work.Space) (columns blas.Matrix[T], norms []float64) {
	columns, norms = blas.NewMatrix(order, p.rank(), work.Zeros[T](ws, order*p.rank())), work.Slice[float64](ws, p.rank())
	for k, f := range p.factors() {
		kernels.AddColumnDots(columns.Row(k), f, f)
	}
	for r := range norms {
		norms[r] = math.Sqrt(num.Real(columns.At(0, r) * columns.At(1, r) * columns.At(2, r)))
	}
	return columns, norms
}

// shifts takes, by factor and term, what the shrinkage adds to the diagonal of the Gauss-Newton matrix.
func (w *walk[T]) shifts(s *state[T]) blas.Matrix[T] {
	shifts := work.Matrix[T](w.ws, order, s.rank())
	columns, norms := s.squares(w.ws)
	_, onMass := w.ridge.OnMass(s.value.Mass)
	for r, norm := range norms {
		_, shift := w.onTerm(r, norm)
		shift += onMass * w.problem.observedShare()
		for k := range order {
			shifts.Set(k, r, num.From[T](shift)*columns.At((k+1)%order, r)*columns.At((k+2)%order, r))
		}
	}
	return shifts
}

// penalize adds the shrinkage to a state's value and gradient, or with a sign of −1 takes it out again.
func (w *walk[T]) penalize(s *state[T], sign float64) {
	if !w.shrinks() {
		return
	}
	defer work.Scope(w.ws).End()
	shifts, ones := w.shifts(s), work.Slice[T](w.ws, s.rank())
	num.Fill(ones, 1)
	for k, f := range s.factors() {
		kernels.Scale(shifts.Row(k), num.From[T](sign))
		kernels.ScaleColumns(s.gradient.factors()[k], f, shifts.Row(k), ones)
	}
	_, norms := s.squares(w.ws)
	onMass, _ := w.ridge.OnMass(s.value.Mass)
	penalty := w.onTerms(norms) + onMass
	s.value.F, s.value.Penalty = s.value.F+sign*penalty, max(sign, 0)*penalty
}

// evaluate is [Tensor.evaluate] with the shrinkage.
func (w *walk[T]) evaluate(s *state[T]) {
	w.problem.evaluate(w.ws, s)
	w.penalize(s, 1)
}

// shrink puts a walk that had no shrinkage under some, which stays as it is unless the walk leads.
func (w *walk[T]) shrink(s shrinkage, leads bool) {
	w.shrinkage, w.leads, w.followed = s, leads, false
	w.penalize(w.at, 1)
	w.Follow()
}

// Follow lets the ridge and the prior follow the fit, once at each point. It implements [optim.Follower].
func (w *walk[T]) Follow() {
	if w.followed || !w.leads || !w.ridge.Follows() && w.prior == nil || !num.Finite(w.at.value.F) {
		return
	}
	defer work.Scope(w.ws).End()
	w.penalize(w.at, -1)
	_, norms := w.at.squares(w.ws)
	v := w.at.observed()
	if w.ridge.Follows() {
		w.ridge.Follow(norms, order, v.F, v.Mass)
	}
	if w.prior != nil {
		set := &w.prior.Sets[0]
		set.SquaredError = v.F
		kernels.Hadamard(set.Squares, norms, norms)
		w.prior.Learn(w.ws)
	}
	w.penalize(w.at, 1)
	w.followed, w.linearized, w.factored = true, false, false
}

// report returns the result of a run, with the shrinkage that it ended under. A ridge that follows the fit is no part of its penalty.
func (w *walk[T]) report(m *optim.Monitor) *family.Result {
	res := family.NewResult(w.problem.model(w.ws, w.at.point, w.at.bases), w.at.observed(), m)
	_, norms := w.at.squares(w.ws)
	asked := w.shrinkage
	if res.Ridge = w.ridge; w.ridge.Follows() {
		asked.ridge = constraint.Ridge{}
	}
	res.Penalty = asked.onTerms(norms)
	if squares := constraint.FactorSquares(norms, order); w.prior != nil && squares > 0 {
		res.PriorRidge = res.Penalty / squares
	}
	return res
}
