package compress

import (
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// skeleton interpolates the fibres of one mode from their entries at some pivots.
type skeleton[T tensor.Scalar] struct {
	pivots []int
	// cardinal has a row for each pivot, which is 1 there and 0 at the others.
	cardinal tensor.Matrix[T]
	// basis is orthonormal rows. Its leading ones span the leading fibres that were added.
	basis tensor.Matrix[T]
}

// add is a step of Gaussian elimination with partial pivoting. It overwrites the fibre, and
// passes over one that is interpolated to within a negligible norm, or to rounding.
func (s *skeleton[T]) add(ws *work.Space, fibre []T, negligible float64) bool {
	defer work.Scope(ws).End()
	rank, row := len(s.pivots), linalg.RowVector(fibre)
	negligible = max(negligible, 16*num.Eps*kernels.Norm(fibre), 1e-300)
	along := work.Slice[T](ws, rank)
	if rank > 0 {
		for a, i := range s.pivots {
			along[a] = fibre[i]
		}
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, -1, linalg.RowVector(along), s.cardinal, 1, row)
	}
	for _, i := range s.pivots {
		fibre[i] = 0
	}
	norm := kernels.Norm(fibre)
	if !(norm > negligible) {
		return false
	}
	kernels.Scale(num.Floats(fibre), 1/norm)
	pivot := num.Largest(fibre)
	kernels.Scale(fibre, 1/fibre[pivot])
	for a := range rank {
		old := s.cardinal.Row(a)
		kernels.Combine(old, 1, old, -old[pivot], fibre)
	}
	s.pivots, s.cardinal = append(s.pivots, pivot), withRow(s.cardinal, fibre)

	for pass := 0; pass < 2 && rank > 0; pass++ {
		kernels.Mul(ws, blas.NoTrans, blas.ConjTrans, 1, row, s.basis, 0, linalg.RowVector(along))
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, -1, linalg.RowVector(along), s.basis, 1, row)
	}
	kernels.Scale(num.Floats(fibre), 1/kernels.Norm(fibre))
	s.basis = withRow(s.basis, fibre)
	return true
}

func withRow[T tensor.Scalar](m tensor.Matrix[T], row []T) tensor.Matrix[T] {
	return blas.NewMatrix(m.Rows+1, len(row), append(m.Data, row...))
}

// interpolant returns the model that agrees with the tensor where pivots cross, with orthonormal factors.
func (c *cross[T]) interpolant() (*tensor.Tucker[T], error) {
	if err := c.growCore(); err != nil {
		return nil, err
	}
	defer work.Scope(c.ws).End()
	model := &tensor.Tucker[T]{Core: c.core.Clone()}
	core, ranks := model.Core.Data(), c.ranks()
	turned := work.Slice[T](c.ws, len(core))
	for k, m := range c.modes {
		factor, coordinates := blas.NewMatrix[T](c.shape[k], ranks[k], nil), work.Matrix[T](c.ws, ranks[k], ranks[k])
		kernels.Transpose(factor, blas.Trans, m.basis)
		kernels.Mul(c.ws, blas.NoTrans, blas.ConjTrans, 1, m.cardinal, m.basis, 0, coordinates)
		kernels.ModeProduct(c.ws, turned, core, ranks, k, blas.Trans, coordinates)
		copy(core, turned)
		model.Factors = append(model.Factors, factor)
	}
	return model, work.Err(c.ws)
}

// growCore reads the entries that new pivots add to the core.
func (c *cross[T]) growCore() error {
	ranks, had := c.ranks(), make([]int, len(c.shape))
	var old []T
	if c.core != nil {
		old, had = c.core.Data(), c.core.Shape()
	}
	core, err := tensor.New[T](ranks...)
	if err != nil {
		return err
	}
	index, last := make([]int, len(ranks)), len(ranks)-1
	for offset := 0; offset < len(core.Data()); offset += ranks[last] {
		row, known := core.Data()[offset:][:ranks[last]], had[last]
		for k, a := range num.Unravel(offset, ranks) {
			index[k] = c.modes[k].pivots[a]
			if a >= had[k] {
				known = 0
			}
		}
		old = old[copy(row[:known], old):]
		for a := known; a < len(row); a++ {
			index[last] = c.modes[last].pivots[a]
			if err := c.along(row[a:a+1], index, last); err != nil {
				return err
			}
		}
	}
	c.core = core
	return nil
}

// zeroTucker has ranks of one, and flat factors.
func zeroTucker[T tensor.Scalar](shape []int) (*tensor.Tucker[T], error) {
	core, err := tensor.New[T](slices.Repeat([]int{1}, len(shape))...)
	model := &tensor.Tucker[T]{Core: core}
	for _, n := range shape {
		flat := blas.NewMatrix[T](n, 1, nil)
		num.Fill(flat.Data, 1)
		kernels.Scale(num.Floats(flat.Data), 1/kernels.Norm(flat.Data))
		model.Factors = append(model.Factors, flat)
	}
	return model, err
}
