package weighted

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Check refuses weights that are not valid for a tensor of the given shape.
func Check(w *tensor.Dense[float64], shape []int) error {
	if err := w.Validate(); err != nil {
		return fmt.Errorf("the weights: %w", err)
	}
	sizes := w.Shape()
	for k, n := range sizes {
		if mode := k + len(shape) - len(sizes); mode < 0 || n != 1 && n != shape[mode] {
			return fmt.Errorf("%w: weights of shape %v do not broadcast to %v: counted from the last mode, each size must be the tensor's or 1", tensor.ErrShape, sizes, shape)
		}
	}
	positive := false
	for i, v := range w.Data() {
		if !num.Finite(v) {
			return fmt.Errorf("%w: the weight at index %v is %v", tensor.ErrNotFinite, num.Unravel(i, sizes), v)
		} else if v < 0 {
			return fmt.Errorf("%w: the weight at index %v is negative (%v)", tensor.ErrOption, num.Unravel(i, sizes), v)
		}
		positive = positive || v > 0
	}
	if !positive {
		return fmt.Errorf("%w: every weight is zero", tensor.ErrOption)
	}
	return nil
}

// broadcast fills dst, of the given shape, from an array that broadcasts to it.
func broadcast(dst []float64, shape []int, src []float64, sizes []int) {
	switch {
	case len(src) == len(dst):
		copy(dst, src)
	case len(src) == 1:
		num.Fill(dst, src[0])
	default:
		run, step := len(dst)/shape[0], len(src)
		if len(sizes) == len(shape) {
			step, sizes = len(src)/sizes[0], sizes[1:]
		}
		for i := range shape[0] {
			broadcast(dst[i*run:][:run], shape[1:], src[i*step%len(src):][:step], sizes)
		}
	}
}

// Broadcast checks a caller's weights, and returns one for each entry of a shape.
func Broadcast(w *tensor.Dense[float64], shape []int) (*tensor.Dense[float64], error) {
	if err := Check(w, shape); err != nil {
		return nil, err
	}
	each := work.Allocate[float64](num.Product(shape))
	broadcast(each, shape, w.Data(), w.Shape())
	return tensor.FromSlice(each, shape...)
}

// Spread checks a caller's weights, which may be nil, and gives each entry of x its own.
// Gaps and weights of 0 then go together: masked is x, or a copy with more NaN.
// The other weights have a mean of 1. If they are all the same, weights is nil.
func Spread[T num.Scalar](ctx context.Context, x *tensor.Dense[T], w *tensor.Dense[float64]) (masked *tensor.Dense[T], weights []float64, err error) {
	if w == nil {
		return x, nil, nil
	}
	if err := cmp.Or(Check(w, x.Shape()), ctx.Err()); err != nil {
		return nil, nil, err
	}
	weights, masked = work.Allocate[float64](len(x.Data())), x
	broadcast(weights, x.Shape(), w.Data(), w.Shape())
	if err := ctx.Err(); err != nil {
		return nil, nil, err
	}
	largest := 0.0
	for i, v := range x.Data() {
		if num.IsNaN(v) {
			weights[i] = 0
		} else if weights[i] > largest {
			largest = weights[i]
		}
	}
	if largest == 0 {
		return nil, nil, fmt.Errorf("%w: every entry is missing or has weight zero", tensor.ErrOption)
	}
	sum, count := 0.0, 0.0
	for i := range weights {
		weights[i] /= largest
		if weights[i] > 0 {
			sum, count = sum+weights[i], count+1
		} else if !num.IsNaN(x.Data()[i]) {
			if masked == x {
				masked = x.Clone()
			}
			masked.Data()[i] = num.FromComplex[T](complex(math.NaN(), math.NaN()))
		}
	}
	if sum == count {
		return masked, nil, nil
	}
	kernels.Scale(weights, count/sum)
	return masked, weights, nil
}

// Trust is how far an entry stands for itself, from 0 to 1, where a step knows
// no weights. Moderate weights change a fit little, and damping their entries would only
// add noise; but an entry of far less than the mean weight may hold anything.
func Trust(weight float64) float64 {
	if weight >= 0.25 {
		return 1
	}
	return 4 * weight
}

// MeanTrust is the mean of [Trust].
func MeanTrust(weights []float64) (mean float64) {
	for _, w := range weights {
		mean += Trust(w)
	}
	return mean / float64(len(weights))
}
