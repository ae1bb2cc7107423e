package posterior

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Entries is the [Data] of a tensor in memory. It is held dense or as a list, whichever
// is less work, so the same observed entries give the same fit in any form.
type Entries struct {
	// Scale times a value is the caller's entry. It is zero if all of them are.
	Scale float64

	shape []int
	layout
	values, weights, weighted []float64 // by place; a gap has the weight zero
	count, squares            float64
	gaps                      []pattern // along each mode

	// A grid's weights, without their repeats along the modes in which they do not change. The mask's modes are in maskOrder.
	maskShape, maskOrder []int
	mask                 []float64
	maskSingle           []float32
}

var errNothing = fmt.Errorf("%w: every entry is missing or has weight zero", tensor.ErrOption)

// listCost is the number of dense entries that take as long as a listed one, in a sweep over three modes.
const listCost = 7

// ListedShare is the share of observed entries below which they are held as a list.
const ListedShare = 1.0 / listCost

// IsListed reports whether so many observed entries are less work as a list.
func IsListed(shape []int, count int) bool {
	return float64(count)*listCost < num.Entries(shape) && count <= math.MaxInt32
}

// FromDense takes a tensor of two modes or more whose entries are finite, or NaN in its gaps. The weights are nil, or
// one for each entry. It copies both.
func FromDense(ws *work.Space, shape []int, values, weights []float64) (*Entries, error) {
	seen, count := make([]float64, len(values)), 0
	for i, v := range values {
		if !math.IsNaN(v) && (weights == nil || weights[i] > 0) {
			if seen[i] = 1; weights != nil {
				seen[i] = weights[i]
			}
			count++
		}
	}
	if count == 0 {
		return nil, errNothing
	}
	if !IsListed(shape, count) {
		own := make([]float64, len(values))
		for i, w := range seen {
			if w > 0 {
				own[i] = values[i]
			}
		}
		return newEntries(ws, shape, grid(shape), own, seen)
	}
	indices, listed, own := make([][]int32, len(shape)), make([]float64, 0, count), make([]float64, 0, count)
	for k := range indices {
		indices[k] = make([]int32, 0, count)
	}
	grid(shape).each(ws, func(place int, index []int) {
		if seen[place] > 0 {
			for k, i := range index {
				indices[k] = append(indices[k], int32(i))
			}
			listed, own = append(listed, values[place]), append(own, seen[place])
		}
	})
	entries, listed := kernels.NewList(ws, shape, indices, listed)
	_, own = kernels.NewList(ws, shape, indices, own)
	if err := work.Err(ws); err != nil {
		return nil, err
	}
	return newEntries(ws, shape, newList(ws, entries, shape), listed, own)
}

// FromList takes the observed entries of a tensor, in any order. Values at the same place add up.
func FromList(ws *work.Space, shape []int, indices [][]int32, values []float64) (*Entries, error) {
	entries, values := kernels.NewList(ws, shape, indices, values)
	if err := work.Err(ws); err != nil {
		return nil, err
	} else if len(values) == 0 {
		return nil, errNothing
	} else if i := screen.FirstNotFinite(values); i >= 0 {
		return nil, fmt.Errorf("%w: the values at index %v add up to %v", tensor.ErrNotFinite, entries.Index(i), values[i])
	}
	if IsListed(shape, len(values)) {
		return newEntries(ws, shape, newList(ws, entries, shape), values, filled(nil, len(values), 1))
	}
	places := make([]int, len(values))
	for k, size := range shape {
		for e, i := range entries.Indices(k) {
			places[e] = places[e]*size + int(i)
		}
	}
	dense, seen := make([]float64, num.Product(shape)), make([]float64, num.Product(shape))
	for e, place := range places {
		dense[place], seen[place] = values[e], 1
	}
	return newEntries(ws, shape, grid(shape), dense, seen)
}

// newEntries takes over the values and the weights, and scales both.
func newEntries(ws *work.Space, shape []int, l layout, values, weights []float64) (*Entries, error) {
	if err := work.Err(ws); err != nil {
		return nil, err
	}
	x := &Entries{shape: slices.Clone(shape), layout: l, values: values, weighted: make([]float64, len(values))}
	divide := func(v []float64, by float64) { // whose reciprocal may overflow
		kernels.Scale(v, 1/math.Sqrt(by))
		kernels.Scale(v, 1/math.Sqrt(by))
	}
	if largest := max(floats.Max(values), -floats.Min(values)); largest > 0 {
		divide(values, largest)
		x.Scale = largest
	}
	if largest := floats.Max(weights); largest != 1 {
		divide(weights, largest)
	}
	x.weigh(weights)
	if sum := floats.Sum(weights); sum != x.count {
		kernels.Scale(weights, x.count/sum)
		x.weigh(weights)
	}
	if rms := math.Sqrt(x.squares / x.count); rms > 0 {
		divide(values, rms)
		x.Scale *= rms
		x.weigh(weights)
	}
	x.gaps = x.patterns(ws)
	x.reduceMask()
	return x, work.Err(ws)
}

func (x *Entries) weigh(weights []float64) {
	kernels.Hadamard(x.weighted, x.values, weights)
	count := 0
	for _, w := range weights {
		count += int(min(math.Float64bits(w), 1))
	}
	x.weights, x.count, x.squares = weights, float64(count), kernels.Dot(x.weighted, x.values)
}

// without returns the entries with some of them made gaps, in the same units.
func (x *Entries) without(places []int) *Entries {
	rest, weights := *x, slices.Clone(x.weights)
	for _, place := range places {
		weights[place] = 0
	}
	rest.weighted = make([]float64, len(weights))
	rest.weigh(weights)
	rest.reduceMask()
	return &rest
}

// reduceMask cuts the weights down to one slice of each mode along which they do not change.
func (x *Entries) reduceMask() {
	if _, dense := x.layout.(grid); !dense {
		return
	}
	x.maskShape, x.mask = slices.Clone(x.shape), x.weights
	for mode, size := range x.shape {
		after, same := num.Product(x.maskShape[mode+1:]), size > 1
		for slab := range slices.Chunk(x.mask, size*after) {
			if same = same && slices.Equal(slab[after:], slab[:len(slab)-after]); !same {
				break
			}
		}
		if same {
			first := make([]float64, 0, len(x.mask)/size)
			for slab := range slices.Chunk(x.mask, size*after) {
				first = append(first, slab[:after]...)
			}
			x.maskShape[mode], x.mask = 1, first
		}
	}

	// The kernels do least beside their products if the longest mode is the last.
	x.maskOrder = num.Range(len(x.shape))
	slices.SortStableFunc(x.maskOrder, func(a, b int) int { return x.maskShape[a] - x.maskShape[b] })
	if !slices.IsSorted(x.maskOrder) {
		mask, _ := tensor.FromSlice(x.mask, x.maskShape...) // the sizes fit, so neither call fails
		mask, _ = mask.Permute(x.maskOrder...)
		x.mask = mask.Data()
	}
	x.maskSingle = make([]float32, len(x.mask))
	kernels.Narrow(x.maskSingle, x.mask)
}

// Shape implements [Data].
func (x *Entries) Shape() []int { return x.shape }

// Total implements [Data].
func (x *Entries) Total() (count, squares float64) { return x.count, x.squares }

// Sweep implements [Data].
func (x *Entries) Sweep(ws *work.Space, factors, moments []matrix, exact bool, update func(mode int, grams, right matrix)) {
	x.sweepGrams(ws, moments, exact, func(mode int, grams matrix) {
		defer work.Scope(ws).End()
		right := work.Matrix[float64](ws, x.shape[mode], factors[mode].Cols)
		x.mttkrp(ws, right, x.weighted, factors, mode)
		update(mode, grams, right)
	})
}

// sweepGrams is the weights' part of a sweep. A mode along which they do not change may have any length.
func (x *Entries) sweepGrams(ws *work.Space, moments []matrix, exact bool, solve func(mode int, grams matrix)) {
	defer work.Scope(ws).End()
	if x.mask == nil {
		for mode, m := range moments {
			frame, grams := work.Scope(ws), work.Matrix[float64](ws, m.Rows, m.Cols)
			x.mttkrp(ws, grams, x.weights, moments, mode)
			solve(mode, grams)
			frame.End()
		}
		return
	}

	// Where the mask has one slice for a whole mode, only the sum of that mode's moments counts.
	summed := make([]matrix, len(moments))
	sum := func(place int) {
		if m := moments[x.maskOrder[place]]; summed[place].Rows < m.Rows {
			sumRows(ws, summed[place].Data, m)
		}
	}
	for place, mode := range x.maskOrder {
		if summed[place] = moments[mode]; x.maskShape[mode] < moments[mode].Rows {
			summed[place] = work.Matrix[float64](ws, 1, moments[mode].Cols)
		}
		sum(place)
	}
	step := func(place int, grams matrix) {
		solve(x.maskOrder[place], grams)
		sum(place)
	}
	if exact {
		kernels.Sweep(ws, x.mask, summed, step)
	} else {
		kernels.SweepSingle(ws, x.maskSingle, summed, step)
	}
}

func sumRows(ws *work.Space, dst []float64, m matrix) {
	defer work.Scope(ws).End()
	kernels.Mul(ws, blas.NoTrans, blas.NoTrans, 1, blas.NewMatrix(1, m.Rows, filled(ws, m.Rows, 1)), m, 0, blas.NewMatrix(1, m.Cols, dst))
}

// residuals returns the weighted residuals of a model, and the weighted sum of their squares.
func (x *Entries) residuals(ws *work.Space, factors []matrix) (weighted []float64, squares float64) {
	r := work.Slice[float64](ws, len(x.values))
	x.expand(ws, r, factors)
	defer work.Scope(ws).End()
	const run = 2048
	room := work.Slice[float64](ws, run)
	for from := 0; from < len(r); from += run {
		n := min(run, len(r)-from)
		plain, own := room[:n], r[from:from+n]
		kernels.Combine(plain, 1, x.values[from:from+n], -1, own)
		kernels.Hadamard(own, plain, x.weights[from:from+n])
		squares += kernels.Dot(own, plain)
	}
	return r, squares
}

// EmptySlices lists the slices of each mode that have no observed entry.
func (x *Entries) EmptySlices(ws *work.Space) [][]int {
	defer work.Scope(ws).End()
	empty := make([][]int, len(x.shape))
	for k, sums := range x.contracted(ws, x.weights, x.ones(ws)) {
		for i, sum := range sums.Data {
			if sum == 0 {
				empty[k] = append(empty[k], i)
			}
		}
	}
	return empty
}

// ones returns a model of rank one whose entries are ones.
func (x *Entries) ones(ws *work.Space) (factors []matrix) {
	for _, size := range x.shape {
		factors = append(factors, blas.NewMatrix(size, 1, filled(ws, size, 1)))
	}
	return factors
}

// contracted returns the MTTKRP of some values in every mode.
func (x *Entries) contracted(ws *work.Space, values []float64, factors []matrix) (dst []matrix) {
	for _, f := range factors {
		dst = append(dst, work.Matrix[float64](ws, f.Rows, f.Cols))
	}
	x.gradient(ws, dst, values, factors)
	return dst
}

// observed returns one for each observed place, and zero for the others.
func (x *Entries) observed(ws *work.Space) []float64 {
	seen := work.Slice[float64](ws, len(x.weights))
	for i, w := range x.weights {
		seen[i] = float64(min(math.Float64bits(w), 1))
	}
	return seen
}
