package store

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/cpd/cpd/tensor"
)

// Reader reads a store as it was when it was opened. Goroutines may share it, and its variables.
type Reader struct {
	input    input
	settings settings
	vars     []*Var
	cache    cache
	closer   io.Closer
	// Idle decoders, for float32 and float64.
	singles, doubles sync.Pool
}

// Open opens a file.
func Open(path string, o *Options) (*Reader, error) {
	const attempts = 8
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() { // opening a pipe would block
		return nil, fmt.Errorf("%s: it is not a regular file", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	// A writer may commit between our look at the size and that at the slots.
	for i, size := 0, int64(-1); i < attempts; i++ {
		info, statErr := f.Stat()
		if statErr != nil {
			err = statErr
			break
		} else if info.Size() == size {
			break
		}
		var r *Reader
		size = info.Size()
		if r, err = NewReader(f, size, o); err == nil {
			r.closer = f
			return r, nil
		}
	}
	_ = f.Close() // it was only read
	return nil, fmt.Errorf("%s: %w", path, err)
}

// NewReader reads the index of a store of so many bytes. Several goroutines may call r at once.
func NewReader(r io.ReaderAt, size int64, o *Options) (*Reader, error) {
	if r == nil {
		return nil, fmt.Errorf("%w: the reader is nil", tensor.ErrOption)
	}
	s, err := o.settings()
	if err != nil {
		return nil, err
	}
	f, x, err := openIndex(r, size, s.allowance())
	if err != nil {
		return nil, err
	}
	reader := &Reader{input: f, settings: s, cache: cache{limit: s.Cache}}
	reader.singles.New = func() any { return new(decoderOf[float32]) }
	reader.doubles.New = func() any { return new(decoderOf[float64]) }
	for _, v := range x.variables {
		reader.vars = append(reader.vars, &Var{v, reader})
	}
	return reader, nil
}

func openIndex(r io.ReaderAt, size int64, room *allowance) (input, *index, error) {
	f, err := openInput(r, size)
	if err != nil {
		return f, nil, in(err, "the header")
	}
	x, err := readIndex(f, room)
	if errors.Is(err, ErrDamaged) && f.end == size {
		return f, nil, fmt.Errorf("%w; the file may be cut short", in(err, "the index"))
	} else if err != nil {
		return f, nil, in(err, "the index")
	}
	return f, x, nil
}

// Close closes the file, if [Open] opened it.
func (r *Reader) Close() error {
	if r.closer == nil {
		return nil
	}
	return r.closer.Close()
}

// Vars returns the variables, in the order in which they were written.
func (r *Reader) Vars() []*Var { return slices.Clone(r.vars) }

// Var returns the variable of a name. The empty name also finds a store's only variable.
func (r *Reader) Var(name string) (*Var, error) {
	const mostListed = 20
	var names []string
	for i, v := range r.vars {
		if v.v.Name == name || name == "" && len(r.vars) == 1 {
			return v, nil
		}
		if i < mostListed {
			names = append(names, quoted(v.v.Name))
		} else if i == mostListed {
			names = append(names, "and more")
		}
	}
	switch {
	case names == nil:
		return nil, fmt.Errorf("%w: the store has no variables", tensor.ErrOption)
	case name == "":
		return nil, fmt.Errorf("%w: the store has several variables, so name one: %s", tensor.ErrOption, strings.Join(names, ", "))
	}
	return nil, fmt.Errorf("%w: the store has no variable %s; it has %s", tensor.ErrOption, quoted(name), strings.Join(names, ", "))
}

// Var is a variable of an open store.
type Var struct {
	v      *variable
	reader *Reader
}

// Info describes the variable. The labels and values of its axes must not be changed.
func (v *Var) Info() Info { return v.v.info() }

// storedBox checks a caller's box.
func (v *Var) storedBox(b Box) (Box, error) {
	if b.From == nil && b.Size == nil {
		return wholeBox(v.v.shape), nil
	}
	if !b.within(v.v.Shape) {
		return b, fmt.Errorf("%w: a box of size %v from %v is not within the shape %v", tensor.ErrShape, b.Size, b.From, v.v.Shape)
	}
	return b.stored(v.v.ColumnMajor), nil
}
