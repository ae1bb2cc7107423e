package constraint

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/cpd/cpd/blas"
	public "github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
)

const rows, rank = 7, 3

// subproblem is the normal equations of a small factor, with each row's Γ written out.
type subproblem[T num.Scalar] struct {
	equations linalg.Normal[T]
	grams     []blas.Matrix[T]
	rhs       blas.Matrix[T]
}

func newSubproblem[T num.Scalar](seed uint64, weighted bool) (s subproblem[T]) {
	rng := num.NewRand(seed, 0)
	design := blas.NewMatrix(9, rank, ref.Normal[T](rng, 9*rank))
	kernels.Scale(design.Data, 1./3)
	s.rhs = blas.NewMatrix(rows, rank, ref.Normal[T](rng, rows*rank))
	var packed []T
	for range rows {
		own := design.Clone()
		for i := 0; weighted && i < own.Rows; i++ {
			kernels.Scale(own.Row(i), num.From[T](0.5+rng.Float64()))
		}
		s.grams = append(s.grams, ref.Mul(ref.Adjoint(own), own))
		for r := range rank {
			packed = append(packed, s.grams[len(s.grams)-1].Row(r)[r:]...)
		}
	}
	s.equations.Gram = s.grams[0].Clone()
	if weighted {
		s.equations.Packed = blas.NewMatrix(rows, len(packed)/rows, packed)
	}
	return s
}

// value is Σ xᴴΓx − 2 Re bᴴx over the rows, with the penalties, from their definitions.
func (s subproblem[T]) value(a blas.Matrix[T], l1, smooth float64) (sum float64) {
	for i, gram := range s.grams {
		for r, x := range a.Row(i) {
			for q, y := range a.Row(i) {
				sum += num.Real(num.Conj(x) * gram.At(r, q) * y)
			}
			sum += l1*num.Abs(x) - 2*num.Real(num.Conj(s.rhs.At(i, r))*x)
			if i >= 2 {
				sum += smooth * num.Abs2(x-2*a.At(i-1, r)+a.At(i-2, r))
			}
		}
	}
	return sum
}

func (s subproblem[T]) solve(all ...public.Constraint) blas.Matrix[T] {
	c, a := ref.Must(join[T](rows, rank, all)), s.rhs.Clone()
	c.Project(work.New(1), a)
	Solve(work.New(1), c, a, s.rhs, s.equations)
	return a
}

// byProximalGradient solves a convex subproblem the slow, plain way.
func (s subproblem[T]) byProximalGradient(l1, smooth float64, nonNeg bool) blas.Matrix[T] {
	const step = 0.02
	a := blas.NewMatrix[T](rows, rank, nil)
	for range 40000 {
		next := a.Clone()
		for i, gram := range s.grams {
			for r := range rank {
				slope := -s.rhs.At(i, r)
				for q := range rank {
					slope += gram.At(r, q) * a.At(i, q)
				}
				for centre, coefficient := range map[int]T{i - 1: 1, i: -2, i + 1: 1} {
					if smooth > 0 && centre > 0 && centre < rows-1 {
						slope += num.From[T](smooth) * coefficient * (a.At(centre-1, r) - 2*a.At(centre, r) + a.At(centre+1, r))
					}
				}
				x := a.At(i, r) - step*slope
				x = num.Phase(x) * num.From[T](max(num.Abs(x)-step*l1/2, 0))
				if nonNeg && num.Real(x) < 0 {
					x = 0
				}
				next.Set(i, r, x)
			}
		}
		kernels.Combine(a.Data, 1, a.Data, -1, next.Data)
		if ref.Norm(a.Data) < 1e-13 {
			return next
		}
		a = next
	}
	return a
}

func TestConvexSubproblems(t *testing.T) { ref.Both(t, testConvex[float64], testConvex[complex128]) }

func testConvex[T num.Scalar](t *testing.T) {
	for n := 1; n < 16; n++ {
		l1, smooth, nonNeg, weighted := 0.8*float64(n&1), 1.5*float64(n>>1&1), n&4 > 0, n&8 > 0
		all := []public.Constraint{public.L1(l1), public.Smooth(smooth)}
		if nonNeg {
			all = append(all, public.NonNeg{})
		}
		if n == 8 || nonNeg && num.IsComplex[T]() {
			continue
		}
		s := newSubproblem[T](uint64(n), weighted)
		ref.Close(t, fmt.Sprint(all, weighted), s.solve(all...).Data, s.byProximalGradient(l1, smooth, nonNeg).Data, 1e-7)
	}
}

// Every fit is constant on runs of neighbours, so trying all ways to cut finds the best.
func TestUnimodalRegression(t *testing.T) {
	rng := num.NewRand(1, 0)
	for trial := range 200 {
		v, nonNeg := ref.Normal[float64](rng, 1+trial%9), trial%2 == 0
		distance := func(x []float64) (sum float64) {
			for i := range x {
				sum += (x[i] - v[i]) * (x[i] - v[i])
			}
			return sum
		}
		least := math.Inf(1)
		for cuts := range 1 << (len(v) - 1) {
			fit := make([]float64, len(v))
			for from, to := 0, 1; to <= len(v); to++ {
				if to == len(v) || cuts>>(to-1)&1 == 1 {
					mean := stat.Mean(v[from:to], nil)
					if nonNeg {
						mean = max(mean, 0)
					}
					num.Fill(fit[from:to], mean)
					from = to
				}
			}
			if ref.HasOnePeak(fit) {
				least = min(least, distance(fit))
			}
		}
		got := slices.Clone(v)
		unimodalRegression(work.New(1), got, nonNeg)
		if !ref.HasOnePeak(got) || nonNeg && slices.Min(got) < 0 || distance(got) > least+1e-12 {
			t.Fatalf("%v became %v, at a distance of %g and not %g", v, got, distance(got), least)
		}
	}
}

// No rotation in a plane of two rows, and no change of a column's length, may do better.
func TestOrthogonalSubproblem(t *testing.T) {
	ref.Both(t, testOrthogonal[float64], testOrthogonal[complex128])
}

func testOrthogonal[T num.Scalar](t *testing.T) {
	for _, weighted := range []bool{false, true} {
		s := newSubproblem[T](1, weighted)
		a := s.solve(public.Orthogonal{})
		gram, value := ref.Mul(ref.Adjoint(a), a), s.value(a, 0, 0)
		for n := range rank * rank {
			if n/rank != n%rank && num.Abs(gram.Data[n]) > 1e-12 {
				t.Fatalf("the Gram matrix is %v", gram.Data)
			}
		}
		for n := range 2 * rows * rows {
			i, j, angle, b := n/2/rows, n/2%rows, 1e-3*float64(1-n%2*2), a.Clone()
			for r := range rank {
				if cos, sin := num.From[T](math.Cos(angle)), num.From[T](math.Sin(angle)); i != j {
					b.Set(i, r, cos*a.At(i, r)+sin*a.At(j, r))
					b.Set(j, r, cos*a.At(j, r)-sin*a.At(i, r))
				}
			}
			for x := 0; i == j && x < rows; x++ {
				b.Row(x)[i%rank] *= num.From[T](1 + angle)
			}
			if s.value(b, 0, 0) < value-1e-10 {
				t.Fatalf("weighted %v: move %d gains %g", weighted, n, value-s.value(b, 0, 0))
			}
		}
	}
}

func TestOrthogonalNonNegSubproblem(t *testing.T) {
	s, least := newSubproblem[float64](2, false), 0.0
	for owners := range 2187 { // every way to give each of 7 rows to one of 3 columns
		a := blas.NewMatrix[float64](rows, rank, nil)
		for i := range rows {
			r := owners % rank
			a.Set(i, r, max(s.rhs.At(i, r), 0)/s.grams[i].At(r, r))
			owners /= rank
		}
		least = min(least, s.value(a, 0, 0))
	}
	ref.Near(t, "value", s.value(s.solve(public.Orthogonal{}, public.NonNeg{}), 0, 0), least, 1e-12)
}

// With one column known, the rest is least squares in its length and the other columns.
func TestFixedSubproblem(t *testing.T) {
	s := newSubproblem[float64](3, true)
	known := ref.Column(s.rhs.Col(0))
	got, n := s.solve(public.Fixed[float64]{Columns: known}), rows*rank
	basis, hessian := blas.NewMatrix[float64](n, 1+n-rows, nil), blas.NewMatrix[float64](n, n, nil)
	for i, gram := range s.grams {
		hessian.Block(i*rank, i*rank, rank, rank).CopyFrom(gram)
		basis.Set(i*rank, 0, known.Data[i])
		basis.Set(i*rank+1, 1+2*i, 1)
		basis.Set(i*rank+2, 2+2*i, 1)
	}
	x := ref.Mul(ref.Adjoint(basis), ref.Column(s.rhs.Data))
	ref.Must(0, lapack.Solve(ref.Mul(ref.Adjoint(basis), ref.Mul(hessian, basis)), x))
	ref.Close(t, "factor", got.Data, ref.Mul(basis, x).Data, 1e-9)
}
