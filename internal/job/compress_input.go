package job

import (
	"errors"
	"fmt"
	"strings"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// withReadingShare raises the advice of a job that had only a part of the limit, as a stream kept the rest.
func withReadingShare(err error, part, limit int64) error {
	if need, refused := advisedLimit(err); refused && part < limit {
		advice := fmt.Sprintf("needs %s with the file's buffers, and the limit is %s (Options.MaxMemory)", num.FormatBytes(max(need+need/2, limit+limit/8)), num.FormatBytes(limit))
		cause, _, _ := strings.Cut(strings.TrimPrefix(err.Error(), tensor.ErrMemory.Error()+": "), "needs ")
		return fmt.Errorf("%w: %s%s", tensor.ErrMemory, cause, advice)
	}
	return err
}

// open returns the input as a source, or reads it whole if it cannot be one or is better so.
func (c *Compress) open(paths []string) (*tensorio.File, func(), error) {
	shared := c.Options.Group != nil
	if shared || !c.Options.NonNeg && c.Options.Method != compress.HOSVD && c.Options.Method != compress.HOOI {
		stream, err := openInputs(paths, &c.Read)
		switch {
		case err != nil && (shared || !errors.Is(err, tensorio.ErrNotStreamable) && !errors.Is(err, tensor.ErrMemory)):
			return nil, nil, err
		case err != nil:
		case !shared && stream.Single && c.fitsAsSingle(stream.Source):
			stream.Close()
			c.Read.KeepSingle = true
			file, err := tensorio.Read(paths[0], &c.Read)
			return file, func() {}, err
		case shared || !c.betterWhole(stream):
			return streamedFile(stream, &c.Options.MaxMemory), func() { stream.Close() }, nil
		default:
			stream.Close()
		}
	}
	file, err := readFor(c.enough, paths, &c.Read)
	return file, func() {}, err
}

// betterWhole reports whether a file is slow to read piece by piece, and fits in memory.
func (c *Compress) betterWhole(stream *tensorio.Stream) bool {
	const copies = 4 // with those that transposing it or filling its gaps takes
	shape, complexEntries := stream.Source.Shape(), isComplex(stream.Source)
	if stream.Format == "npy" || stream.Format == "raw" {
		return false
	}
	size := denseBytes(num.Entries(shape), complexEntries)
	if c.Options.Method == compress.CrossApproximation {
		return size <= c.Options.MaxMemory/2 || stream.Memory > 0 // each fibre would inflate a layer of chunks
	}
	return size <= (c.Options.MaxMemory-c.memory(shape, complexEntries))/copies
}

// fitsAsSingle reports whether a row-major source of float32 can be compressed in memory as it is, and takes its room from the limit.
func (c *Compress) fitsAsSingle(x tensor.Any) bool {
	need, _ := compress.SingleMemory(x.Shape(), &c.Options) // the compression reports bad options
	size := denseBytes(num.Entries(x.Shape()), false) / 2
	if need == 0 || c.Options.Method == compress.CrossApproximation || need+size > c.Options.MaxMemory || x.(tensor.Source[float64]).ColumnMajor() {
		return false
	}
	c.Options.MaxMemory -= size
	return true
}

// memory bounds the compression of a tensor that is read whole.
func (c *Compress) memory(shape []int, isComplex bool) int64 {
	estimate := compress.Memory[float64]
	if isComplex {
		estimate = compress.Memory[complex128]
	}
	need, _ := estimate(shape, &c.Options) // the compression reports bad options
	return need
}

// enough is a limit that holds the compression of a tensor that has not been read, whatever its gaps,
// and whether it is then read whole or in slabs, with a third of the limit for the file's buffers.
func (c *Compress) enough(shape []int, isComplex bool) int64 {
	estimate := compress.GapsMemory[float64]
	if isComplex {
		estimate = compress.GapsMemory[complex128]
	}
	entries, _ := num.CheckedProduct(shape...)
	need, _ := estimate(shape, entries, &c.Options) // the compression reports bad options
	return need + need/2
}
