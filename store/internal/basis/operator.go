// Package basis has the orthonormal bases of a tile's modes, and multiplies tiles by them.
package basis

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/simd"
)

// Operator is a matrix that multiplies the fibres along a mode. Each result is the
// sum of its products in the order of the columns, so its bits do not depend on the CPU.
type Operator[F simd.Float] struct {
	Rows, Cols int
	groups     []simd.Group
	made       recipe // if it is all cosines, or the first of them
	columns    []int32
	weights    []F
}

// recipe spares making an operator again for the next tile, which is often alike.
type recipe struct {
	Cosines
	rank      int
	expansion bool
}

// Bytes is the memory that the operator holds.
func (o *Operator[F]) Bytes() int {
	return 24*cap(o.groups) + 4*cap(o.columns) + simd.Size[F]()*cap(o.weights)
}

func (o *Operator[F]) reset(rows, cols int) {
	*o = Operator[F]{Rows: rows, Cols: cols, groups: o.groups[:0], columns: o.columns[:0], weights: o.weights[:0]}
}

// addGroup adds up to four rows, and returns their weights to be set: four for each of the columns.
func (o *Operator[F]) addGroup(rows, columns []int32) []F {
	spare := int32(o.Rows)
	g := simd.Group{First: int32(len(o.columns)), Terms: int32(len(columns)), Rows: [4]int32{spare, spare, spare, spare}}
	copy(g.Rows[:], rows)
	o.groups, o.columns = append(o.groups, g), append(o.columns, columns...)
	o.weights = append(o.weights, make([]F, 4*len(columns))...)
	return o.weights[4*g.First:]
}

// SetDense makes o the matrix whose entry (i, j) is a[i rowStep + j colStep].
func (o *Operator[F]) SetDense(a []float64, rows, cols, rowStep, colStep int) {
	o.reset(rows, cols)
	indices := counting(max(rows, cols))
	for first := 0; first < rows; first += 4 {
		own := indices[first:min(first+4, rows)]
		weights := o.addGroup(own, indices[:cols])
		for i := range own {
			for j := range cols {
				weights[4*j+i] = F(a[(first+i)*rowStep+j*colStep])
			}
		}
	}
}

func counting(n int) []int32 {
	indices := make([]int32, n)
	for i := range indices {
		indices[i] = int32(i)
	}
	return indices
}

// RowSums returns the operator's product with a fibre of ones.
func (o *Operator[F]) RowSums() []float64 {
	sums := make([]float64, o.Rows+1)
	for _, g := range o.groups {
		for t, w := range o.weights[4*g.First:][:4*g.Terms] {
			sums[g.Rows[t%4]] += float64(w)
		}
	}
	return sums[:o.Rows]
}

// SumOfRows returns the sum of some rows, as an operator of one row.
func (o *Operator[F]) SumOfRows(from, count int) *Operator[float64] {
	sums := make([]float64, o.Cols)
	for _, g := range o.groups {
		for t, w := range o.weights[4*g.First:][:4*g.Terms] {
			if row := int(g.Rows[t%4]); from <= row && row < from+count {
				sums[o.columns[int(g.First)+t/4]] += float64(w)
			}
		}
	}
	sum := new(Operator[float64])
	sum.SetDense(sums, 1, o.Cols, 0, 1)
	return sum
}

// Widened returns the operator in double precision.
func (o *Operator[F]) Widened() *Operator[float64] {
	wide := &Operator[float64]{Rows: o.Rows, Cols: o.Cols, groups: o.groups, columns: o.columns, weights: make([]float64, len(o.weights))}
	simd.Convert(wide.weights, o.weights)
	return wide
}

// maxTurned bounds the rows of a transposed strip.
const maxTurned = 1 << 13

// Multiplier holds the scratch memory of products, and serves one at a time. Its zero value is ready.
type Multiplier[F simd.Float] struct {
	// Fused allows products that are quicker, and whose last bits depend on the CPU.
	Fused   bool
	in, out []F
}

func (m *Multiplier[F]) product(out, in []F, spacing, width int, o *Operator[F], groups []simd.Group) {
	if m.Fused {
		simd.FusedProduct(out, in, spacing, width, groups, o.columns, o.weights)
	} else {
		simd.Product(out, in, spacing, width, groups, o.columns, o.weights)
	}
}

// Apply multiplies a tensor along a mode by an operator, and sets that mode's size. dst may start where src does.
func (m *Multiplier[F]) Apply(dst, src []F, shape []int, mode int, o *Operator[F]) {
	m.ApplyRows(dst, src, shape, mode, o, 0, o.Rows)
}

// ApplyRows is [Multiplier.Apply] for some rows of an operator. Unless it takes all, the operator's groups must have consecutive rows.
func (m *Multiplier[F]) ApplyRows(dst, src []F, shape []int, mode int, o *Operator[F], from, count int) {
	outer, inner, groups := num.Product(shape[:mode]), num.Product(shape[mode+1:]), o.groups
	if count < o.Rows {
		groups = groups[from/4 : num.CeilDiv(from+count, 4)]
	}
	shape[mode] = count
	width := simd.StripBytes / simd.Size[F]()
	// A matrix with a few columns fills no strip. Transposed, those of many such matrices do.
	turned := inner < width/4 && outer > inner && inner*max(o.Rows, o.Cols) <= maxTurned
	rows, step := 1, 1
	if turned {
		rows, step = inner, width
	}
	m.in, m.out = simd.Resize(m.in, o.Cols*rows*width), simd.Resize(m.out, (o.Rows+1)*rows*width)
	steps := num.CeilDiv(outer, step)
	for i := range steps {
		// A tensor that grows in place is done from its end.
		first := i * step
		if count > o.Cols {
			first = (steps - 1 - i) * step
		}
		to, matrices := dst[first*count*inner:], src[first*o.Cols*inner:]
		if turned {
			m.turnedStrip(to, matrices, min(step, outer-first), inner, o, groups, from, count)
			continue
		}
		for j := 0; j < inner; j += width {
			w := min(width, inner-j)
			simd.Pack(m.in, matrices[j:], inner, o.Cols, w)
			m.product(m.out, m.in, 1, w, o, groups)
			simd.Unpack(to[j:], inner, m.out[from*width:], count, w)
		}
	}
}

// turnedStrip multiplies n consecutive matrices, of inner columns each.
func (m *Multiplier[F]) turnedStrip(dst, src []F, n, inner int, o *Operator[F], groups []simd.Group, from, count int) {
	width := simd.StripBytes / simd.Size[F]()
	simd.Transpose(m.in, width, src, o.Cols*inner, n, o.Cols*inner)
	for j := range inner {
		m.product(m.out[j*width:], m.in[j*width:], inner, n, o, groups)
	}
	simd.Transpose(dst, count*inner, m.out[from*inner*width:], width, count*inner, n)
}
