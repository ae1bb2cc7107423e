// Package store keeps arrays in .cpz files: as tiles of quantised Tucker models, each
// variable within an error of its own, in memory that does not grow with the arrays.
//
// [WriteFile] and [Write] store whole arrays, and a [Writer] takes slabs as they are made, or
// appends them later. [Open] and [NewReader] give entries, boxes and sums, at a cost that
// follows the tiles that they touch. docs/store-format.md specifies the file.
//
// Shapes, indices and modes are always in the array's own order, whatever the layout of its
// entries. A box is an index and a size for each mode. NaN comes back as NaN, and counts
// towards no error. An infinite entry is a [tensor.ErrNotFinite].
package store

import (
	"errors"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/store/internal/tile"
)

const (
	// Magic begins every store.
	Magic = "\x89CPZ"
	// Version is that of the format, and the byte after the magic.
	Version = 3
	// MaxOrder is the most modes that a variable can have.
	MaxOrder = tile.MaxOrder
)

var (
	// ErrDamaged reports a file that is cut short, damaged, or no store.
	ErrDamaged = errors.New("damaged store")
	// ErrPeer reports that another process of the group failed. It is compress.ErrPeer.
	ErrPeer = team.ErrPeer
)

// Float is the type of entries in memory.
type Float interface{ float32 | float64 }

// Target bounds the errors of a whole variable. All that are not zero hold, and one must be set.
type Target struct {
	Tol      float64 // the norm of the errors over that of the entries
	RMSE     float64 // the root of the mean squared error
	PSNR     float64 // in decibels: 20 log₁₀((max − min) / RMSE)
	AbsError float64 // the error of every entry
}

// Variable describes an array. Only Shape and Target are needed.
type Variable struct {
	Name   string
	Shape  []int
	Target Target
	// Type is NumPy's name for the numbers: float16 to float64, int8 to uint64, or bool. By
	// default it is that of the [Data]. Integers that are not packed come back as whole numbers.
	// Entries must be exact in float32 if every number of the Type is, unless they are packed.
	Type string
	// Units are those of the entries, and Calendar is for entries that are times.
	Units, Calendar string
	// Axes is nil, or has one for each mode.
	Axes []Axis
	// ColumnMajor says that the first index runs fastest in the [Data]. The store keeps that layout.
	ColumnMajor bool
	Packing     Packing
}

// Packing records how another file held the entries. A store takes and gives them unpacked, with NaN for gaps.
type Packing struct {
	// Unless Scale is zero, an entry was Scale times a number of the variable's Type, plus Offset.
	// Single says that those two were float32.
	Scale, Offset float64
	Single        bool
	// Fill marked a gap, if HasFill is set.
	Fill    float64
	HasFill bool
}

// Axis describes the indices of a mode. Each field may be empty. A tensorio.Axis converts to it, and back.
type Axis struct {
	Name            string
	Labels          []string  // one for each index
	Values          []float64 // one for each index
	Units, Calendar string    // of the Values
}

// Array is a variable with its entries.
type Array struct {
	Variable
	Data Data
}

// Info is what a store records of a variable.
type Info struct {
	Variable
	// Single reports that the entries are kept as float32, so that reading them as such loses nothing.
	Single bool
	// Missing counts the entries that are NaN. The figures below are of the others, and zero if there are none.
	Missing int
	// Min to Norm describe the entries as they were given. Deviation is their standard deviation.
	Min, Max, Mean, Deviation, Norm float64
	// Achieved has the errors of the stored entries. Its PSNR is +Inf if they are exact.
	Achieved Target
	// Bytes is the size of the variable's tiles, with their lengths and checksums.
	Bytes int64
}

// Report says what a store holds after writing.
type Report struct {
	Variables []Info
	Bytes     int64 // of the file
	// Warnings says in plain words what to beware of, and Findings has a code for each.
	Warnings []string
	Findings []finding.Finding
}

// Group is the processes that write a store together. A compress.Group is one.
type Group interface {
	Rank() int // of this process, from 0
	Size() int
	// AllReduce replaces x by its sum over the processes.
	AllReduce(x []float64) error
	// Broadcast replaces x by that of the root process.
	Broadcast(x []float64, root int) error
}

// Options are for writing and for reading. Nil means the defaults.
type Options struct {
	// Threads is the most that a call uses. The default is GOMAXPROCS. Results do not depend on it.
	Threads int
	// MaxMemory bounds the bytes that a call needs, with a [Writer]'s slabs or a [Reader]'s
	// cache, beyond the caller's own slices. The default is 1 GiB, or 512 MiB for each thread if
	// that is more. A call takes only what its threads need, whatever the size of the array.
	MaxMemory int64
	// Cache is the bytes of tiles that a [Reader] keeps. The default is 64 MiB. It is at most a quarter of MaxMemory.
	Cache int64
	// Group, unless nil, is the processes that all make the same call, with a path to the same file.
	// Each reads, codes and writes only its own sections. Reading takes no notice of it.
	Group Group
	// Progress, unless nil, is told the share of a write that is done, or for a [Writer], of the slabs that it is coding.
	Progress func(done float64)
}

// Box is Size indices of each mode, from an index on. The zero value stands for a whole variable.
type Box struct{ From, Size []int }
