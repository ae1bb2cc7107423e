package entropy

import (
	"encoding/binary"

	"github.com/cpd/cpd/store/internal/simd"
)

// MaxWidth is the longest row that a reader takes.
const MaxWidth = 1 << 12

// Reader reads what a [Writer] wrote. It takes any bytes, and its methods report whether they make sense.
type Reader struct {
	rows
	target       []float32
	bytes        []byte // the stream, with room after it for a row that runs over
	plain, words []byte
	plainBits    int
	wordBytes    int
}

// Reset starts on a stream, which ends where the bytes do.
func (r *Reader) Reset(coded []byte) bool {
	r.reset()
	length, n := binary.Uvarint(coded)
	if n <= 0 || length > uint64(len(coded)) || n+int(length)+4*len(r.States) > len(coded) {
		return false
	}
	r.bytes = simd.Resize(r.bytes, len(coded)+simd.Slack*MaxWidth+simd.Reach)
	copy(r.bytes, coded)
	r.plain, r.words = r.bytes[n:], r.bytes[n+int(length):]
	for i := range r.States {
		r.States[i], r.words = binary.LittleEndian.Uint32(r.words), r.words[4:]
	}
	r.plainBits, r.wordBytes = 8*int(length), len(coded)-n-int(length)-4*len(r.States)
	return true
}

// Array reads the next array.
func (r *Reader) Array(points []float32, l Layout) bool {
	r.target = points
	ok := r.array(r, l)
	r.target = nil
	return ok
}

// Finished reports whether the stream has been read to its very end.
func (r *Reader) Finished() bool {
	const floor = simd.StateFloor
	return r.States == [4]uint32{floor, floor, floor, floor} && r.Word == r.wordBytes && r.plainBits-r.Bit < 8
}

func (r *Reader) load(levels []int32, _, _ int) { clear(levels) }

func (r *Reader) code(levels []int32, contexts []simd.Context) bool {
	r.Decode(levels, contexts, r.words, r.plain)
	return r.Word <= r.wordBytes && r.Bit <= r.plainBits
}

func (r *Reader) store(points []float32, at int) { copy(r.target[at:], points) }
