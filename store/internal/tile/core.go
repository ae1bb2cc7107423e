package tile

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/basis"
	"github.com/cpd/cpd/store/internal/entropy"
	"github.com/cpd/cpd/store/internal/simd"
)

// A core with coefficients beyond the coder's reach is stored in layers, each layerRatio times as fine as the one before.
const (
	layerRatio = 1 << 19
	maxLayers  = 3
)

// tucker describes a quantised Tucker model.
type tucker struct {
	bases  []basis.Basis
	ranks  []int
	first  int // the core is stored with the modes from this one on first, and then those before it
	layers int
}

// layout describes a layer of the stored core. It leaves out modes of rank 1.
func (m *tucker) layout(layer int) entropy.Layout {
	l := entropy.Layout{Trellis: layer == m.layers-1}
	for i := range m.ranks {
		k := (m.first + i) % len(m.ranks)
		b, mode := &m.bases[k], entropy.Mode{Size: m.ranks[k]}
		if mode.Size == 1 && (len(l.Modes) > 0 || i < len(m.ranks)-1) {
			continue
		}
		if mode.Scales = b.Scales(mode.Size); 2*b.Vectors() < mode.Size {
			mode.Period = b.Period()
		}
		l.Modes = append(l.Modes, mode)
	}
	return l
}

// split returns the sides of the matrix that the stored core is the transpose of.
func (m *tucker) split() (rows, cols int) {
	return num.Product(m.ranks[:m.first]), num.Product(m.ranks[m.first:])
}

func plainLayout(shape ...int) (l entropy.Layout) {
	for k, n := range shape {
		if n > 1 || len(l.Modes) == 0 && k == len(shape)-1 {
			l.Modes = append(l.Modes, entropy.Mode{Size: n})
		}
	}
	return l
}

// setCore gives a tile the core and the operators of a model, from the points of its layers, one after another.
func (d *Decoder[F]) setCore(t *Tile[F], m *tucker, points []float32) {
	rows, cols := m.split()
	n := rows * cols
	t.ranks, t.core = m.ranks, simd.Resize(t.core, n)
	stored := t.core
	if m.first > 0 || m.layers > 1 {
		d.scratch = simd.Resize(d.scratch, n)
		stored = d.scratch
	}
	simd.Convert(stored, points[(m.layers-1)*n:][:n])
	for layer, unit := m.layers-2, F(layerRatio); layer >= 0; layer, unit = layer-1, unit*layerRatio {
		simd.Convert(t.core, points[layer*n:][:n])
		simd.AddScaled(stored, t.core, unit)
	}
	if m.first > 0 {
		simd.Transpose(t.core, cols, stored, rows, cols, rows)
	} else if m.layers > 1 {
		copy(t.core, stored)
	}
	t.operators = t.operators[:cap(t.operators)]
	t.operators = append(t.operators, make([]basis.Operator[F], max(len(m.bases)-len(t.operators), 0))...)[:len(m.bases)]
	for k := range m.bases {
		basis.Expansion(&t.operators[k], &m.bases[k], m.ranks[k])
	}
}

// pointsFor returns memory for points that are to become entries of dst: that of dst itself, if it can be.
func pointsFor[F Float](dst *[]F, scratch *[]float32, n int, asTheyAre bool) []float32 {
	if asTheyAre && simd.Size[F]() == 4 {
		*dst = simd.Resize(*dst, n+simd.Lanes)
		return simd.View[float32](*dst)
	}
	*scratch = simd.Resize(*scratch, n+simd.Lanes)
	return *scratch
}
