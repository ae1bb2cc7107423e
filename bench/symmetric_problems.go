package bench

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/manifold/monomial"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// The examples of Khouja, Khalil and Mourrain. Their indices count from 1.

// sumOfIndices has the entries f(i₁) + … + f(i_d).
func sumOfIndices(n, order int, f func(i float64) float64) *tensor.Symmetric[float64] {
	x := planted.Must(tensor.NewSymmetric[float64](n, order))
	monomial.Each(n, order, func(position int, index []int) {
		for _, i := range index {
			x.Data()[position] += f(float64(i + 1))
		}
	})
	return x
}

// Example51 has order 3, and entries that sum (−1)^i / i over their indices.
func Example51(n int) *tensor.Symmetric[float64] {
	return sumOfIndices(n, 3, func(i float64) float64 { return math.Pow(-1, i) / i })
}

// Example52 has order 5, and entries that sum (−1)^i log i over their indices.
func Example52(n int) *tensor.Symmetric[float64] {
	return sumOfIndices(n, 5, func(i float64) float64 { return math.Pow(-1, i) * math.Log(i) })
}

// sparseCubic is Σ cube(i) x_i³ + (Σ square(i) x_i²)(Σ x_j), in ten variables.
func sparseCubic[T tensor.Scalar](cube, square func(i float64) T) *tensor.Symmetric[T] {
	var terms []tensor.Monomial[T]
	add := func(c T, i, j int) {
		exponents := make([]int, 10)
		exponents[i] += 2
		exponents[j]++
		terms = append(terms, tensor.Monomial[T]{Coefficient: c, Exponents: exponents})
	}
	for i := range 10 {
		add(cube(float64(i+1)), i, i)
		for j := range 10 {
			add(square(float64(i+1)), i, j)
		}
	}
	return planted.Must(tensor.FromPolynomial(terms...))
}

// Example53 is the polynomial Σ i² x_i³ + (Σ x_i²)(Σ x_i).
func Example53() *tensor.Symmetric[float64] {
	return sparseCubic(func(i float64) float64 { return i * i }, func(float64) float64 { return 1 })
}

// Example54 is its complex counterpart.
func Example54() *tensor.Symmetric[complex128] {
	return sparseCubic(func(i float64) complex128 { return cmplx.Exp(complex(math.Sqrt(i), i*i)) }, func(i float64) complex128 { return complex(0, i/10) })
}

// gaussianTerms is a sum of the powers of standard normal vectors.
func gaussianTerms[T tensor.Scalar](rng *rand.Rand, n, order, rank int) *tensor.SymmetricCP[T] {
	return &tensor.SymmetricCP[T]{Weights: slices.Repeat([]float64{1}, rank), Vectors: planted.Normal[T](rng, n, rank), Order: order}
}

// perturbed adds a polynomial with normal coefficients and the given apolar norm.
func perturbed[T tensor.Scalar](rng *rand.Rand, x *tensor.Symmetric[T], norm float64) *tensor.Symmetric[T] {
	noise := x.Clone()
	num.FillNormal(rng, noise.Data())
	for i, multiplicity := range monomial.Weights[T](nil, x.Dimension(), x.Order(), false) {
		noise.Data()[i] /= multiplicity
	}
	kernels.Combine(noise.Data(), num.From[T](norm/noise.Norm()), noise.Data(), 1, x.Data())
	return noise
}

func distance[T tensor.Scalar](m *tensor.SymmetricCP[T], x *tensor.Symmetric[T]) float64 {
	difference := planted.Must(m.Symmetric())
	kernels.Combine(difference.Data(), 1, difference.Data(), -1, x.Data())
	return difference.Norm()
}
