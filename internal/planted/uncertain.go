package planted

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/scatter"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// The problems of this file have errors that their residuals do not show at once. Their truth is on the tensor's scale.

// Between draws a number whose logarithm is uniform.
func Between(rng *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, rng.Float64())
}

// MaskedScans is the fluorescence of 8 to 14 samples of 2 to 4 compounds, at about 36 emission and 21 excitation wavelengths.
// The spectra are Gaussian, and the noise is 0.3 to 10% of the signal. Rayleigh's scatter is masked within 15 nm, with
// all emission below it. A compound emits 15 to 130 nm above its excitation, so the mask hides up to half of some.
func MaskedScans(seed uint64) Problem[float64] {
	rng := num.NewRand(seed, 0x5ca7)
	uniform := func(low, high float64) float64 { return low + (high-low)*rng.Float64() }
	rank, samples := 2+rng.IntN(3), 8+rng.IntN(7)
	emission, excitation := floats.Span(make([]float64, 30+rng.IntN(13)), 280, 560), floats.Span(make([]float64, 17+rng.IntN(9)), 240, 440)
	factors := []tensor.Matrix[float64]{
		blas.NewMatrix[float64](samples, rank, nil), blas.NewMatrix[float64](len(emission), rank, nil), blas.NewMatrix[float64](len(excitation), rank, nil),
	}
	for r := range rank {
		peak := func(f tensor.Matrix[float64], axis []float64, centre, width float64) {
			for i, nm := range axis {
				f.Set(i, r, math.Exp(-num.Abs2((nm-centre)/width)/2))
			}
		}
		absorbs, size := 260+140*(float64(r)+uniform(0.1, 0.9))/float64(rank), Between(rng, 40, 100)
		peak(factors[1], emission, absorbs+uniform(15, 130), uniform(18, 45))
		peak(factors[2], excitation, absorbs, uniform(14, 32))
		for i := range samples {
			factors[0].Set(i, r, size*uniform(0.2, 1))
		}
	}
	truth := Must(tensor.NewCP(factors...))
	truth.Normalize()
	x := Must(truth.Full())
	norm, entries := Between(rng, 0.003, 0.1)*x.Norm(), x.Data()
	noise := make([]float64, len(entries))
	AddNoise(rng, noise, norm)
	for i := range entries {
		if entries[i] += noise[i]; (scatter.Bands{Rayleigh: 15}).Covers(emission[i/len(excitation)%len(emission)], excitation[i%len(excitation)]) {
			entries[i] = math.NaN()
		}
	}
	return Problem[float64]{"masked_scatter", x, truth, norm}
}

// Overdispersed has negative binomial counts with a mean of 3 to 100, in modes of 15 to 35, from 2 to 4 terms.
// A count of mean m has the variance m + φm², for φ from 0.1 to 5.
func Overdispersed(seed uint64) Problem[float64] {
	rng := num.NewRand(seed, 0x0d15)
	rank, factors := 2+rng.IntN(3), make([]tensor.Matrix[float64], 3)
	for k := range factors {
		factors[k] = blas.NewMatrix[float64](15+rng.IntN(21), rank, nil)
		for i := range factors[k].Data {
			factors[k].Data[i] = num.Abs2(rng.Float64())
		}
	}
	truth := Must(tensor.NewCP(factors...))
	truth.Normalize()
	x := Must(truth.Full())
	entries, shape, squares := x.Data(), 1/Between(rng, 0.1, 5), 0.0
	scale := Between(rng, 3, 100) * float64(len(entries)) / floats.Sum(entries)
	kernels.Scale(truth.Weights, scale)
	for i, v := range entries {
		rate := scale * v * distuv.Gamma{Alpha: shape, Beta: shape, Src: rng}.Rand()
		entries[i] = distuv.Poisson{Lambda: rate + 1e-300, Src: rng}.Rand()
		squares += num.Abs2(entries[i] - scale*v)
	}
	return Problem[float64]{"overdispersed", x, truth, math.Sqrt(squares)}
}

// HideFibres makes gaps of a share of the fibres along a mode, at random.
func HideFibres(rng *rand.Rand, x *tensor.Dense[float64], mode int, share float64) {
	shape, entries := x.Shape(), x.Data()
	after := num.Product(shape[mode+1:])
	for fibre := range len(entries) / shape[mode] {
		for i, hidden := 0, rng.Float64() < share; hidden && i < shape[mode]; i++ {
			entries[(fibre/after*shape[mode]+i)*after+fibre%after] = math.NaN()
		}
	}
}
