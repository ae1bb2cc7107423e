// Package bench holds the papers' families of problems, and the benchmarks
// that command cpdbench runs, with their baselines. docs/performance.md has
// the figures.
package bench

import (
	"github.com/cpd/cpd/internal/planted"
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

// Random has independent standard normal factors.
func Random[T tensor.Scalar](shape []int, rank int, noise float64, seed uint64) Problem[T] {
	return Problem[T](planted.Random[T](shape, rank, noise, seed))
}

// Model1 is the family F of Breiding and Vannieuwenhoven (section 7.3):
// 15×15×15, with columns correlated by 0 ≤ c < 1 and terms over s decades.
func Model1(rank int, c, s, noise float64, seed uint64) Problem[float64] {
	return Problem[float64](planted.Model1(rank, c, s, noise, seed))
}

// Model2 is their family G (section 7.4): 13×11×9 at a rank of 2 or more, and
// nearer to multilinear rank (5, 5, 5) as s grows.
func Model2(rank int, s, noise float64, seed uint64) Problem[float64] {
	return Problem[float64](planted.Model2(rank, s, noise, seed))
}

// Swamp has the collinear factors of Phan, Tichavský and Cichocki (6.1): for
// orthonormal u, column r is u₁ + ν u_r, and the first is u₁. No mode may be
// shorter than the rank. The signal-to-noise ratio is in decibels.
func Swamp[T tensor.Scalar](shape []int, rank int, nu, snr float64, seed uint64) Problem[T] {
	return Problem[T](planted.Swamp[T](shape, rank, nu, snr, seed))
}

// Mixture is a fluorescence-like data set of samples × emission × excitation:
// three compounds with overlapping spectra, and 2% noise.
func Mixture(seed uint64) Problem[float64] {
	return Problem[float64](planted.Mixture(seed))
}

// PlantedBlocks returns a sum of blocks of unit norm with noise of a relative size, and the sum's terms.
// The columns of different blocks are correlated by 0 ≤ c < 1 in every mode.
func PlantedBlocks[T tensor.Scalar](shape []int, ranks [][]int, c, noise float64, seed uint64) (*tensor.Dense[T], *tensor.Blocks[T]) {
	return planted.Blocks[T](shape, ranks, c, noise, seed)
}

// BlockDistance returns the largest distance from a true block to the nearest fitted one, relative to its norm.
func BlockDistance[T tensor.Scalar](truth, m *tensor.Blocks[T]) (largest float64) {
	return planted.BlockDistance(truth, m)
}

// Events returns a heavy-tailed tensor of counts: so many events from a mixture of terms, in each of
// which an index's chance falls as a power of its place in an order of the term's own.
func Events(shape []int, terms, events int, seed uint64) *tensor.Sparse {
	return planted.Events(shape, terms, events, seed)
}

// PlantedCounts returns Poisson counts of a mean, and the model that made them. Its factors' entries are exponential, to the power 1.5.
func PlantedCounts(shape []int, rank int, mean float64, seed uint64) (*tensor.Sparse, *tensor.CP[float64]) {
	return planted.Counts(shape, rank, mean, seed)
}

// GaussianField is a periodic random field of unit norm, whose amplitude at the
// integer wave vector k is (1+|k|²)^−1.5. As with measured data, its singular
// values fall with no gap, so no rank fits it exactly. It panics on a bad shape.
func GaussianField(shape []int, seed uint64) *tensor.Dense[float64] {
	return planted.GaussianField(shape, seed)
}
