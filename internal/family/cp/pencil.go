package cp

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/tensor"
)

const (
	pencils      = 3    // tried in one start; the best fit is kept
	pencilSlices = 4    // leading slices that they are mixed from
	negligible   = 1e-7 // a relative singular value that counts as zero
)

// pencilStart is the GEVD start. With the tensor compressed to the rank in two
// modes, its slices along the others are A D Bᵀ for diagonal D. So for two of
// them the eigenvectors of S₁⁻ᵀS₂ᵀ are the rows of A⁻¹, and each of those
// contracts the tensor to one term's outer product of the other modes.
func (r *run[T]) pencilStart(p *segre.Point[T], entries []T) error {
	if p.Rank == 1 {
		return r.hosvdStart(p, entries)
	}
	modes := work.Range(r.ws, len(r.Shape))
	slices.SortStableFunc(modes, func(a, b int) int { return cmp.Compare(r.Shape[b], r.Shape[a]) })
	if r.Shape[modes[1]] < p.Rank || len(modes) < 3 || r.Shape[modes[2]] < 2 {
		return fmt.Errorf("%w: gevd needs two modes of at least the rank, %d, and a third of at least 2; the shape is %v", family.ErrStart, p.Rank, r.Shape)
	}
	basis, stack, err := r.leadingSlices(entries, modes, p.Rank)
	if err != nil {
		return err
	}
	trial, lowest := p.Similar(), math.Inf(1)
	for attempt := range pencils {
		var duals tensor.Matrix[T]
		duals, err = r.diagonalize(stack, p.Rank, attempt)
		if err != nil {
			continue
		}
		r.termsFromDuals(trial, entries, modes[0], basis, duals)
		if f := r.objective.Value(trial).F; f < lowest {
			lowest = f
			p.CopyFrom(trial)
		}
		if stack.Rows == 2 || lowest < 1e-20 { // there is no other pencil, or no need of one
			break
		}
	}
	if math.IsInf(lowest, 1) {
		return cmp.Or(err, fmt.Errorf("%w: gevd found no finite model", family.ErrStart))
	}
	return nil
}

// leadingSlices compresses the first two of the given modes to the rank. It
// returns the first one's basis, and the dominant slices, one in each row.
func (r *run[T]) leadingSlices(entries []T, modes []int, rank int) (basis, stack tensor.Matrix[T], err error) {
	if modes[0] != 0 || modes[1] != 1 {
		x, err := tensor.FromSlice(entries, r.Shape...)
		if err == nil {
			x, err = x.Permute(modes...)
		}
		if err != nil {
			return basis, stack, err
		}
		entries = x.Data()
	}
	n, m := r.Shape[modes[0]], r.Shape[modes[1]]
	res, err := r.compress(entries, work.KeepAll(r.ws, n, m, len(entries)/n/m), compress.Options{
		Ranks: work.KeepAll(r.ws, rank, rank, pencilSlices), Order: work.Range(r.ws, 3), Method: compress.Randomized,
	})
	if err != nil {
		return basis, stack, err
	}
	depth := 0
	for k, values := range res.SingularValues {
		depth = 0
		for depth < res.Tucker.Factors[k].Cols && values[depth] > negligible*values[0] {
			depth++
		}
		if want := []int{rank, rank, 2}[k]; depth < want {
			return basis, stack, fmt.Errorf("%w: gevd needs a rank of %d in mode %d, and the tensor has %d there", family.ErrStart, want, modes[k], depth)
		}
	}
	core := res.Tucker.Core.Data()
	stack = work.Matrix[T](r.ws, depth, rank*rank)
	kernels.Transpose(stack, blas.Trans, blas.NewMatrix(rank*rank, len(core)/(rank*rank), core).Block(0, 0, rank*rank, depth))
	return res.Tucker.Factors[0], stack, nil
}

// diagonalize returns the transposed inverse of the first mode's factor, from
// a pencil of the slices: at first the two leading ones, and then random mixes.
func (r *run[T]) diagonalize(stack tensor.Matrix[T], rank, attempt int) (tensor.Matrix[T], error) {
	mix, pair := work.Matrix[T](r.ws, 2, stack.Rows), work.Matrix[T](r.ws, 2, stack.Cols)
	num.FillNormal(r.rng, mix.Data)
	if attempt == 0 { // a turn within the leading plane keeps the first slice regular
		mix.Block(0, 2, 2, mix.Cols-2).Zero()
	}
	linalg.Product(r.ws, pair, mix, stack)
	first, second := work.Matrix[T](r.ws, rank, rank), work.Matrix[T](r.ws, rank, rank)
	kernels.Transpose(first, blas.Trans, blas.NewMatrix(rank, rank, pair.Row(0)))
	kernels.Transpose(second, blas.Trans, blas.NewMatrix(rank, rank, pair.Row(1)))
	if err := lapack.Solve(first, second); err != nil {
		return first, startError(err)
	}
	values, vectors := work.Slice[complex128](r.ws, rank), work.Matrix[T](r.ws, rank, rank)
	if err := lapack.EigenInto(values, vectors, second); err != nil {
		return first, startError(err)
	}
	// Noise turns close eigenvalues into a conjugate pair, whose real plane is
	// still a good start. With only two slices, though, the pair is a proof.
	if !num.IsComplex[T]() && stack.Rows == 2 && slices.ContainsFunc(values, func(z complex128) bool { return imag(z) != 0 }) {
		return first, fmt.Errorf("%w: the pencil has complex eigenvalues, so no real decomposition of rank %d is exact", family.ErrStart, rank)
	}
	kernels.Gram(r.ws, first, vectors)
	if kernels.Cholesky(nil, first) < negligible {
		return first, fmt.Errorf("%w: the pencil cannot be diagonalised, as when the tensor has no best fit of rank %d", family.ErrStart, rank)
	}
	return vectors, nil
}

func startError(err error) error {
	if errors.Is(err, lapack.ErrNeedsCgo) {
		return err
	}
	return fmt.Errorf("%w: the pencil of gevd failed: %w", family.ErrStart, err)
}

// termsFromDuals fills p from vectors that each annihilate all but one term in a mode.
func (r *run[T]) termsFromDuals(p *segre.Point[T], entries []T, mode int, basis, duals tensor.Matrix[T]) {
	defer work.Scope(r.ws).End()
	num.Conjugate(duals.Data)
	full := work.Matrix[T](r.ws, basis.Rows, p.Rank)
	linalg.Product(r.ws, full, basis, duals)
	separated := work.Slice[T](r.ws, len(entries)/basis.Rows*p.Rank)
	kernels.ModeProduct(r.ws, separated, entries, r.Shape, mode, blas.ConjTrans, full)

	rest := slices.Delete(work.KeepAll(r.ws, r.Shape...), mode, mode+1)
	inner := num.Product(r.Shape[mode+1:])
	terms := blas.NewMatrix(len(separated)/p.Rank/inner, p.Rank*inner, separated)
	term, vectors := work.Matrix[T](r.ws, terms.Rows, inner), data.NewStack[T](r.ws, rest, 1)
	for i := range p.Rank {
		term.CopyFrom(terms.Block(0, i*inner, terms.Rows, inner))
		fitRankOne(r.ws, vectors.Modes, term.Data, rest, 2)
		for k, v := range vectors.Modes {
			if k >= mode {
				k++
			}
			p.Modes[k].Block(0, i, v.Rows, 1).CopyFrom(v)
		}
	}
	p.Modes[mode].CopyFrom(full)
	p.Normalize()
	r.objective.FitMode(p, mode)
}

// fitRankOne sets vectors to the unit vectors of a rank-one approximation of
// x, by power sweeps from its largest entry.
func fitRankOne[T tensor.Scalar](ws *work.Space, vectors []tensor.Matrix[T], x []T, shape []int, sweeps int) {
	offset := num.Largest(x)
	for k := len(shape) - 1; k >= 0; k-- {
		vectors[k].Zero()
		vectors[k].Data[offset%shape[k]] = 1
		offset /= shape[k]
	}
	for range sweeps {
		kernels.Sweep(ws, x, vectors, func(k int, image tensor.Matrix[T]) {
			if weight := kernels.Norm(image.Data); weight > 1e-300 {
				kernels.Combine(vectors[k].Data, num.From[T](1/weight), image.Data, 0, image.Data)
			}
		})
	}
}
