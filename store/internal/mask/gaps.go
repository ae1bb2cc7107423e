package mask

import (
	"encoding/binary"
	"math/bits"
)

// gapCode is a Rice code of the gaps between the rarer bits. It is 2k + v, where v is the common bit.
// A gap of g common bits is g>>k zeros, a one, and the low k bits of g. A rare bit is imagined after
// the last entry. For independent bits this is within 5% of the entropy.
type gapCode byte

const maxShift = 24

// gapCodeFor chooses the shortest code for independent bits, of which so many are set.
func gapCodeFor(n, set int) gapCode {
	rare, common := set, 0
	if 2*set > n {
		rare, common = n-set, 1
	}
	// One more low bit pays while a gap of 2^k or more has a chance above the golden section.
	k := 0
	for long := float64(n-rare) / float64(n+1); long > 0.62 && k < maxShift; long *= long {
		k++
	}
	// In whatever order the bits are, the code is then no longer than they are.
	if k*(rare+1)+(n-rare)>>k > n-rare {
		k = 0
	}
	return gapCode(2*k + common)
}

func (c gapCode) shift() uint { return uint(c>>1) & 31 }

// flip turns a word's rare bits into ones.
func (c gapCode) flip() uint64 { return -uint64(c & 1) }

// rare returns the rare bits of a word, with the imagined one.
func (c gapCode) rare(b *bitset, word int) uint64 {
	w := b.words[word] ^ c.flip()
	if left := b.n - 64*word; left < 64 {
		return w&ones(left) | 1<<left
	}
	return w
}

// bytes estimates the code's length from above, without looking at the gaps.
func (c gapCode) bytes(b *bitset) int {
	rare := b.count()
	if c&1 != 0 {
		rare = b.n - rare
	}
	return ((rare+1)*int(c.shift()+1) + (b.n-rare)>>c.shift() + 7) / 8
}

func (c gapCode) append(dst []byte, b *bitset) []byte {
	var pending uint64
	var filled uint
	k, next := c.shift(), 0
	for i := range b.n/64 + 1 {
		for w := c.rare(b, i); w != 0; w &= w - 1 {
			at := 64*i + bits.TrailingZeros64(w)
			gap := uint(at - next)
			next = at + 1
			for filled += gap >> k; filled >= 32; filled -= 32 {
				dst, pending = binary.LittleEndian.AppendUint32(dst, uint32(pending)), pending>>32
			}
			pending |= uint64(gap&(1<<k-1)<<1|1) << (filled & 63)
			filled += k + 1
		}
	}
	for range (filled + 7) / 8 {
		dst, pending = append(dst, byte(pending)), pending>>8
	}
	return dst
}

// decode sets the bits of b, which are zero, and returns the bytes that it used.
func (c gapCode) decode(b *bitset, coded []byte) (int, error) {
	if c>>1 > maxShift {
		return 0, ErrDamaged
	}
	// The window has the next bits of the code, of which so many are valid.
	var window uint64
	var valid, read uint
	k, n, words := c.shift(), uint64(b.n), b.words
	for at := uint64(0); ; at++ {
		zeros := uint(bits.TrailingZeros64(window))
		for zeros+1+k > valid {
			skipped := min(zeros, valid)
			read, at = read+skipped, at+uint64(skipped)<<k
			if at > n || read/8 >= uint(len(coded)) {
				return 0, ErrDamaged
			}
			window, valid = peek(coded[read/8:])>>(read%8), 56
			zeros = uint(bits.TrailingZeros64(window))
		}
		at += uint64(zeros)<<k | window>>((zeros+1)&63)&(1<<k-1)
		length := zeros + 1 + k
		window, valid, read = window>>(length&63), valid-length, read+length
		if at >= n {
			if at > n || (read+7)/8 > uint(len(coded)) {
				return 0, ErrDamaged
			}
			break
		}
		words[at>>6] |= 1 << (at & 63)
	}
	for i := 0; i < b.n; i += 64 {
		words[i>>6] ^= c.flip() & ones(b.n-i)
	}
	return int(read+7) / 8, nil
}

// peek returns the first eight bytes, with zeros for those that are lacking.
func peek(b []byte) uint64 {
	if len(b) >= 8 {
		return binary.LittleEndian.Uint64(b)
	}
	var padded [8]byte
	copy(padded[:], b)
	return binary.LittleEndian.Uint64(padded[:])
}
