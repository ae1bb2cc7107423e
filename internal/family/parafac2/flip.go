package parafac2

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// flipSigns changes the signs of single loadings where that gains clearly more than noise could, and reports whether it
// changed any. No small step does so: a slice's profile turns round as its loading passes zero, so the error has a ridge there.
func (w *walk[T]) flipSigns() bool {
	ws, at, rank := w.ws, w.at, w.at.rank()
	if rank == 1 || w.problem.NonNegSlices {
		return false
	}
	defer work.Scope(ws).End()
	least := w.clearGain()
	copy(w.trial.all, at.all)
	columns, scaled, u := work.Matrix[T](ws, rank, at.c.Rows), work.Matrix[T](ws, rank, rank), work.Matrix[T](ws, rank, rank)
	kernels.Transpose(columns, blas.Trans, at.c)
	guesses, flipped := at.guesses, false
	for i := 0; i < len(w.problem.slices) && work.Err(ws) == nil; i++ {
		frame := work.Scope(ws)
		x, a := w.problem.scaled(ws, i, guesses), w.trial.a.Row(i)
		guesses = guesses[len(w.problem.gaps[i]):]
		seen, v, small := work.Matrix[T](ws, rank, x.Rows), work.Matrix[T](ws, rank, rank), work.Matrix[T](ws, rank, rank)
		kernels.Mul(ws, blas.NoTrans, blas.ConjTrans, 1, columns, x, 0, seen)
		for r, value := range svd(ws, u, seen) { // the rows matter only up to a rotation
			kernels.Scale(u.Row(r), num.From[T](value))
		}
		inner := work.Matrix[T](ws, rank, columns.Cols)
		misfit := func() float64 { // less the slice's own squared norm
			kernels.ScaleColumns(scaled, at.h, a, nil)
			linalg.Product(ws, inner, scaled, columns)
			kernels.Mul(ws, blas.NoTrans, blas.ConjTrans, 1, scaled, u, 0, small)
			return kernels.SumSquares(inner.Data) - 2*polar(ws, v, small)
		}
		best := misfit()
		for r := range rank {
			a[r] = -a[r]
			if f := misfit(); f < best-least {
				best, flipped = f, true
			} else {
				a[r] = -a[r]
			}
		}
		frame.End()
	}
	if flipped {
		w.evaluate(w.trial)
		flipped = w.trial.value.F < at.value.F
	}
	if flipped {
		w.Accept()
	}
	return flipped
}

// flipAndRefit is [walk.flipSigns] for a wrong sign to which the other factors have bent, so that changing it alone gains
// nothing. It tries each term of the slices whose overlaps are furthest from the model's. That is too slow for every
// start on a core, and is left to the best one's refinement.
func (w *walk[T]) flipAndRefit() bool {
	const suspects, few = 4, 10 // slices for each term, beyond which no single one bends the rest
	rank := w.at.rank()
	if rank == 1 || rank > w.problem.columns() || w.problem.NonNegSlices || w.problem.core || len(w.problem.slices) > few*rank || w.Value().F <= w.clearGain() {
		return false
	}
	defer work.Scope(w.ws).End()
	misfits := w.misfits()
	for range suspects {
		i := num.Largest(misfits)
		for r := 0; r < rank && misfits[i] > 0 && work.Err(w.ws) == nil; r++ {
			if w.gainsByFlip(i, r) {
				w.moveToTrial()
				return true
			}
		}
		misfits[i] = 0
	}
	return false
}

// misfits takes each slice's squared residual within the span of C, which profiles of any overlaps would remove.
// It is 0 where the noise, as the rest of the slice's residual shows it, could explain it.
func (w *walk[T]) misfits() []float64 {
	const chance, more = 2, 10 // times its degrees of freedom, and variances beyond
	ws, rank := w.ws, w.at.rank()
	misfits := work.Zeros[float64](ws, len(w.problem.slices))
	defer work.Scope(ws).End()
	basis := work.Clone(ws, w.at.c)
	num.Conjugate(basis.Data)
	linalg.Orthonormalize(ws, basis)
	w.problem.eachResidual(ws, w.at, func(i int, _, residual blas.Matrix[T]) {
		image := work.Matrix[T](ws, residual.Rows, rank)
		linalg.Product(ws, image, residual, basis)
		inside := kernels.SumSquares(image.Data)
		variance := (kernels.SumSquares(residual.Data) - inside) / float64(max(residual.Rows*(w.problem.columns()-rank), 1))
		if inside > variance*float64(chance*rank*(rank-1)/2+more) {
			misfits[i] = inside
		}
	})
	return misfits
}

// gainsByFlip sets the trial point to where a few steps lead after a change of one loading's sign, and reports whether that is clearly better.
func (w *walk[T]) gainsByFlip(slice, term int) bool {
	const steps = 3
	defer work.Scope(w.ws).End()
	start := w.problem.view(work.Copy(w.ws, w.at.floats()), w.at.rank())
	start.a.Row(slice)[term] *= -1
	other := w.problem.walkFrom(w.ws, start)
	other.shrink(w.shrinkage, false)
	other.descend(other.briefly(steps), LM)
	copy(w.trial.all, other.at.all)
	return other.Value().F < w.Value().F-w.clearGain()
}

// clearGain is more than a change of sign could gain from noise, or from rounding.
func (w *walk[T]) clearGain() float64 {
	const variances = 10 // of an entry
	return variances*w.at.value.Error()/float64(w.problem.entries) + 1e-14
}
