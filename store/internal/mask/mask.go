// Package mask marks entries of a tile, such as its NaN or a constant region. It codes the marks
// without loss, and fills the marked entries so that a transform coder spends few bits on them.
//
// A tile is row-major, of order 1 to [MaxOrder], and has at least one entry. The zero value of every
// type is ready, and keeps its memory for the next call. Goroutines may share a mask that none changes.
package mask

import (
	"math"
	"math/bits"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
)

// Float is the type of a tile's entries.
type Float interface{ float32 | float64 }

// MaxOrder is the most modes that a tile has.
const MaxOrder = 8

// Mask has a bit for each entry of a tile.
type Mask struct {
	shape []int
	bits  bitset
}

// Reset gives the mask a shape, and no marks.
func (m *Mask) Reset(shape []int) {
	m.shape = append(m.shape[:0], shape...)
	m.bits.reset(num.Product(shape))
}

// Mark makes m the mask of the entries that equal a value, or of those that are NaN if the value is.
// The two zeros are equal.
func Mark[F Float](m *Mask, x []F, shape []int, value F) {
	m.Reset(shape)
	match(m.bits.words, x[:m.bits.n], value)
}

// Count is the number of marked entries.
func (m *Mask) Count() int { return m.bits.count() }

// Has reports whether the entry at a row-major offset is marked.
func (m *Mask) Has(at int) bool { return m.bits.words[at>>6]>>(at&63)&1 != 0 }

// Words holds entry i in bit i%64 of word i/64, and zeros after the last entry. It is no copy.
func (m *Mask) Words() []uint64 { return m.bits.words[:num.CeilDiv(m.bits.n, 64)] }

// Bytes is the memory that the mask holds.
func (m *Mask) Bytes() int64 { return int64(8 * (cap(m.bits.words) + cap(m.shape))) }

// Union makes m the union of two masks of one shape. It may be either of them.
func (m *Mask) Union(a, b *Mask) {
	if m != a && m != b {
		m.Reset(a.shape)
	}
	for i := range m.bits.words {
		m.bits.words[i] = a.bits.words[i] | b.bits.words[i]
	}
}

// Put writes a value for the marked entries of a box of the tile, from an index on and of the given size.
// The box starts at dst[0], and its modes have the given strides there, the last of them 1.
func Put[F Float](dst []F, strides []int, m *Mask, from, size []int, value F) {
	if slices.Contains(size, 0) {
		return
	}
	var steps, index [MaxOrder]int
	at, step := 0, 1
	for k := len(size) - 1; k >= 0; k-- {
		steps[k] = step
		at += from[k] * step
		step *= m.shape[k]
	}
	// The last modes make one run, as far as they are contiguous both in the tile and in dst.
	outer := len(size) - 1
	run := size[outer]
	for outer > 0 && steps[outer-1] == run && strides[outer-1] == run {
		outer--
		run *= size[outer]
	}
	for to, k := 0, 0; k >= 0; {
		putRun(dst[to:to+run], &m.bits, at, value)
		for k = outer - 1; k >= 0; k-- {
			at, to = at+steps[k], to+strides[k]
			if index[k]++; index[k] < size[k] {
				break
			}
			at, to, index[k] = at-size[k]*steps[k], to-size[k]*strides[k], 0
		}
	}
}

// putRun writes a value to dst[i] wherever bit at+i is set.
func putRun[F Float](dst []F, b *bitset, at int, value F) {
	for i := 0; i < len(dst); i += 64 {
		word := b.get(at+i, len(dst)-i)
		if word == ^uint64(0) {
			eight := [8]F{value, value, value, value, value, value, value, value}
			for j := i; j < i+64; j += 8 {
				*(*[8]F)(dst[j:]) = eight
			}
			continue
		}
		for ; word != 0; word &= word - 1 {
			dst[i+bits.TrailingZeros64(word)] = value
		}
	}
}

// samples is the number of entries that an estimate looks at.
const samples = 1024

// sampleAt spreads samples evenly over n entries, by the golden ratio, so that they keep step with no mode.
func sampleAt(i, n int) int {
	at, _ := bits.Mul64(uint64(i)*0x9e3779b97f4a7c15, uint64(n))
	return int(at)
}

// Commonest estimates from a sample the commonest value that is not NaN, and its share of all entries.
// The share has a standard error of at most 0.016, and is zero if the sample has only NaN.
func Commonest[F Float](x []F) (value F, share float64) {
	// The counts are in a hash table with open addressing, which is at most half full.
	var values [2 * samples]F
	var counts [2 * samples]uint16
	n, most := min(len(x), samples), uint16(0)
	for i := range n {
		v := x[i]
		if len(x) > samples {
			v = x[sampleAt(i, len(x))]
		}
		if isNaN(v) {
			continue
		}
		if v == 0 {
			v = 0 // without its sign
		}
		key := math.Float64bits(float64(v))
		slot := sampleAt(int(key>>32^key), len(counts))
		for counts[slot] > 0 && values[slot] != v {
			slot = (slot + 1) % len(counts)
		}
		values[slot] = v
		if counts[slot]++; counts[slot] > most {
			value, most = v, counts[slot]
		}
	}
	return value, float64(most) / float64(max(n, 1))
}

func isNaN[F Float](v F) bool { return v != v } //nolint:gocritic // the test for NaN, without widening

// resize returns n entries of any value, in the memory of s if it has room.
func resize[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}
