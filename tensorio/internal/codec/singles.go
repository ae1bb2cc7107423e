package codec

import (
	"encoding/binary"
	"io"
	"math/bits"
	"slices"

	"github.com/cpd/cpd/kernels"
)

// pieceEntries is how many entries are converted at a time, so that they stay in the cache.
const pieceEntries = 1 << 15

// Scratch is the memory of one reader of [Pieces]. Its zero value is ready.
type Scratch struct {
	raw  []byte
	wide []float64
}

// ReadDoubles fills dst with what the entries of p.Bytes mean, from an offset on.
func (p Pieces) ReadDoubles(dst []float64, offset int, s *Scratch) error {
	size := int64(p.Size)
	err := p.Element.Read(io.NewSectionReader(p.Bytes, int64(offset)*size, int64(len(dst))*size), dst, &s.raw)
	if err == nil && p.Decode != nil {
		p.Decode(dst)
	}
	return err
}

// ReadSingles is [Pieces.ReadDoubles] for entries that a float32 holds. Only those that have to be decoded are widened on the way.
func (p Pieces) ReadSingles(dst []float32, offset int, s *Scratch) error {
	if p.Decode == nil && p.Kind == 'f' && p.Size == 4 {
		return p.readNative(BytesOf(dst), offset)
	}
	for part := range slices.Chunk(dst, pieceEntries) {
		if err := p.convertSingles(part, offset, s); err != nil {
			return err
		}
		offset += len(part)
	}
	return nil
}

func (p Pieces) convertSingles(dst []float32, offset int, s *Scratch) error {
	s.wide = slices.Grow(s.wide[:0], len(dst))[:len(dst)]
	if p.Decode != nil || p.Kind == 'f' || p.Kind == 'b' || p.Size > 2 {
		err := p.ReadDoubles(s.wide, offset, s)
		kernels.Narrow(dst, s.wide)
		return err
	}
	raw := BytesOf(s.wide)[:len(dst)*p.Size]
	err := p.readNative(raw, offset)
	switch {
	case p.Size == 1 && p.Kind == 'u':
		Convert(dst, raw)
	case p.Size == 1:
		Convert(dst, NumbersIn[int8](raw))
	case p.Kind == 'u':
		Convert(dst, NumbersIn[uint16](raw))
	default:
		Convert(dst, NumbersIn[int16](raw))
	}
	return err
}

// readNative reads stored numbers, and puts them in this machine's byte order.
func (p Pieces) readNative(raw []byte, offset int) error {
	if n, err := p.Bytes.ReadAt(raw, int64(offset)*int64(p.Size)); n < len(raw) {
		return CutOff(err)
	}
	if p.BigEndian != HostIsBigEndian {
		SwapBytes(raw, p.Size)
	}
	return nil
}

// SwapBytes reverses the bytes of each number of a size.
func SwapBytes(raw []byte, size int) {
	const low = 0x00ff00ff00ff00ff
	for ; len(raw) >= 8 && size > 1 && size <= 8; raw = raw[8:] {
		word := binary.LittleEndian.Uint64(raw)
		switch size {
		case 2:
			word = word&low<<8 | word>>8&low
		case 4:
			word = bits.RotateLeft64(bits.ReverseBytes64(word), 32)
		default:
			word = bits.ReverseBytes64(word)
		}
		binary.LittleEndian.PutUint64(raw, word)
	}
	for ; size > 1 && len(raw) >= size; raw = raw[size:] {
		slices.Reverse(raw[:size])
	}
}
