// Package tensorio reads and writes tensors and models. Formats are told apart
// by content, every size in a file is checked against a memory limit before it
// is allocated, and files are written whole or not at all. All numeric types
// are read as float64 or complex128, unless float32 is to be kept. docs/formats.md has the details.
//
// NumPy's format is implemented here, because codeberg.org/sbinet/npyio
// allocates whatever a header claims, reads one entry at a time, and accepts a
// file that is cut off. HDF5 and MATLAB v7.3 files need the build tag hdf5 and
// the HDF5 library.
package tensorio

import (
	"errors"
	"io"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// The causes of errors, beside those of package tensor.
var (
	// ErrFormat reports a file that is damaged, cut off, or of a kind that is not read.
	ErrFormat = codec.ErrFormat
	// ErrVariable reports that no single numeric array in a file was identified.
	ErrVariable = codec.ErrVariable
)

// DefaultMaxMemory is the limit on what reading a file may allocate.
const DefaultMaxMemory = 4 << 30

// Options says what to read. Nil, and the zero value of each field, mean the default.
type Options struct {
	// Var names the array in a file that holds several. Fields are reached
	// as EEM.data, cells as c{2} and elements of a struct array as s(2).a.
	Var string
	// Shape refolds the array: column-major if that is how the file stores
	// it, as MATLAB's reshape does, and otherwise row-major.
	Shape []int
	// DType reads the file as bare entries of a NumPy type, such as float32 or
	// >i2, with the given Shape. They are little-endian unless it says otherwise.
	DType string
	// ColumnMajor says that the first index of those entries runs fastest, or
	// that a matrix in a text file is refolded so, or in a .tns file listed so.
	// A format that has its own order keeps it, with a warning.
	ColumnMajor bool
	// Modes names the columns of a long table that hold each mode's labels, and
	// Value the one with the entries, unless it is the only other one. Several,
	// separated by commas, become the last mode.
	Modes []string
	Value string
	// Decimal is the decimal mark of a table, "." or ",". It is needed only if
	// the numbers do not show it.
	Decimal string
	// Encoding is the code page, such as windows-1250, of a text that is not Unicode.
	Encoding string
	// MaxMemory is the most bytes to allocate; the default is [DefaultMaxMemory].
	MaxMemory int64
	// Threads is the most that decode a .cpz; the default is GOMAXPROCS.
	Threads int
	// KeepSingle reads real float32 entries of a .npy, .npz, .cpz or raw file as a *tensor.Single, at half the memory.
	KeepSingle bool
	// KeepSparse reads a file that lists its entries as a *tensor.Sparse: FROSTT's .tns, a real sptensor,
	// or a long table. Entries at one place add up. The result is dense all the same if it is refolded,
	// or has both missing values and absent zeros.
	KeepSparse bool
	// DenseTables exempts from KeepSparse a table of values whose absent entries are missing, as long
	// as it fits in memory. Its duplicates are an error at any size.
	DenseTables bool
	// Absent is "zero" or "missing", and overrides what such a file's absent entries are: missing in a
	// table of values and in an incomplete sptensor, and zeros elsewhere. With "zero", duplicates add up.
	Absent string
	// Count makes each row of a long table count 1, whatever other columns it has. A table
	// with no column but its modes is counted without it.
	Count bool
	// NonNegative refuses a negative value by its line, in a .tns list or a table whose rows add up.
	NonNegative bool
	// Ragged lets the matrices of a folder or a stack differ in their rows: in number, and in axis values.
	// Shorter ones are padded with NaN at the end. The rows keep an axis only if every matrix has its start.
	Ragged bool
}

// File is what was read.
type File struct {
	// Value is a *tensor.Dense, *tensor.CP, *tensor.Tucker, *tensor.SymmetricCP, *tensor.Blocks,
	// *tensor.Coupled or *tensor.Parafac2, of float64 or complex128; or a *tensor.Single or *tensor.Sparse, if that was asked for.
	Value  tensor.Any
	Format string
	Var    string // the name of the array, if it has one
	Type   string // how its entries were stored
	// AbsentMissing reports that the entries that the file does not list are unknown, and not zeros.
	AbsentMissing bool
	// Axes describes each mode, or is nil if the file says nothing of them.
	Axes []Axis
	// Quantity says what the entries are, or those of the data that a model was fitted to.
	Quantity Quantity
	// FilledGaps counts the entries that were missing in a Tucker model's source, and that the model predicts.
	// Estimated reports that its SourceNorm and Discarded are estimates.
	FilledGaps int
	Estimated  bool
	// Preparation is what was done to the data that a stored model was fitted to, or nil.
	Preparation *prepare.Record
	// Verdict is how far a stored model can be trusted, or nil.
	Verdict *Verdict
	// Warnings says in plain words what had to be assumed, and Findings has a code for each.
	Warnings []string
	Findings []finding.Finding
}

// Variable describes an entry of a file.
type Variable struct {
	Name    string
	Shape   []int
	Type    string
	Numeric bool // it can be read as a tensor
}

// Read reads the tensor or model in a file, or the matrices in a folder.
func Read(path string, o *Options) (*File, error) {
	return withFile(path, o, readFile)
}

// Decode is [Read] for a file's content, such as an upload.
func Decode(r io.ReaderAt, size int64, o *Options) (*File, error) {
	if r == nil {
		return nil, codec.Malformed("the reader is nil")
	}
	s := newSource(r, size, o)
	defer s.Close()
	return readFile(s)
}

// List describes the variables in a file. It loads no array of a binary format.
func List(path string, o *Options) ([]Variable, error) {
	return withFile(path, o, func(s codec.Source) (list []Variable, err error) {
		c, err := listContents(s)
		for _, v := range c.Variables {
			list = append(list, Variable(v.Description))
		}
		if err == nil && s.Budget.Check() != nil {
			// The advice should do for reading the file too, which is what a list is for.
			if _, err := readContents(s, c); errors.Is(err, tensor.ErrMemory) {
				return nil, err
			}
			return nil, s.Budget.Check()
		}
		return list, err
	})
}
