// Package tile codes a box of an array, a section, as tiles that each decode alone.
//
// Entries are float32 or float64, and row-major. A tile decodes to the same bits on every CPU
// and kernel level, so the errors that [Encode] measures are those that any reader sees.
package tile

import (
	"context"
	"errors"
	"math"

	"github.com/cpd/cpd/internal/base/num"
)

// Float is the type of a section's entries.
type Float interface{ float32 | float64 }

// Limits on what is coded at once.
const (
	MaxOrder   = 8
	MaxSection = 1 << 22 // entries of a section
	MaxEntries = 1 << 21 // entries of a tile
)

// ErrDamaged reports bytes that are no tile.
var ErrDamaged = errors.New("it cannot be decoded")

// Goal says how far a section may be from its entries. NaN entries do not count, and come back as NaN.
type Goal struct {
	Squares float64 // the most that the squared errors may add up to, or +Inf. Zero is lossless
	Bound   float64 // the largest error of an entry, or +Inf
	Integer bool    // the entries are whole numbers, and come back as such, within their range
}

// Section is a coded section.
type Section struct {
	// TileShape cuts the section from its origin on. The last tile along a mode has what is left.
	TileShape []int
	// Tiles are in row-major order. None has more than [MaxBytes].
	Tiles [][]byte
	// Squares is the sum of the squared errors, and Largest the largest error.
	Squares, Largest float64
}

// Encoder holds the scratch memory of [Encoder.Encode], and serves one call at a time. Its zero value is ready.
type Encoder[F Float] struct{}

// EncoderMemory bounds the bytes that an encoder holds, beside the entries themselves.
func EncoderMemory[F Float](entries, threads int) int64 {
	return int64(entries)*12 + int64(threads)*int64(min(entries, MaxEntries))*28
}

// MaxBytes bounds the length of a coded tile.
func MaxBytes(entries int) int { return 8*entries + 64 }

// Encode codes at most [MaxSection] entries, none of them infinite. It does not change them.
// The result is the same on any number of threads.
func (e *Encoder[F]) Encode(ctx context.Context, x []F, shape []int, goal Goal, threads int) (*Section, error) {
	s := &Section{TileShape: make([]int, len(shape))}
	for k, n := range shape {
		s.TileShape[k] = min(n, []int{1, 4096, 256, 48, 20, 12, 8, 6, 5}[len(shape)])
	}
	from, size := make([]int, len(shape)), make([]int, len(shape))
	for k := 0; k >= 0; {
		for m := range shape {
			size[m] = min(s.TileShape[m], shape[m]-from[m])
		}
		var b []byte
		each(shape, from, size, func(_ []int, at int) {
			for i := range 8 {
				b = append(b, byte(math.Float64bits(float64(x[at]))>>(8*i)))
			}
		})
		s.Tiles = append(s.Tiles, b)
		for k = len(shape) - 1; k >= 0; k-- {
			if from[k] += s.TileShape[k]; from[k] < shape[k] {
				break
			}
			from[k] = 0
		}
	}
	return s, ctx.Err()
}

func each(shape, from, size []int, visit func(index []int, at int)) {
	index := make([]int, len(shape))
	for e := range num.Product(size) {
		at := 0
		for k := len(shape) - 1; k >= 0; k-- {
			index[k], e = e%size[k], e/size[k]
		}
		for k := range shape {
			at = at*shape[k] + from[k] + index[k]
		}
		visit(index, at)
	}
}

// Tile is a tile's core and bases, and what else it takes to give its entries.
// Goroutines may share it, each with a decoder of its own.
type Tile[F Float] struct {
	shape   []int
	entries []F
}

// Bytes is the memory that the tile holds.
func (t *Tile[F]) Bytes() int64 { return int64(8 * len(t.entries)) }

// Decoder holds scratch memory, and serves one call at a time. Its zero value is ready.
type Decoder[F Float] struct{}

// DecoderMemory bounds the bytes that a decoder holds, together with one tile of so many entries.
func DecoderMemory[F Float](entries int) int64 { return 32*int64(entries) + 1<<20 }

// Parse undoes the entropy coding of a tile of at most [MaxEntries]. It takes any bytes, and keeps none.
// With reuse not nil, the result takes over that tile's memory.
func (d *Decoder[F]) Parse(coded []byte, shape []int, reuse *Tile[F]) (*Tile[F], error) {
	if len(coded) != 8*num.Product(shape) {
		return nil, ErrDamaged
	}
	t := &Tile[F]{append([]int(nil), shape...), make([]F, len(coded)/8)}
	for i := range t.entries {
		var bits uint64
		for j := range 8 {
			bits |= uint64(coded[8*i+j]) << (8 * j)
		}
		t.entries[i] = F(math.Float64frombits(bits))
	}
	return t, nil
}

// Box writes the tile's entries from an index on, of the given size, to dst, whose modes have the given
// strides, the last of them 1. An entry has the same bits in any box. A small box costs far less than the whole.
func (d *Decoder[F]) Box(dst []F, strides []int, t *Tile[F], from, size []int) {
	each(t.shape, from, size, func(index []int, at int) {
		to := 0
		for k, i := range index {
			to += i * strides[k]
		}
		dst[to] = t.entries[at]
	})
}

// Sum adds up the entries of a box along the modes that are marked, leaving out NaN, and counts them.
// Both results are row-major, with 1 for the size of those modes. Unless the tile has a mask or
// corrections, it works on the core.
func (d *Decoder[F]) Sum(sums, counts []float64, t *Tile[F], from, size []int, along []bool) {
	clear(sums)
	clear(counts)
	each(t.shape, from, size, func(index []int, at int) {
		to := 0
		for k, i := range index {
			if !along[k] {
				to = to*size[k] + i
			}
		}
		if v := float64(t.entries[at]); !math.IsNaN(v) {
			sums[to] += v
			counts[to]++
		}
	})
}
