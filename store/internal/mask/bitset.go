package mask

import (
	"math/bits"

	"github.com/cpd/cpd/internal/base/num"
)

// bitset is a sequence of n bits. Zeros follow, with a spare word, so that 64 bits can be read at any place.
type bitset struct {
	words []uint64
	n     int
}

func (b *bitset) reset(n int) {
	b.n, b.words = n, resize(b.words, n/64+2)
	clear(b.words)
}

// ones is a word with its lowest min(n, 64) bits set.
func ones(n int) uint64 { return 1<<uint(n) - 1 }

// get returns min(n, 64) bits from a place on.
func (b *bitset) get(at, n int) uint64 {
	return (b.words[at>>6]>>(at&63) | b.words[at>>6+1]<<1<<(^at&63)) & ones(n)
}

// or sets the bits of a word from a place on.
func (b *bitset) or(at int, word uint64) {
	b.words[at>>6] |= word << (at & 63)
	b.words[at>>6+1] |= word >> 1 >> (^at & 63)
}

// orRange sets the n bits that are set in a range of src, which may be an earlier range of b.
func (b *bitset) orRange(at int, src *bitset, from, n int) {
	for i := 0; i < n; i += 64 {
		b.or(at+i, src.get(from+i, n-i))
	}
}

func (b *bitset) count() (n int) {
	for _, word := range b.words {
		n += bits.OnesCount64(word)
	}
	return n
}

// changes counts the bits that differ from the one a stride before.
func (b *bitset) changes(stride int) (n int) {
	for i := stride; i < b.n; i += 64 {
		n += bits.OnesCount64(b.get(i, b.n-i) ^ b.get(i-stride, b.n-i))
	}
	return n
}

// repeats reports whether all slices along a mode of this size and stride are the same.
func (b *bitset) repeats(size, stride int) bool {
	n := (size - 1) * stride
	for at := 0; at < b.n && n > 0; at += size * stride {
		for i := 0; i < n; i += 64 {
			if b.get(at+i, n-i) != b.get(at+i+stride, n-i) {
				return false
			}
		}
	}
	return true
}

// firstSlice makes b the first slice of src along a mode of this size and stride.
func (b *bitset) firstSlice(src *bitset, size, stride int) {
	b.reset(src.n / size)
	for at := 0; at < b.n; at += stride {
		b.orRange(at, src, at*size, stride)
	}
}

// repeat undoes firstSlice.
func (b *bitset) repeat(src *bitset, size, stride int) {
	b.reset(src.n * size)
	n := size * stride
	for at := 0; at < src.n; at += stride {
		if stride == 1 {
			for i, word := 0, -src.get(at, 1); i < n; i += 64 {
				b.or(at*size+i, word&ones(n-i))
			}
			continue
		}
		b.orRange(at*size, src, at, stride)
		for done := stride; done < n; done *= 2 {
			b.orRange(at*size+done, b, at*size, min(done, n-done))
		}
	}
}

// stride is the distance between neighbours along a mode.
func stride(shape []int, mode int) int { return num.Product(shape[mode+1:]) }
