// Package planted generates tensors from known models. It imports no solver, so any test can use it.
// Package bench exports the generators, and describes them.
package planted

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Problem is a noisy tensor with the model that made it, scaled to unit norm.
// The generators panic on parameters outside their stated range.
type Problem[T tensor.Scalar] struct {
	Name   string
	Tensor *tensor.Dense[T]
	Truth  *tensor.CP[T]
	Noise  float64 // the norm of the noise
}

// Must is for errors that only a generator's caller can cause.
func Must[V any](v V, err error) V {
	if err != nil {
		panic(fmt.Errorf("planted: %w", err))
	}
	return v
}

// Normal returns a matrix of standard normal entries.
func Normal[T tensor.Scalar](rng *rand.Rand, rows, cols int) tensor.Matrix[T] {
	m := blas.NewMatrix[T](rows, cols, nil)
	num.FillNormal(rng, m.Data)
	return m
}

// Product returns a b.
func Product(a, b tensor.Matrix[float64]) tensor.Matrix[float64] {
	c := blas.NewMatrix[float64](a.Rows, b.Cols, nil)
	linalg.Product(nil, c, a, b)
	return c
}

// New builds each mode's factor, and adds Gaussian noise of an exact norm.
func New[T tensor.Scalar](name string, shape []int, noise float64, seed uint64, factor func(rng *rand.Rand, mode, size int) tensor.Matrix[T]) Problem[T] {
	rng := num.NewRand(seed, 0xbe9c)
	factors := make([]tensor.Matrix[T], len(shape))
	for k, n := range shape {
		factors[k] = factor(rng, k, n)
	}
	truth := Must(tensor.NewCP(factors...))
	kernels.Scale(truth.Weights, 1/truth.Norm())
	truth.Normalize()
	x := Must(tensor.New[T](shape...))
	AddNoise(rng, x.Data(), noise)
	kernels.Combine(x.Data(), 1, x.Data(), 1, Must(truth.Full()).Data())
	return Problem[T]{name, x, truth, noise}
}

// AddNoise overwrites x with Gaussian noise of the given norm.
func AddNoise[T tensor.Scalar](rng *rand.Rand, x []T, norm float64) {
	num.FillNormal(rng, x)
	kernels.Scale(num.Floats(x), norm/kernels.Norm(x))
}

// Random is bench.Random.
func Random[T tensor.Scalar](shape []int, rank int, noise float64, seed uint64) Problem[T] {
	return New(fmt.Sprintf("%s r=%d", Sizes(shape), rank), shape, noise, seed, func(rng *rand.Rand, _, n int) tensor.Matrix[T] {
		return Normal[T](rng, n, rank)
	})
}

// ScaleColumns multiplies column j by scale(j).
func ScaleColumns(m tensor.Matrix[float64], scale func(j float64) float64) tensor.Matrix[float64] {
	scales := make([]float64, m.Cols)
	for j := range scales {
		scales[j] = scale(float64(j))
	}
	kernels.ScaleColumns(m, m, scales, nil)
	return m
}

// Model1 is bench.Model1.
func Model1(rank int, c, s, noise float64, seed uint64) Problem[float64] {
	root := blas.NewMatrix[float64](rank, rank, nil)
	num.Fill(root.Data, c)
	linalg.AddDiagonal(root, 1-c)
	kernels.Cholesky(nil, root)
	for i := range rank {
		clear(root.Row(i)[:i])
	}
	return New(fmt.Sprintf("F(%d, %g, %g)", rank, c, s), []int{15, 15, 15}, noise, seed, func(rng *rand.Rand, _, n int) tensor.Matrix[float64] {
		return ScaleColumns(Product(Normal[float64](rng, n, rank), root), func(j float64) float64 {
			return math.Pow(10, (j+1)*s/float64(3*rank))
		})
	})
}

// Model2 is bench.Model2.
func Model2(rank int, s, noise float64, seed uint64) Problem[float64] {
	return New(fmt.Sprintf("G(%d, %g)", rank, s), []int{13, 11, 9}, noise, seed, func(rng *rand.Rand, _, n int) tensor.Matrix[float64] {
		mix := Product(Normal[float64](rng, rank, 5), Normal[float64](rng, 5, rank))
		linalg.AddDiagonal(mix, math.Pow(10, (2-s)/2))
		return ScaleColumns(Product(Normal[float64](rng, n, rank), mix), func(j float64) float64 {
			return math.Pow(5, j/float64(rank-1))
		})
	})
}

// Swamp is bench.Swamp.
func Swamp[T tensor.Scalar](shape []int, rank int, nu, snr float64, seed uint64) Problem[T] {
	name := fmt.Sprintf("%s r=%d nu=%g %gdB", Sizes(shape), rank, nu, snr)
	return New(name, shape, math.Pow(10, -snr/20), seed, func(rng *rand.Rand, _, n int) tensor.Matrix[T] {
		u := Normal[T](rng, n, rank)
		linalg.Orthonormalize(nil, u)
		for i := range n {
			row := u.Row(i)
			for r := 1; r < rank; r++ {
				row[r] = row[0] + num.From[T](nu)*row[r]
			}
		}
		return u
	})
}

// Mixture is bench.Mixture.
func Mixture(seed uint64) Problem[float64] {
	// Each spectrum is a peak with a shoulder; positions are fractions of the axis.
	peaks := [][]float64{nil, {0.25, 0.42, 0.6}, {0.3, 0.62, 0.45}}
	return New("mixture", []int{12, 141, 61}, 0.02, seed, func(rng *rand.Rand, mode, n int) tensor.Matrix[float64] {
		f := blas.NewMatrix[float64](n, 3, nil)
		for i := range n {
			for r := range f.Cols {
				if mode == 0 {
					f.Set(i, r, rng.Float64())
					continue
				}
				z := (float64(i)/float64(n-1) - peaks[mode][r]) / (0.07 + 0.02*float64(r))
				shoulder := z - 2*float64(3-2*mode)
				f.Set(i, r, math.Exp(-z*z/2)+0.35*math.Exp(-shoulder*shoulder/2))
			}
		}
		return f
	})
}

// Sizes spells a shape in a problem's name, as 5x6x7.
func Sizes(shape []int) string { return strings.ReplaceAll(num.FormatShape(shape), "×", "x") }
