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

// errors turns the draws into angles and standard errors. bySample may be nil.
// scales are those of [assessor.setPoint].
func (a *assessor[T]) errors(byEntry, bySample []segre.Stack[T], scales blas.Matrix[float64]) *family.Assessment {
	p, out := a.point, a.unknown(a.point.Shape)
	v := a.newInverse()
	if v == nil {
		out.Undetermined = true
		return out
	}
	alone := a.traces(a.variances(byEntry))
	if !a.mayBeCorrelated(alone, bySample) {
		bySample = nil
	}
	even := a.zeroStacks()
	for g := range groups {
		v.Solve(even[g], byEntry[g])
	}
	variances := a.variances(even)
	widening := a.widening(v, a.traces(variances), bySample)
	if v.rows != nil {
		v.solveWeighted(byEntry, even)
		variances = a.variances(byEntry)
	}
	traces, spikes := a.traces(variances), a.spikes(v.weighted.Hessian)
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
	return out
}

// variances takes the sum over the draws of each entry's square, without the columns' changes in length.
func (a *assessor[T]) variances(draws []segre.Stack[T]) data.Stack[float64] {
	p := a.point
	sums := data.NewStack[float64](a.ws, p.Shape, p.Rank)
	defer work.Scope(a.ws).End()
	across, squares := p.Direction(), work.Zeros[float64](a.ws, len(p.Floats()))
	along, ones := work.Slice[T](a.ws, p.Rank), segre.Ones[T](a.ws, p.Rank)
	for _, draw := range draws {
		copy(across.Data, draw.Data)
		for k, m := range across.Modes {
			clear(along)
			kernels.AddColumnDots(along, p.Modes[k], m)
			kernels.Scale(along, -1)
			kernels.ScaleColumns(m, p.Modes[k], along, ones)
		}
		kernels.AddColumnDots(squares, linalg.RowVector(across.Floats()), linalg.RowVector(across.Floats()))
	}
	clear(sums.Data)
	for i, s := range squares {
		sums.Data[i/num.Words[T]()] += s
	}
	return sums
}

// traces takes each column's sum, by mode and term.
func (a *assessor[T]) traces(variances data.Stack[float64]) blas.Matrix[float64] {
	traces := work.Matrix[float64](a.ws, len(variances.Modes), a.point.Rank)
	for k, m := range variances.Modes {
		linalg.Product(a.ws, traces.RowRange(k, 1), linalg.RowVector(segre.Ones[float64](a.ws, m.Rows)), m)
	}
	return traces
}

// mayBeCorrelated reports whether some column's gradient varies much more by sample than by entry. That saves the solves if not.
func (a *assessor[T]) mayBeCorrelated(byEntry blas.Matrix[float64], bySample []segre.Stack[T]) bool {
	const chance = 1.5
	if bySample == nil || a.point.Shape[a.SampleMode] < 3 {
		return false
	}
	for i, trace := range a.traces(a.variances(bySample)).Data {
		if trace > chance*byEntry.Data[i] {
			return true
		}
	}
	return false
}

// widening takes, by mode and term, how many times the variance from whole samples is that from
// single entries. It is 1 where chance explains the difference. A sample's own loadings fit its
// residual, which then says nothing of them, so they get the mean of their term's other modes.
func (a *assessor[T]) widening(v *inverse[T], byEntry blas.Matrix[float64], bySample []segre.Stack[T]) blas.Matrix[float64] {
	const chance, termChance = 1.7, 3.5 // over all terms, and for one alone
	p := a.point
	widening := work.Matrix[float64](a.ws, len(p.Shape), p.Rank)
	num.Fill(widening.Data, 1)
	if bySample == nil {
		return widening
	}
	for _, draw := range bySample {
		v.Solve(draw, draw)
	}
	ratios, logs := a.traces(a.variances(bySample)), work.Zeros[float64](a.ws, p.Rank)
	for i, trace := range byEntry.Data {
		ratios.Data[i] = (ratios.Data[i] + 1e-300) / (trace + 1e-300)
		if i/p.Rank != a.SampleMode {
			logs[i%p.Rank] += math.Log(max(ratios.Data[i], 0.5)) / float64(len(p.Shape)-1)
		}
	}
	everywhere := kernels.Dot(logs, segre.Ones[float64](a.ws, p.Rank)) > float64(p.Rank)*math.Log(chance)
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
	own := groups
	if mode == a.SampleMode && a.tallies != nil {
		own = (groups - 1) / a.point.Shape[mode]
	}
	return (float64(own)*drawn + prior*shared) / float64(own+prior)
}
