// Package num holds the scalar operations that Go's generics lack, so that one
// implementation serves real and complex data. Each test of the element type
// is a size comparison, which the compiler resolves.
package num

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"unsafe"
)

// Eps is the spacing of float64 values at 1.
const Eps = 0x1p-52

// Scalar is an element type.
type Scalar interface{ float64 | complex128 }

// IsComplex reports whether T is complex128.
func IsComplex[T Scalar]() bool {
	var x T
	return unsafe.Sizeof(x) == 16
}

// Words is the number of float64 values in a T.
func Words[T Scalar]() int {
	var x T
	return int(unsafe.Sizeof(x) / 8)
}

// Size returns the bytes of some entries, as far as an estimate needs to go.
func Size[T Scalar](entries float64) int64 { return int64(min(8*float64(Words[T]())*entries, 1<<60)) }

// Entries multiplies sizes whose product may be more than an int holds.
func Entries(sizes []int) float64 {
	p := 1.0
	for _, n := range sizes {
		p *= float64(n)
	}
	return p
}

// Real returns the real part of x.
func Real[T Scalar](x T) float64 { return *(*float64)(unsafe.Pointer(&x)) }

// Imag returns the imaginary part of x.
func Imag[T Scalar](x T) float64 {
	if unsafe.Sizeof(x) == 8 {
		return 0
	}
	return imag(*(*complex128)(unsafe.Pointer(&x)))
}

// From converts a real number.
func From[T Scalar](re float64) (x T) {
	*(*float64)(unsafe.Pointer(&x)) = re
	return x
}

// FromComplex converts z, dropping its imaginary part when T is real.
func FromComplex[T Scalar](z complex128) T { return *(*T)(unsafe.Pointer(&z)) }

// Complex widens x.
func Complex[T Scalar](x T) complex128 { return complex(Real(x), Imag(x)) }

// Conj returns the complex conjugate of x.
func Conj[T Scalar](x T) T {
	if unsafe.Sizeof(x) == 16 {
		p := (*[2]float64)(unsafe.Pointer(&x))
		p[1] = -p[1]
	}
	return x
}

// Abs2 returns |x|².
func Abs2[T Scalar](x T) float64 { return Real(x * Conj(x)) }

// Abs returns |x|.
func Abs[T Scalar](x T) float64 {
	if unsafe.Sizeof(x) == 8 {
		return math.Abs(Real(x))
	}
	return math.Hypot(Real(x), Imag(x))
}

// Phase returns x/|x|, and 1 for zero.
func Phase[T Scalar](x T) T {
	a := Abs(x)
	if a == 0 {
		return 1
	}
	return FromComplex[T](complex(Real(x)/a, Imag(x)/a))
}

// IsNaN reports whether either part of x is NaN.
func IsNaN[T Scalar](x T) bool { return math.IsNaN(Real(x)) || math.IsNaN(Imag(x)) }

// Finite reports whether x is neither NaN nor infinite.
func Finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// Floats views x as real numbers, with complex parts interleaved.
func Floats[T Scalar](x []T) []float64 {
	return unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(x))), len(x)*Words[T]())
}

// View is the inverse of [Floats].
func View[T Scalar](x []float64) []T {
	if len(x) < Words[T]() {
		return nil
	}
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(x))), len(x)/Words[T]())
}

// Singles views the memory of x as twice as many float32 values.
func Singles(x []float64) []float32 {
	return unsafe.Slice((*float32)(unsafe.Pointer(unsafe.SliceData(x))), 2*len(x))
}

// Bytes views the memory of x.
func Bytes[T Scalar](x []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), 8*len(x)*Words[T]())
}

// Conjugate conjugates x in place.
func Conjugate[T Scalar](x []T) {
	if IsComplex[T]() {
		f := Floats(x)
		for i := 1; i < len(f); i += 2 {
			f[i] = -f[i]
		}
	}
}

// Fill sets every entry of x to v.
func Fill[T any](x []T, v T) {
	const short = 32 // beyond it, doubling copies beat the loop
	for i := range x[:min(len(x), short)] {
		x[i] = v
	}
	for done := short; done < len(x); done *= 2 {
		copy(x[done:], x[:done])
	}
}

// FillNormal draws each real and imaginary part of x from N(0, 1).
func FillNormal[T Scalar](rng *rand.Rand, x []T) {
	f := Floats(x)
	for i := range f {
		f[i] = rng.NormFloat64()
	}
}

// NewRand returns the generator for one of a seed's independent streams.
func NewRand(seed, stream uint64) *rand.Rand {
	source := Source(seed, stream)
	return rand.New(&source)
}

// Source returns the state that [NewRand] begins in.
func Source(seed, stream uint64) rand.PCG { return *rand.NewPCG(seed, 0x9e3779b97f4a7c15*(stream+1)) }

// Product multiplies sizes that are known not to overflow.
func Product(sizes []int) int {
	p := 1
	for _, n := range sizes {
		p *= n
	}
	return p
}

// Sum adds sizes.
func Sum(sizes []int) int {
	s := 0
	for _, n := range sizes {
		s += n
	}
	return s
}

// maxEntries keeps the size in bytes of any array well inside the address space.
const maxEntries = min(1<<44, math.MaxInt/16)

// CheckedProduct multiplies sizes, and reports false if one is negative or
// no array could hold that many entries.
func CheckedProduct(sizes ...int) (int, bool) {
	p := uint64(1)
	for _, n := range sizes {
		hi, lo := bits.Mul64(p, uint64(n))
		if n < 0 || hi != 0 || lo > maxEntries {
			return 0, false
		}
		p = lo
	}
	return int(p), true
}

// Unravel returns the multi-index of a row-major offset.
func Unravel(offset int, shape []int) []int {
	index := make([]int, len(shape))
	for k := len(shape) - 1; k >= 0; k-- {
		offset, index[k] = offset/shape[k], offset%shape[k]
	}
	return index
}

// CeilDiv returns a/b rounded up.
func CeilDiv(a, b int) int { return (a + b - 1) / b }

// RoundUp returns the least multiple of b that is not below a.
func RoundUp(a, b int) int { return CeilDiv(a, b) * b }

// IsPermutation reports whether order holds each of 0 to n-1 once.
func IsPermutation(order []int, n int) bool {
	for i := range n {
		if !slices.Contains(order, i) {
			return false
		}
	}
	return len(order) == n
}

// Range returns 0 to n-1.
func Range(n int) []int {
	r := make([]int, n)
	for i := range r {
		r[i] = i
	}
	return r
}

// Largest returns the index of the entry of largest modulus. Of several that
// tie up to rounding it takes the first, so that rules built on it are stable.
func Largest[T Scalar](x []T) int {
	best, size := 0, 0.0
	for i, v := range x {
		if a := Abs2(v); a > size*(1+1e-9) {
			best, size = i, a
		}
	}
	return best
}

// FillNoise fills x with a fixed pseudo-random sequence in (-1, 1): a generic
// starting vector for an iteration whose result does not depend on a seed.
func FillNoise[T Scalar](x []T) {
	var source rand.PCG
	source.Seed(1, 2)
	f := Floats(x)
	for i := range f {
		f[i] = float64(int64(source.Uint64())) * 0x1p-63
	}
}
