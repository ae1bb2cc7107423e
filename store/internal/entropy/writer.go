package entropy

import (
	"encoding/binary"
	"slices"

	"github.com/cpd/cpd/store/internal/simd"
)

// Writer codes arrays, one after another, as one stream. Its zero value is ready for [Writer.Reset].
type Writer struct {
	rows
	source []float32
	shares []uint32
	plain  []byte
	words  []byte
}

// Reset starts a stream.
func (w *Writer) Reset() { w.tables.reset() }

// Array codes points, which have room for a vector after them.
func (w *Writer) Array(points []float32, l Layout) {
	// No more is touched than is written, so the room is only reserved.
	n := l.Entries()
	n += n/l.width() + 1
	w.shares = grow(w.shares, w.Turn, w.Turn+n)
	w.plain = grow(w.plain, w.Bit/8+1, w.Bit/8+3*n+simd.Slack*l.width()+2*simd.Reach)
	w.source = points
	w.array(w, l)
	w.source = nil
}

// grow returns n entries that begin with the first used ones of x.
func grow[E simd.Number](x []E, used, n int) []E {
	if cap(x) >= n {
		return x[:n]
	}
	larger := simd.Resize([]E(nil), n)
	copy(larger, x[:min(used, len(x))])
	return larger
}

func (w *Writer) load(levels []int32, at, width int) {
	simd.Round(levels, w.source[at:][:len(levels)], .5, .5)
	clear(levels[width:])
}

func (w *Writer) code(levels []int32, contexts []simd.Context) bool {
	w.Model(w.shares, w.plain, levels, contexts)
	return true
}

func (w *Writer) store([]float32, int) {}

// Append ends the stream, and appends it to dst: the length of its plain bits, those, the states, and the words.
func (w *Writer) Append(dst []byte) []byte {
	w.words = simd.Resize(w.words, 2*w.Turn+2)
	words, plain := w.words[w.Encode(w.words, w.shares[:w.Turn]):], w.plain[:(w.Bit+7)/8]
	dst = slices.Grow(dst, len(words)+len(plain)+binary.MaxVarintLen32+4*len(w.States))
	dst = append(binary.AppendUvarint(dst, uint64(len(plain))), plain...)
	for _, state := range w.States {
		dst = binary.LittleEndian.AppendUint32(dst, state)
	}
	return append(dst, words...)
}
