package store

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"math/bits"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// The fixed sizes of docs/store-format.md.
const (
	checkBytes  = 4
	offsetBytes = 6
	slotBytes   = offsetBytes + checkBytes
	firstSlot   = len(Magic) + 1
	headerBytes = firstSlot + 2*slotBytes
	mostBytes   = 1<<(8*offsetBytes) - 1
	mostEntries = 1 << 53 // of a variable, so that a float64 counts them
)

// What a checksum is of.
const (
	ofSlot = iota
	ofIndex
	ofDirectory
	ofTile
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// place is the start of a checksum. It binds bytes to what they are, and to where in which variable.
type place uint32

func placeOf(kind, variable int, from []int) place {
	return place(crc32.Checksum(appendInts(appendInts(nil, kind, variable), from...), castagnoli))
}

func (p place) sum(b []byte) uint32 { return crc32.Update(uint32(p), castagnoli, b) }

// verify returns what precedes the checksum at the end of b.
func (p place) verify(b []byte) ([]byte, error) {
	n := len(b) - checkBytes
	if p.sum(b[:n]) != binary.LittleEndian.Uint32(b[n:]) {
		return nil, damaged("its checksum is wrong")
	}
	return b[:n], nil
}

// damaged returns an [ErrDamaged] that has only the given words, for a caller to say what "it" is.
func damaged(format string, args ...any) error { return damage(fmt.Sprintf(format, args...)) }

type damage string

func (d damage) Error() string      { return string(d) }
func (damage) Is(target error) bool { return target == ErrDamaged }

// in names the part of a file that an error concerns.
func in(err error, format string, args ...any) error {
	if errors.Is(err, ErrDamaged) {
		format = ErrDamaged.Error() + ": " + format
	}
	return fmt.Errorf("%s: %w", fmt.Sprintf(format, args...), err)
}

func appendInts(b []byte, values ...int) []byte {
	for _, v := range values {
		b = binary.AppendUvarint(b, uint64(v))
	}
	return b
}

// appendNumbers reverses each number's bytes, so that one with few digits is short.
func appendNumbers(b []byte, values ...float64) []byte {
	for _, v := range values {
		b = binary.AppendUvarint(b, bits.ReverseBytes64(math.Float64bits(v)))
	}
	return b
}

func appendTexts(b []byte, texts ...string) []byte {
	for _, s := range texts {
		b = append(appendInts(b, len(s)), s...)
	}
	return b
}

func appendOffset(b []byte, offset int64) []byte {
	return binary.LittleEndian.AppendUint64(b, uint64(offset))[:len(b)+offsetBytes]
}

func offsetIn(b []byte) int64 {
	return int64(binary.LittleEndian.Uint32(b)) | int64(binary.LittleEndian.Uint16(b[4:]))<<32
}

// block frames a payload with its length and its checksum.
func block(p place, payload []byte) []byte {
	return binary.LittleEndian.AppendUint32(append(appendInts(nil, len(payload)), payload...), p.sum(payload))
}

// withTrailer adds a block's length, as a varint that is read backwards.
func withTrailer(block []byte) []byte {
	length := appendInts(nil, len(block))
	slices.Reverse(length)
	return append(block, length...)
}

// header has empty slots, which say that the store ends where the file does.
func header() []byte { return append(append([]byte(Magic), Version), make([]byte, 2*slotBytes)...) }

// slot records that a store ends at an offset.
func slot(end int64) []byte {
	b := appendOffset(nil, end)
	return binary.LittleEndian.AppendUint32(b, placeOf(ofSlot, 0, nil).sum(b))
}

// input is the committed part of a file.
type input struct {
	io.ReaderAt
	end int64
}

// openInput checks the header, and finds where the last commit ended.
func openInput(r io.ReaderAt, size int64) (input, error) {
	f, head := input{r, size}, make([]byte, max(0, min(size, int64(headerBytes))))
	if err := f.read(head, 0); err != nil {
		return f, err
	}
	switch n := min(len(head), len(Magic)); {
	case string(head[:n]) != Magic[:n]:
		return f, damaged("it does not begin as a .cpz file does")
	case len(head) < headerBytes:
		return f, damaged("the file is cut short, at %d bytes", size)
	case head[len(Magic)] != Version:
		return f, damaged("it has format version %d, and this release reads version %d", head[len(Magic)], Version)
	}
	end := int64(-1)
	for s := range slices.Chunk(head[firstSlot:], slotBytes) {
		if bytes.Equal(s, slot(offsetIn(s))) {
			end = max(end, offsetIn(s))
		}
	}
	switch {
	case end > size:
		return f, damaged("the file is cut short: it has %d of %d bytes", size, end)
	case end >= 0:
		f.end = end
	case slices.Max(head[firstSlot+slotBytes:]) != 0: // else the first append tore the first slot, before it added anything
		return f, damaged("neither of its slots says where the store ends")
	}
	return f, nil
}

func (f input) read(dst []byte, at int64) error {
	if at < 0 || at > f.end-int64(len(dst)) {
		return damaged("it lies beyond the end of the store")
	}
	n, err := f.ReadAt(dst, at)
	switch {
	case n == len(dst):
		return nil
	case err == nil || errors.Is(err, io.EOF):
		return damaged("the file is cut short")
	}
	return err
}

// block reads the block at an offset, if the allowance has room for it, and returns where it ends.
func (f input) block(p place, at int64, room *allowance) (payload []byte, end int64, err error) {
	const likely = 512 // bytes that save most blocks a second read
	b := make([]byte, max(1, min(likely, f.end-at)))
	if err := f.read(b, at); err != nil {
		return nil, 0, err
	}
	length, n := binary.Uvarint(b)
	if n <= 0 || length > mostBytes || at+int64(n)+int64(length)+checkBytes > f.end {
		return nil, 0, damaged("it lies beyond the end of the store")
	}
	if err := room.take(int(length), 1); err != nil {
		return nil, 0, err
	}
	all := n + int(length) + checkBytes
	if have := len(b); all > have {
		b = append(b, make([]byte, all-have)...)
		if err := f.read(b[have:], at+int64(have)); err != nil {
			return nil, 0, err
		}
	}
	payload, err = p.verify(b[n:all])
	return payload, at + int64(all), err
}

// lastBlock returns the offset that the trailer points to, and that of the trailer itself.
func (f input) lastBlock() (at, end int64, err error) {
	b := make([]byte, binary.MaxVarintLen64)
	if err := f.read(b, f.end-int64(len(b))); err != nil {
		return 0, 0, err
	}
	slices.Reverse(b)
	length, n := binary.Uvarint(b)
	if end = f.end - int64(n); n <= 0 || end < int64(headerBytes) || length > uint64(end)-uint64(headerBytes) {
		return 0, 0, damaged("it is not there")
	}
	return end - int64(length), end, nil
}

// allowance is the memory that parsing has left.
type allowance struct{ left, limit int64 }

func (a *allowance) take(n, size int) error {
	if int64(n) > a.left/int64(size) {
		return fmt.Errorf("%w: it needs more than its share of %s (Options.MaxMemory)", tensor.ErrMemory, num.FormatBytes(a.limit))
	}
	a.left -= int64(n) * int64(size)
	return nil
}

// cursor parses untrusted bytes. After its first error, all that it gives is the least that is allowed.
type cursor struct {
	b    []byte
	room *allowance
	err  error
}

func (c *cursor) fail(err error) {
	if c.err == nil && err != nil {
		c.err, c.b = err, nil
	}
}

// require reports whether all is well.
func (c *cursor) require(ok bool, what string) bool {
	if !ok {
		c.fail(damaged("%s is not valid", what))
	}
	return c.err == nil
}

// afford reports whether n things of a size may be allocated.
func (c *cursor) afford(n, size int) bool {
	c.fail(c.room.take(n, size))
	return c.err == nil
}

func (c *cursor) word(what string) uint64 {
	v, n := binary.Uvarint(c.b)
	if !c.require(n > 0, what) {
		return 0
	}
	c.b = c.b[n:]
	return v
}

func (c *cursor) int(least, most int, what string) int {
	v := c.word(what)
	if !c.require(most >= least && v >= uint64(least) && v <= uint64(most), what) {
		return least
	}
	return int(v)
}

func (c *cursor) number() float64 {
	return math.Float64frombits(bits.ReverseBytes64(c.word("a number")))
}

func (c *cursor) bytes() []byte {
	n := c.int(0, len(c.b), "a length")
	if !c.require(n <= len(c.b), "a length") {
		return nil
	}
	b := c.b[:n]
	c.b = c.b[n:]
	return b
}

func (c *cursor) text() string {
	if b := c.bytes(); c.afford(len(b), 1) {
		return string(b)
	}
	return ""
}

// output writes at rising offsets. Only with a file may they leave gaps, or fall.
type output struct {
	*bufio.Writer
	file io.WriterAt
	at   int64
}

const outputBuffer = 1 << 16

func outputTo(w io.Writer) *output { return &output{Writer: bufio.NewWriterSize(w, outputBuffer)} }

func outputAt(file io.WriterAt) *output {
	o := outputTo(io.NewOffsetWriter(file, 0))
	o.file = file
	return o
}

func (o *output) put(at int64, b []byte) error {
	if at+int64(len(b)) > mostBytes {
		return fmt.Errorf("%w: a store has at most %s", tensor.ErrShape, num.FormatBytes(mostBytes))
	}
	if at != o.at {
		if err := o.Flush(); err != nil {
			return err
		}
		o.Reset(io.NewOffsetWriter(o.file, at))
	}
	o.at = at + int64(len(b))
	_, err := o.Write(b)
	return err
}
