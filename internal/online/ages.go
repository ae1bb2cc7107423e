package online

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Ages says how much each slice of a grown mode counts: less by a share for each later slice.
type Ages struct {
	decay    float64 // the root of what is left of a weight after one slice
	old, all int
	later    []int // for each slice, or nil if they are stored from the oldest to the newest
}

// NewAges takes the share to forget, the numbers of old and new slices, and all of those from the oldest to the newest, or nil.
func NewAges(forget float64, old, added int, order []int) (Ages, error) {
	a := Ages{decay: math.Sqrt(1 - forget), old: old, all: old + added}
	if !(forget >= 0 && forget < 1) {
		return a, fmt.Errorf("%w: the share to forget is %g, and must be from 0 to below 1", tensor.ErrOption, forget)
	}
	if order == nil {
		return a, nil
	}
	a.later = slices.Repeat([]int{-1}, a.all)
	for place, i := range order {
		if i >= 0 && i < a.all {
			a.later[i] = a.all - 1 - place
		}
	}
	if len(order) != a.all || slices.Contains(a.later, -1) {
		return a, fmt.Errorf("%w: the order must list each of the %d old and %d new slices once", tensor.ErrOption, old, added)
	}
	return a, nil
}

// of returns the number of slices after one.
func (a Ages) of(i int) int {
	if a.later == nil {
		return a.all - 1 - i
	}
	return a.later[i]
}

// youngestOld is the least age of an old slice.
func (a Ages) youngestOld() int {
	if a.later == nil {
		return a.all - a.old
	}
	return slices.Min(a.later[:a.old])
}

// gain multiplies the entries of a slice of some age.
func (a Ages) gain(age int) float64 { return math.Pow(a.decay, float64(age)) }

// Weight multiplies the loss of a slice.
func (a Ages) Weight(i int) float64 { return a.gain(2 * a.of(i)) }

// remembered takes the rows of the old slices that still count, each times its gain over the youngest one's.
func remembered[T num.Scalar](ws *work.Space, a Ages, rows blas.Matrix[T]) blas.Matrix[T] {
	const forgotten = 1e-30
	if a.decay == 1 {
		return rows
	}
	youngest, n := a.youngestOld(), int(min(float64(a.all), 1+math.Log(forgotten)/math.Log(min(a.decay, 1-num.Eps))))
	kept, count := work.Matrix[T](ws, min(n, a.old), rows.Cols), 0
	for i := range a.old {
		if age := a.of(i) - youngest; age < n {
			kernels.Combine(kept.Row(count), num.From[T](a.gain(age)), rows.Row(i), 0, rows.Row(i))
			count++
		}
	}
	return kept.RowRange(0, count)
}

// ageNew multiplies each row of the new slices by its gain.
func ageNew[T num.Scalar](a Ages, rows blas.Matrix[T]) {
	for i := range rows.Rows {
		kernels.Scale(num.Floats(rows.Row(i)), a.gain(a.of(a.old+i)))
	}
}

// Moved returns by what share the old slices of a model have changed, weighed by their age. Both models have weights of 1.
func Moved(ws *work.Space, before, after *tensor.CP[float64], mode int, ages Ages) float64 {
	defer work.Scope(ws).End()
	a, b := slices.Clone(before.Factors), slices.Clone(after.Factors)
	a[mode], b[mode] = remembered(ws, ages, a[mode]), remembered(ws, ages, b[mode])
	inner := func(x, y []blas.Matrix[float64]) float64 { return floats.Sum(overlaps(x, y).Data) }
	whole := inner(a, a)
	return math.Sqrt(max(whole-2*inner(a, b)+inner(b, b), 0) / cmp.Or(whole, 1))
}
