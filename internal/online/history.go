package online

import (
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
)

// History is the slices that a model was fitted to, as the model has them, with
// what is kept of their residual.
//
// Their loadings are QS, for a Q with orthonormal columns and an S with about as many rows
// as terms. Least squares does not see Q, so the few slices that S makes stand in for all.
type History[T num.Scalar] struct {
	// Signed counts the first stand-ins, whose loadings take either sign even if the slices' do not.
	Signed int

	mode     int
	ages     Ages
	loadings blas.Matrix[T] // on the model's terms, and then on the remainder's
	summary  blas.Matrix[T] // S
	sizes    []float64      // of the model's terms

	factors []blas.Matrix[T] // the model's in the other modes, with unit columns
	rest    *tensor.CP[T]    // the remainder, or nil
	gaps    []T              // nil, or NaN where no slice was observed and 0 elsewhere
	unseen  []int            // the offsets of those gaps that the remainder lists
}

// UpdateMemory returns about the bytes that an update of a model takes beside its fit,
// for new slices of a raw shape, and remainders of at most so many terms.
func UpdateMemory[T num.Scalar](raw, model []int, mode, rank, kept int) int64 {
	slice, terms, copies := SampleShape(model, mode), float64(rank)+float64(kept), 3.0 // prepared, joined, and their residual
	if kept > 0 {
		copies += 3
	}
	return ScorerMemory[T](slice, slice, rank) + num.Size[T](copies*(num.Entries(raw)+terms*num.Entries(slice))+3*terms*(terms+float64(model[mode]+raw[mode])))
}

// NewHistory takes a valid model, and its remainder or nil. A record, which may be nil, says which entries were masked in all.
func NewHistory[T num.Scalar](ws *work.Space, m, rest *tensor.CP[T], mode int, ages Ages, nonNeg bool, r *prepare.Record) (*History[T], error) {
	h := &History[T]{mode: mode, ages: ages, loadings: m.Factors[mode]}
	rest, h.unseen = splitUnseen(rest)
	h.rest = rest
	h.sizes, h.factors = unitTerms(m, mode)
	if r != nil {
		h.gaps = gapsOf[T](r, mode)
	}
	h.hide(num.Product(SampleShape(m.Shape(), mode)))
	rows := h.loadings.Rows
	if rest != nil {
		h.loadings = work.Matrix[T](ws, rows, m.Rank()+rest.Rank())
		h.loadings.Block(0, 0, rows, m.Rank()).CopyFrom(m.Factors[mode])
		h.loadings.Block(0, m.Rank(), rows, rest.Rank()).CopyFrom(rest.Factors[0])
	}
	h.summary = remembered(ws, ages, h.loadings)
	return h, h.summarize(ws, nonNeg)
}

// summarize replaces the summary, which has a row for each slice, by a few rows with the same Gram matrix.
func (h *History[T]) summarize(ws *work.Space, nonNeg bool) error {
	rows, terms := h.summary, h.summary.Cols
	gram := blas.NewMatrix[T](terms, terms, nil)
	kernels.Gram(ws, gram, rows)
	_, norms := scaledRoot(gram.Clone(), 0)
	if err := checkFinite(h.sizes, norms); err != nil || rows.Rows <= terms {
		return err
	}
	var boundary blas.Matrix[T]
	if nonNeg {
		boundary = boundaryRows(ws, rows, norms[:len(h.sizes)])
	}
	h.summary, h.Signed = blas.NewMatrix[T](terms+boundary.Rows, terms, nil), terms
	if boundary.Rows > 0 {
		kernels.Mul(ws, blas.ConjTrans, blas.NoTrans, -1, boundary, boundary, 1, gram)
		h.summary.RowRange(terms, boundary.Rows).CopyFrom(boundary)
	}
	root, norms := scaledRoot(gram, 0)
	kernels.ScaleColumns(h.summary.RowRange(0, terms), root, linalg.Scalars[T](ws, norms), nil)
	return work.Err(ws)
}

// gapsOf returns the gaps that a record gives to every slice, or nil.
func gapsOf[T num.Scalar](r *prepare.Record, mode int) []T {
	shift, err := shiftOf[T](r, mode) // it fails if the slices are not all prepared alike
	if err != nil || !slices.ContainsFunc(shift, num.IsNaN) {
		return nil
	}
	kernels.Scale(shift, 0)
	return shift
}

// Len is the number of slices that stand in for the history.
func (h *History[T]) Len() int { return h.summary.Rows }

// Model returns the model of those slices. Its loadings are on the scale of the whole model's.
func (h *History[T]) Model() *tensor.CP[T] { return h.with(h.summary) }

func (h *History[T]) with(loadings blas.Matrix[T]) *tensor.CP[T] {
	own := loadings.Block(0, 0, loadings.Rows, len(h.sizes)).Clone()
	return &tensor.CP[T]{Weights: h.sizes, Factors: slices.Insert(slices.Clone(h.factors), h.mode, own)}
}

// slice sets dst to the slice with some loadings, in the given unit. Those on the remainder's terms may be left off.
func (h *History[T]) slice(ws *work.Space, dst, loadings []T, unit float64) {
	defer work.Scope(ws).End()
	weights := work.Copy(ws, h.sizes)
	kernels.Scale(weights, reciprocal(unit))
	kernels.Expand(ws, dst, weights, h.with(linalg.RowVector(loadings)).Factors)
	if more := work.Copy(ws, loadings[len(weights):]); len(more) > 0 {
		for r, w := range h.rest.Weights {
			more[r] *= num.From[T](w * reciprocal(unit))
		}
		kernels.Mul(ws, blas.NoTrans, blas.Trans, 1, linalg.RowVector(more), h.rest.Factors[1], 1, linalg.RowVector(dst))
	}
	if h.gaps != nil {
		kernels.Combine(dst, 1, dst, 1, h.gaps)
	}
}

// Join returns the tensor of the stand-ins and then the new slices, each weighed by its
// age, and a model of it to start from. scores are the new slices' loadings in [History.Model].
func (h *History[T]) Join(ws *work.Space, x *tensor.Dense[T], scores blas.Matrix[T]) (joined *tensor.Dense[T], start *tensor.CP[T], err error) {
	defer work.Scope(ws).End()
	old, n := h.Len(), scores.Rows
	loadings := blas.NewMatrix[T](old+n, h.summary.Cols, nil)
	loadings.RowRange(0, old).CopyFrom(h.summary)
	kernels.Scale(num.Floats(loadings.Data), h.ages.gain(h.ages.youngestOld()))
	loadings.Block(old, 0, n, scores.Cols).CopyFrom(scores)
	ageNew(h.ages, loadings.RowRange(old, n))
	start = h.with(loadings)
	shape := start.Shape()
	if joined, err = tensor.New[T](shape...); err != nil {
		return nil, nil, err
	}
	slice := work.Slice[T](ws, len(x.Data())/n)
	for i := 0; i < old+n && work.Err(ws) == nil; i++ {
		if i < old {
			h.slice(ws, slice, loadings.Row(i), 1)
		} else {
			eachRun(x.Data(), x.Shape(), h.mode, i-old, func(at int, run []T) { copy(slice[at:], run) })
			kernels.Scale(num.Floats(slice), h.ages.gain(h.ages.of(h.ages.old+i-old)))
		}
		eachRun(joined.Data(), shape, h.mode, i, func(at int, run []T) { copy(run, slice[at:]) })
	}
	return joined, start, work.Err(ws)
}
