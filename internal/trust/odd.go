package trust

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/kernels"
)

// findOdd adds each slice's influence, and names those that are odd.
func (a *assessor[T]) findOdd(out *family.Assessment) {
	p := a.point
	out.Influence = make([]family.Influence, len(p.Shape))
	room := make([]float64, 2*num.Sum(p.Shape))
	for k, factor := range p.Modes {
		n := factor.Rows
		frame, influence := work.Scope(a.ws), &out.Influence[k]
		residuals := room[n : 2*n : 2*n]
		influence.Leverage, room = room[:n:n], room[2*n:]
		leverages(a.ws, influence.Leverage, factor, p.Grams[k])
		var poor, far, empty []int
		if a.tallies != nil {
			influence.Residual = a.tallies[k].relativeResiduals(residuals)
			poor, empty = a.poorlyFitted(k)
		}
		if k == a.SampleMode {
			far = farRows(a.ws, factor, influence.Leverage)
		}
		for i := range factor.Rows {
			for reason, listed := range [...][]int{a.thin(k), empty, far, poor} {
				if _, ok := slices.BinarySearch(listed, i); ok {
					out.Outliers = append(out.Outliers, family.Outlier{Mode: k, Index: i, Reason: reasons[reason]})
					break
				}
			}
		}
		frame.End()
	}
}

var reasons = [...]string{family.TooFewEntries, family.AllZeros, family.HighLeverage, family.LargeResidual}

// relativeResiduals overwrites zeros with each slice's root mean square residual, over the whole tensor's.
func (t tally) relativeResiduals(residuals []float64) []float64 {
	var loss, count float64
	for i, n := range t.count {
		loss, count = loss+t.loss[i], count+n
	}
	for i := 0; loss > 0 && i < len(residuals); i++ {
		residuals[i] = math.Sqrt(t.loss[i] / max(t.count[i], 1) * count / loss)
	}
	return residuals
}

// poorlyFitted lists the slices of a mode whose residual is far above that of the others, and those that
// hold only zeros. Noise may grow with the signal, so a slice is excused as far as it is larger than most.
func (a *assessor[T]) poorlyFitted(mode int) (poor, empty []int) {
	const (
		fewest     = 5     // slices that can show what is usual
		leastRatio = 4     // of mean squares
		deviations = 4.5   // robust ones, of their logarithms
		exact      = 1e-18 // a loss that is all rounding
	)
	ws, t, factor := a.ws, a.tallies[mode], a.point.Modes[mode]
	sizes, rows := a.sliceSizes(mode), work.Objects[int](ws, factor.Rows)[:0]
	logLoss, logSize := work.Slice[float64](ws, factor.Rows)[:0], work.Slice[float64](ws, factor.Rows)[:0]
	for i, size := range sizes {
		switch {
		case size+t.loss[i] < 1e-28 || t.squares != nil && t.squares[i] == 0:
			empty = append(empty, i)
		case t.count[i] > float64(2*a.point.Rank):
			rows, logSize = append(rows, i), append(logSize, math.Log(size+1e-30))
			logLoss = append(logLoss, math.Log((t.loss[i]+exact)/(t.count[i]-float64(a.point.Rank))))
		}
	}
	if len(rows) < fewest {
		return nil, empty
	}
	slope := min(max(medianSlope(ws, logSize, logLoss), 0), 1)
	usualSize := num.Median(work.Copy(ws, logSize))
	trend, excused := work.Slice[float64](ws, len(rows)), work.Slice[float64](ws, len(rows))
	for j, size := range logSize {
		trend[j], excused[j] = logLoss[j]-slope*(size-usualSize), logLoss[j]-slope*max(size-usualSize, 0)
	}
	centre := num.Median(trend)
	for j, v := range trend {
		trend[j] = math.Abs(v - centre)
	}
	spread := 1.4826 * num.Median(trend) * (1 + 5/float64(len(rows))) // few slices understate it
	for j, i := range rows {
		if excused[j]-centre > max(math.Log(leastRatio), deviations*max(spread, math.Sqrt(2/t.count[i]))) {
			poor = append(poor, i)
		}
	}
	return poor, empty
}

// sliceSizes takes the squared norm of the model in each slice of a mode.
func (a *assessor[T]) sliceSizes(mode int) []float64 {
	p := a.point
	sizes := work.Slice[float64](a.ws, p.Shape[mode])
	defer work.Scope(a.ws).End()
	gamma, rows, image := p.Square(), work.Clone(a.ws, p.Modes[mode]), work.Clone(a.ws, p.Modes[mode])
	p.Gamma(gamma, mode, mode)
	kernels.ScaleColumns(rows, rows, p.Scalars(), nil)
	linalg.MulConj(a.ws, 1, rows, gamma, 0, image)
	for i := range sizes {
		sizes[i] = max(num.Real(kernels.Dot(rows.Row(i), image.Row(i))), 0)
	}
	return sizes
}

// medianSlope is that of a line through the medians of the lower and the upper half of some points, by x.
func medianSlope(ws *work.Space, x, y []float64) float64 {
	defer work.Scope(ws).End()
	middle := num.Median(work.Copy(ws, x))
	var halves [2][2][]float64 // by side, and coordinate
	for side := range halves {
		halves[side] = [2][]float64{work.Slice[float64](ws, len(x))[:0], work.Slice[float64](ws, len(x))[:0]}
	}
	for i, v := range x {
		half := &halves[0]
		if v >= middle {
			half = &halves[1]
		}
		half[0], half[1] = append(half[0], v), append(half[1], y[i])
	}
	if len(halves[0][0]) == 0 {
		return 0
	}
	return (num.Median(halves[1][1]) - num.Median(halves[0][1])) / (num.Median(halves[1][0]) - num.Median(halves[0][0]))
}
