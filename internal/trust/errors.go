package trust

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
)

// errors turns the draws into angles and standard errors. scales are those of [assessor.setPoint].
func (a *assessor[T]) errors(d drawer[T], scales blas.Matrix[float64]) *family.Assessment {
	p, out := a.point, a.unknown(a.point.Shape)
	v := a.newInverse(a.constraints.Hold)
	if v == nil {
		out.Undetermined = true
		return out
	}
	out.LowMemory = a.lowMemory
	s := a.sumDraws(d, v)
	if !a.mayBeCorrelated(s.alone, s.bySample) {
		d = nil
	}
	alone, variances, traces := s.alone, s.variances, s.traces
	widening, spikes := a.widening(v, s.even, d), a.spikes(v.weighted.Hessian)
	for k := range p.Shape {
		shares := a.rowShares(k)
		for r, w := range p.Weights {
			trace, wider := traces.At(k, r), widening.At(k, r)
			if !(trace*wider < w*w*math.Pi*math.Pi/4) || slices.Contains(spikes, r) {
				continue
			}
			out.AngleErrors[r][k] = math.Sqrt(trace*wider) / w * 180 / math.Pi
			out.Correlated = out.Correlated || wider > 4
			out.Inflation[r] = max(out.Inflation[r], a.metric.Mean()*math.Sqrt(trace/(alone.At(k, r)+1e-300)))
			for i, share := range shares {
				variance := a.blend(k, variances.Modes[k].At(i, r), share*trace)
				out.StdErrors[k].Set(i, r, min(math.Sqrt(variance*wider)/w*scales.At(k, r), 1))
			}
		}
		for _, i := range a.thin(k) {
			num.Fill(out.StdErrors[k].Row(i), 1)
		}
	}
	if v.weighted.Free == nil || !a.constraints.Any() { // entries that are held keep terms from turning
		a.allowForTwins(out, traces)
	} else {
		a.allowForSplits(out, alone)
	}
	for k := 0; a.Prior != nil && k < len(p.Shape); k++ {
		a.allowForPrior(out, k, a.thin(k))
	}
	return out
}

// sums are sums of squares over the draws, without the columns' changes in length. The matrices are by mode and term.
type sums struct {
	alone, bySample blas.Matrix[float64] // of the gradients; bySample is zero if there are none
	even, traces    blas.Matrix[float64] // of the changes in the terms: under even weights, and under the tensor's own
	variances       data.Stack[float64]  // the traces' parts, by entry
}

// sumDraws takes the sums. It holds the changes of one draw at a time.
func (a *assessor[T]) sumDraws(d drawer[T], v *inverse[T]) sums {
	s := sums{a.zeroTraces(), a.zeroTraces(), a.zeroTraces(), a.zeroTraces(), data.NewStack[float64](a.ws, a.point.Shape, a.point.Rank)}
	clear(s.variances.Data)
	defer work.Scope(a.ws).End()
	even := a.point.Direction()
	for g := range a.groups() {
		byEntry, bySample := d.Draw(g)
		a.addSquares(s.alone, nil, byEntry)
		a.addSquares(s.bySample, nil, bySample)
		clear(even.Data)
		v.Solve(even, byEntry)
		if v.rows != nil {
			a.addSquares(s.even, nil, even)
		}
		a.addSquares(s.traces, s.variances.Modes, v.weightedChange(g, byEntry, even))
	}
	if v.rows == nil {
		s.even = s.traces
	}
	return s
}

// zeroTraces takes a zero for each mode and term.
func (a *assessor[T]) zeroTraces() blas.Matrix[float64] {
	return blas.NewMatrix(len(a.point.Shape), a.point.Rank, work.Zeros[float64](a.ws, len(a.point.Shape)*a.point.Rank))
}

// addSquares adds the squares of a draw, without the columns' changes in length, to
// each column's trace. It also adds them to each entry's variance, unless those are nil.
func (a *assessor[T]) addSquares(traces blas.Matrix[float64], variances []blas.Matrix[float64], draw segre.Stack[T]) {
	p := a.point
	defer work.Scope(a.ws).End()
	along, squares := work.Slice[T](a.ws, p.Rank), work.Slice[T](a.ws, p.Rank)
	for k, m := range draw.Modes {
		clear(along)
		clear(squares)
		kernels.AddColumnDots(along, p.Modes[k], m)
		kernels.AddColumnDots(squares, m, m)
		for r, square := range squares {
			traces.Row(k)[r] += max(num.Real(square)-num.Abs2(along[r]), 0)
		}
		if variances != nil {
			addSquaresAcross(a.ws, variances[k].Data, m, p.Modes[k], along)
		}
	}
}

// addSquaresAcross adds the squared entries of a change, less its parts along some unit columns.
func addSquaresAcross[T num.Scalar](ws *work.Space, sums []float64, change, columns blas.Matrix[T], along []T) {
	defer work.Scope(ws).End()
	across := work.Matrix[T](ws, change.Rows, change.Cols)
	kernels.ScaleColumns(across, columns, along, nil)
	kernels.Subtract(across.Data, change.Data)
	if parts := num.Floats(across.Data); !num.IsComplex[T]() {
		kernels.AddColumnDots(sums, linalg.RowVector(parts), linalg.RowVector(parts))
		return
	}
	for i, v := range across.Data {
		sums[i] += num.Abs2(v)
	}
}

// The variance from whole samples may be so many times that from single entries by chance: over all terms, and for one alone.
const allChance, termChance = 1.7, 3.5

// mayBeCorrelated reports whether the gradients vary so much more by sample than by entry that the changes may
// pass those limits. That saves the solves if not. A sample's own loadings fit its residual, and so do not count.
func (a *assessor[T]) mayBeCorrelated(byEntry, bySample blas.Matrix[float64]) bool {
	const margin, mild = 0.5, 10 // of the logarithms; a condition number
	p, all := a.point, 0.0
	if a.tallies == nil || p.Shape[a.SampleMode] < 3 {
		return false
	}
	if !(a.Condition < mild) { // the gradients hardly show the directions that count
		return true
	}
	for r := range p.Rank {
		log := 0.0
		for k := range p.Shape {
			if k != a.SampleMode {
				log += math.Log(max(bySample.At(k, r)/(byEntry.At(k, r)+1e-300), 0.5)) / float64(len(p.Shape)-1)
			}
		}
		if all += log; log > margin*math.Log(termChance) {
			return true
		}
	}
	return all > margin*float64(p.Rank)*math.Log(allChance)
}

// widening takes, by mode and term, how many times the variance from whole samples is that from
// single entries. It is 1 without a drawer, and where chance explains the difference. A sample's own loadings fit its
// residual, which then says nothing of them, so they get the mean of their term's other modes.
func (a *assessor[T]) widening(v *inverse[T], byEntry blas.Matrix[float64], d drawer[T]) blas.Matrix[float64] {
	p := a.point
	widening := work.Matrix[float64](a.ws, len(p.Shape), p.Rank)
	num.Fill(widening.Data, 1)
	if d == nil {
		return widening
	}
	ratios, logs := a.zeroTraces(), work.Zeros[float64](a.ws, p.Rank)
	for g := range a.groups() {
		_, bySample := d.Draw(g)
		v.Solve(bySample, bySample)
		a.addSquares(ratios, nil, bySample)
	}
	for i, trace := range byEntry.Data {
		ratios.Data[i] = (ratios.Data[i] + 1e-300) / (trace + 1e-300)
		if i/p.Rank != a.SampleMode {
			logs[i%p.Rank] += math.Log(max(ratios.Data[i], 0.5)) / float64(len(p.Shape)-1)
		}
	}
	everywhere := kernels.Dot(logs, segre.Ones[float64](a.ws, p.Rank)) > float64(p.Rank)*math.Log(allChance)
	for r, log := range logs {
		ratios.Set(a.SampleMode, r, math.Exp(log))
		for k := 0; k < len(p.Shape) && (everywhere || log > math.Log(termChance)); k++ {
			widening.Set(k, r, max(ratios.At(k, r), 1))
		}
	}
	return widening
}

// rowShares takes the share of a column's variance that each row would have, from its slice's noise and weight.
func (a *assessor[T]) rowShares(mode int) []float64 {
	shares, sum := segre.Ones[float64](a.ws, a.point.Shape[mode]), 0.0
	for i := 0; a.tallies != nil && i < len(shares); i++ {
		t := a.tallies[mode]
		shares[i] = (t.loss[i] + 1e-200) / max(t.count[i]-float64(a.point.Rank), 1) / (t.weight[i] + 1e-20)
	}
	for _, i := range a.thin(mode) {
		shares[i] = 0
	}
	for _, share := range shares {
		sum += share
	}
	kernels.Scale(shares, 1/(sum+1e-300))
	return shares
}

// blend steadies an entry's variance from the few draws with its row's share of the
// column's. A sample is in one group at most, so its draws count for next to nothing.
func (a *assessor[T]) blend(mode int, drawn, shared float64) float64 {
	const prior = 5 // draws that the share is worth
	own := a.groups()
	if mode == a.SampleMode && a.tallies != nil {
		own = (own - 1) / a.point.Shape[mode]
	}
	return (float64(own)*drawn + prior*shared) / float64(own+prior)
}
