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

// Scratch is the memory of one reader of boxes. Its zero value is ready.
type Scratch struct {
	box  boxReader
	raw  []byte
	wide []float64
}

func (s *Scratch) begin(p Pieces, shape []int, b Box) {
	s.box = boxReader{file: p.Bytes, size: p.Size, runs: b.runsIn(shape, p.ColumnMajor), offsets: s.box.offsets[:0], span: s.box.span}
}

// ReadDoubles fills dst with what the real entries of p.Bytes mean, in a box of the array as it is refolded to a shape. The box has the file's layout.
func (p Pieces) ReadDoubles(dst []float64, shape []int, b Box, s *Scratch) error {
	s.begin(p, shape, b)
	return p.nextDoubles(dst, s)
}

func (p Pieces) nextDoubles(dst []float64, s *Scratch) error {
	err := p.Element.Read(&s.box, dst, &s.raw)
	if err == nil && p.Decode != nil {
		p.Decode(dst)
	}
	return err
}

// ReadSingles is [Pieces.ReadDoubles] for entries that a float32 holds. Only those that have to be decoded are widened on the way.
func (p Pieces) ReadSingles(dst []float32, shape []int, b Box, s *Scratch) error {
	if s.begin(p, shape, b); p.Decode == nil && p.Kind == 'f' && p.Size == 4 {
		return p.readNative(BytesOf(dst), s)
	}
	for part := range slices.Chunk(dst, pieceEntries) {
		if err := p.convertSingles(part, s); err != nil {
			return err
		}
	}
	return nil
}

func (p Pieces) convertSingles(dst []float32, s *Scratch) error {
	s.wide = slices.Grow(s.wide[:0], len(dst))[:len(dst)]
	if p.Decode != nil || p.Kind == 'f' || p.Kind == 'b' || p.Size > 2 {
		err := p.nextDoubles(s.wide, s)
		kernels.Narrow(dst, s.wide)
		return err
	}
	raw := BytesOf(s.wide)[:len(dst)*p.Size]
	err := p.readNative(raw, s)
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
func (p Pieces) readNative(raw []byte, s *Scratch) error {
	if _, err := io.ReadFull(&s.box, raw); err != nil {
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
