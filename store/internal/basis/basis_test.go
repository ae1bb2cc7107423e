package basis

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/store/internal/simd"
)

// matrixOf returns an operator's product with the identity.
func matrixOf(o *Operator[float64]) blas.Matrix[float64] {
	m := blas.NewMatrix(o.Rows, o.Cols, make([]float64, o.Rows*o.Cols))
	new(Multiplier[float64]).Apply(m.Data, ref.Identity[float64](o.Cols).Data, []int{o.Cols, o.Cols}, 0, o)
	return m
}

func analysisOf(c Cosines, listed []int) blas.Matrix[float64] {
	var o Operator[float64]
	Analysis(&o, c, listed)
	return matrixOf(&o)
}

func checkOrthonormalRows(t *testing.T, what string, a blas.Matrix[float64]) {
	t.Helper()
	ref.Close(t, what, ref.Mul(a, ref.Adjoint(a)).Data, ref.Identity[float64](a.Rows).Data, 1e-14)
}

func TestCosinesAreOrthonormal(t *testing.T) {
	var all []Cosines
	for size := 1; size <= 26; size++ {
		for blocks := 1; blocks <= size; blocks++ {
			for window := range MaxWindow + 1 {
				all = append(all, Cosines{size, blocks, window})
			}
		}
	}
	var o Operator[float64]
	for i, c := range append(all, Cosines{127, 1, 0}, Cosines{127, 2, 9}, Cosines{131, 11, 5}, Cosines{128, 100, 3}) {
		what, a, rank := fmt.Sprint(c), analysisOf(c, nil), 1+i%c.Size
		checkOrthonormalRows(t, what, a)
		Synthesis(&o, c, rank)
		ref.Close(t, what+": the transpose of the synthesis", ref.Adjoint(matrixOf(&o)).Data, a.Data[:rank*c.Size], 0)
		listed := slices.Compact([]int{0, rank / 2, rank - 1})
		for place, j := range listed {
			ref.Close(t, what+": a listed function", analysisOf(c, listed).Row(place), a.Row(j), 0)
		}
		Analysis(&o, c, nil)
		ref.Near(t, what+": what a constant leaks into higher frequencies", ref.Norm(o.RowSums()[c.Blocks:]), 0, 1e-13)
	}
}

func TestOneBlockIsTheCosineTransform(t *testing.T) {
	for _, n := range []int{1, 2, 3, 8, 37, 256} {
		a, want := analysisOf(Cosines{n, 1, 0}, nil), make([]float64, n)
		for f := range n {
			for i := range want {
				want[i] = math.Copysign(math.Sqrt(float64(min(f+1, 2))/float64(n)), a.Row(f)[0]) * math.Cos(math.Pi*float64(f*(2*i+1)%(4*n))/float64(2*n))
			}
			ref.Close(t, fmt.Sprint("function ", f, " of ", n), a.Row(f), want, 1e-14)
		}
	}
}

func TestAsManyBlocksAsEntriesChangeNothing(t *testing.T) {
	for _, n := range []int{1, 2, 9} {
		ref.Close(t, "the basis", analysisOf(Cosines{n, n, 4}, nil).Data, ref.Identity[float64](n).Data, 1e-15)
	}
}

func TestMultiplier(t *testing.T) {
	t.Run("float32", func(t *testing.T) { testMultiplier[float32](t, 1e-5) })
	t.Run("float64", func(t *testing.T) { testMultiplier[float64](t, 1e-13) })
}

func testMultiplier[F simd.Float](t *testing.T, tolerance float64) {
	rng, m, o := num.NewRand(1, 0), new(Multiplier[F]), new(Operator[F])
	for trial := range 300 {
		sizes := []int{1, 2, 3, 5, 8, 15, 16, 33, 70}
		shape := []int{sizes[rng.IntN(9)], sizes[rng.IntN(7)], sizes[rng.IntN(9)]}
		mode, rows := rng.IntN(3), 1+rng.IntN(20)
		a, x, from, count := ref.Matrix[float64](rng, rows, shape[mode]), ref.Normal[float64](rng, num.Product(shape)), 0, rows
		if trial%3 == 0 {
			from = rng.IntN(rows)
			count = 1 + rng.IntN(rows-from)
		}
		want, wantShape := ref.ModeProduct(x, shape, mode, a.RowRange(from, count))
		src, dst := make([]F, max(len(x), len(want))), make([]F, len(want))
		if simd.Convert(src[:len(x)], x); trial%2 == 0 {
			dst = src
		}
		o.SetDense(a.Data, rows, a.Cols, a.Cols, 1)
		if m.ApplyRows(dst, src, shape, mode, o, from, count); !slices.Equal(shape, wantShape) {
			t.Fatalf("the shape is %v, want %v", shape, wantShape)
		}
		got := make([]float64, len(want))
		simd.Convert(got, dst[:len(want)])
		ref.Close(t, fmt.Sprint("trial ", trial), got, want, tolerance)
	}
}

func TestOwnVectorsAreOrthonormalWhateverTheirPoints(t *testing.T) {
	rng, o := num.NewRand(2, 0), new(Operator[float64])
	for range 100 {
		n := 1 + rng.IntN(40)
		b, rank := Basis{Cosines{n, 1 + rng.IntN(n), 5}, make([]float32, n*rng.IntN(n+1))}, 1+rng.IntN(n)
		for i := range b.Points {
			b.Points[i] = float32(rng.IntN(3)-1) * float32(int(1)<<rng.IntN(24))
		}
		Projection(o, &b, rank)
		a := matrixOf(o)
		checkOrthonormalRows(t, fmt.Sprint(b.Cosines), a)
		Expansion(o, &b, rank)
		ref.Close(t, "the transpose of the expansion", ref.Adjoint(matrixOf(o)).Data, a.Data, 0)
	}
}

func TestLearnFindsAPlantedSubspace(t *testing.T) {
	const n, rank, count = 60, 4, 900
	rng, c := num.NewRand(3, 0), Usual(n)
	planted, noise := ref.Mul(ref.Matrix[float64](rng, n, rank), ref.Matrix[float64](rng, rank, count)), ref.Normal[float64](rng, n*count)
	learn := func(x []float64, scale float64) Learnt {
		var fibres Fibres[float64]
		fibres.Draw(x, []int{n, count}, 0, scale, nil, 300)
		return fibres.Learn(work.New(1), c, n, 1)
	}
	x := slices.Clone(planted.Data)
	simd.AddScaled(x, noise, .002)
	learnt := learn(x, 100)
	if len(learnt.Vectors) != rank {
		t.Fatalf("%d vectors, want %d", len(learnt.Vectors), rank)
	}
	b, o := Basis{Cosines: c}, new(Operator[float64])
	b.Round(learnt.Exact, 1)
	Projection(o, &b, rank)
	u := matrixOf(o)
	ref.Close(t, "the projection", ref.Mul(ref.Adjoint(u), ref.Mul(u, planted)).Data, planted.Data, 1e-3)
	if learnt = learn(noise, 10); len(learnt.Vectors) > 0 {
		t.Errorf("noise has %d vectors", len(learnt.Vectors))
	}
}
