// Package chunks reads slabs of an array that is stored in chunks. It keeps a
// window of whole chunks, so that a pass inflates each of them once.
package chunks

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

const (
	// LimitShare is the number of parts of a memory limit, of which a reader takes one.
	LimitShare = 3

	usualWindow     = 16 << 20 // bytes, unless a layer of chunks needs more
	partEntries     = 1 << 18  // are read between two looks at the context
	chunksPerPart   = 256      // the library keeps some kilobytes for each
	copiesToInflate = 3        // a chunk as it is stored, as it grows, and unshuffled
)

// Reader takes all modes in the order of storage. A slab is all entries with
// the same indices in the modes [from, to), which count as one.
type Reader struct {
	codec.Pieces
	shape, chunk []int
	room         int // the entries that the window may have
	inflating    int64

	window               []float64 // the slabs [first, end) of a cut, as they are stored
	from, to, first, end int
}

// NewReader plans the reading of an array that has entries, within its share of a limit.
func NewReader(p codec.Pieces, limit int64) (*Reader, error) {
	r := &Reader{Pieces: p, shape: slices.Clone(p.Shape), chunk: slices.Repeat([]int{1}, len(p.Shape))}
	if p.ColumnMajor {
		slices.Reverse(r.shape)
	}
	for k, n := range p.Chunk {
		r.chunk[k] = min(n, r.shape[k])
	}
	size, share := int64(p.Element.Bytes()), limit/LimitShare
	r.inflating = int64(min(copiesToInflate*num.Entries(p.Chunk)*float64(size), codec.MostBytes))
	if need := r.inflating + size*int64(num.Product(r.chunk)); need > share {
		return nil, fmt.Errorf("%w: reading chunks of shape %v needs %s, and the limit is %s (Options.MaxMemory)", tensor.ErrMemory, p.Chunk, num.FormatBytes(LimitShare*(need+1)), num.FormatBytes(limit))
	}
	r.room = int(min((share-r.inflating)/size, int64(max(r.layer(0), usualWindow/int(size))), int64(num.Product(r.shape))))
	return r, nil
}

// layer is the number of entries in the chunks that one index of a mode touches.
func (r *Reader) layer(mode int) int { return num.Product(r.shape) / r.shape[mode] * r.chunk[mode] }

// Memory is the bytes that the reader takes. A slab that is larger still is held whole.
func (r *Reader) Memory() int64 { return int64(r.room*r.Element.Bytes()) + r.inflating }

// Warning says what limit would avoid it, if no cut inflates each chunk once.
func (r *Reader) Warning() string {
	fewest, layer := r.Rereads(0, len(r.shape)), math.MaxInt
	for k := range r.shape {
		fewest, layer = min(fewest, r.Rereads(k, k+1)), min(layer, r.layer(k))
	}
	if fewest < 2 {
		return ""
	}
	return fmt.Sprintf("each pass reads the file's chunks %.0f times, since no layer of them fits in memory; a limit (Options.MaxMemory) of %s would make that once",
		fewest, num.FormatBytes(LimitShare*(int64(layer)*int64(r.Element.Bytes())+r.inflating+1)))
}

// extent returns the first mode of a cut of which the window holds an index, and how many it holds.
func (r *Reader) extent(from, to int) (mode, height int) {
	size := num.Product(r.shape) / r.shape[from]
	for mode = from; mode < to-1 && size > r.room; size /= r.shape[mode] {
		mode++
	}
	return mode, max(r.room/size, 1)
}

// Rereads is how often a pass inflates each chunk.
func (r *Reader) Rereads(from, to int) float64 {
	mode, height := r.extent(from, to)
	return num.Entries(r.chunk[from:mode]) * float64(num.CeilDiv(r.chunk[mode], height))
}

// ReadSlabs fills dst with the parts of n slabs, from the given one on.
func (r *Reader) ReadSlabs(ctx context.Context, dst []float64, from, to, first, n int) error {
	runs, inner := num.Product(r.shape[:from]), num.Product(r.shape[to:])*r.Element.Bytes()/r.Size
	for at, end := first, first+n; at < end; at = r.end {
		if from != r.from || to != r.to || at < r.first || at >= r.end {
			if err := r.load(ctx, from, to, at, end-at); err != nil {
				return err
			}
		}
		length := (min(end, r.end) - at) * inner
		for run := range runs {
			part, offset := dst[(run*n+at-first)*inner:][:length], (run*(r.end-r.first)+at-r.first)*inner
			if r.Size == 4 {
				kernels.Widen(part, num.Singles(r.window)[offset:][:length])
			} else {
				copy(part, r.window[offset:])
			}
		}
	}
	if r.Decode != nil {
		r.Decode(dst)
	}
	return nil
}

// load moves the window to a slab, and to as many as it can of the n that are wanted from there on.
func (r *Reader) load(ctx context.Context, from, to, slab, n int) error {
	mode, height := r.extent(from, to)
	index, stride, chunk := num.Unravel(slab, r.shape[from:to]), num.Product(r.shape[mode+1:to]), r.chunk[mode]
	box := codec.Box{First: make([]int, len(r.shape)), Shape: slices.Clone(r.shape)}
	copy(box.First[from:mode], index)
	num.Fill(box.Shape[from:mode], 1)
	i := index[mode-from]
	start := i - i%chunk
	if height >= chunk {
		height = min(height-height%chunk, num.RoundUp(i-start+num.CeilDiv(slab%stride+n, stride), chunk))
	} else {
		start, height = i, min(height, start+chunk-i)
	}
	box.First[mode], box.Shape[mode] = start, min(height, r.shape[mode]-start)
	if words := func(entries int) int { return num.CeilDiv(entries*r.Element.Bytes(), 8) }; len(r.window) < words(num.Product(box.Shape)) {
		r.window = make([]float64, words(max(num.Product(box.Shape), r.room)))
	}
	r.first, r.end = 0, 0
	if err := r.fill(ctx, box); err != nil {
		return err
	}
	r.from, r.to, r.first = from, to, (slab/stride-i+start)*stride
	r.end = r.first + box.Shape[mode]*stride
	return nil
}

// fill reads a box into the window, a few whole chunks at a time.
func (r *Reader) fill(ctx context.Context, box codec.Box) error {
	step, counts, chunks := slices.Clone(r.chunk), make([]int, len(r.shape)), 1
	for k, n := range slices.Backward(box.Shape) {
		times := min(partEntries/num.Product(step), num.CeilDiv(n, step[k]))
		if r.Chunk != nil {
			times = min(times, chunksPerPart/chunks)
		}
		step[k], chunks = step[k]*max(times, 1), chunks*max(times, 1)
		counts[k] = num.CeilDiv(n, step[k])
	}
	for i := range num.Product(counts) {
		if err := ctx.Err(); err != nil {
			return err
		}
		part := codec.Box{First: num.Unravel(i, counts), Shape: make([]int, len(step))}
		for k, j := range part.First {
			part.First[k], part.Shape[k] = box.First[k]+j*step[k], min(step[k], box.Shape[k]-j*step[k])
		}
		if err := r.ReadBox(num.Bytes(r.window), box, part); err != nil {
			return err
		}
	}
	return nil
}
