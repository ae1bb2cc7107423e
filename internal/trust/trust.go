// Package trust finds how far a CP model's vectors are likely to be from the
// true ones, and which slices of the tensor are odd.
//
// To first order, noise e moves the terms by δ = H⁻¹JᴴWe, for their Jacobian J,
// the entries' weights W and H = JᴴWJ. Residuals with random signs stand for e,
// so the covariance of δ is the sandwich H⁻¹ JᴴW diag(r²) WJ H⁻¹, whatever each
// entry's variance. A sign for each whole sample gives the sandwich that also
// holds where residuals are correlated within samples.
//
// No J is formed. The samples are dealt into a few groups, and each group's
// gradient is one draw, so that all draws together take one pass over the tensor.
// Where a mode is so long that the draws would outgrow the tensor, each pass makes only some of them.
package trust

import (
	"iter"
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// groups is the number of draws. An error along a single direction is then known to about 22%.
const groups = 10

// fewGroups are enough where the errors are spread over many directions.
const fewGroups = 5

// assessor is one assessment. It works on the tensor scaled to unit norm.
type assessor[T num.Scalar] struct {
	family.Question
	ws          *work.Space
	constraints constraint.Set[T]
	metric      data.Metric[T]
	// point is the model with unit columns. It lacks the terms of no weight, and has zeros for thin slices.
	point *segre.Point[T]
	rank  int // the model's
	// tallies is nil if the residuals cannot be seen.
	tallies []tally
	// spread records that no direction holds much of a vector's error.
	spread bool
	// lowMemory records that a system was not factored for lack of room.
	lowMemory bool
	// learnt is the prior's view of the model, if there is a prior.
	learnt family.Posterior
}

// Assess judges a canonical model by its residuals on x. Unless x is [data.Boxed], they are not seen by slice or by sample.
func Assess[T num.Scalar](ws *work.Space, x data.Tensor[T], c constraint.Set[T], m *tensor.CP[T], q family.Question) *family.Assessment {
	boxes, ok := x.(data.Boxed[T])
	defer work.Scope(ws).End()
	info := x.Describe()
	a := work.Keep(ws, assessor[T]{Question: q, ws: ws, constraints: c, metric: x.Metric(), rank: m.Rank()})
	if ok {
		a.tallies = countEntries(ws, boxes, info.Shape, a.metric.Evenness() == data.Even)
	}
	if ok && q.Prior != nil {
		addSquaredEntries(ws, boxes, a.tallies)
	}
	for k := range a.tallies {
		a.tallies[k].findThin(ws, m.Rank())
	}
	scales := a.setPoint(m, info.CallerNorm())
	if a.point == nil {
		return a.withShares(a.unknown(m.Shape()), x, m, scales)
	}
	var d drawer[T]
	frame := work.Scope(ws)
	if ok {
		a.spread = a.errorsAreSpread()
		d = a.newDraws(boxes, segre.FromModel(ws, m, math.Ldexp(1, info.Exponent)), info.Norm, min(batchSize(info.Shape, a.point.Rank), a.groups()))
	} else {
		d = &signedDraws[T]{a, x, num.NewRand(0, 0), a.point.Direction()}
	}
	out := a.errors(d, scales)
	frame.End()
	if (c.Penalizes() || q.Shrunk) && !out.Undetermined {
		a.allowForPenalty(out, x, scales)
	}
	a.findOdd(out)
	a.unmask(out, x)
	out.SingleEntry = a.singleEntries()
	return a.withShares(out, x, m, scales)
}

// withShares adds to an assessment what a tensor's gaps hide of a model.
func (a *assessor[T]) withShares(out *family.Assessment, x data.Tensor[T], m *tensor.CP[T], scales blas.Matrix[float64]) *family.Assessment {
	info := x.Describe()
	boxes, ok := x.(data.Boxed[T])
	if !ok || info.Missing == 0 {
		return out
	}
	seen := Cover(a.ws, MaskOf(boxes), m.Factors)
	seen.SetShares(out, 1-float64(info.Missing)/num.Entries(info.Shape))
	if a.point == nil || out.Undetermined {
		return out
	}
	joint := false
	if reals, ok := any(a).(*assessor[float64]); ok && (a.hidesRows(seen) || a.GapsWeaken && jointEntries(a.point.Shape, a.point.Rank) > 0) {
		joint = allowForHidden(reals, out, any(x).(data.Tensor[float64]), seen, scales)
	}
	if !joint || a.GapsWeaken { // a prior would take two batches to be alike
		a.allowForWeakLinks(out, MaskOf(boxes), seen)
	}
	return out
}

// White is [Assess] for a tensor with white noise, within the span of a basis for each mode unless those are nil.
func White[T num.Scalar](ws *work.Space, bases []blas.Matrix[T], c constraint.Set[T], m *tensor.CP[T], q family.Question) *family.Assessment {
	defer work.Scope(ws).End()
	a := &assessor[T]{Question: q, ws: ws, constraints: c, metric: data.Unweighted[T]{}, rank: m.Rank()}
	norm := kernels.Norm(m.Weights)
	scales := a.setPoint(m, norm)
	if a.point == nil {
		return a.unknown(m.Shape())
	}
	frame := work.Scope(ws)
	out := a.errors(a.newWhiteDraws(bases, q.Noise/norm), scales)
	frame.End()
	a.findOdd(out)
	return out
}

// setPoint leaves the point nil if no term has a weight. It returns, by mode, the
// norm of each of the model's unit columns without the thin slices.
func (a *assessor[T]) setPoint(m *tensor.CP[T], norm float64) (scales blas.Matrix[float64]) {
	terms := 0 // the weights descend
	for terms < a.rank && m.Weights[terms] > family.SurplusWeight*norm {
		terms++
	}
	if terms == 0 {
		return scales
	}
	p := segre.NewPoint[T](a.ws, work.RowsOf(a.ws, m.Factors), terms)
	scales = work.Matrix[float64](a.ws, len(p.Shape), p.Rank)
	for i := range terms {
		p.Weights[i] = m.Weights[i] / norm
	}
	for k, f := range m.Factors {
		p.Modes[k].CopyFrom(f.Block(0, 0, f.Rows, p.Rank))
		for _, i := range a.thin(k) {
			clear(p.Modes[k].Row(i))
		}
		copy(scales.Row(k), p.Weights)
		p.NormalizeMode(k)
		for i, before := range scales.Row(k) {
			scales.Row(k)[i] = p.Weights[i] / (before + 1e-300)
		}
	}
	if a.point = p; a.Prior != nil {
		a.learnt = a.Prior.For(any(m.Factors).([]blas.Matrix[float64]))
	}
	return scales
}

// thin lists the slices of a mode that have too few entries.
func (a *assessor[T]) thin(mode int) []int {
	if a.tallies == nil {
		return nil
	}
	return a.tallies[mode].thin
}

// errorsAreSpread reports whether the worst direction, whose variance is at most the squared condition number
// times the usual one, counts for no more than a mode's other directions, in most of the modes.
func (a *assessor[T]) errorsAreSpread() bool {
	long := 0
	for _, n := range a.point.Shape {
		if a.Condition*a.Condition <= float64(n) {
			long++
		}
	}
	return a.Condition > 0 && a.metric.Evenness() == data.Even && 2*long > len(a.point.Shape)
}

// groups returns the number of draws. Under a prior each takes several passes over the tensor, and the posterior is a floor to the errors.
func (a *assessor[T]) groups() int {
	if a.spread || a.Prior != nil && a.isLarge() {
		return fewGroups
	}
	return groups
}

// isLarge reports whether passes over the tensor are most of the work.
func (a *assessor[T]) isLarge() bool { return num.Entries(a.point.Shape) > 1e5 }

// judgedRows yields the slices of a mode that are not thin.
func (a *assessor[T]) judgedRows(mode int) iter.Seq[int] {
	return func(yield func(int) bool) {
		thin := a.thin(mode)
		for i := range a.point.Shape[mode] {
			if len(thin) > 0 && thin[0] == i {
				thin = thin[1:]
			} else if !yield(i) {
				return
			}
		}
	}
}

// parameters counts those of the terms that have a weight.
func (a *assessor[T]) parameters() float64 {
	return float64(a.point.Rank * (num.Sum(a.point.Shape) - len(a.point.Shape) + 1))
}

// unknown returns the assessment of terms of which the data says nothing.
func (a *assessor[T]) unknown(shape []int) *family.Assessment {
	room := make([]float64, a.rank*(2+len(shape)+num.Sum(shape)))
	take := func(n int, value float64) (x []float64) {
		x, room = room[:n:n], room[n:]
		num.Fill(x, value)
		return x
	}
	out := work.Keep(a.ws, family.Assessment{AngleErrors: make([][]float64, a.rank), StdErrors: make([]tensor.Matrix[float64], len(shape)), Inflation: take(a.rank, 0), ObservedShare: take(a.rank, 1)})
	for r := range out.AngleErrors {
		out.AngleErrors[r] = take(len(shape), 90)
	}
	for k, n := range shape {
		out.StdErrors[k] = blas.NewMatrix(n, a.rank, take(n*a.rank, 1)) // no entry of a unit column is larger
	}
	return out
}
