package trust

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/kernels"
)

// An entry is observed if it has any weight. How much it then counts is a matter for the errors.

// Gradient contracts a tensor of ones in the observed entries, and zeros in the gaps, as [kernels.Gradient] does.
type Gradient func(ws *work.Space, dst, factors []blas.Matrix[float64])

// MaskOf returns the contraction of a tensor's mask.
func MaskOf[T num.Scalar](x data.Boxed[T]) Gradient {
	return func(ws *work.Space, dst, factors []blas.Matrix[float64]) {
		for _, m := range dst {
			m.Zero()
		}
		x.EachBox(ws, func(whole data.Box[T]) {
			whole.Pieces(ws, pieceEntries, func(b data.Box[T]) {
				work.Count(ws, 4*work.Pass(float64(len(b.Entries)), dst[0].Cols)) // making the mask takes as long as contracting it
				mask := num.Floats(seenIn(ws, b))
				for i := 0; num.IsComplex[T]() && i < len(b.Entries); i++ {
					mask[i] = mask[2*i]
				}
				ranges := data.Box[float64]{First: b.First, Shape: b.Shape, Reversed: b.Reversed}
				parts := data.NewStack[float64](ws, b.Shape, dst[0].Cols).Modes
				kernels.Gradient(ws, parts, mask[:len(b.Entries)], ranges.Rows(ws, factors))
				for k, m := range ranges.Rows(ws, dst) {
					kernels.Combine(m.Data, 1, m.Data, 1, parts[k].Data)
				}
			})
		})
	}
}

// Coverage is how much the observed entries see of a model's terms.
type Coverage struct {
	// squares has those of the factors' entries. rows has, for each, the observed energy of its term's other vectors in its slice.
	squares, rows data.Stack[float64]
}

// Cover takes the coverage of some factors.
func Cover[T num.Scalar](ws *work.Space, mask Gradient, factors []blas.Matrix[T]) Coverage {
	shape, rank := work.RowsOf(ws, factors), factors[0].Cols
	c := Coverage{data.NewStack[float64](ws, shape, rank), data.NewStack[float64](ws, shape, rank)}
	for k, f := range factors {
		for i := range f.Rows {
			for r, v := range f.Row(i) {
				c.squares.Modes[k].Set(i, r, num.Abs2(v))
			}
		}
	}
	mask(ws, c.rows.Modes, c.squares.Modes)
	return c
}

// Energies returns the squared norm of a term of weight one in the observed entries, and in all.
func (c Coverage) Energies(term int) (observed, all float64) {
	all = 1
	for k, m := range c.squares.Modes {
		sum := 0.0
		for i := range m.Rows {
			if sum += m.At(i, term); k == 0 {
				observed += m.At(i, term) * c.rows.Modes[0].At(i, term)
			}
		}
		all *= sum
	}
	return observed, all
}

// SetShares sets those of an assessment, for a tensor of which a share of the entries is observed.
// The columns are unit ones, or what is left of those without some empty slices.
func (c Coverage) SetShares(out *family.Assessment, share float64) {
	rank := c.rows.Modes[0].Cols
	out.ObservedShare, out.EvenShare = make([]float64, rank), make([]float64, rank)
	for r := range rank {
		observed, all := c.Energies(r)
		out.ObservedShare[r], out.EvenShare[r] = min(observed, 1), share*all
	}
}

// faint returns the coverage below which a loading is seen far less than is usual in its column.
func (a *assessor[T]) faint(c Coverage, mode, term int) float64 {
	const share = 0.4
	sum := 0.0
	for i := range a.judgedRows(mode) {
		sum += c.rows.Modes[mode].At(i, term)
	}
	return share * sum / float64(a.point.Shape[mode])
}

// hidesRows reports whether some loading, outside the thin slices, is seen faintly.
func (a *assessor[T]) hidesRows(c Coverage) bool {
	for k, m := range c.rows.Modes {
		for r := range a.point.Rank {
			faint := a.faint(c, k, r)
			for i := range a.judgedRows(k) {
				if m.At(i, r) < faint {
					return true
				}
			}
		}
	}
	return false
}
