package mask

import (
	"math/bits"

	"github.com/cpd/cpd/internal/base/num"
)

// A row is coded in blocks of this many entries.
const block = 32

// outline codes each bit by eleven neighbours that come before it. A stretch of bits whose neighbours
// all agree takes one decision, so the time goes to the boundaries of the marked regions.
type outline struct {
	// A word has a block from bit 1 on, between the entries on either side of it, for which a row's
	// ends stand in. The first row is of zeros, and the mask's rows follow.
	rows []uint64
	// The bits of an entry's context are, from the lowest: three in the row above, three in the row
	// behind (that of the slice before), three in the row below that, one in the row above it, and the left.
	entries [1 << 11]model
	// A stretch's context is its value, plus 2 if it is a whole block.
	stretches [4]model
}

var firstModels = func() (m [1 << 11]model) {
	const nearest = 1<<1 | 1<<4 | 1<<10
	for context := range m {
		m[context] = model{uint16(1+2*bits.OnesCount(uint(context&nearest))) << 13, firstWeight}
	}
	return m
}()

func (o *outline) append(dst []byte, b *bitset, g grid) []byte {
	c := newEncoder(dst)
	o.code(&c, b, g)
	return c.finish()
}

// decode sets the bits of b, which are zero, and returns the bytes that it used.
func (o *outline) decode(b *bitset, coded []byte, g grid) (int, error) {
	if len(coded) < 4 {
		return 0, ErrDamaged
	}
	c := newDecoder(coded)
	if o.code(&c, b, g); c.read > len(coded) {
		return 0, ErrDamaged
	}
	return c.read, nil
}

// code is the walk that encoding and decoding share.
func (o *outline) code(c *rangeCoder, b *bitset, g grid) {
	o.entries = firstModels
	num.Fill(o.stretches[:], model{7 << 13, firstWeight})
	blocks := num.CeilDiv(g.width, block)
	o.rows = resize(o.rows, (1+g.depth*g.height)*blocks)
	rows := o.rows
	clear(rows[:blocks])
	at, row := 0, blocks
	for z := 0; z < g.depth && c.read <= len(c.bytes); z++ {
		for y := range g.height {
			// The row behind, or else the one before this, stands in for those outside the grid.
			behind := row - blocks
			if z > 0 {
				behind = row - g.height*blocks
			}
			above, behindAbove, behindBelow := behind, behind, behind
			if z > 0 && y > 0 {
				above, behindAbove = row-blocks, behind-blocks
			}
			if z > 0 && y+1 < g.height {
				behindBelow = behind + blocks
			}
			left := rows[above] & 1
			for i := range blocks {
				n := min(block, g.width-i*block)
				var word uint64
				if !c.decoding {
					word = b.get(at, n)
				}
				word = o.codeBlock(c, word, uint(n), left, rows[above+i], rows[behind+i], rows[behindBelow+i], rows[behindAbove+i]>>1)
				if c.decoding {
					b.or(at, word)
				}
				before := word & 1
				if i > 0 {
					before = left
					rows[row+i-1] ^= (left ^ word&1) << (block + 1)
				}
				left = word >> ((n - 1) & 63)
				rows[row+i] = before | word<<1 | left<<((n+1)&63)
				at += n
			}
			row += blocks
		}
	}
}

// codeBlock codes the n bits of a word, and returns them.
func (o *outline) codeBlock(c *rangeCoder, word uint64, n uint, left, above, behind, behindBelow, behindAbove uint64) (coded uint64) {
	some, all := above|behind|behindBelow, above&behind&behindBelow
	end := uint64(1) << (n & 63)
	// A stretch of zeros, or of ones, stops at these entries.
	stops := [2]uint64{some | some>>1 | some>>2 | behindAbove | end, ^(all & (all >> 1) & (all >> 2) & behindAbove) | end}
	// After a stretch that has an exception, the entries up to that are coded singly.
	var singly uint
	for j := uint(0); j < n; {
		if stop := stops[left&1] >> (j & 63); stop&1 == 0 && j >= singly {
			length := uint(bits.TrailingZeros64(stop))
			stretch := (stop ^ (stop - 1)) >> 1 << (j & 63)
			exceptions := (word ^ -left) & stretch
			whole := uint64(n-length-1) >> 63
			if c.code(&o.stretches[(left+2*whole)&3], (exceptions-1)>>63) == 1 {
				coded |= -left & stretch
				j += length
				continue
			}
			singly = j + length
		}
		s := j & 63
		context := above>>s&7 | behind>>s&7<<3 | behindBelow>>s&7<<6 | behindAbove>>s&1<<9 | left&1<<10
		bit := c.code(&o.entries[context], word>>s&1)
		singly &= uint(bit^left) - 1
		coded |= bit << s
		left = bit
		j++
	}
	return coded
}
