package coupled

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// shrinkage is a run's penalties on the terms' norms. Each part has those of a CP model of its tensor, times its share.
type shrinkage struct {
	ridge constraint.Ridge
	prior *constraint.Prior // or nil
	// frozen keeps both as they are, so that the values of two runs can be compared.
	frozen bool
}

func (s *shrinkage) shrinks() bool { return s.ridge.Strength > 0 || s.prior != nil }

// newPrior takes one that shifts nothing until it has learnt.
func (r *run[T]) newPrior() *constraint.Prior {
	prior := &constraint.Prior{Rows: work.Slice[float64](r.ws, len(r.Sizes))}
	for f, size := range r.Sizes {
		if prior.Rows[f] = float64(size); r.empty != nil {
			prior.Rows[f] -= float64(len(r.empty[f]))
		}
	}
	for i, set := range r.sets {
		prior.Sets = append(prior.Sets, constraint.PriorSet{
			Factors: r.of[i], Observed: set.Observed, Share: r.objectives[i].Metric.Mean(),
			Squares: work.Zeros[float64](r.ws, r.Rank), Shifts: work.Zeros[float64](r.ws, r.Rank),
		})
	}
	return prior
}

// learn brings the prior, if there is one, up to date with a point that has been evaluated.
func (r *run[T]) learn(p *point[T]) {
	if r.prior == nil {
		return
	}
	for i := range r.prior.Sets {
		set := &r.prior.Sets[i]
		set.SquaredError = (p.errors[i] + r.sets[i].Lost) * r.designEffect(p, i)
		for t := range set.Squares {
			set.Squares[t] = p.squaredWeight(i, t)
		}
	}
	r.prior.Learn(r.ws)
}

// designEffect is how many times more a part's residuals move the factors than independent ones would, as those of one fibre are
// alike. That counts as far as fibres go missing whole. It is the variance of the gradient when each fibre's residuals get one random sign.
func (r *run[T]) designEffect(p *point[T], part int) float64 {
	set, model, metric := r.sets[part], p.parts[part], r.objectives[part].Metric
	if set.InFibres == 0 || !(p.errors[part] > 0) {
		return 1
	}
	defer work.Scope(r.ws).End()
	signed, rng := model.Direction(), num.NewRand(0, 0) // the same signs in every step and start
	copy(signed.Data, model.Data)
	for k, a := range signed.Modes {
		for x := 0; x < a.Rows && k != set.FibreMode; x++ {
			if rng.IntN(2) == 0 {
				kernels.Scale(a.Row(x), -1)
			}
		}
	}
	var sum, rows float64
	metric.Remainder(r.ws, set.X, model.Weights, model.Modes, signed.Modes).Sweep(r.ws, signed.Modes, func(k int, image blas.Matrix[T]) {
		for t, norm := range columnNorms(r.ws, image) {
			others := p.squaredWeight(part, t)
			if k == set.FibreMode || !(others > leastSquare) {
				continue
			} else if k == r.weightMode[part] {
				others = 1
			}
			sum, rows = sum+num.Abs2(norm)/others, rows+float64(image.Rows)
		}
	})
	independent := max(rows, 1) * p.errors[part] / set.Observed / metric.Mean()
	return 1 + set.InFibres*max(sum/independent-1, 0)
}

// eachTerm shows visit the norm of each term in each part that has it.
func (r *run[T]) eachTerm(p *point[T], visit func(part, term int, norm float64)) {
	for i := range r.sets {
		for t := range r.Rank {
			if squares := p.squaredWeight(i, t); squares > 0 {
				visit(i, t, math.Sqrt(squares))
			}
		}
	}
}

// onTerm returns the penalty on a term of a part, and the μ for which μ·norm² touches it.
func (r *run[T]) onTerm(part, term int, norm float64) (penalty, shift float64) {
	penalty, shift = r.ridge.Term(norm, r.Orders[part])
	if r.prior != nil {
		learnt := r.prior.Sets[part].Shifts[term]
		penalty, shift = penalty+learnt*norm*norm, shift+learnt
	}
	return r.sets[part].Share * penalty, r.sets[part].Share * shift
}

func (r *run[T]) mass(p *point[T]) (sum float64) {
	r.eachTerm(p, func(i, _ int, norm float64) { sum += r.evenShare(i) * norm * norm })
	return sum
}

// factorSquares is what λ multiplies.
func (r *run[T]) factorSquares(p *point[T]) (sum float64) {
	r.eachTerm(p, func(i, _ int, norm float64) {
		sum += r.sets[i].Share * constraint.FactorSquares([]float64{norm}, r.Orders[i])
	})
	return sum
}

func (r *run[T]) onTerms(p *point[T]) (sum float64) {
	r.eachTerm(p, func(i, t int, norm float64) {
		penalty, _ := r.onTerm(i, t, norm)
		sum += penalty
	})
	return sum
}

// penalized returns the value at p with the present penalties, in place of any that it had.
func (r *run[T]) penalized(p *point[T], v optim.Value) optim.Value {
	v.F, v.Penalty = v.F-v.Penalty, r.penalty(p, blas.Matrix[float64]{})
	if r.shrinks() {
		onMass, _ := r.ridge.OnMass(v.Mass)
		v.Penalty += r.onTerms(p) + onMass
	}
	v.F += v.Penalty
	return v
}

// setShifts sets dst, by factor and term, to what the shrinkage adds to the diagonal of the factor's normal equations.
func (r *run[T]) setShifts(dst blas.Matrix[T], p *point[T]) {
	if dst.Zero(); !r.shrinks() {
		return
	}
	_, onMass := r.ridge.OnMass(r.mass(p))
	r.eachTerm(p, func(i, t int, norm float64) {
		_, shift := r.onTerm(i, t, norm)
		shift += onMass * r.evenShare(i)
		for k, f := range r.of[i] {
			if k == r.weightMode[i] {
				dst.Row(f)[t] += num.From[T](shift)
			} else {
				dst.Row(f)[t] += num.From[T](shift * norm * norm)
			}
		}
	})
}

// shifts takes what setShifts sets.
func (r *run[T]) shifts(p *point[T]) blas.Matrix[T] {
	shifts := work.Matrix[T](r.ws, len(r.Sizes), r.Rank)
	r.setShifts(shifts, p)
	return shifts
}

// addShrinkage adds a multiple of half the gradient of the shrinkage to grad, which may be empty.
func (r *run[T]) addShrinkage(grad data.Stack[T], multiple T, p *point[T]) {
	if !r.shrinks() {
		return
	}
	defer work.Scope(r.ws).End()
	shifts, ones := r.shifts(p), segre.Ones[T](r.ws, r.Rank)
	for f, g := range grad.Modes {
		kernels.Scale(shifts.Row(f), multiple)
		kernels.ScaleColumns(g, p.Modes[f], shifts.Row(f), ones)
	}
}

// followFit lets the ridge and the prior follow the fit at p, whose value is v, and returns the value then. It keeps grad up to date.
func (r *run[T]) followFit(p *point[T], v optim.Value, grad data.Stack[T]) optim.Value {
	if r.frozen || !r.ridge.Follows() && r.prior == nil || !num.Finite(v.F) {
		return v
	}
	r.addShrinkage(grad, -1, p)
	if r.ridge.Follows() {
		r.ridge.FollowSquares(r.factorSquares(p), v.Error(), v.Mass)
	}
	r.learn(p)
	r.addShrinkage(grad, 1, p)
	return r.penalized(p, v)
}

// report tells a result of the shrinkage that its run ended under. A ridge that follows the fit is no part of its penalty.
func (r *run[T]) report(res *family.Result, p *point[T]) {
	res.Ridge = r.ridge
	if r.ridge.Follows() {
		r.ridge = constraint.Ridge{}
		res.Penalty = r.penalized(p, optim.Value{}).Penalty
	}
	if squares := r.factorSquares(p); r.prior != nil && squares > 0 {
		res.PriorRidge = r.onTerms(p) / squares
	}
}
