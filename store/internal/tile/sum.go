package tile

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/simd"
)

// Sum adds up the entries of a box along the modes that are marked, leaving out NaN, and counts them.
// Both results are row-major, with 1 for the size of those modes. Where the entries are linear in the core, it works on that.
func (d *Decoder[F]) Sum(sums, counts []float64, t *Tile[F], from, size []int, along []bool) {
	kept := slices.Clone(size)
	for k := range kept {
		if along[k] {
			kept[k] = 1
		}
	}
	sums, counts = sums[:num.Product(kept)], counts[:num.Product(kept)]
	terms := float64(num.Product(size) / len(sums))
	num.Fill(counts, terms)
	if !t.isLinear() {
		d.sumEntries(sums, counts, t, from, size, kept)
		return
	}
	clear(sums)
	if t.ranks != nil {
		copy(sums, d.sumCore(t, from, size, along))
	}
	values := simd.Affine(float64(t.values.Scale), terms*float64(t.values.Offset))
	values.Apply(sums, sums)
}

func (t *Tile[F]) isLinear() bool {
	return !t.hasGaps && !t.hasRegion && len(t.corrections) == 0 && (t.ranks == nil || len(t.operators) > 0) &&
		t.values == simd.Affine(t.values.Scale, t.values.Offset)
}

// sumCore takes the sums first, which leaves little to expand.
func (d *Decoder[F]) sumCore(t *Tile[F], from, size []int, along []bool) []float64 {
	shape := slices.Clone(t.ranks)
	wide := d.wide(num.Product(t.shape))
	simd.Convert(wide[:num.Product(shape)], t.core[:num.Product(shape)])
	for k := range shape {
		if along[k] {
			d.widened.Apply(wide, wide, shape, k, t.operators[k].SumOfRows(from[k], size[k]))
		}
	}
	for k := range shape {
		if !along[k] {
			d.widened.ApplyRows(wide, wide, shape, k, t.operators[k].Widened(), from[k], size[k])
		}
	}
	return wide
}

// sumEntries expands the box, and takes its NaN off the counts.
func (d *Decoder[F]) sumEntries(sums, counts []float64, t *Tile[F], from, size, kept []int) {
	last, own, strides := len(size)-1, Strides(size), Strides(kept)
	wide := d.wide(num.Product(size) + size[last])
	row, entries := wide[:size[last]], simd.View[F](wide[size[last]:])
	d.Box(entries, own, t, from, size)
	for k, n := range kept {
		if n < size[k] {
			strides[k] = 0
		}
	}
	clear(sums)
	step, mayHaveGaps := strides[last], t.hasGaps || t.isRaw
	eachRun(size, strides, own, func(to, at, n int) {
		for end := at + n; at < end; at, to = at+len(row), to+len(row)*step {
			simd.Convert(row, entries[at:][:len(row)])
			if !mayHaveGaps && step == 1 {
				simd.AddScaled(sums[to:][:len(row)], row, 1)
				continue
			}
			for j, v := range row {
				if math.IsNaN(v) {
					counts[to+j*step]--
				} else {
					sums[to+j*step] += v
				}
			}
		}
	})
}

// wide returns n entries of scratch memory.
func (d *Decoder[F]) wide(n int) []float64 {
	d.points = simd.Resize(d.points, 2*n)
	return simd.View[float64](d.points)
}
