package planted

import (
	"math"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// GaussianField is bench.GaussianField.
func GaussianField(shape []int, seed uint64) *tensor.Dense[float64] {
	x := Must(tensor.New[float64](shape...))
	data := x.Data()
	num.FillNormal(num.NewRand(seed, 0xf1e1d), data)
	for offset := range data {
		s := 1.0
		for mode, rest := len(shape)-1, offset; mode >= 0; mode-- {
			n := shape[mode]
			k := float64(min(rest%n, n-rest%n))
			s, rest = s+k*k, rest/n
		}
		data[offset] /= s * math.Sqrt(s)
	}
	stride := len(data)
	for _, n := range shape {
		stride /= n
		hartley(data, n, stride)
	}
	kernels.Scale(data, 1/x.Norm())
	return x
}

// hartley applies the Hartley transform, a real form of Fourier's, in place to
// every fibre of a mode with the given size and stride.
func hartley(data []float64, n, stride int) {
	fft, fibre := fourier.NewCmplxFFT(n), make([]complex128, n)
	for block := 0; block < len(data); block += n * stride {
		for first := block; first < block+stride; first++ {
			for i := range fibre {
				fibre[i] = complex(data[first+i*stride], 0)
			}
			for i, c := range fft.Coefficients(fibre, fibre) {
				data[first+i*stride] = real(c) - imag(c)
			}
		}
	}
}
