package job

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// A slice with few entries or none has no scale of its own, and such a fibre has no mean. They borrow from the others, and get wider errors.

// enoughEntries give a slice its own size, or a fibre its own mean.
const enoughEntries = 10

// enoughOf returns the count of entries below which a slice or a fibre is thin. Where all are small, none is.
func enoughOf(counts []float64) float64 {
	seen := slices.DeleteFunc(slices.Sorted(slices.Values(counts)), func(n float64) bool { return n == 0 })
	if len(seen) == 0 {
		return 0
	}
	return min(enoughEntries, math.Ceil(seen[len(seen)/2]/2))
}

// eachSlice visits entries with their index in a mode, and their place within that slice.
func eachSlice(x *tensor.Dense[float64], mode int, visit func(index, place int, entry *float64)) {
	shape, entries := x.Shape(), x.Data()
	run := num.Product(shape[mode+1:])
	for first := 0; len(entries) > 0; first += run {
		for i := range shape[mode] {
			for j := range run {
				visit(i, first+j, &entries[j])
			}
			entries = entries[run:]
		}
	}
}

// borrowScales gives new scales to the thin slices of a scaled mode. It returns the standard deviation of each one's logarithm, and 0 for the others.
//
// In logarithms, a slice's scale is Gaussian, with the mean and variance of the other slices' scales. Each of its entries measures that
// scale against the other slices' entries at the same place, as precisely as those agree. The new scale is the posterior mean.
func borrowScales(x *tensor.Dense[float64], mode int, scales []float64) (doubts []float64) {
	counts, doubts := make([]float64, len(scales)), make([]float64, len(scales))
	eachSlice(x, mode, func(i, _ int, v *float64) {
		if math.Abs(*v) > 0 {
			counts[i]++
		}
	})
	enough := enoughOf(counts)
	var logs []float64
	for i, n := range counts {
		if n >= enough {
			logs = append(logs, math.Log(scales[i]))
		}
	}
	if len(logs) == len(scales) {
		return doubts
	}
	centre, between := stat.MeanVariance(logs, nil)
	if between *= 1 + 1/float64(len(logs)); len(logs) == 1 {
		between = 1
	}
	usual, within := usualLogs(x, mode, func(i int) bool { return counts[i] >= enough })
	departures, ratios := make([]float64, len(scales)), slices.Repeat([]float64{1}, len(scales))
	eachSlice(x, mode, func(i, place int, v *float64) {
		if counts[i] < enough && math.Abs(*v) > 0 {
			departures[i] += math.Log(math.Abs(*v)) + math.Log(scales[i]) - usual[place] - centre
		}
	})
	for i, n := range counts {
		if n < enough {
			gain := between / (within + n*between)
			scale := math.Exp(centre + gain*departures[i])
			scales[i], ratios[i], doubts[i] = scale, scales[i]/scale, math.Sqrt(gain*within)
		}
	}
	eachSlice(x, mode, func(i, _ int, v *float64) { *v *= ratios[i] })
	return doubts
}

// usualLogs returns the mean logarithm of some slices' magnitudes at each place, and their variance about those means, which is positive.
func usualLogs(x *tensor.Dense[float64], mode int, counted func(index int) bool) (means []float64, variance float64) {
	means = make([]float64, len(x.Data())/x.Size(mode))
	counts, squares, freedom := make([]float64, len(means)), 1.0, 1.0
	eachSlice(x, mode, func(i, place int, v *float64) {
		if counted(i) && math.Abs(*v) > 0 {
			step := math.Log(math.Abs(*v)) - means[place]
			freedom += min(counts[place], 1)
			counts[place]++
			means[place] += step / counts[place]
			squares += step * step * (1 - 1/counts[place])
		}
	})
	return means, squares / freedom
}

// fibreCounts counts the observed entries of each fibre along a mode.
func fibreCounts(x *tensor.Dense[float64], mode int) []float64 {
	counts := make([]float64, len(x.Data())/x.Size(mode))
	eachSlice(x, mode, func(_, place int, v *float64) {
		if !math.IsNaN(*v) {
			counts[place]++
		}
	})
	return counts
}

// borrowMeans predicts the missing means from those of the fibres that are not thin, as any tensor's gaps.
// It returns their standard errors, and 0 for the others.
func borrowMeans(ctx context.Context, means *tensor.Dense[float64], counts []float64, o *cpd.Options) (*tensor.Dense[float64], error) {
	known, enough := means.Clone(), enoughOf(counts)
	for i, n := range counts {
		if n < enough {
			known.Data()[i] = math.NaN()
		}
	}
	m, err := cpd.Impute(ctx, known, 0, &cpd.Options{Seed: o.Seed, Threads: o.Threads, MaxMemory: o.MaxMemory})
	if err != nil {
		return nil, err
	}
	filled, stdErrs, err := m.Fill(ctx, known)
	if err != nil {
		return nil, err
	}
	for i, v := range means.Data() {
		if math.IsNaN(v) {
			means.Data()[i] = filled.Data()[i]
		} else {
			stdErrs.Data()[i] = 0
		}
	}
	return stdErrs, nil
}

// borrow completes the record's scales and means.
func (g *gapped) borrow(ctx context.Context, o *cpd.Options) (err error) {
	if g.record == nil {
		return nil
	}
	g.scaleDoubts, g.meanErrors = make([][]float64, len(g.axes)), make([]tensor.Any, len(g.axes))
	for k, scales := range g.record.Scales {
		if scales != nil {
			g.scaleDoubts[k] = borrowScales(g.prepared, k, scales)
		}
		if means, ok := g.record.Means[k].(*tensor.Dense[float64]); ok && countGaps(means.Data()) > 0 {
			if g.meanErrors[k], err = borrowMeans(ctx, means, fibreCounts(g.prepared, k), o); err != nil {
				return err
			}
		}
	}
	return nil
}

// widen adds to the prepared data's standard errors those of thin fibres' own means, and the doubts
// about thin slices' scales, so that 1.96 errors still reach as far as a scale may be off.
func (g *gapped) widen(stdErrs, predicted *tensor.Dense[float64]) {
	const quantile = 1.96
	for k, doubts := range g.scaleDoubts {
		if g.record.Means[k] != nil {
			counts := fibreCounts(g.prepared, k)
			enough, spread := enoughOf(counts), floats.Norm(predicted.Data(), 2)/math.Sqrt(float64(len(predicted.Data())))
			eachSlice(stdErrs, k, func(_, place int, e *float64) {
				if n := counts[place]; n > 0 && n < enough {
					*e = math.Hypot(*e, spread/math.Sqrt(n))
				}
			})
		}
		values := predicted.Data()
		eachSlice(stdErrs, k, func(i, _ int, e *float64) {
			if doubts != nil && doubts[i] > 0 {
				*e = math.Hypot(*e, math.Hypot(*e, values[0])*math.Expm1(quantile*doubts[i])/quantile)
			}
			values = values[1:]
		})
	}
}
