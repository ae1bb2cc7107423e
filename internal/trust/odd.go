package trust

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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
		var poor, far, empty, faint []int
		if a.tallies != nil {
			sizes := a.sliceSizes(k)
			influence.Residual = a.tallies[k].relativeResiduals(residuals)
			if poor, empty = a.poorlyFitted(k, sizes); k == a.SampleMode {
				faint = a.faintSamples(sizes, influence.Leverage)
			}
		}
		if k == a.SampleMode {
			far = farRows(a.ws, factor, influence.Leverage, surelyFar)
		}
		for i := range factor.Rows {
			for reason, listed := range [...][]int{a.thin(k), empty, far, poor, faint} {
				if _, ok := slices.BinarySearch(listed, i); ok {
					out.Outliers = append(out.Outliers, family.Outlier{Mode: k, Index: i, Reason: reasons[reason]})
					break
				}
			}
		}
		frame.End()
	}
}

var reasons = [...]string{family.TooFewEntries, family.AllZeros, family.HighLeverage, family.LargeResidual, family.NearlyZero}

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

// poorlyFitted lists the slices of a mode whose residual is far above that of the others, and those that hold only zeros.
func (a *assessor[T]) poorlyFitted(mode int, sizes []float64) (poor, empty []int) {
	t, rows := a.tallies[mode], work.Objects[int](a.ws, len(sizes))[:0]
	for i, size := range sizes {
		switch {
		case size+t.loss[i] < 1e-28 || t.squares != nil && t.squares[i] == 0:
			empty = append(empty, i)
		case t.count[i] > float64(2*a.point.Rank):
			rows = append(rows, i)
		}
	}
	return newTrend(a.ws, rows, sizes, t.loss, t.count, a.point.Rank, amongAll).poor(rows, t.count), empty
}

// trend is how the logarithms of some slices' mean square residuals lie about a line in those of their sizes.
type trend struct {
	// excess is how far each is above the usual one. Noise may grow with the signal, so a slice is excused as
	// far as it is larger than most. It is nil if the slices are too few to show what is usual.
	excess []float64
	// limit is the excess that their spread explains.
	limit      float64
	deviations float64
}

// strictness is how a trend judges: by so many robust deviations, and with no excuse for a size beyond a quantile of all.
type strictness struct{ deviations, largest float64 }

// A model of the usual samples was not fitted to the largest, so it does not show how noise grows with those.
var amongAll, amongUsual = strictness{4.5, 1}, strictness{3.5, 0.85}

// newTrend takes that of some rows of a mode, given the squared norms of the model and of the residual in each slice.
func newTrend(ws *work.Space, rows []int, sizes, losses, counts []float64, rank int, s strictness) trend {
	const fewest, exact = 5, 1e-18 // slices; a loss that is all rounding
	n := len(rows)
	if n < fewest {
		return trend{}
	}
	t := trend{excess: work.Slice[float64](ws, n), deviations: s.deviations}
	defer work.Scope(ws).End()
	logSize, about := work.Slice[float64](ws, n), work.Slice[float64](ws, n)
	for j, i := range rows {
		logSize[j], t.excess[j] = math.Log(sizes[i]+1e-30), math.Log((losses[i]+exact)/(counts[i]-float64(rank)))
	}
	slope := min(max(medianSlope(ws, logSize, t.excess), 0), 1)
	copy(about, logSize)
	usualSize, largest := num.Median(about), num.NthSmallest(about, int(s.largest*float64(n-1)))
	largest += math.Log(1.5) // a trend holds a little beyond the slices that show it
	for j, size := range logSize {
		about[j] = t.excess[j] - slope*(size-usualSize)
		t.excess[j] -= slope * max(min(size, largest)-usualSize, 0)
	}
	centre := num.Median(about)
	floats.AddConst(-centre, t.excess)
	upper := num.NthSmallest(about, 3*(n-1)/4) - centre
	quartile := medianDistance(about, centre)
	if s == amongUsual { // those that the model follows closely make a long lower tail
		quartile = min(quartile, upper)
	}
	t.limit = s.deviations * 1.4826 * quartile * (1 + 5/float64(n)) // few slices understate the spread
	return t
}

// medianDistance is that of some numbers from a centre. It overwrites them.
func medianDistance(x []float64, centre float64) float64 {
	for i, v := range x {
		x[i] = math.Abs(v - centre)
	}
	return num.Median(x)
}

// poor lists the rows whose excess is beyond the limit, and beyond what chance gives with so many entries.
func (t trend) poor(rows []int, counts []float64) (poor []int) {
	const leastRatio = 4 // of mean squares
	for j, excess := range t.excess {
		if excess > max(math.Log(leastRatio), t.limit, t.deviations*math.Sqrt(2/counts[rows[j]])) {
			poor = append(poor, rows[j])
		}
	}
	return poor
}

// faintSamples lists those that are far smaller than the others, and nearer to zero than any of so many is by chance.
func (a *assessor[T]) faintSamples(sizes, leverage []float64) (faint []int) {
	const fewest, leastRatio, deviations, chance = 8, 400, 4.5, 0.002 // the ratio is of squared norms
	n, t := len(sizes), a.tallies[a.SampleMode]
	if n < fewest {
		return nil
	}
	defer work.Scope(a.ws).End()
	logs := work.Slice[float64](a.ws, n)
	for i, size := range sizes {
		logs[i] = math.Log(size + t.loss[i] + 1e-30)
	}
	usual, quartile := num.Median(work.Copy(a.ws, logs)), num.NthSmallest(work.Copy(a.ws, leverage), n/4)
	limit := usual - max(math.Log(leastRatio), deviations*1.4826*medianDistance(work.Copy(a.ws, logs), usual))
	for i, log := range logs {
		if log < limit && float64(n)/4*math.Pow(leverage[i]/quartile, float64(a.point.Rank)/2) < chance {
			faint = append(faint, i)
		}
	}
	return faint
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
