package tile

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/basis"
	"github.com/cpd/cpd/store/internal/entropy"
	"github.com/cpd/cpd/store/internal/mask"
	"github.com/cpd/cpd/store/internal/predict"
	"github.com/cpd/cpd/store/internal/simd"
)

// Tile is a tile's core and bases, and what else it takes to give its entries.
// Goroutines may share it, each with a decoder of its own.
type Tile[F Float] struct {
	shape []int
	// The core times the operators gives the entries, in steps. Without ranks they are zero, and without operators they are the core.
	ranks     []int
	core      []F
	operators []basis.Operator[F]
	values    simd.Map[F]
	// Corrections, if there are any, are added in units of correction.
	corrections []F
	correction  F
	// The marked entries are NaN, or the constant.
	gaps, region       mask.Mask
	hasGaps, hasRegion bool
	constant           F
	isRaw              bool // the core is the entries, NaN among them
}

// Bytes is the memory that the tile holds.
func (t *Tile[F]) Bytes() int64 {
	bytes := 1024 + simd.Size[F]()*(cap(t.core)+cap(t.corrections))
	for _, o := range t.operators[:cap(t.operators)] { // those of an earlier tile too
		bytes += o.Bytes()
	}
	return int64(bytes) + t.gaps.Bytes() + t.region.Bytes()
}

// Decoder holds scratch memory, and serves one call at a time. Its zero value is ready.
type Decoder[F Float] struct {
	reader     *entropy.Reader
	masks      mask.Coder
	predictor  predict.Predictor
	multiplier basis.Multiplier[F]
	points     []float32 // or the entries of a sum
	scratch    []F
	widened    basis.Multiplier[float64]
}

// Box writes the tile's entries from an index on, of the given size, to dst, whose modes have the given
// strides, the last of them 1. An entry has the same bits in any box. A small box costs far less than the whole.
func (d *Decoder[F]) Box(dst []F, strides []int, t *Tile[F], from, size []int) {
	steps, own := d.expand(t, from, size)
	eachRun(size, strides, own, func(to, at, n int) { t.values.Apply(dst[to:to+n], steps[at:at+n]) })
	if len(t.corrections) > 0 {
		own := Strides(t.shape)
		corrections := t.corrections[offsetOf(from, own):]
		eachRun(size, strides, own, func(to, at, n int) { t.correct(dst[to:to+n], corrections[at:at+n]) })
	}
	t.putMarked(dst, strides, from, size)
}

func (t *Tile[F]) correct(x, corrections []F) {
	simd.AddScaled(x, corrections, t.correction)
	limits := t.values
	limits.Scale, limits.Offset = 1, 0
	limits.Apply(x, x)
}

func (t *Tile[F]) putMarked(dst []F, strides, from, size []int) {
	if t.hasRegion {
		mask.Put(dst, strides, &t.region, from, size, t.constant)
	}
	if t.hasGaps {
		mask.Put(dst, strides, &t.gaps, from, size, F(math.NaN()))
	}
}

// expand returns a box in steps, and its strides. The modes are multiplied from the last to the first.
func (d *Decoder[F]) expand(t *Tile[F], from, size []int) ([]F, []int) {
	if t.ranks == nil {
		d.scratch = simd.Resize(d.scratch, num.Product(size))
		clear(d.scratch)
		return d.scratch, Strides(size)
	}
	if len(t.operators) == 0 {
		return t.core[offsetOf(from, Strides(t.shape)):], Strides(t.shape)
	}
	d.scratch = simd.Resize(d.scratch, largestStage(t.ranks, size))
	shape, source := slices.Clone(t.ranks), t.core
	for k := len(shape) - 1; k >= 0; k-- {
		d.multiplier.ApplyRows(d.scratch, source, shape, k, &t.operators[k], from[k], size[k])
		source = d.scratch
	}
	return source, Strides(size)
}

// largestStage returns the most entries on the way from a core to a box, the last mode first.
func largestStage(ranks, size []int) (most int) {
	for k := range ranks {
		most = max(most, num.Product(ranks[:k])*num.Product(size[k:]))
	}
	return most
}
