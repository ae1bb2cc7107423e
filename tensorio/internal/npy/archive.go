package npy

import (
	"archive/zip"
	"cmp"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

// The members of an archive may share their bytes, so only these bound the work of reading their headers.
const (
	usualHeader     = 512     // bytes that each member's header may have
	longHeaderBytes = 4 << 20 // and all of them beyond that
)

func npzVariables(s codec.Source) (variables []codec.Variable, err error) {
	members, err := membersOf(s)
	if err != nil {
		return nil, err
	}
	variables = make([]codec.Variable, 0, len(members))
	var headerBytes int64
	for i, f := range members {
		name, isArray := strings.CutSuffix(f.Name, ".npy")
		if strings.HasPrefix(name, "xl/") || name == "content.xml" {
			return nil, codec.Malformed("this is a spreadsheet; save it as CSV, or give an .xlsx file to the cpd command")
		}
		if !isArray {
			variables = append(variables, codec.Variable{Description: codec.Description{Name: name, Type: "file in a zip archive"}})
			continue
		}
		v, err := npyVariable(s, name, int64(min(f.UncompressedSize64, math.MaxInt64)), func() (io.ReadCloser, error) {
			r, err := f.Open()
			if err != nil {
				return nil, codec.Malformed("%v", err)
			}
			return countingReader{codec.Inflater{ReadCloser: r}, &headerBytes}, nil
		})
		if err != nil {
			return nil, fmt.Errorf("%q: %w", codec.Brief(f.Name), err)
		}
		if headerBytes > longHeaderBytes+usualHeader*int64(i) {
			return nil, codec.Malformed("the headers of the archive's first %d arrays take %d bytes, far more than NumPy writes", i+1, headerBytes)
		}
		v.StoredBytes = func() int64 { return int64(min(f.CompressedSize64, math.MaxInt64)) }
		variables = append(variables, v)
	}
	return variables, nil
}

// membersOf reads an archive's directory, and reserves the variables of its members.
func membersOf(s codec.Source) ([]*zip.File, error) {
	directory := &directoryReader{Source: s}
	archive, err := zip.NewReader(directory, s.Size)
	if err != nil {
		return nil, cmp.Or(directory.err, codec.Malformed("the archive is cut off or damaged (%v)", err))
	}
	directory.done = true
	const few = 64 // members, which are not counted, as the one variable of a .npy file is not
	for _, f := range archive.File[min(few, len(archive.File)):] {
		if err := s.Budget.TakeVariable(f.Name); err != nil {
			return nil, err
		}
	}
	return archive.File, nil
}

// directoryReader reserves what package zip makes of the bytes of a directory, until that is done.
type directoryReader struct {
	codec.Source
	read int64
	done bool
	err  error
}

func (d *directoryReader) ReadAt(p []byte, offset int64) (int, error) {
	const copies = 6       // an entry of 46 bytes becomes about 250
	const small = 80 << 10 // the search for the directory, and some hundred entries
	if !d.done {
		if d.read += int64(len(p)); d.read > small {
			d.err = cmp.Or(d.err, d.Budget.Reserve(copies*int64(len(p)), func() string { return "the archive's list of members" }))
		}
	}
	if d.err != nil {
		return 0, d.err
	}
	return d.Source.ReadAt(p, offset)
}

// countingReader adds up the bytes that it reads.
type countingReader struct {
	io.ReadCloser
	bytes *int64
}

func (r countingReader) Read(p []byte) (int, error) {
	n, err := r.ReadCloser.Read(p)
	*r.bytes += int64(n)
	return n, err
}
