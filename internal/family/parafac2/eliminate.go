package parafac2

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// factors is a damped [system] of which some unknowns are held, ready to solve. The rows of A are eliminated
// one by one. So are those of C, which leaves G a covariance FᵀF: as G₀ + Fᵀt, it costs ‖t‖².
type factors struct {
	free     []float64 // 1 for each unknown that may move, and 0 for one that is held
	ownRoots matrix    // the Cholesky factor of each block of A
	schur    matrix    // of the shared unknowns, with A eliminated
	spread   matrix    // F
	root     matrix    // the Cholesky factor of the system of δH and t
	inverses []matrix  // of Γ on the free entries, for each row of C; rows that are alike share one
}

// factor reports whether the matrix plus damping is positive definite.
func (s *system[T]) factor(damping float64, free []float64) bool {
	ws, width, half := s.ws, s.gamma.Rows, s.spread.Rows
	defer work.Scope(ws).End()
	s.free = free
	reduced := work.Clone(ws, s.border)
	for at := 0; at < s.own.Rows; at += width {
		root, border := s.ownRoots.RowRange(at, width), reduced.RowRange(at, width)
		if !factorFree(root, s.own.RowRange(at, width), damping, free[at:at+width]) {
			return false
		}
		for r, f := range free[at : at+width] {
			if f == 0 {
				clear(border.Row(r))
			}
		}
		kernels.SolveLower(root, border)
	}
	s.schur.CopyFrom(s.shared)
	for at, block := 0, 64*width; at < reduced.Rows && work.Err(ws) == nil; at += block {
		rows := reduced.RowRange(at, min(block, reduced.Rows-at))
		kernels.Mul(ws, blas.Trans, blas.NoTrans, -1, rows, rows, 1, s.schur)
	}
	if !s.factorColumns(damping) || work.Err(ws) != nil {
		return false
	}
	turned := work.Clone(ws, s.schur)
	linalg.Product(ws, turned.RowRange(half, half), s.spread, s.schur.RowRange(half, half))
	s.root.CopyFrom(turned)
	kernels.Mul(ws, blas.NoTrans, blas.Trans, 1, turned.Block(0, half, 2*half, half), s.spread, 0, s.root.Block(0, half, 2*half, half))
	linalg.AddDiagonal(s.root.Block(0, 0, half, half), damping)
	linalg.AddDiagonal(s.root.Block(half, half, half, half), 1)
	return kernels.Cholesky(ws, s.root) > 0
}

// factorFree sets root to the Cholesky factor of a damped block, with the identity for the entries that are held.
func factorFree(root, block matrix, damping float64, free []float64) bool {
	for r, f := range free {
		kernels.Hadamard(root.Row(r), block.Row(r), free)
		if f == 0 {
			clear(root.Row(r))
		}
		root.Row(r)[r] += f*damping + (1 - f)
	}
	return kernels.Cholesky(nil, root) > 0
}

// factorColumns finds the inverse for each row of C, and F. Only real entries are ever held.
func (s *system[T]) factorColumns(damping float64) bool {
	ws, width, rank := s.ws, s.gamma.Rows, s.rank
	type kind struct{ inverse, gram matrix } // of rows that hold the same entries: gram is that of their rows of Q
	var kinds []kind
	known, free := map[string]int{}, realView(s.t.view(s.free, rank).c)
	root, basis := work.Matrix[float64](ws, width, width), realView(s.basis)
	s.inverses = s.inverses[:0]
	for k := range free.Rows {
		n, ok := known[string(num.Bytes(free.Row(k)))]
		if !ok {
			if !factorFree(root, s.gamma, damping, free.Row(k)) {
				return false
			}
			inverse, lower := blas.NewMatrix[float64](width, width, nil), work.Matrix[float64](ws, width, width)
			linalg.SetIdentity(lower)
			kernels.ScaleColumns(lower, lower, free.Row(k), nil)
			kernels.SolveLower(root, lower)
			kernels.Gram(ws, inverse, lower)
			n, known[string(num.Bytes(free.Row(k)))] = len(kinds), len(kinds)
			kinds = append(kinds, kind{inverse, blas.NewMatrix(rank, rank, work.Zeros[float64](ws, rank*rank))})
		}
		s.inverses = append(s.inverses, kinds[n].inverse)
		if !num.IsComplex[T]() {
			kernels.Mul(ws, blas.Trans, blas.NoTrans, 1, basis.RowRange(k, 1), basis.RowRange(k, 1), 1, kinds[n].gram)
		}
	}
	if len(kinds) == 1 {
		kinds[0].gram.Zero()
		linalg.AddDiagonal(kinds[0].gram.Block(0, 0, rank, min(rank, free.Rows)), 1)
	}
	s.spread.Zero()
	for _, c := range kinds {
		for j := range s.spread.Rows {
			for l, weight := range c.gram.Row(j / width) {
				row := s.spread.Row(j)[l*width:][:width]
				kernels.Combine(row, 1, row, weight, c.inverse.Row(j%width))
			}
		}
	}
	for j := range s.spread.Rows { // G is confined where entries are held
		s.spread.Row(j)[j] = s.spread.At(j, j)*(1+64*num.Eps) + 1e-30
	}
	if kernels.Cholesky(ws, s.spread) == 0 {
		return false
	}
	for j := range s.spread.Rows {
		clear(s.spread.Row(j)[:j])
	}
	return true
}

// solve overwrites x with the solution for the right-hand side x, which is zero where an unknown is held.
func (s *system[T]) solve(x []float64) {
	ws, half := s.ws, s.spread.Rows
	defer work.Scope(ws).End()
	v := s.t.view(x, s.rank)
	a, rhs := num.Floats(v.a.Data), work.Zeros[float64](ws, 2*half)
	copy(rhs, num.Floats(v.h.Data))
	addProduct(ws, rhs, -1, blas.Trans, s.border, s.solveLoadings(work.Copy(ws, a)))
	columns := work.Clone(ws, v.c)
	s.solveColumns(columns, v.c)
	v.h.Zero()
	z, rest, step := s.reduce(v.h, columns), work.Copy(ws, rhs), work.Zeros[float64](ws, 2*half)
	addProduct(ws, rest, -1, blas.Trans, s.schur, z)
	copy(step, rest[:half])
	addProduct(ws, step[half:], 1, blas.NoTrans, s.spread, rest[half:])
	kernels.SolveCholesky(s.root, step)
	copy(z, step[:half])
	addProduct(ws, z[half:], 1, blas.Trans, s.spread, step[half:])

	copy(num.Floats(v.h.Data), z)
	addProduct(ws, a, -1, blas.NoTrans, s.border, z)
	s.solveLoadings(a)
	addProduct(ws, rhs, -1, blas.Trans, s.schur, z)
	_, force := s.halves(rhs)
	columns.CopyFrom(v.c)
	kernels.Mul(ws, blas.NoTrans, blas.NoTrans, 1, s.basis, force, 1, columns)
	s.solveColumns(v.c, columns)
}

func (s *system[T]) solveLoadings(a []float64) []float64 {
	kernels.Hadamard(a, a, s.free[:len(a)])
	for at, width := 0, s.gamma.Rows; at < len(a); at += width {
		kernels.SolveCholesky(s.ownRoots.RowRange(at, width), a[at:at+width])
	}
	return a
}

func (s *system[T]) solveColumns(dst, rhs blas.Matrix[T]) {
	for from, to := 0, 0; from < rhs.Rows; from = to {
		for to < rhs.Rows && &s.inverses[to].Data[0] == &s.inverses[from].Data[0] {
			to++
		}
		linalg.Product(s.ws, realView(dst).RowRange(from, to-from), realView(rhs).RowRange(from, to-from), s.inverses[from])
	}
}
