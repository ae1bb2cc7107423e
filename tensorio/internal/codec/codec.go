// Package codec holds what all file formats share: the open file with its
// options and memory budget, the variables that a format lists in it, and the
// ways in which numbers are stored.
package codec

import (
	"bytes"
	"errors"
	"slices"
)

// The causes of errors. Package tensorio exports them under the same names.
var (
	ErrFormat        = errors.New("bad file")
	ErrVariable      = errors.New("no such tensor")
	ErrNotStreamable = errors.New("only .npy, raw, .cpz, netCDF, HDF5 and MATLAB v7.3 arrays can be read in slabs")
)

// Format is a kind of file that can be read. A binary format sets Recognise and
// List. A text format sets the other two, and gets the whole file as UTF-8.
type Format struct {
	// Recognise is given the file's first bytes, at most 1024, or none for a folder.
	Recognise func(s Source, head []byte) bool
	List      func(s Source, head []byte) (Contents, error)

	RecogniseText func(s Source, text string) bool
	ListText      func(s Source, text string) (Contents, error)
}

// StartsWith returns a [Format.Recognise] for files that start with one of some signatures.
func StartsWith(signatures ...string) func(Source, []byte) bool {
	return func(_ Source, head []byte) bool {
		return slices.ContainsFunc(signatures, func(signature string) bool { return bytes.HasPrefix(head, []byte(signature)) })
	}
}

// Contents is what a file holds.
type Contents struct {
	Format    string // its name, as users see it
	Variables []Variable
	Axes      []Axis // if the format itself gives them
}

// Options says what to read. It is converted from tensorio.Options, so the two have the same fields.
type Options struct {
	Var         string   // the array to read
	Shape       []int    // to refold it to
	DType       string   // NumPy's name for the type of bare entries
	ColumnMajor bool     // the first index runs fastest, where the format does not say
	Modes       []string // a long table's columns of labels
	Value       string   // a long table's column of entries
	Decimal     string   // the decimal mark
	Encoding    string   // the code page
	MaxMemory   int64    // in bytes
	Threads     int
	KeepSingle  bool
	KeepSparse  bool
	DenseTables bool
	Absent      string
	Count       bool
	NonNegative bool
	Ragged      bool
}
