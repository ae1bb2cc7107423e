// Package bench holds the papers' families of problems, and the benchmarks
// that command cpdbench runs, with their baselines. docs/performance.md has
// the figures.
package bench

import (
	"fmt"
	"math"
	"math/rand/v2"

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

// must is for errors that only a generator's caller can cause.
func must[V any](v V, err error) V {
	if err != nil {
		panic(fmt.Errorf("bench: %w", err))
	}
	return v
}

func normal[T tensor.Scalar](rng *rand.Rand, rows, cols int) tensor.Matrix[T] {
	m := blas.NewMatrix[T](rows, cols, nil)
	num.FillNormal(rng, m.Data)
	return m
}

func product(a, b tensor.Matrix[float64]) tensor.Matrix[float64] {
	c := blas.NewMatrix[float64](a.Rows, b.Cols, nil)
	linalg.Product(nil, c, a, b)
	return c
}

// newProblem builds each mode's factor, and adds Gaussian noise of an exact norm.
func newProblem[T tensor.Scalar](name string, shape []int, noise float64, seed uint64, factor func(rng *rand.Rand, mode, size int) tensor.Matrix[T]) Problem[T] {
	rng := num.NewRand(seed, 0xbe9c)
	factors := make([]tensor.Matrix[T], len(shape))
	for k, n := range shape {
		factors[k] = factor(rng, k, n)
	}
	truth := must(tensor.NewCP(factors...))
	kernels.Scale(truth.Weights, 1/truth.Norm())
	truth.Normalize()
	x := must(tensor.New[T](shape...))
	addNoise(rng, x.Data(), noise)
	kernels.Combine(x.Data(), 1, x.Data(), 1, must(truth.Full()).Data())
	return Problem[T]{name, x, truth, noise}
}

// addNoise overwrites x with Gaussian noise of the given norm.
func addNoise[T tensor.Scalar](rng *rand.Rand, x []T, norm float64) {
	num.FillNormal(rng, x)
	kernels.Scale(num.Floats(x), norm/kernels.Norm(x))
}

// Random has independent standard normal factors.
func Random[T tensor.Scalar](shape []int, rank int, noise float64, seed uint64) Problem[T] {
	return newProblem(fmt.Sprintf("%s r=%d", sizes(shape), rank), shape, noise, seed, func(rng *rand.Rand, _, n int) tensor.Matrix[T] {
		return normal[T](rng, n, rank)
	})
}

// scaleColumns multiplies column j by scale(j).
func scaleColumns(m tensor.Matrix[float64], scale func(j float64) float64) tensor.Matrix[float64] {
	scales := make([]float64, m.Cols)
	for j := range scales {
		scales[j] = scale(float64(j))
	}
	kernels.ScaleColumns(m, m, scales, nil)
	return m
}

// Model1 is the family F of Breiding and Vannieuwenhoven (section 7.3):
// 15×15×15, with columns correlated by 0 ≤ c < 1 and terms over s decades.
func Model1(rank int, c, s, noise float64, seed uint64) Problem[float64] {
	root := blas.NewMatrix[float64](rank, rank, nil)
	num.Fill(root.Data, c)
	linalg.AddDiagonal(root, 1-c)
	kernels.Cholesky(nil, root)
	for i := range rank {
		clear(root.Row(i)[:i])
	}
	return newProblem(fmt.Sprintf("F(%d, %g, %g)", rank, c, s), []int{15, 15, 15}, noise, seed, func(rng *rand.Rand, _, n int) tensor.Matrix[float64] {
		return scaleColumns(product(normal[float64](rng, n, rank), root), func(j float64) float64 {
			return math.Pow(10, (j+1)*s/float64(3*rank))
		})
	})
}

// Model2 is their family G (section 7.4): 13×11×9 at a rank of 2 or more, and
// nearer to multilinear rank (5, 5, 5) as s grows.
func Model2(rank int, s, noise float64, seed uint64) Problem[float64] {
	return newProblem(fmt.Sprintf("G(%d, %g)", rank, s), []int{13, 11, 9}, noise, seed, func(rng *rand.Rand, _, n int) tensor.Matrix[float64] {
		mix := product(normal[float64](rng, rank, 5), normal[float64](rng, 5, rank))
		linalg.AddDiagonal(mix, math.Pow(10, (2-s)/2))
		return scaleColumns(product(normal[float64](rng, n, rank), mix), func(j float64) float64 {
			return math.Pow(5, j/float64(rank-1))
		})
	})
}

// Swamp has the collinear factors of Phan, Tichavský and Cichocki (6.1): for
// orthonormal u, column r is u₁ + ν u_r, and the first is u₁. No mode may be
// shorter than the rank. The signal-to-noise ratio is in decibels.
func Swamp[T tensor.Scalar](shape []int, rank int, nu, snr float64, seed uint64) Problem[T] {
	name := fmt.Sprintf("%s r=%d nu=%g %gdB", sizes(shape), rank, nu, snr)
	return newProblem(name, shape, math.Pow(10, -snr/20), seed, func(rng *rand.Rand, _, n int) tensor.Matrix[T] {
		u := normal[T](rng, n, rank)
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

// Mixture is a fluorescence-like data set of samples × emission × excitation:
// three compounds with overlapping spectra, and 2% noise.
func Mixture(seed uint64) Problem[float64] {
	// Each spectrum is a peak with a shoulder; positions are fractions of the axis.
	peaks := [][]float64{nil, {0.25, 0.42, 0.6}, {0.3, 0.62, 0.45}}
	return newProblem("mixture", []int{12, 141, 61}, 0.02, seed, func(rng *rand.Rand, mode, n int) tensor.Matrix[float64] {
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
