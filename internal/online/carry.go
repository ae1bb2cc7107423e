package online

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// rowsAtOnce is how many of the history's loadings are worked on between two looks at the context.
const rowsAtOnce = 1024

// Step is new slices, and the terms that were fitted to them and to the history.
type Step[T num.Scalar] struct {
	// Model is canonical, but that its loadings are the new slices' scores.
	Model       *tensor.CP[T]
	Residual    *tensor.Dense[T] // the new slices less Model
	Constraints constraint.Set[T]
	Keep        int // the remainder's terms beyond the rank, or 0 for no remainder
}

// Carry turns a step's model into that of all slices: the history is fitted to its terms, and
// followed by the new slices. change is the relative error of that fit to the old model.
func (h *History[T]) Carry(ws *work.Space, s Step[T]) (rest *tensor.CP[T], change float64, err error) {
	defer work.Scope(ws).End()
	m, scores, terms, old := s.Model, s.Model.Factors[h.mode], h.loadings.Cols, h.loadings.Rows
	rank, unit := m.Rank(), cmp.Or(max(slices.Max(h.sizes), slices.Max(m.Weights)), 1) // in which no square overflows
	shared := slices.Delete(slices.Clone(m.Factors), h.mode, h.mode+1)
	b := newBasis(work.Context(ws), shared, SampleShape(m.Shape(), h.mode), false)
	slice := work.Slice[T](ws, num.Product(b.shape))
	fitSlice := func(amounts, loadings []T) (residual, squares float64) {
		defer work.Scope(ws).End()
		h.slice(ws, slice, loadings, unit)
		f, failure := b.fit(ws, amounts, slice)
		kernels.Scale(num.Floats(amounts), math.Ldexp(1, f.exponent))
		err = cmp.Or(err, work.Err(ws), failure)
		return math.Ldexp(f.residual, 2*f.exponent), math.Ldexp(f.squares, 2*f.exponent)
	}
	var lost, whole float64
	for i, amounts := 0, work.Slice[T](ws, rank); i < h.Len() && err == nil; i++ {
		residual, squares := fitSlice(amounts, h.summary.Row(i)[:rank])
		lost, whole = lost+residual, whole+squares
	}

	// The fit is linear, so those of the old terms give those of all slices.
	identity, images := work.Matrix[T](ws, terms, terms), work.Matrix[T](ws, terms+scores.Rows, rank)
	residuals := work.Matrix[T](ws, min(s.Keep, 1)*images.Rows, len(slice))
	linalg.SetIdentity(identity)
	for r := 0; r < terms && err == nil; r++ {
		if fitSlice(images.Row(r), identity.Row(r)); s.Keep > 0 {
			b.excess(ws, residuals.Row(r), images.Row(r), slice)
			kernels.Scale(residuals.Row(r), -1)
		}
	}
	kernels.Scale(m.Weights, 1/unit)
	kernels.ScaleColumns(images.RowRange(terms, scores.Rows), scores, linalg.Scalars[T](ws, m.Weights), nil)
	if s.Keep > 0 && err == nil {
		setRows(ws, residuals.RowRange(terms, scores.Rows), s.Residual, h.mode, unit)
		rest, err = h.remainder(ws, residuals, images, unit, s.Keep)
	}
	if err != nil {
		return nil, 0, err
	}
	all := blas.NewMatrix(old+scores.Rows, rank, work.Allocate[T]((old+scores.Rows)*rank))
	h.transfer(ws, all, images.RowRange(0, terms))
	all.RowRange(old, scores.Rows).CopyFrom(images.RowRange(terms, scores.Rows))
	if _, nonNeg := s.Constraints.Of(h.mode).(constraint.NonNeg[T]); nonNeg {
		gram, clipped := b.gram, work.Clone(ws, all.RowRange(0, min(s.Keep, 1)*all.Rows))
		if h.gaps != nil {
			gram = b.observedGram(ws, new(fit), h.gaps)
		}
		keepNonNeg(ws, all.RowRange(0, old), gram)
		if rest != nil {
			kernels.Subtract(clipped.Data, all.Data)
			rest = withClipped(rest, clipped, shared, unit)
		}
	}
	if rest != nil {
		rest = withUnseen(rest, stillUnseen(ws, h.unseen, s.Residual, h.mode))
	}
	m.Factors[h.mode] = all
	canonicalize(m, h.mode, unit, s.Constraints.Any())
	return rest, math.Sqrt(lost / cmp.Or(whole, 1)), cmp.Or(work.Err(ws), checkFinite(m.Weights, nil))
}

// transfer sets the first rows of dst to the history's loadings times a matrix.
func (h *History[T]) transfer(ws *work.Space, dst, images blas.Matrix[T]) {
	for from := 0; from < h.loadings.Rows && work.Err(ws) == nil; from += rowsAtOnce {
		n := min(rowsAtOnce, h.loadings.Rows-from)
		linalg.Product(nil, dst.RowRange(from, n), h.loadings.RowRange(from, n), images)
	}
}

// keepNonNeg replaces each row by the nearest that is not negative, in the norm of a Gram matrix.
func keepNonNeg[T num.Scalar](ws *work.Space, rows, gram blas.Matrix[T]) {
	defer work.Scope(ws).End()
	rhs := work.Matrix[T](ws, 1, rows.Cols)
	for i := 0; i < rows.Rows && (i%16 > 0 || work.Err(ws) == nil); i++ {
		if slices.Min(num.Floats(rows.Row(i))) < 0 {
			linalg.Product(nil, rhs, rows.RowRange(i, 1), gram)
			linalg.SolveNonNeg(ws, rows.Row(i), gram, 0, rhs.Data)
		}
	}
}

// canonicalize is [tensor.CP.Canonicalize] for a model that needs it in one mode only, whose
// factor holds the weights in some unit. It takes the kernels over that factor, which may be long.
func canonicalize[T num.Scalar](m *tensor.CP[T], mode int, unit float64, keepSigns bool) {
	long, scales := m.Factors[mode], make([]T, m.Rank())
	kernels.AddColumnDots(scales, long, long)
	for r, squares := range scales {
		norm := math.Sqrt(num.Real(squares))
		if m.Weights[r] = norm * unit; norm == 0 {
			long.Set(0, r, 1)
		}
		scales[r] = num.From[T](1 / cmp.Or(norm, 1))
	}
	if mode > 0 && !keepSigns {
		phases := peakPhases(long)
		kernels.ScaleColumns(m.Factors[0], m.Factors[0], phases, nil)
		num.Conjugate(phases)
		kernels.Hadamard(scales, scales, phases)
	}
	kernels.ScaleColumns(long, long, scales, nil)
	if !slices.IsSortedFunc(m.Weights, func(a, b float64) int { return cmp.Compare(b, a) }) {
		linalg.SortTerms(m.Weights, m.Factors...)
	}
}

// peakPhases returns the sign or phase of each column's largest entry.
func peakPhases[T num.Scalar](a blas.Matrix[T]) []T {
	phases, peaks := slices.Repeat([]T{1}, a.Cols), make([]float64, a.Cols)
	for at := 0; at < len(a.Data); at += a.Stride {
		for r, v := range a.Data[at:][:a.Cols] {
			if size := num.Abs2(v); size > peaks[r] {
				peaks[r], phases[r] = size, num.Phase(v)
			}
		}
	}
	return phases
}
