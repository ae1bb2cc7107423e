package cpd

import (
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// observedSlices lists, for each mode, the indices at which something was observed.
func observedSlices[T tensor.Scalar](x *tensor.Dense[T]) [][]int {
	shape := x.Shape()
	kept := make([][]int, len(shape))
	for k, n := range shape {
		run := num.Product(shape[k+1:])
		for i := range n {
			for at := i * run; at < len(x.Data()); at += n * run {
				if slices.ContainsFunc(x.Data()[at:at+run], func(v T) bool { return !num.IsNaN(v) }) {
					kept[k] = append(kept[k], i)
					break
				}
			}
		}
	}
	return kept
}

// withoutEmptySlices fits the slices that have an observed entry. Nothing
// determines the factors' rows for the others, which are left at zero.
func (f *fit[T]) withoutEmptySlices(x *tensor.Dense[T], kept [][]int, start *tensor.CP[T]) (*solvers.Result[T], error) {
	shape, data, all := x.Shape(), x.Data(), x.Shape()
	for k, n := range all {
		if len(kept[k]) == n {
			continue
		}
		run, rest := num.Product(shape[k+1:]), make([]T, 0, len(data)/n*len(kept[k]))
		for block := range slices.Chunk(data, n*run) {
			for _, i := range kept[k] {
				rest = append(rest, block[i*run:][:run]...)
			}
		}
		data, shape[k] = rest, len(kept[k])
		empty := slices.DeleteFunc(num.Range(n), func(i int) bool { _, ok := slices.BinarySearch(kept[k], i); return ok })
		f.result.Warnings = append(f.result.Warnings, fmt.Sprintf(
			"every entry is missing in %s of mode %d (counting from 0), so the factor is zero there and predicts nothing", listOf("slice", empty), k))
	}
	smaller, err := tensor.FromSlice(data, shape...)
	if err != nil {
		return nil, err
	}
	if start != nil {
		start = start.Clone()
		for k, a := range start.Factors {
			for to, from := range kept[k] {
				copy(a.Row(to), a.Row(from))
			}
			start.Factors[k] = a.RowRange(0, shape[k])
		}
	}
	f.shape, f.emptied = shape, float64(len(x.Data())-len(data))
	best, err := f.dense(smaller, start, whole)
	for k := 0; best != nil && k < len(all); k++ {
		spread := blas.NewMatrix[T](all[k], f.rank, nil)
		for from, to := range kept[k] {
			copy(spread.Row(to), best.Model.Factors[k].Row(from))
		}
		best.Model.Factors[k] = spread
	}
	return best, err
}

// worthImputing reports whether starts are better made on the core of a
// completed tensor than on the observed entries. They are cheaper there, but
// see the wrong tensor, so it takes a large one that is mostly observed.
func (f *fit[T]) worthImputing(shape []int) bool {
	return f.CoreShape != nil || !f.isSmall(shape, f.rank) && f.missing <= 0.25*f.entries(shape)
}

// compressImputed compresses a tensor whose gaps are filled, round after round,
// from its own Tucker approximation.
func (f *fit[T]) compressImputed(x *tensor.Dense[T], shape []int) (res *compress.Result[T], err error) {
	const (
		mostRounds = 20
		settled    = 0.1 // the change in the gaps, relative to the approximation's error
	)
	filled, model := x.Clone(), make([]T, len(x.Data()))
	var gaps []int
	for i, v := range filled.Data() {
		if num.IsNaN(v) {
			filled.Data()[i], gaps = 0, append(gaps, i)
		}
	}
	for round, change := 0, math.Inf(1); round < mostRounds && (res == nil || change > settled*res.RelError); round++ {
		if res, err = compress.Dense(f.ctx, filled, f.compression(shape)); err != nil {
			return nil, err
		}
		f.expandTucker(model, res.Tucker)
		change = 0
		for _, i := range gaps {
			change += num.Abs2((model[i] - filled.Data()[i]) / num.From[T](f.norm))
			filled.Data()[i] = model[i]
		}
		change = math.Sqrt(change)
	}
	return res, nil
}

// expandTucker overwrites dst with the entries of t.
func (f *fit[T]) expandTucker(dst []T, t *tensor.Tucker[T]) {
	data, shape := t.Core.Data(), t.Ranks()
	for k, basis := range slices.Backward(t.Factors) {
		next := dst
		if k > 0 {
			next = make([]T, len(data)/shape[k]*basis.Rows)
		}
		kernels.ModeProduct(f.Workspace, next, data, shape, k, blas.NoTrans, basis)
		data, shape[k] = next, basis.Rows
	}
}
