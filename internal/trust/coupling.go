package trust

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// A gradient g of noise moves the loadings by H⁻¹g, and would move each row alone by Pg, where P inverts the rows' blocks of H.
// In those blocks the covariance of H⁻¹g − Pg is H⁻¹ − P, which is what the errors by rows lack.

// addCoupling adds to each mode's errors what those of the other modes cause.
func (a *rowAssessor) addCoupling(out *family.Assessment) {
	const tol, fewestDraws = 1e-3, 2
	p := a.point
	gradient, own, change, variances, traces := p.Direction(), p.Direction(), p.Direction(), p.Direction(), a.zeroTraces()
	clear(variances.Data)
	draws, steps := 0, a.mostSteps()
	for ; work.Err(a.ws) == nil && (draws < fewestDraws || float64(draws) < groups*a.largestShare(out, traces, draws)); draws++ {
		a.draw(gradient, draws)
		a.Precondition(own.Data, gradient.Data)
		a.addShared(gradient, draws) // no row's own error has this, so all of its effect is added
		optim.ConjugateGradients(a.ws, a, change.Data, gradient.Data, tol, steps)
		kernels.Combine(change.Data, 1, change.Data, 1, own.Data) // the solution is −H⁻¹g
		a.addSquares(traces, variances.Modes, change)
	}
	if work.Err(a.ws) != nil {
		return
	}
	for r, w := range a.weights[:p.Rank] {
		for k, added := range variances.Modes {
			out.AngleErrors[r][k] = min(math.Hypot(out.AngleErrors[r][k], a.addedAngle(traces, draws, k, r)), 90)
			for i, errs := 0, out.StdErrors[k]; i < errs.Rows; i++ {
				errs.Set(i, r, math.Sqrt(min(num.Abs2(errs.At(i, r))+added.At(i, r)/w/w/float64(draws), 1)))
			}
		}
	}
}

// mostSteps bounds the solve of a draw. A step costs two of a fit's, so a long list gets few. Its modes are
// long too, and then the few directions in which terms mix are little of a column's error.
func (a *rowAssessor) mostSteps() int {
	const fewest, most, products = 10, 200, 2e7
	return int(min(max(products/float64((len(a.Information.Values)+1)*a.point.Rank), fewest), most))
}

// addedAngle is what some draws add to the error of a term's vector, in degrees.
func (a *rowAssessor) addedAngle(traces blas.Matrix[float64], draws, mode, term int) float64 {
	return math.Sqrt(traces.At(mode, term)/float64(draws)) / a.weights[term] * 180 / math.Pi
}

// largestShare is the most of a vector's variance that comes from the draws, among the terms that are known at all.
func (a *rowAssessor) largestShare(out *family.Assessment, traces blas.Matrix[float64], draws int) (share float64) {
	const unknown = 30 // degrees
	for r, angles := range out.AngleErrors[:a.point.Rank] {
		for k := 0; k < len(angles) && slices.Max(angles) < unknown; k++ {
			added := num.Abs2(a.addedAngle(traces, draws, k, r))
			share = max(share, added/(added+num.Abs2(angles[k])+1e-300))
		}
	}
	return share
}

// draw sets dst to the gradient of noise with random signs.
func (a *rowAssessor) draw(dst data.Stack[float64], number int) {
	defer work.Scope(a.ws).End()
	variances := cmp.Or(a.Variance, a.Information).Values
	noise := work.Slice[float64](a.ws, len(variances))
	var source rand.PCG
	source.Seed(1, uint64(number))
	for e, v := range variances {
		noise[e] = math.Copysign(math.Sqrt(v), math.Float64frombits(source.Uint64()))
	}
	a.Information.With(noise).Gradient(a.ws, dst.Modes, a.point.Modes)
}

// addShared adds to dst the gradient of noise that whole fibres share.
func (a *rowAssessor) addShared(dst data.Stack[float64], number int) {
	if a.Shared == nil {
		return
	}
	defer work.Scope(a.ws).End()
	noise, gradient := work.Slice[float64](a.ws, len(a.Information.Values)), a.point.Direction()
	for mode := range a.point.Shape {
		if a.Shared(noise, mode, number) {
			a.Information.With(noise).Gradient(a.ws, gradient.Modes, a.point.Modes)
			kernels.Combine(dst.Data, 1, dst.Data, 1, gradient.Data)
		}
	}
}

// Apply implements [optim.Operator], for H.
func (a *rowAssessor) Apply(dst, v []float64) {
	defer work.Scope(a.ws).End()
	p := a.point
	to, from := data.StackOver(a.ws, dst, p.Shape, p.Rank), data.StackOver(a.ws, v, p.Shape, p.Rank)
	work.Count(a.ws, 2*float64(len(p.Shape))*work.Pass(work.ListedEntry*float64(len(a.Information.Values)), p.Rank))
	change := a.Information.Change(a.ws, from, p.Stack)
	kernels.Hadamard(change, change, a.Information.Values)
	a.Information.With(change).Gradient(a.ws, to.Modes, p.Modes)
	held := work.Slice[float64](a.ws, len(v))
	kernels.Hadamard(held, v, a.limits.Data)
	kernels.Combine(dst, 1, dst, 1, held)
	for k := 0; a.Prior != nil && k < len(p.Shape); k++ {
		a.addPull(to.Modes[k], from.Modes[k], k)
	}
}

// addPull adds the prior's pull on a change of one factor. The prior was learnt from that factor's
// columns, and would follow any mixing of them, so it holds back only what lies outside their span.
func (a *rowAssessor) addPull(dst, change blas.Matrix[float64], mode int) {
	defer work.Scope(a.ws).End()
	p := a.point
	outside, along, mixing, inverse := work.Clone(a.ws, change), p.Square(), p.Square(), linalg.NewInverse[float64](a.ws, p.Rank)
	inverse.SetSafely(p.Grams[mode], 1e-10)
	linalg.Inner(a.ws, along, change, p.Modes[mode])
	inverse.Apply(a.ws, mixing, along)
	kernels.Mul(a.ws, blas.NoTrans, blas.Trans, -1, p.Modes[mode], mixing, 1, outside)
	kernels.Mul(a.ws, blas.NoTrans, blas.NoTrans, 1/a.Noise/a.Noise, outside, a.learnt.Pulls[mode].Block(0, 0, p.Rank, p.Rank), 1, dst)
}

// Precondition implements [optim.Operator], with P.
func (a *rowAssessor) Precondition(dst, v []float64) {
	defer work.Scope(a.ws).End()
	p := a.point
	to, from := data.StackOver(a.ws, dst, p.Shape, p.Rank), data.StackOver(a.ws, v, p.Shape, p.Rank)
	clear(dst)
	for k, inverses := range a.inverses {
		inverses.AddProduct(a.ws, to.Modes[k], 1, from.Modes[k])
	}
}
