package simd

import (
	"math"
	"unsafe"

	"github.com/cpd/cpd/kernels"
)

// Map is x Scale + Offset, rounded to a whole number if Whole is 1, and then kept between Low and High.
type Map[F Float] struct {
	Scale, Offset, Low, High F
	Whole                    int
}

// Affine returns the map x scale + offset.
func Affine[F Float](scale, offset F) Map[F] {
	return Map[F]{Scale: scale, Offset: offset, Low: F(math.Inf(-1)), High: F(math.Inf(1))}
}

// Apply maps src to dst, which may be src. NaN stays NaN.
func (m *Map[F]) Apply(dst, src []F) {
	require(len(dst) == len(src))
	done := vectors(len(src))
	if done > 0 && Size[F]() == 4 {
		map32(address(dst), address(src), 4*done, unsafe.Pointer(m))
	} else if done > 0 {
		map64(address(dst), address(src), 8*done, unsafe.Pointer(m))
	}
	for i, v := range src[done:] {
		v = F(v*m.Scale) + m.Offset //nolint:unconvert // no fusing
		if m.Whole != 0 {
			v = F(math.RoundToEven(float64(v)))
		}
		if v < m.Low {
			v = m.Low
		}
		if v > m.High {
			v = m.High
		}
		dst[done+i] = v
	}
}

// Summary describes entries. All but Gaps leave out NaN.
type Summary struct {
	Low, High float64 // +Inf and -Inf if there are no numbers
	Mean      float64
	Gaps      int
	Whole     bool // all are whole numbers
}

// meanScale keeps a sum of entries from overflowing.
const meanScale = 0x1p-24

// Summarise describes fewer than 2²⁴ entries.
func Summarise[F Float](x []F) Summary {
	var lanes [5][Lanes]F // low, high, sum, gaps, and the largest distance from a whole number
	s, done, fraction, scale := Summary{Low: math.Inf(1), High: math.Inf(-1)}, vectors(len(x)), 0.0, F(meanScale)
	const piece = 1 << 12 // short sums keep their digits in single precision
	for from := 0; from < done; from += piece {
		if n := min(piece, done-from); Size[F]() == 4 {
			summarise32(address(x[from:]), 4*n, unsafe.Pointer(&lanes), unsafe.Pointer(&scale))
		} else {
			summarise64(address(x[from:]), 8*n, unsafe.Pointer(&lanes), unsafe.Pointer(&scale))
		}
		for i := range 32 / Size[F]() {
			s.Low, s.High = min(s.Low, float64(lanes[0][i])), max(s.High, float64(lanes[1][i]))
			s.Mean, s.Gaps, fraction = s.Mean+float64(lanes[2][i]), s.Gaps+int(lanes[3][i]), max(fraction, float64(lanes[4][i]))
		}
	}
	for _, entry := range x[done:] {
		if v := float64(entry); math.IsNaN(v) {
			s.Gaps++
		} else {
			s.Low, s.High, s.Mean, fraction = min(s.Low, v), max(s.High, v), s.Mean+v*meanScale, max(fraction, math.Abs(v-math.RoundToEven(v)))
		}
	}
	s.Whole = fraction == 0
	s.Mean = min(max(s.Mean/float64(max(len(x)-s.Gaps, 1))/meanScale, s.Low), s.High)
	return s
}

// Errors returns the sum of the squares of (x − y) scale, and the largest |x − y|, in double precision. It leaves out NaN.
func Errors[F Float](x, y []F, scale float64) (squares, largest float64) {
	require(len(x) == len(y))
	done := vectors(len(x))
	if done > 0 && Size[F]() == 4 {
		squares, largest = errors32(address(x), address(y), done, scale)
	} else if done > 0 {
		squares, largest = errors64(address(x), address(y), done, scale)
	}
	for i, v := range x[done:] {
		if e := math.Abs(float64(v) - float64(y[done+i])); e > 0 {
			squares += (e * scale) * (e * scale)
			if e > largest {
				largest = e
			}
		}
	}
	return squares, largest
}

// Peaks raises each of peaks to the magnitude of its entry in x, and returns the largest of those.
func Peaks[F Float](peaks, x []F) F {
	require(len(peaks) == len(x))
	var largest F
	done := vectors(len(x))
	if done > 0 && Size[F]() == 4 {
		peaks32(address(peaks), address(x), 4*done, unsafe.Pointer(&largest))
	} else if done > 0 {
		peaks64(address(peaks), address(x), 8*done, unsafe.Pointer(&largest))
	}
	for i, v := range x[done:] {
		v = F(math.Abs(float64(v)))
		if v > peaks[done+i] {
			peaks[done+i] = v
		}
		if v > largest {
			largest = v
		}
	}
	return largest
}

// AddSquares adds the square of each entry of x to its sum.
func AddSquares[F Float](sums, x []F) {
	require(len(sums) == len(x))
	done := vectors(len(x))
	if done > 0 && Size[F]() == 4 {
		addSquares32(address(sums), address(x), 4*done)
	} else if done > 0 {
		addSquares64(address(sums), address(x), 8*done)
	}
	for i, v := range x[done:] {
		sums[done+i] += F(v * v) //nolint:unconvert // no fusing
	}
}

// Difference sets dst to (x − y) scale, or to zero where that is NaN.
func Difference[F Float](dst, x, y []F, scale F) {
	require(len(dst) == len(x) && len(x) == len(y))
	done := vectors(len(x))
	if done > 0 && Size[F]() == 4 {
		difference32(address(dst), address(x), address(y), 4*done, unsafe.Pointer(&scale))
	} else if done > 0 {
		difference64(address(dst), address(x), address(y), 8*done, unsafe.Pointer(&scale))
	}
	for i, v := range x[done:] {
		if v = (v - y[done+i]) * scale; math.IsNaN(float64(v)) {
			v = 0
		}
		dst[done+i] = v
	}
}

// AddScaled adds x scale to dst.
func AddScaled[F Float](dst, x []F, scale F) {
	require(len(dst) == len(x))
	done := vectors(len(x))
	if done > 0 && Size[F]() == 4 {
		addScaled32(address(dst), address(x), 4*done, unsafe.Pointer(&scale))
	} else if done > 0 {
		addScaled64(address(dst), address(x), 8*done, unsafe.Pointer(&scale))
	}
	for i, v := range x[done:] {
		dst[done+i] += F(v * scale) //nolint:unconvert // no fusing
	}
}

// AddLogs adds to each sum about log₂(1 + x² scale).
func AddLogs(sums, x []float32, scale float32) {
	require(len(sums) == len(x))
	done := vectors(len(x))
	if done > 0 {
		addLogs(address(sums), address(x), 4*done, scale)
	}
	for i, v := range x[done:] {
		// A float's bits are its logarithm, with straight lines between the powers of two.
		bits := math.Float32bits(float32(float32(v*v)*scale) + 1)
		sums[done+i] += float32(float32(int32(bits-0x3f800000)) * 0x1p-23)
	}
}

// Convert rounds or widens src to dst, which is as long.
func Convert[To, From Float](dst []To, src []From) {
	switch {
	case address(dst) == address(src):
	case Size[To]() == Size[From]():
		copy(dst, View[To](src))
	case Size[To]() == 8:
		kernels.Widen(View[float64](dst), View[float32](src))
	default:
		kernels.Narrow(View[float32](dst), View[float64](src))
	}
}

// SumSquares adds up the squares of x, to about seven digits or more.
func SumSquares[F Float](x []F) (sum float64) {
	if Size[F]() == 8 {
		return kernels.SumSquares(View[float64](x))
	}
	const piece = 1 << 10
	done := vectors(len(x))
	for from := 0; from < done; from += piece {
		sum += float64(sumSquares(address(x[from:]), 4*min(piece, done-from)))
	}
	for _, v := range x[done:] {
		sum += float64(v) * float64(v)
	}
	return sum
}
