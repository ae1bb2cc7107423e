package store

import (
	"math"
	"slices"
	"sync"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/store/internal/tile"
)

// summary is what the survey and the coding learn of a section.
type summary struct {
	stats
	spectrum spectrum
}

// spectrum estimates the sizes of a section's transform coefficients, from the cosine transforms of small blocks.
type spectrum struct {
	varying float64 // the share of the entries that lie in no constant region. The blocks are from among them
	// counts[b] is of the coefficients of about 2^(b - unitOctave) standard deviations. The ends take all beyond.
	counts [octaves]uint16
}

const (
	octaves      = 32
	unitOctave   = 26
	probes       = 4096 // entries that are compared with their neighbours
	sampleBlocks = 64
	blockEntries = 512
	longestSide  = 16
)

// distortion is the mean of min(c², level) over the coefficients c of a section with a given standard deviation.
func (s *spectrum) distortion(deviation, level float64) float64 {
	sum, all, size := 0.0, 0.0, math.Ldexp(deviation, -unitOctave)
	for _, n := range s.counts {
		sum, all, size = sum+float64(n)*min(size*size, level), all+float64(n), 2*size
	}
	return s.varying * sum / max(all, 1)
}

// sampleSpectrum draws the same places in any section of a shape.
func sampleSpectrum[F Float](x []F, shape []int, of stats) (s spectrum) {
	if of.min == of.max || of.deviation == 0 {
		return s
	}
	strides, rng := tile.Strides(shape), num.NewRand(1, 1)
	var varying []int
	numbers := 0
	for range min(probes, len(x)) {
		if at := rng.IntN(len(x)); isNumber(float64(x[at])) {
			if numbers++; varies(x, at, shape, strides) {
				varying = append(varying, at)
			}
		}
	}
	s.varying = float64(max(len(varying), 1)) / float64(max(numbers, 1))
	if len(varying) == 0 {
		s.counts[octaves-1] = 1 // a few entries stand far out
		return s
	}
	ws := work.New(1)
	sides, corner := blockShape(shape), wholeBox(shape)
	block, origin := make([]float64, num.Product(sides)), wholeBox(shape)
	for _, at := range varying[:min(len(varying), sampleBlocks, num.CeilDiv(len(x), 16*len(block)))] {
		for k, i := range num.Unravel(at, shape) {
			corner.From[k] = max(0, min(i-sides[k]/2, shape[k]-sides[k]))
		}
		copyBox(viewOf(block, sides, false), view[F]{x, 0, strides}.moved(origin, corner), sides)
		standardise(block, of)
		cosineTransform(ws, block, sides)
		for _, c := range block {
			_, octave := math.Frexp(max(math.Abs(c)*math.Sqrt2, 0x1p-100))
			s.counts[max(0, min(octave-1+unitOctave, octaves-1))]++
		}
	}
	return s
}

// varies reports whether an entry differs from a number that is near it along some mode.
func varies[F Float](x []F, at int, shape, strides []int) bool {
	const reach = 3
	for k, n := range shape {
		i := at / strides[k] % n
		for _, j := range [2]int{max(i-reach, 0), min(i+reach, n-1)} {
			if other := x[at+(j-i)*strides[k]]; other < x[at] || other > x[at] {
				return true
			}
		}
	}
	return false
}

// blockShape is nearly cubical.
func blockShape(shape []int) []int {
	sides := slices.Repeat([]int{1}, len(shape))
	for range longestSide {
		for k := len(shape) - 1; k >= 0; k-- {
			if sides[k] < min(shape[k], longestSide) && num.Product(sides)/sides[k]*(sides[k]+1) <= blockEntries {
				sides[k]++
			}
		}
	}
	return sides
}

// standardise gives a block in standard deviations from the section's mean, with its own mean in place of NaN.
func standardise(block []float64, of stats) {
	sum, n := 0.0, 0.0
	for i, v := range block {
		if block[i] = (v/2 - of.mean/2) / of.deviation * 2; isNumber(v) {
			sum, n = sum+block[i], n+1
		}
	}
	for i, v := range block {
		if math.IsNaN(v) {
			block[i] = sum / n
		}
	}
}

// cosines[n] is the orthonormal DCT-II of n points, with a wave in each column.
var cosines = sync.OnceValue(func() (all [longestSide + 1][]float64) {
	for n := range all {
		for i := range n * n {
			point, wave := float64(i/n), float64(i%n)
			all[n] = append(all[n], math.Sqrt(min(wave+1, 2)/float64(n))*math.Cos(math.Pi*wave*(point+0.5)/float64(n)))
		}
	}
	return all
})

// cosineTransform transforms the first mode and makes it the last, once for each mode.
func cosineTransform(ws *work.Space, block []float64, sides []int) {
	defer work.Scope(ws).End()
	for _, n := range sides {
		rest := len(block) / n
		kernels.Mul(ws, blas.Trans, blas.NoTrans, 1, blas.NewMatrix(n, rest, work.Copy(ws, block)), blas.NewMatrix(n, n, cosines()[n]), 0, blas.NewMatrix(rest, n, block))
	}
}
