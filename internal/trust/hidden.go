package trust

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/kernels"
)

// Gaps may hide a loading: its slice is observed only where its term's other vectors are near zero. No residual
// shows its error then, so the errors are raised to those of a Gaussian posterior about the fit. They have two parts.
//
//   - The variance, under the learnt prior if there is one. Otherwise a loading is taken to be of its column's usual size.
//   - The bias. A learnt prior confirms what it has filled in, and least squares fills in what fits the noise, so
//     the part of a vector that the data would let go to zero counts as an error. So does a step that the fit has left.
//
// A term's scale moves freely between its modes. It is fixed where the term is seen, and not by the vectors' norms:
// an error in the height of a hidden spike would lie along its vector, and seem not to turn it.

// stack has a change in each loading, times its term's weight.
type stack = data.Stack[float64]

// rowPrior is a Gaussian prior of a mode's changes, times the variance of the noise. The innovations dᵢ − lag∘dᵢ₋₁ have the precision.
type rowPrior struct {
	precision blas.Matrix[float64]
	lag       []float64
}

// gaussian is the posterior of the changes, for noise of unit variance.
type gaussian interface {
	// factor sets the prior of each mode, and reports whether the posterior is proper.
	factor(priors []rowPrior) bool
	// solve multiplies by the covariance.
	solve(x stack)
	// variances sets dst to the diagonal of the covariance.
	variances(dst stack)
}

// hiddenErrors is what is known of a real model with gaps.
type hiddenErrors struct {
	*assessor[float64]
	x     data.Tensor[float64]
	seen  Coverage
	noise float64 // its variance, with the design effect
}

// allowForHidden raises the errors, and reports whether it saw all loadings together. scales are those of [assessor.setPoint].
func allowForHidden(a *assessor[float64], out *family.Assessment, x data.Tensor[float64], seen Coverage, scales blas.Matrix[float64]) (isJoint bool) {
	// A Gauss-Newton step along a curved valley falls short of its end.
	const stepsLeft = 2
	defer work.Scope(a.ws).End()
	p := a.point
	h := hiddenErrors{a, x, seen, a.noiseVariance()}
	if a.Prior != nil {
		h.noise *= a.learnt.DesignEffect
	}
	g, variances, filled, left := h.newGaussian(out), p.Direction(), p.Direction(), p.Direction()
	_, isJoint = g.(*joint)
	neutral := h.neutralPriors()
	if !g.factor(neutral) {
		return false
	}
	for k, m := range filled.Modes {
		for r, w := range p.Weights {
			kernels.ScaleColumns(m.Block(0, r, m.Rows, 1), p.Modes[k].Block(0, r, m.Rows, 1), []float64{-w * neutral[k].precision.At(r, r)}, nil)
		}
	}
	g.solve(filled)
	clear(left.Data)
	clear(variances.Data)
	switch {
	case a.Prior == nil && isJoint:
		h.turningVariances(variances, g)
	case a.Prior == nil: // the other modes fix the scales
		g.variances(variances)
		kernels.Scale(variances.Data, h.noise)
	case !isJoint: // the posterior has those of single rows
		for k, m := range variances.Modes {
			for r, w := range p.Weights {
				kernels.ScaleColumns(m.Block(0, r, m.Rows, 1), a.learnt.Variances[k].Block(0, r, m.Rows, 1), []float64{w * w}, nil)
			}
		}
	case g.factor(h.learntPriors(scales)):
		h.turningVariances(variances, g)
		h.descent(left)
		g.solve(left)
	}
	out.Hidden = make([][]bool, a.rank)
	for r := range out.Hidden {
		out.Hidden[r] = make([]bool, len(p.Shape))
	}
	for k := range p.Shape {
		for r := range p.Rank {
			frame := work.Scope(a.ws)
			bias, angle := h.turn(filled, 1, k, r)
			if step, wider := h.turn(left, stepsLeft, k, r); wider > angle {
				bias, angle = step, wider
			}
			h.raise(out, k, r, variances.Modes[k], bias, angle, scales.At(k, r))
			out.Hidden[r][k] = h.isHidden(k, r, out.StdErrors[k])
			frame.End()
		}
	}
	return isJoint
}

// noiseVariance is that of an entry of weight one.
func (a *assessor[T]) noiseVariance() float64 {
	const least = 1e-26 // of the mean square; exact data says nothing of a hidden loading either
	loss, count := a.tallies[0].totals()
	return max(loss/max(count-a.parameters(), 1), least/count)
}

// newGaussian takes the joint posterior if that is small enough, and otherwise that of each row given the others.
func (h hiddenErrors) newGaussian(out *family.Assessment) gaussian {
	if entries := jointEntries(h.point.Shape, h.point.Rank); entries > 0 {
		if num.Size[float64](entries) <= h.Spare {
			return newJoint(h.assessor, h.x.(data.Boxed[float64]))
		}
		out.LowMemory = true
	}
	return newRowwise(h.assessor)
}

// neutralPriors takes priors that know no order and no centre. A loading has the mean square of its column. Under a
// learnt prior, which may have inflated the hidden loadings, that mean is weighted by how well each is seen.
func (h hiddenErrors) neutralPriors() []rowPrior {
	p, priors := h.point, work.Objects[rowPrior](h.ws, len(h.point.Shape))
	for k, m := range p.Modes {
		priors[k] = rowPrior{p.Square(), work.Zeros[float64](h.ws, p.Rank)}
		priors[k].precision.Zero()
		for r, w := range p.Weights {
			sum, squares := 1e-300, 1e-300
			for i := range h.judgedRows(k) {
				weight := 1.0
				if h.Prior != nil {
					weight = h.seen.rows.Modes[k].At(i, r)
				}
				sum, squares = sum+weight, squares+weight*num.Abs2(m.At(i, r))
			}
			priors[k].precision.Set(r, r, h.noise/(w*w*max(squares/sum, num.Eps)))
		}
	}
	return priors
}

func (h hiddenErrors) learntPriors(scales blas.Matrix[float64]) []rowPrior {
	p, priors := h.point, work.Objects[rowPrior](h.ws, len(h.point.Shape))
	for k := range priors {
		priors[k] = rowPrior{p.Square(), h.learnt.Lags[k]}
		for r, v := range p.Weights {
			for s, w := range p.Weights {
				priors[k].precision.Set(r, s, h.noise*h.learnt.Precisions[k].At(r, s)*scales.At(k, r)*scales.At(k, s)/(v*w))
			}
		}
	}
	return priors
}

// descent sets dst to the residual's pull on the loadings that are free.
func (h hiddenErrors) descent(dst stack) {
	defer work.Scope(h.ws).End()
	h.residualPull(dst, h.x)
	if free := h.free(h.constraints.Hold); free != nil {
		kernels.Hadamard(dst.Data, dst.Data, free)
	}
}

// turningVariances sets dst to the variances of the changes, less the multiple of each vector that fits them best where it is seen.
func (h hiddenErrors) turningVariances(dst stack, g gaussian) {
	defer work.Scope(h.ws).End()
	g.variances(dst)
	p, image := h.point, h.point.Direction()
	for k, m := range p.Modes {
		along := work.Slice[float64](h.ws, m.Rows)
		for r := 0; r < p.Rank && work.Err(h.ws) == nil; r++ {
			energy := 1e-300
			for i := range along {
				along[i] = m.At(i, r) * h.seen.rows.Modes[k].At(i, r)
				energy += along[i] * m.At(i, r)
			}
			clear(image.Data)
			for i := range along {
				along[i] /= energy
				image.Modes[k].Set(i, r, along[i])
			}
			g.solve(image)
			ofScale := 0.0
			for i, v := range along {
				ofScale += v * image.Modes[k].At(i, r)
			}
			for i := range along {
				v := m.At(i, r)
				dst.Modes[k].Set(i, r, h.noise*max(dst.Modes[k].At(i, r)-2*v*image.Modes[k].At(i, r)+v*v*ofScale, 0))
			}
		}
	}
}

// turn takes how far a multiple of a change moves each entry of a unit column, and the angle in radians.
func (h hiddenErrors) turn(change stack, times float64, mode, term int) (moves []float64, angle float64) {
	a, times := h.point.Modes[mode], times/h.point.Weights[term]
	moves, along := work.Zeros[float64](h.ws, a.Rows), 0.0
	for i := range h.judgedRows(mode) {
		moves[i] = a.At(i, term) + times*change.Modes[mode].At(i, term)
		along += moves[i] * a.At(i, term)
	}
	scale := math.Copysign(1/(kernels.Norm(moves)+1e-300), along)
	for i, v := range moves {
		moves[i] = scale*v - a.At(i, term)
	}
	return moves, 2 * math.Asin(min(kernels.Norm(moves)/2, 1))
}

// raise raises the errors of a term's vector to those of the variances, with a bias by entry and as an angle.
func (h hiddenErrors) raise(out *family.Assessment, mode, term int, variances blas.Matrix[float64], bias []float64, angle, scale float64) {
	squared, w := angle*angle, h.point.Weights[term]
	for i := range h.judgedRows(mode) {
		variance := variances.At(i, term) / w / w
		squared += variance
		if e := min(scale*math.Sqrt(variance+bias[i]*bias[i]), 1); e > out.StdErrors[mode].At(i, term) {
			out.StdErrors[mode].Set(i, term, e)
		}
	}
	out.AngleErrors[term][mode] = max(out.AngleErrors[term][mode], min(math.Sqrt(squared)*180/math.Pi, 90))
}

// isHidden reports whether most of the error of a term's vector lies in loadings that are seen faintly.
func (h hiddenErrors) isHidden(mode, term int, errors blas.Matrix[float64]) bool {
	balance, faint := 0.0, h.faint(h.seen, mode, term)
	for i := range h.judgedRows(mode) {
		balance += math.Copysign(num.Abs2(errors.At(i, term)), faint-h.seen.rows.Modes[mode].At(i, term))
	}
	return balance > 0
}
