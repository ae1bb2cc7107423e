package entropy

import (
	"encoding/binary"
	"slices"

	"github.com/cpd/cpd/store/internal/simd"
)

// Writer codes arrays, one after another, as one stream. Its zero value is ready for [Writer.Reset].
type Writer struct {
	// A stream takes over the quantiser's memory, so nothing may be quantised until it has ended.
	Quantiser
	rows
	source []float32
	plain  []byte
	most   int // symbols, by the end of the array in hand
}

// Reset starts a stream.
func (w *Writer) Reset() { w.reset() }

// Array codes points, which have room for a vector after them.
func (w *Writer) Array(points []float32, l Layout) {
	w.source, w.most = points, w.Turn+l.Entries()+l.Entries()/l.width()
	w.array(w, l)
	w.source = nil
}

// grow returns at least n entries, which begin with those of x. If x is too short, they are as many as wanted.
func grow[E simd.Number](x []E, n, wanted int) []E {
	if cap(x) >= n {
		return x[:cap(x)]
	}
	larger := simd.Resize([]E(nil), max(n, wanted))
	copy(larger, x)
	return larger
}

func (w *Writer) load(levels []int32, at, width int) {
	simd.Round(levels, w.source[at:][:len(levels)], .5, .5)
	clear(levels[width:])
}

func (w *Writer) code(levels []int32, contexts []simd.Context) bool {
	w.magnitudes = grow(w.magnitudes, w.Turn+len(levels), w.most)
	w.plain = grow(w.plain, w.Bit/8+simd.Slack*len(levels)+simd.Reach, 2*len(w.plain)+1<<14)
	w.Model(simd.View[uint32](w.magnitudes), w.plain, levels, contexts)
	return true
}

func (w *Writer) store([]float32, int) {}

// Append ends the stream, and appends it to dst: the length of its plain bits, those, the states, and the words.
func (w *Writer) Append(dst []byte) []byte {
	w.branches = simd.Resize(w.branches, w.Turn+1)
	words, plain := simd.View[byte](w.branches), w.plain[:(w.Bit+7)/8]
	words = words[w.Encode(words, simd.View[uint32](w.magnitudes)[:w.Turn]):]
	dst = slices.Grow(dst, len(words)+len(plain)+binary.MaxVarintLen32+4*len(w.States))
	dst = append(binary.AppendUvarint(dst, uint64(len(plain))), plain...)
	for _, state := range w.States {
		dst = binary.LittleEndian.AppendUint32(dst, state)
	}
	return append(dst, words...)
}
