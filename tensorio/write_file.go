package tensorio

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/wholefile"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/mat"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
	"github.com/cpd/cpd/tensorio/internal/netcdf"
	"github.com/cpd/cpd/tensorio/internal/npy"
	"github.com/cpd/cpd/tensorio/internal/table"
)

// Storage says how [WriteFile] and [WriteTucker] store a value.
type Storage struct {
	// Single stores a Tucker model's core and factors as float32 or complex64, after [RoundToSingle] with no tolerance.
	Single bool
	// Estimated records that a Tucker model's SourceNorm and Discarded are estimates. [Read] then warns of it.
	Estimated bool
	// Native gives the variable of a .nc the name, type and packing of [File.Quantity]. Without it, that is X in double precision.
	Native bool
	// Named gives the name of [File.Quantity] to the variable of a .nc, and to the column of entries in a .csv.
	Named bool
	// Wide writes a real matrix to a .csv row by row, with its axes as the first column and the header, and not as a long table.
	Wide bool
}

// arrayWriters are the formats that hold named arrays, by their extensions.
var arrayWriters = map[string]func(io.Writer, []modelfile.Array) error{".npz": npy.WriteArchive, ".mat": mat.WriteArrays}

func extensionOf(path string) string { return strings.ToLower(filepath.Ext(path)) }

// checkHoldsArrays refuses a path whose format cannot hold what is named.
func checkHoldsArrays(path, what string) error {
	if arrayWriters[extensionOf(path)] == nil {
		return fmt.Errorf("%w: only .npz and .mat hold %s, and the path is %q", tensor.ErrOption, what, path)
	}
	return nil
}

// WriteFile is [Write] for f.Value with all that goes with it, as far as the format holds that. A .npz or .mat holds
// the axes, the quantity, a CP model's preparation, the verdict on a model's terms, and what f says of a Tucker model's
// error and gaps. A .nc holds the axes and the entries' units. A preparation is never undone, so where it changed the
// units and is not stored, neither are they. The findings say which entries had to be changed to fit their type.
func WriteFile(ctx context.Context, path string, f *File, how Storage) ([]finding.Finding, error) {
	switch value := cmp.Or(f, new(File)).Value.(type) {
	case tensor.Tensor[float64]:
		return writeFile(ctx, path, value, f, how)
	case tensor.Tensor[complex128]:
		return writeFile(ctx, path, value, f, how)
	}
	return nil, fmt.Errorf("%w: File.Value is neither a tensor nor a model", tensor.ErrShape)
}

func writeFile[T tensor.Scalar](ctx context.Context, path string, value tensor.Tensor[T], f *File, how Storage) (findings []finding.Finding, err error) {
	if err := checkValue(value, f.Axes); err != nil {
		return nil, err
	}
	extension, name := extensionOf(path), ""
	if how.Named {
		name = f.Quantity.Name
	}
	write := func(w io.Writer) error { return Encode(ctx, w, extension, value, f.Axes...) }
	if writeArrays := arrayWriters[extension]; writeArrays != nil {
		arrays, err := arraysOf(ctx, value, f, how)
		if err != nil {
			return nil, err
		}
		write = func(w io.Writer) error { return writeArrays(cancellable{ctx, w}, arrays) }
	} else if x, ok := f.Value.(*tensor.Dense[float64]); ok && extension == ".csv" && how.Wide && x.Order() == 2 {
		write = func(w io.Writer) error { return table.WriteWide(cancellable{ctx, w}, x, internalAxes(f.Axes)) }
	} else if extension == ".csv" {
		write = func(w io.Writer) error {
			return table.WriteNamed(cancellable{ctx, w}, value, internalAxes(f.Axes), name)
		}
	} else if extension == ".nc" {
		q := f.quantityAsPrepared()
		if !how.Native {
			q = Quantity{Name: name, Units: q.Units, Calendar: q.Calendar}
		}
		about := netcdf.About{Quantity: codec.Quantity(q)}
		if f.FilledGaps > 0 {
			about.Comment = describeFilledGaps(f.FilledGaps)
		}
		write = func(w io.Writer) (err error) {
			findings, err = netcdf.WriteQuantity(ctx, cancellable{ctx, w}, value, internalAxes(f.Axes), about)
			return err
		}
	}
	if err := wholefile.Write(ctx, path, write); err != nil {
		return nil, err
	}
	return findings, nil
}

// arraysOf returns the arrays that store a value and all that goes with it.
func arraysOf[T tensor.Scalar](ctx context.Context, value tensor.Tensor[T], f *File, how Storage) (arrays []modelfile.Array, err error) {
	q := f.quantityAsPrepared()
	if m, ok := value.(*tensor.CP[T]); ok && f.Preparation != nil {
		q = f.Quantity
		arrays, err = preparedArrays(m, f.Preparation)
	} else if t, ok := value.(*tensor.Tucker[T]); ok {
		arrays, err = tuckerArrays(ctx, t, f, how)
	} else {
		arrays, err = modelfile.ArraysOf(value)
	}
	if _, several := value.(*tensor.Coupled[T]); several {
		q = Quantity{}
	}
	var verdict []modelfile.Array
	if err == nil && f.Verdict != nil && modelfile.HasTerms(value) {
		verdict, err = modelfile.VerdictArrays((*modelfile.Verdict)(f.Verdict), value)
	}
	return slices.Concat(arrays, modelfile.AxisArrays(internalAxes(f.Axes)), modelfile.QuantityArrays(codec.Quantity(q)), verdict), err
}

// quantityAsPrepared describes the entries of the value itself.
func (f *File) quantityAsPrepared() Quantity {
	if f.Preparation != nil && f.Preparation.ChangesUnits() {
		return Quantity{Name: f.Quantity.Name}
	}
	return f.Quantity
}
