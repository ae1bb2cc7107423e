package planted

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Events is bench.Events.
func Events(shape []int, terms, events int, seed uint64) *tensor.Sparse {
	rng, indices := num.NewRand(seed, 0xe7), make([][]int32, len(shape))
	starts := make([][]int, len(shape))
	for k, n := range shape {
		indices[k] = make([]int32, events)
		for range terms {
			starts[k] = append(starts[k], rng.IntN(n))
		}
	}
	for e := range events {
		term := int(math.Pow(float64(terms+1), rng.Float64())) - 1
		for k, n := range shape {
			const scramble = 1000003 // a prime, so that neighbours in the order lie far apart
			place := int(math.Pow(float64(n+1), math.Pow(rng.Float64(), 1.2))) - 1
			indices[k][e] = int32((starts[k][term] + place) * scramble % n)
		}
	}
	return Must(tensor.NewSparse(shape, indices, slices.Repeat([]float64{1}, events)))
}

// Counts is bench.PlantedCounts.
func Counts(shape []int, rank int, mean float64, seed uint64) (*tensor.Sparse, *tensor.CP[float64]) {
	rng, factors := num.NewRand(seed, 0xc0), make([]tensor.Matrix[float64], len(shape))
	for k, n := range shape {
		factors[k] = blas.NewMatrix[float64](n, rank, nil)
		for i := range factors[k].Data {
			factors[k].Data[i] = math.Pow(rng.ExpFloat64(), 1.5)
		}
	}
	truth := Must(tensor.NewCP(factors...))
	means := Must(truth.Full()).Data()
	scale := mean * float64(len(means)) / floats.Sum(means)
	kernels.Scale(truth.Weights, scale)
	indices, values := make([][]int32, len(shape)), []float64(nil)
	for at, m := range means {
		if count := (distuv.Poisson{Lambda: scale * m, Src: rng}).Rand(); count > 0 {
			values = append(values, count)
			for k, i := range num.Unravel(at, shape) {
				indices[k] = append(indices[k], int32(i))
			}
		}
	}
	return Must(tensor.NewSparse(shape, indices, values)), truth
}
