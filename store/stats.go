package store

import (
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/store/internal/simd"
	"github.com/cpd/cpd/tensor"
)

// stats describes the entries that are not NaN. It has roots of means in place of sums of squares, which could overflow.
type stats struct {
	count                     int
	min, max, mean, deviation float64
	rmse, largest             float64 // of the errors, once the entries are coded
}

func (s stats) rms() float64       { return min(math.Hypot(s.mean, s.deviation), s.magnitude()) }
func (s stats) magnitude() float64 { return max(-s.min, s.max) }
func (s stats) halfRange() float64 { return s.max/2 - s.min/2 }

func (s stats) merged(t stats) stats {
	if s.count == 0 {
		return t
	} else if t.count == 0 {
		return s
	}
	m := stats{count: s.count + t.count, min: min(s.min, t.min), max: max(s.max, t.max), largest: max(s.largest, t.largest)}
	a, b := float64(s.count)/float64(m.count), float64(t.count)/float64(m.count)
	rootA, rootB := math.Sqrt(a), math.Sqrt(b)
	m.mean = min(max(a*s.mean+b*t.mean, min(s.mean, t.mean)), max(s.mean, t.mean))
	m.deviation = math.Hypot(math.Hypot(rootA*s.deviation, rootB*t.deviation), 2*rootA*rootB*(s.mean/2-t.mean/2))
	m.rmse = math.Hypot(rootA*s.rmse, rootB*t.rmse)
	return m
}

// shortened rounds some figures to six digits, which take half the bytes. No budget depends on them.
func (s stats) shortened() stats {
	const dropped = 1<<32 - 1
	for _, v := range []*float64{&s.deviation, &s.rmse, &s.largest} {
		if short := math.Float64frombits((math.Float64bits(*v) + dropped/2) &^ dropped); short >= 0x1p-1022 && num.Finite(short) {
			*v = short
		}
	}
	return s
}

// stretch is the entries that are measured at once, while they are in the first cache.
const stretch = 1024

var ones = slices.Repeat([]float64{1}, stretch)

// measure describes fewer than 2²⁴ entries, none of them infinite, of which it has a summary.
func measure[F Float](x []F, of simd.Summary) stats {
	s := stats{count: len(x) - of.Gaps}
	if s.count == 0 {
		return s
	}
	if s.min, s.max, s.mean = of.Low, of.High, of.Low; s.min == s.max {
		return s
	}
	_, exponent := math.Frexp(s.magnitude())
	if max(exponent, -exponent) < 400 { // squares are then safe
		exponent = 0
	}
	var wide, differences [stretch]float64
	pivot, sum, squares := math.Ldexp(of.Mean, -exponent), 0.0, 0.0
	for part := range slices.Chunk(x, stretch) {
		values, ok := any(part).([]float64)
		if !ok {
			values = wide[:len(part)]
			simd.Convert(values, part)
		} else if exponent != 0 {
			rescale(wide[:len(part)], values, -exponent)
			values = wide[:len(part)]
		}
		d := differences[:len(part)]
		kernels.Combine(d, pivot, ones[:len(d)], 0, ones[:len(d)])
		squares += kernels.Subtract(d, values)
		sum += kernels.Dot(d, ones[:len(d)])
	}
	shift := sum / float64(s.count)
	s.mean, s.deviation = math.Ldexp(pivot-shift, exponent), math.Ldexp(math.Sqrt(max(0, squares/float64(s.count)-shift*shift)), exponent)
	return s
}

func isNumber(v float64) bool { return !math.IsNaN(v) }

// screen names an entry that the variable cannot hold. x is those of a box from an offset on, and has the given summary.
func screen[F Float](v *variable, x []F, b Box, offset int, of simd.Summary) error {
	lo, hi := of.Low, of.High
	first := func(bad func(F) bool) (float64, []int) {
		at := slices.IndexFunc(x, bad)
		return float64(x[at]), stored(v.ColumnMajor, b.index(offset+at))
	}
	if math.IsInf(lo, -1) || math.IsInf(hi, 1) {
		value, index := first(func(e F) bool { return math.IsInf(float64(e), 0) })
		return fmt.Errorf("%w: the entry at %v is %v, and a store holds only finite numbers and NaN", tensor.ErrNotFinite, index, value)
	}
	t, whole := v.integers()
	if !whole {
		return nil
	}
	if lo < t.least || hi > t.most {
		value, index := first(func(e F) bool { return float64(e) < t.least || float64(e) > t.most })
		if t.most == mostExact && math.Abs(value) > mostExact {
			return fmt.Errorf("%w: the entry at %v is about %g, and a store holds integers only below 2^53; as float64 it would be rounded", tensor.ErrOption, index, value)
		}
		return fmt.Errorf("%w: the entry at %v is %v, which is no %s", tensor.ErrOption, index, value, t.name)
	}
	if !of.Whole {
		value, index := first(func(e F) bool { return math.Abs(float64(e)-math.Trunc(float64(e))) > 0 })
		return fmt.Errorf("%w: the entry at %v is %v, which is no %s", tensor.ErrOption, index, value, t.name)
	}
	return nil
}
