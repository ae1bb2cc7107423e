package prepare

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// Scaling one mode disturbs the scales of another, and so does centering where
// there are gaps. Several modes therefore take turns until nothing changes
// (Bro and Smilde, Centering and scaling in component analysis, 2003). Some
// patterns of zeros have no such limit; the record is exact after any round.
const (
	mostRounds = 200
	roundTol   = 1e-12
)

// meanAcross returns the mean of each fibre along a mode, or NaN where nothing was observed.
func meanAcross[T tensor.Scalar](x *tensor.Dense[T], mode int) *tensor.Dense[T] {
	shape := replaced(x.Shape(), mode, 1)
	means, counts := make([]T, num.Product(shape)), make([]float64, num.Product(shape))
	eachRun(x, mode, func(_, fibre int, run []T) {
		for j, v := range run {
			if !num.IsNaN(v) { // a running mean is exact for a constant, whose remainder scaling would blow up
				counts[fibre+j]++
				means[fibre+j] += (v - means[fibre+j]) / num.From[T](counts[fibre+j])
			}
		}
	})
	for j, count := range counts {
		if count == 0 {
			means[j] = num.FromComplex[T](complex(math.NaN(), math.NaN()))
		}
	}
	return dense(means, shape)
}

// largest returns the greatest magnitude of a real or imaginary part that is not NaN.
func largest[T tensor.Scalar](entries []T) (most float64) {
	for _, v := range num.Floats(entries) {
		if math.Abs(v) > most {
			most = math.Abs(v)
		}
	}
	return most
}

func center[T tensor.Scalar](r *Record, x *tensor.Dense[T], modes []int) {
	for range mostRounds {
		change := 0.0
		for _, k := range modes {
			mean := meanAcross(x, k)
			add(x, -1, mean.Data(), k)
			change = max(change, largest(mean.Data()))
			if earlier, ok := r.Means[k].(*tensor.Dense[T]); ok {
				add(mean, 1, earlier.Data(), k)
			}
			r.Means[k] = mean
		}
		if len(modes) < 2 || change <= roundTol*largest(x.Data()) {
			return
		}
	}
}

// sliceScales returns the root mean square of each slice of a mode, or 1 if it has only zeros and gaps.
func sliceScales[T tensor.Scalar](x *tensor.Dense[T], mode int) []float64 {
	n := x.Shape()[mode]
	scales, sums, counts := make([]float64, n), make([]float64, n), make([]float64, n)
	eachRun(x, mode, func(i, _ int, run []T) { scales[i] = max(scales[i], largest(run)) })
	eachRun(x, mode, func(i, _ int, run []T) {
		for _, v := range run {
			if !num.IsNaN(v) {
				sums[i] += num.Abs2(v / num.From[T](scales[i])) // squares of the entries themselves may overflow
				counts[i]++
			}
		}
	})
	for i := range scales {
		scales[i] *= math.Sqrt(sums[i] / counts[i])
		if !(scales[i] > 0) {
			scales[i] = 1
		}
	}
	return scales
}

func scale[T tensor.Scalar](r *Record, x *tensor.Dense[T], modes []int) {
	for _, k := range modes {
		r.Scales[k] = slices.Repeat([]float64{1}, x.Shape()[k])
	}
	for range mostRounds {
		change := 0.0
		for _, k := range modes {
			scales := sliceScales(x, k)
			divide(x, scales, k)
			for i, s := range scales {
				r.Scales[k][i] *= s
				change = max(change, math.Abs(s-1))
			}
		}
		if len(modes) < 2 || change <= roundTol {
			break
		}
	}
	for _, k := range modes {
		scaleEmptySlices(x, k, r.Scales[k])
	}
}

// scaleEmptySlices gives the slices that have no entry the geometric mean of the scales that were
// measured, so that what a model predicts there is restored to the others' units.
func scaleEmptySlices[T tensor.Scalar](x *tensor.Dense[T], mode int, scales []float64) {
	sized, logs, count := make([]bool, len(scales)), 0.0, 0.0
	eachRun(x, mode, func(i, _ int, run []T) {
		if !sized[i] && largest(run) > 0 {
			sized[i], logs, count = true, logs+math.Log(scales[i]), count+1
		}
	})
	if slices.Contains(sized, false) {
		for _, i := range emptySlices(x)[mode] {
			scales[i] = math.Exp(logs / max(count, 1))
		}
	}
}

func divide[T tensor.Scalar](x *tensor.Dense[T], scales []float64, mode int) {
	eachRun(x, mode, func(i, _ int, run []T) {
		for j := range run {
			run[j] /= num.From[T](scales[i])
		}
	})
}
