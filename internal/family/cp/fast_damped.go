package cp

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/tensor"
)

// fastSystem is that of fLM (Theorem 4.1 of Phan, Tichavský and Cichocki).
// The damped Hessian is G + Z K Zᴴ, where for each mode k
//
//	G V = V_k conj(Γ_k + μI),   Z F = A_k F_k,   K E = Σ_{m≠k} (Γ_km ∘ E_m)ᵀ.
//
// So its inverse is G⁻¹ − G⁻¹ Z B Zᴴ G⁻¹, with Ψ = Zᴴ G⁻¹ Z and
// B = K (I + ΨK)⁻¹ (variant a) = (K⁻¹ + Ψ)⁻¹ (variant b). The unknowns are a
// rank × rank matrix for each mode.
type fastSystem[T tensor.Scalar] struct {
	h         *segre.Hessian[T]
	hermitian bool
	blocks    *segre.Jacobi[T] // G⁻¹
	matrix    tensor.Matrix[T]
}

// dampedFast is fLM-a.
func (r *run[T]) dampedFast(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	return r.damped(p, newFastSystem[T](false))
}

// dampedHermitian is fLM-b.
func (r *run[T]) dampedHermitian(p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	return r.damped(p, newFastSystem[T](true))
}

// fastSystemEntries counts the matrix twice, as LAPACK gets a copy.
func fastSystemEntries(shape []int, rank int) float64 {
	return 2 * num.Abs2(float64(len(shape))*float64(rank)*float64(rank))
}

func newFastSystem[T tensor.Scalar](hermitian bool) func(*segre.Hessian[T]) dampedSystem[T] {
	return func(h *segre.Hessian[T]) dampedSystem[T] {
		n := len(h.At.Shape) * h.At.Rank * h.At.Rank
		return fastSystem[T]{h, hermitian, segre.NewJacobi(h), work.Matrix[T](h.At.Space(), n, n)}
	}
}

// part is mode k's matrix among the unknowns x.
func (s fastSystem[T]) part(x []T, k int) tensor.Matrix[T] {
	rank := s.h.At.Rank
	return blas.NewMatrix(rank, rank, x[k*rank*rank:])
}

func (s fastSystem[T]) SolveDamped(b segre.Stack[T], damping float64) bool {
	p, ws := s.h.At, s.h.At.Space()
	defer work.Scope(ws).End()
	s.blocks.Factor(damping)
	s.blocks.Solve(b, b)
	f := work.Slice[T](ws, s.matrix.Rows)
	for k, a := range p.Modes {
		linalg.Inner(ws, s.part(f, k), a, b.Modes[k])
	}
	if s.hermitian && s.invertible() {
		s.fillHermitian()
		if lapack.SolveHermitian(s.matrix, blas.NewMatrix(len(f), 1, f)) != nil {
			return false
		}
	} else {
		s.fillGeneral()
		if lapack.Solve(s.matrix, blas.NewMatrix(len(f), 1, f)) != nil {
			return false
		}
		f = s.couple(f)
	}
	for k, a := range p.Modes {
		s.blocks.Inverse(k).Apply(ws, s.part(f, k), s.part(f, k))
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, -1, a, s.part(f, k), 1, b.Modes[k])
	}
	return true
}

// couple takes K e.
func (s fastSystem[T]) couple(e []T) []T {
	p := s.h.At
	f, sum, term := work.Slice[T](p.Space(), len(e)), p.Square(), p.Square()
	for k := range p.Shape {
		clear(sum.Data)
		for m := range p.Shape {
			if m != k {
				kernels.Hadamard(term.Data, s.h.Gamma(k, m).Data, s.part(e, m).Data)
				kernels.Combine(sum.Data, 1, sum.Data, 1, term.Data)
			}
		}
		kernels.Transpose(s.part(f, k), blas.Trans, sum)
	}
	return f
}

// eachRowOfPsi shows visit the rows of Ψ in turn. Row (k, a, b) is zero outside
// mode k, and there it is the matrix C_k[a,c] (Γ_k + μI)⁻¹[b,d] over (c, d).
func (s fastSystem[T]) eachRowOfPsi(visit func(k int, row []T, psi tensor.Matrix[T])) {
	p, next := s.h.At, 0
	inverse, psi := p.Square(), p.Square()
	for k, gram := range p.Grams {
		linalg.SetIdentity(inverse)
		s.blocks.Inverse(k).Apply(p.Space(), inverse, inverse)
		num.Conjugate(inverse.Data)
		for a := range p.Rank {
			for b := range p.Rank {
				linalg.Product(nil, psi, blas.NewMatrix(p.Rank, 1, gram.Row(a)), inverse.RowRange(b, 1))
				clear(s.matrix.Row(next))
				visit(k, s.matrix.Row(next), psi)
				next++
			}
		}
	}
}

// fillGeneral builds I + ΨK.
func (s fastSystem[T]) fillGeneral() {
	flipped := s.h.At.Square()
	s.eachRowOfPsi(func(k int, row []T, psi tensor.Matrix[T]) {
		kernels.Transpose(flipped, blas.Trans, psi)
		for m := range s.h.At.Shape {
			if m != k {
				kernels.Hadamard(s.part(row, m).Data, flipped.Data, s.h.Gamma(k, m).Data)
			}
		}
	})
	linalg.AddDiagonal(s.matrix, 1)
}

// invertible reports whether K⁻¹ can be formed: it divides by every inner
// product of two columns.
func (s fastSystem[T]) invertible() bool {
	const smallestCosine = 1e-5
	for _, gram := range s.h.At.Grams {
		for i := range gram.Rows {
			for j, c := range gram.Row(i)[:i] {
				if num.Abs(c) <= smallestCosine*math.Sqrt(num.Real(gram.At(i, i)*gram.At(j, j))) {
					return false
				}
			}
		}
	}
	return true
}

// fillHermitian builds K⁻¹ + Ψ. K⁻¹ joins (k, i, j) to (m, j, i) with
// (1/(N−1) − δ_km) C_k[i,j] C_m[i,j] / Γ[i,j], for N modes.
func (s fastSystem[T]) fillHermitian() {
	p := s.h.At
	s.eachRowOfPsi(func(k int, row []T, psi tensor.Matrix[T]) { s.part(row, k).CopyFrom(psi) })
	gamma := p.Square()
	p.Gamma(gamma, -1, -1)
	for k, left := range p.Grams {
		for m, right := range p.Grams {
			scale := 1 / float64(len(p.Shape)-1)
			if k == m {
				scale--
			}
			for ij, g := range gamma.Data {
				entry := s.part(s.matrix.Row(k*len(gamma.Data)+ij), m).Row(ij % p.Rank)
				entry[ij/p.Rank] += num.From[T](scale) * left.Data[ij] * right.Data[ij] / g
			}
		}
	}
}
