package kernels

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
)

const rounding = 1e-13

// source makes random operands against guard pages.
type source[T blas.Scalar] struct {
	*testing.T
	*rand.Rand
}

func (s source[T]) slice(n int) []T {
	x := num.View[T](ref.Guarded[float64](s.T, n*num.Words[T](), s.IntN(4) > 0))
	num.FillNormal(s.Rand, x)
	return x
}

// matrix has padding between its rows, but none after the last.
func (s source[T]) matrix(rows, cols int) blas.Matrix[T] {
	stride := cols + s.IntN(3)
	return blas.Matrix[T]{Rows: rows, Cols: cols, Stride: stride, Data: s.slice((rows-1)*stride + cols)}
}

func (s source[T]) operand(op blas.Op, rows, cols int) blas.Matrix[T] {
	if op == blas.NoTrans {
		return s.matrix(rows, cols)
	}
	return s.matrix(cols, rows)
}

func (s source[T]) factors(shape []int, rank int) (factors []blas.Matrix[T]) {
	for _, n := range shape {
		factors = append(factors, s.matrix(n, rank))
	}
	return factors
}

// twin copies m with its padding, so that comparing Data finds stray writes.
func twin[T blas.Scalar](m blas.Matrix[T]) blas.Matrix[T] {
	m.Data = slices.Clone(m.Data)
	return m
}

// everywhere runs a test on real and on complex data at every level.
func everywhere(t *testing.T, onReal func(source[float64]), onComplex func(source[complex128])) {
	for _, level := range Levels() {
		t.Run(string(level), func(t *testing.T) {
			defer current.Store(current.Load())
			if err := SetLevel(level); err != nil {
				t.Fatal(err)
			}
			onReal(source[float64]{t, num.NewRand(1, 0)})
			t.Run("complex", func(t *testing.T) { onComplex(source[complex128]{t, num.NewRand(2, 0)}) })
		})
	}
}

func TestSetLevelRefusesUnknown(t *testing.T) {
	before := CurrentLevel()
	if err := SetLevel("mmx"); !errors.Is(err, ErrLevel) || CurrentLevel() != before {
		t.Fatalf("error %v, level %v", err, CurrentLevel())
	}
}

func TestVectors(t *testing.T) { everywhere(t, testVectors[float64], testVectors[complex128]) }

func testVectors[T blas.Scalar](s source[T]) {
	for n := 1; n < 3*longestRun; n += 1 + n/80*n {
		x, y, dst := s.slice(n), s.slice(n), s.slice(n)
		ref.Near(s, "dot", num.Abs(Dot(x, y)-dotTwin(x, y)), 0, rounding*float64(n))
		ref.Near(s, "norm", Norm(x)/ref.Norm(x), 1, rounding)

		want := make([]T, n)
		for _, by := range [][]T{{2, -3}, s.slice(2)} {
			Combine(dst, by[0], x, by[1], y)
			combineTwin(want, by[0], x, by[1], y)
			ref.Close(s, "combine", dst, want, rounding)
		}
		Hadamard(dst, x, y)
		for i := range want {
			want[i] = x[i] * y[i]
		}
		ref.Close(s, "hadamard", dst, want, rounding)

		y[s.IntN(n)] = num.FromComplex[T](complex(math.NaN(), math.NaN()))
		copy(want, x)
		ref.Near(s, "squares", Subtract(x, y), subtractTwin(num.Floats(want), num.Floats(y)), rounding*float64(n))
		ref.Close(s, "difference", x, want, 0)
	}
}

func TestNormAtExtremeScales(t *testing.T) {
	for _, scale := range []float64{1e200, 1e-200, 0x1p-1070} {
		ref.Near(t, "norm", Norm([]float64{3 * scale, -4 * scale})/scale, 5, 1e-15)
	}
}

func TestColumns(t *testing.T) { everywhere(t, testColumns[float64], testColumns[complex128]) }

func testColumns[T blas.Scalar](s source[T]) {
	for cols := 1; cols < 36; cols++ {
		rows := 1 + s.IntN(9)
		dst, src, u := s.matrix(rows, cols), s.matrix(rows, cols), s.slice(cols)
		for _, keep := range [][]T{nil, s.slice(cols)} {
			want := twin(dst)
			ScaleColumns(dst, src, u, keep)
			scaleColumnsTwin(want, src, u, keep)
			ref.Close(s, "scaled columns", dst.Data, want.Data, rounding)
		}
		want := slices.Clone(u)
		AddColumnDots(u, dst, src)
		addColumnDotsTwin(want, dst, src)
		ref.Close(s, "column dots", u, want, rounding)
	}
}

func TestMul(t *testing.T) { everywhere(t, testMul[float64], testMul[complex128]) }

func testMul[T blas.Scalar](s source[T]) {
	sizes := [][3]int{{250, 70, 330}, {100, 9, 1100}, {30, 600, 300}}
	for m := 1; m <= 14; m++ { // every tile shape and tail
		for n := 1; n <= 34; n++ {
			sizes = append(sizes, [3]int{m, n, 1 + s.IntN(20)})
		}
	}
	ws := NewWorkspace(3)
	for _, size := range sizes {
		for _, ops := range [][2]blas.Op{{blas.NoTrans, blas.NoTrans}, {blas.ConjTrans, blas.NoTrans}, {blas.NoTrans, blas.ConjTrans}, {blas.Trans, blas.Trans}} {
			if i := slices.Index(ops[:], blas.ConjTrans); i >= 0 && s.IntN(3) == 0 {
				ops[i] = blas.Trans
			}
			a, b, c := s.operand(ops[0], size[0], size[2]), s.operand(ops[1], size[2], size[1]), s.matrix(size[0], size[1])
			beta := float64(s.IntN(2)) / 2
			if beta == 0 {
				c.Data[0] = num.From[T](math.NaN())
			}
			want := twin(c)
			Mul(ws, ops[0], ops[1], -1.5, a, b, beta, c)
			mulTwin(ops[0], ops[1], -1.5, a, b, beta, want)
			ref.Close(s, fmt.Sprint("product ", size, ops), c.Data, want.Data, rounding)
		}
	}
}

func TestCholesky(t *testing.T) { everywhere(t, testCholesky[float64], testCholesky[complex128]) }

func testCholesky[T blas.Scalar](s source[T]) {
	for _, n := range []int{1, 2, 3, 4, 5, 6, 7, 8, 9, 17, 47, 48, 49, 101, 210} {
		root, u := s.matrix(2*n, n), s.matrix(n, n)
		a := ref.Mul(ref.Adjoint(root), root)
		Gram(nil, u, root)
		ref.Close(s, "gram", u.Clone().Data, a.Data, rounding)

		want := a.Clone()
		ref.Near(s, "smallest pivot", Cholesky(NewWorkspace(2), u), choleskyTwin(want), 1e-11)
		for i := range n {
			ref.Close(s, "factor", u.Row(i)[i:], want.Row(i)[i:], 1e-12)
			clear(want.Row(i)[:i])
		}
		x := s.slice(n)
		right := slices.Clone(x)
		SolveCholesky(u, x)
		ref.Close(s, "solution", ref.Mul(a, ref.Column(x)).Data, right, 1e-12)

		b := s.matrix(n, 1+s.IntN(20))
		before := b.Clone()
		SolveLower(u, b)
		ref.Close(s, "triangular solution", ref.Mul(ref.Adjoint(want), b).Data, before.Data, 1e-12)

		a.Set(n-1, n-1, -1)
		ref.Near(s, "pivot of an indefinite matrix", Cholesky(nil, a), 0, 0)
	}
}

func (s source[T]) shapes() [][]int {
	shapes := [][]int{{1, 1}, {3, 2700}, {2, 60, 1}, {70, 61, 53}, {600, 2, 3}, {2, 3, 2, 1, 3, 2, 2, 3}, {3, 5, 1200}, {2, 41, 1013}, {70, 1100}}
	for range 25 {
		shape := make([]int, 2+s.IntN(4))
		for k := range shape {
			shape[k] = 1 + s.IntN([]int{70, 19, 9, 6}[len(shape)-2])
		}
		shapes = append(shapes, shape)
	}
	return shapes
}

func TestModes(t *testing.T) { everywhere(t, testModes[float64], testModes[complex128]) }

func testModes[T blas.Scalar](s source[T]) {
	for i, shape := range s.shapes() {
		ws, x := NewWorkspace(1+i%2*2), s.slice(num.Product(shape))
		for mode, n := range shape {
			op := []blas.Op{blas.NoTrans, blas.Trans, blas.ConjTrans}[s.IntN(3)]
			m := s.operand(op, 1+s.IntN(30), n)
			if n > 32 && num.Product(shape[mode+1:]) > 2*widestBand { // a swept product
				m = s.operand(op, 16+s.IntN(15), n)
			}
			want, _ := ref.ModeProduct(x, shape, mode, ref.Apply(op, m))
			got := s.slice(len(want))
			ModeProduct(ws, got, x, shape, mode, op, m)
			ref.Close(s, fmt.Sprint("mode product ", shape, mode), got, want, rounding)
			u := ref.Adjoint(ref.Apply(op, m))
			reduced := slices.Replace(slices.Clone(shape), mode, mode+1, u.Cols)
			cross := s.matrix(n, u.Cols)
			ref.Near(s, "squares", ModePower(ws, cross, x, shape, mode, u), SumSquares(x), rounding*SumSquares(x))
			ref.Close(s, "power step", cross.Clone().Data, ref.Mul(ref.Unfold(x, shape, mode), ref.Adjoint(ref.Unfold(got, reduced, mode))).Data, rounding)
			ref.Near(s, "squares", ModeProject(ws, got, x, shape, mode, u), SumSquares(x), rounding*SumSquares(x))
			ref.Close(s, "projection", got, want, rounding)
			rebuilt, _ := ref.ModeProduct(got, reduced, mode, u)
			squares := subtractTwin(num.Floats(rebuilt), num.Floats(x))
			ref.Near(s, "mode residual", ModeResidual(ws, x, got, shape, mode, u), squares, rounding*squares)
			if n < 700 {
				g, unfolding := s.matrix(n, n), ref.Unfold(x, shape, mode)
				ModeGram(ws, g, x, shape, mode)
				ref.Close(s, fmt.Sprint("mode Gram ", shape, mode), g.Clone().Data, ref.Mul(unfolding, ref.Adjoint(unfolding)).Data, rounding)
			}
		}
	}
}

func TestCP(t *testing.T) { everywhere(t, testCP[float64], testCP[complex128]) }

func testCP[T blas.Scalar](s source[T]) {
	for i, shape := range s.shapes() {
		s.checkCP(NewWorkspace(1+i%2*2), shape, 1+(5*i)%35)
	}
}

func (s source[T]) checkCP(ws *Workspace, shape []int, rank int) {
	what := fmt.Sprint(shape, " at rank ", rank)
	x, factors, got := s.slice(num.Product(shape)), s.factors(shape, rank), s.factors(shape, rank)

	Gradient(ws, got, x, factors)
	for mode := range shape {
		want := ref.MTTKRP(x, factors, mode).Data
		ref.Close(s, "gradient "+what, got[mode].Clone().Data, want, rounding)
		got[mode].Zero()
		MTTKRP(ws, got[mode], x, factors, mode)
		ref.Close(s, "MTTKRP "+what, got[mode].Clone().Data, want, rounding)
	}
	visited := 0
	Sweep(ws, x, factors, func(mode int, mttkrp blas.Matrix[T]) {
		ref.Close(s, "sweep "+what, mttkrp.Data, ref.MTTKRP(x, factors, visited).Data, rounding)
		factors[mode].CopyFrom(s.matrix(shape[mode], rank))
		visited++
	})
	if visited != len(shape) {
		s.Fatalf("sweep %s visited %d modes", what, visited)
	}

	weights := ref.Normal[float64](s.Rand, rank)
	model, residual := s.slice(len(x)), ref.Expand(weights, factors)
	Expand(ws, model, weights, factors)
	ref.Close(s, "expansion "+what, model, residual, rounding)
	x[s.IntN(len(x))] = num.FromComplex[T](complex(math.NaN(), math.NaN()))
	squares := subtractTwin(num.Floats(residual), num.Floats(x))
	ref.Near(s, "residual "+what, Residual(ws, x, weights, factors), squares, rounding*squares)
	ref.Near(s, "residual with gradient "+what, ResidualGradient(ws, got, x, weights, factors), squares, rounding*squares)
	for mode := range shape {
		ref.Close(s, "residual gradient "+what, got[mode].Clone().Data, ref.MTTKRP(residual, factors, mode).Data, rounding)
	}
}

func TestGradientDoesNotAllocate(t *testing.T) {
	ref.Both(t, testGradientDoesNotAllocate[float64], testGradientDoesNotAllocate[complex128])
}

func testGradientDoesNotAllocate[T blas.Scalar](t *testing.T) {
	if onBLAS[T]() {
		t.Skip("Gonum's Go BLAS allocates")
	}
	rng, shape, ws := num.NewRand(3, 0), []int{6, 7, 8, 9}, NewWorkspace(1)
	x, factors, dst := ref.Normal[T](rng, 3024), ref.Factors[T](rng, shape, 5), ref.Factors[T](rng, shape, 5)
	if n := ref.Allocations(func() { ResidualGradient(ws, dst, x, nil, factors) }); n > 0 {
		t.Fatalf("%v allocations", n)
	}
}
