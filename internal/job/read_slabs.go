package job

import (
	"errors"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// A store whose expansion is beyond largeStore bytes is read in slabs whatever the limit, and its job takes storeMemory unless it needs more.
const largeStore, storeMemory = 256 << 20, 64 << 20

// slabJob is a job that runs on its input in memory or in slabs.
type slabJob[R any] struct {
	*Common
	options *cpd.Options
	// tooLarge reports that the job is not to be tried in memory. leastMemory is its need in slabs, or 0 for bad options.
	tooLarge    func(*tensorio.Stream) bool
	leastMemory func(source tensor.Any) int64
	// wholeOnly says that the options need the tensor in memory, so that only tooLarge leads to slabs, and to their refusal.
	wholeOnly bool
	read      func() (*tensorio.File, error)
	run       func(*tensorio.File) (*R, error)
}

// runWhole runs the job in memory.
func (j slabJob[R]) runWhole() (*R, error) {
	file, err := j.read()
	if err != nil {
		return nil, err
	}
	return j.run(file)
}

// runEitherWay runs the job in slabs if its input is too large, or proves to be.
func (j slabJob[R]) runEitherWay() (*R, error) {
	stream, err := openInputs(j.Inputs, &j.Read)
	if err != nil {
		return j.runWhole()
	}
	defer func() { stream.Close() }()
	isLargeStore := !j.wholeOnly && stream.Stored != nil && denseBytes(num.Entries(stream.Source.Shape()), isComplex(stream.Source)) > largeStore
	if !isLargeStore && !j.tooLarge(stream) {
		asked := *j.options
		res, err := j.runWhole()
		if j.wholeOnly || !errors.Is(err, tensor.ErrMemory) {
			return res, err
		}
		*j.options = asked
	}
	if isLargeStore {
		stream = j.withLeastBuffers(stream)
	}
	file := streamedFile(stream, &j.options.MaxMemory)
	if err := j.rearranging(file, j.options).tieSame(); err != nil {
		return nil, err
	}
	followCalendar(file, j.options)
	part := j.options.MaxMemory
	if isLargeStore { // with room to spare for a wide core
		j.options.MaxMemory = min(part, max(storeMemory, 4*j.leastMemory(stream.Source)))
	}
	res, err := j.run(file)
	return res, withReadingShare(err, part, j.Read.MaxMemory)
}

// withLeastBuffers opens a store again, under the lowest limit at which a pass decodes each tile about once. It would otherwise keep as many entries as it may.
func (j slabJob[R]) withLeastBuffers(stream *tensorio.Stream) *tensorio.Stream {
	const block, mostCost = 1 << 18, 1.5 // entries; relative to one long read
	o := j.Read
	for o.MaxMemory = storeMemory; o.MaxMemory < min(j.Read.MaxMemory, 3*stream.Memory); o.MaxMemory += o.MaxMemory / 2 {
		smaller, err := openInputs(j.Inputs, &o)
		if err != nil {
			continue
		}
		source := smaller.Source.(tensor.Source[float64])
		if _, cost := slabs.Cheapest(source, slabs.Stored(source.ColumnMajor(), source.Shape()), block); cost <= mostCost {
			stream.Close()
			return smaller
		}
		smaller.Close()
	}
	return stream
}

// sourceMemory returns one of the library's estimates for a source, by the type of its entries.
func sourceMemory(rank int, o *cpd.Options, ofReal func(tensor.Source[float64], int, *cpd.Options) (int64, error), ofComplex func(tensor.Source[complex128], int, *cpd.Options) (int64, error)) func(tensor.Any) int64 {
	return func(source tensor.Any) (need int64) {
		if x, ok := source.(tensor.Source[complex128]); ok {
			need, _ = ofComplex(x, rank, o) // the job reports bad options
		} else {
			need, _ = ofReal(source.(tensor.Source[float64]), rank, o)
		}
		return need
	}
}
