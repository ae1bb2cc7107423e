package parafac2

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// realign sets A and H of the trial point afresh, from C and the data alone, and reports whether it could, and whether any sign changes.
// The least-squares profiles of each slice have the Gram matrix diag(a)ᴴ HᴴH diag(a). So their correlations
// are the same in all slices, but for the signs of a, which are chosen to make them agree.
func (w *walk[T]) realign() (made, changed bool) {
	const rounds = 3
	ws, at, next, rank := w.ws, w.at, w.trial, w.at.rank()
	defer work.Scope(ws).End()
	copy(next.all, at.all)
	correlations := w.correlations(next.a)
	if work.Err(ws) != nil {
		return false, false
	}
	square := func(i int) blas.Matrix[T] { return blas.NewMatrix(rank, rank, correlations.Row(i)) }
	clearest := 0
	for i := range correlations.Rows {
		if kernels.SumSquares(correlations.Row(i)) > kernels.SumSquares(correlations.Row(clearest)) {
			clearest = i
		}
	}
	mean, sum, turned := work.Clone(ws, square(clearest)), work.Matrix[T](ws, rank, rank), work.Matrix[T](ws, rank, rank)
	signs, conjugates := work.Matrix[T](ws, correlations.Rows, rank), work.Slice[T](ws, rank)
	for range rounds {
		sum.Zero()
		num.Conjugate(mean.Data)
		for i := range signs.Rows {
			kernels.Hadamard(turned.Data, correlations.Row(i), mean.Data)
			bestSigns(signs.Row(i), turned)
			copy(conjugates, signs.Row(i))
			num.Conjugate(conjugates)
			outer(turned.Data, signs.Row(i), conjugates)
			kernels.Hadamard(turned.Data, turned.Data, correlations.Row(i))
			kernels.Combine(sum.Data, 1, sum.Data, num.From[T](1/float64(signs.Rows)), turned.Data)
		}
		mean.CopyFrom(sum)
	}
	if linalg.Factor(next.h, mean, 1e-6) == 0 {
		return false, false
	}
	for r := range rank {
		clear(next.h.Row(r)[:r])
	}
	kernels.Hadamard(next.a.Data, next.a.Data, signs.Data)
	next.weigh(ws, next.normalize(ws))
	return true, !sameSigns(at.a, next.a)
}

// correlations takes those of each slice's least-squares profiles, as a row, and sets the profiles' norms.
func (w *walk[T]) correlations(norms blas.Matrix[T]) blas.Matrix[T] {
	ws, c, rank, guesses := w.ws, w.at.c, w.at.rank(), w.at.guesses
	all := work.Matrix[T](ws, norms.Rows, rank*rank)
	defer work.Scope(ws).End()
	dual, gram, inverse := work.Clone(ws, c), work.Matrix[T](ws, rank, rank), linalg.NewInverse[T](ws, rank)
	kernels.Gram(ws, gram, c)
	inverse.SetSafely(gram, 1e-10*linalg.Trace(gram))
	num.Conjugate(dual.Data)
	inverse.Apply(ws, dual, dual)
	scales := work.Slice[T](ws, rank)
	for i := 0; i < norms.Rows && work.Err(ws) == nil; i++ {
		frame := work.Scope(ws)
		profiles := work.Matrix[T](ws, w.problem.slices[i].Rows, rank)
		linalg.Product(ws, profiles, w.problem.scaled(ws, i, guesses), dual)
		guesses = guesses[len(w.problem.gaps[i]):]
		columnNorms(norms.Row(i), profiles)
		for r, norm := range norms.Row(i) {
			scales[r] = 1 / (norm + 1e-100)
		}
		kernels.ScaleColumns(profiles, profiles, scales, nil)
		kernels.Gram(ws, blas.NewMatrix(rank, rank, all.Row(i)), profiles)
		frame.End()
	}
	return all
}

// bestSigns seeks the signs s for which Σ s_p k_pq conj(s_q) is largest, one at a time.
func bestSigns[T num.Scalar](signs []T, k blas.Matrix[T]) {
	const sweeps = 3
	clear(signs)
	for range sweeps {
		for p := range signs {
			signs[p] = 0
			signs[p] = num.Phase(kernels.Dot(k.Row(p), signs))
		}
	}
}

// sameSigns reports whether two factors have about the same signs, but for those of whole rows and columns.
func sameSigns[T num.Scalar](a, b blas.Matrix[T]) bool {
	turn := func(i, r int) T { return num.Phase(a.At(i, r)) * num.Conj(num.Phase(b.At(i, r))) }
	for i := 1; i < a.Rows; i++ {
		for r := 1; r < a.Cols; r++ {
			if num.Real(turn(i, r)*turn(0, 0)*num.Conj(turn(i, 0)*turn(0, r))) < 0.9 {
				return false
			}
		}
	}
	return true
}
