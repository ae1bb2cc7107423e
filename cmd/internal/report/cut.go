package report

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// cut is a plane through a tensor and its model, as the values of heatmaps.
type cut struct {
	plane
	index                 []int // in the other modes
	data, model, residual []float64
	signed                bool    // the residual is
	norm                  float64 // of the residual, and -1 if no entry is observed
}

// cutThrough gives each pixel its entry with the largest residual, so that no spike is lost.
func cutThrough[T tensor.Scalar](x *tensor.Dense[T], m *tensor.CP[T], on plane, index []int) cut {
	gaps := func() []float64 { return slices.Repeat([]float64{math.NaN()}, on.pixels(0)*on.pixels(1)) }
	c := cut{on, slices.Clone(index), gaps(), gaps(), gaps(), !num.IsComplex[T](), -1}
	across, up := on.modes[0], on.modes[1]
	index, scales := slices.Clone(index), make([]T, m.Rank())
	for j := range on.sizes[1] {
		index[up] = j
		for r, weight := range m.Weights {
			scales[r] = num.From[T](weight)
			for k, f := range m.Factors {
				if k != across {
					scales[r] *= f.At(index[k], r)
				}
			}
		}
		for i := range on.sizes[0] {
			index[across] = i
			var fitted T
			for r, scale := range scales {
				fitted += scale * m.Factors[across].At(i, r)
			}
			c.add(on.pixelOf(1, j)*on.pixels(0)+on.pixelOf(0, i), drawn(x.At(index...)), drawn(fitted), drawn(x.At(index...)-fitted))
		}
	}
	return c
}

func (c *cut) add(pixel int, data, model, residual float64) {
	if math.IsNaN(c.residual[pixel]) || math.Abs(residual) > math.Abs(c.residual[pixel]) {
		c.data[pixel], c.model[pixel], c.residual[pixel] = data, model, residual
	}
	if !math.IsNaN(residual) {
		c.norm = math.Hypot(max(c.norm, 0), residual)
	}
}

// worstCut returns the plane of a slice that has the largest residual.
func worstCut[T tensor.Scalar](x *tensor.Dense[T], m *tensor.CP[T], on plane, slice chosenSlice) (worst cut) {
	others := x.Shape()
	others[slice.mode], others[on.modes[0]], others[on.modes[1]] = 1, 1, 1
	for offset := range num.Product(others) {
		index := num.Unravel(offset, others)
		index[slice.mode] = slice.index
		if c := cutThrough(x, m, on, index); offset == 0 || c.norm > worst.norm {
			worst = c
		}
	}
	return worst
}

func (c cut) figures(p *page) []figure {
	shared := scaleFor(false, c.data, c.model)
	return []figure{
		p.draw(heatmap{c.plane, "Data", c.data, shared}),
		p.draw(heatmap{c.plane, "Model", c.model, shared}),
		p.draw(heatmap{c.plane, "Residual", c.residual, scaleFor(c.signed, c.residual)}),
	}
}
