package tensorio

import (
	"io"

	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/cpz"
	"github.com/cpd/cpd/tensorio/internal/hdf5"
	"github.com/cpd/cpd/tensorio/internal/mat"
	"github.com/cpd/cpd/tensorio/internal/matrices"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
	"github.com/cpd/cpd/tensorio/internal/netcdf"
	"github.com/cpd/cpd/tensorio/internal/npy"
	"github.com/cpd/cpd/tensorio/internal/table"
	"github.com/cpd/cpd/tensorio/internal/tns"
)

// formats are the kinds of file that are read. The first that recognises a file
// reads it, so those that the options call for come before those with a
// signature, and those before the ones that are guessed.
var formats = []codec.Format{
	matrices.Folder,
	npy.Raw,
	npy.Array,
	npy.Archive,
	cpz.Format,
	netcdf.Classic,
	mat.V5,
	hdf5.Format,
	mat.Damaged,
	mat.V4,
	table.Long,
	matrices.Plain,
	table.Model,
	tns.Format,
}

// writer stores a value, with an axis for each mode or none.
type writer[T tensor.Scalar] func(w io.Writer, value tensor.Tensor[T], axes []codec.Axis) error

// writers returns the formats that are written, by their extensions.
func writers[T tensor.Scalar]() map[string]writer[T] {
	return map[string]writer[T]{
		".npy": func(w io.Writer, value tensor.Tensor[T], _ []codec.Axis) error { return npy.WriteEntries(w, value) },
		".npz": asArrays[T](npy.WriteArchive),
		".mat": asArrays[T](mat.WriteArrays),
		".csv": table.Write[T],
		".nc":  netcdf.Write[T],
	}
}

// asArrays makes a writer of a format that holds named arrays.
func asArrays[T tensor.Scalar](write func(io.Writer, []modelfile.Array) error) writer[T] {
	return func(w io.Writer, value tensor.Tensor[T], axes []codec.Axis) error {
		arrays, err := modelfile.ArraysOf(value)
		if err != nil {
			return err
		}
		return write(w, append(arrays, modelfile.AxisArrays(axes)...))
	}
}
