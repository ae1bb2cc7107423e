// Package tile codes a box of an array, a section, as tiles that each decode alone.
//
// Entries are float32 or float64, and row-major. A tile decodes to the same bits on every CPU
// and kernel level, so the errors that [Encode] measures are those that any reader sees.
package tile

import (
	"errors"

	"github.com/cpd/cpd/store/internal/entropy"
	"github.com/cpd/cpd/store/internal/simd"
)

// Float is the type of a section's entries.
type Float interface{ float32 | float64 }

// Limits on what is coded at once.
const (
	MaxOrder   = 8
	MaxSection = 1 << 22 // entries of a section
	MaxEntries = 1 << 21 // entries of a tile
	maxSide    = entropy.MaxWidth
)

// ErrDamaged reports bytes that are no tile.
var ErrDamaged = errors.New("it cannot be decoded")

// Goal says how far a section may be from its entries. NaN entries do not count, and come back as NaN.
type Goal struct {
	Squares float64 // the most that the squared errors may add up to, or +Inf. Zero is lossless
	Bound   float64 // the largest error of an entry, or +Inf
	Integer bool    // the entries are whole numbers, and come back as such, within their range
	// Spacing, unless it is zero, says that the entries lie about whole multiples of it apart. It only helps to choose the code.
	Spacing float64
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

// MaxBytes bounds the length of a coded tile.
func MaxBytes(entries int) int { return 8*entries + 64 }

// roundOff is the distance from 1 to the next number.
func roundOff[F Float]() float64 {
	if simd.Size[F]() == 4 {
		return 0x1p-23
	}
	return 0x1p-52
}

// largestPower is the largest power of two.
func largestPower[F Float]() float64 {
	if simd.Size[F]() == 4 {
		return 0x1p127
	}
	return 0x1p1023
}
