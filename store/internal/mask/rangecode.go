package mask

import "encoding/binary"

// model is the chance that a bit is one, in units of 2^-16, and the weight of what it has learnt from.
// The chance stays between 1 and 65535.
type model struct{ chance, weight uint16 }

// A model starts with the weight of a few bits, and forgets slowly once it has the greatest.
const firstWeight, lastWeight = 3, 63

var reciprocals = func() (r [lastWeight + 1]int32) {
	for w := 1; w < len(r); w++ {
		r[w] = 1 << 15 / int32(w)
	}
	return r
}()

func (m *model) learn(bit uint64) {
	// The targets are 1 and 65535, and rounding down passes neither.
	target := 1 + int32(-bit&65534)
	m.chance += uint16((target - int32(m.chance)) * reciprocals[m.weight&lastWeight] >> 15)
	m.weight += (m.weight - lastWeight) >> 15
}

// rangeCoder is a binary arithmetic coder, in either direction. A one takes the lower part of the range.
type rangeCoder struct {
	decoding bool
	span     uint64 // the range's width, from 2^24 to below 2^32
	value    uint64 // its lower end when encoding, and the code's distance from that when decoding
	bytes    []byte
	read     int // may pass the end of the bytes
}

func newEncoder(dst []byte) rangeCoder { return rangeCoder{span: 1<<32 - 1, bytes: dst} }

// newDecoder needs at least four bytes.
func newDecoder(coded []byte) rangeCoder {
	return rangeCoder{true, 1<<32 - 1, uint64(binary.BigEndian.Uint32(coded)), coded, 4}
}

// code encodes a bit, or ignores it and decodes one. It returns the bit.
func (c *rangeCoder) code(m *model, bit uint64) uint64 {
	lower := c.span * uint64(m.chance) >> 16
	if c.decoding {
		bit = (c.value - lower) >> 63
		c.value -= lower & (bit - 1)
	} else {
		c.value += lower & (bit - 1)
	}
	c.span = lower + (c.span-2*lower)&(bit-1)
	m.learn(bit)
	if c.span < 1<<24 {
		c.widen()
	}
	return bit
}

func (c *rangeCoder) widen() {
	for ; c.span < 1<<24; c.span <<= 8 {
		if !c.decoding {
			c.emit()
			continue
		}
		c.value = c.value << 8 & (1<<32 - 1)
		if c.read < len(c.bytes) {
			c.value |= uint64(c.bytes[c.read])
		}
		c.read++
	}
}

// emit writes the top byte of the lower end. A carry never passes the code's first byte.
func (c *rangeCoder) emit() {
	for i, carry := len(c.bytes)-1, c.value>>32 != 0; carry; i-- {
		c.bytes[i]++
		carry = c.bytes[i] == 0
	}
	c.bytes = append(c.bytes, byte(c.value>>24))
	c.value = c.value & (1<<24 - 1) << 8
}

// finish returns the encoder's bytes, of which a decoder reads all and no more.
func (c *rangeCoder) finish() []byte {
	for range 4 {
		c.emit()
	}
	return c.bytes
}
