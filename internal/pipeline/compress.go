package pipeline

import (
	"errors"
	"math"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/tucker"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/tensor"
)

// coreShape returns the shape to compress to, or nil for no compression.
func (o *Options) coreShape(shape []int, rank int) []int {
	if o.NoCompress || o.CoreShape != nil {
		return o.CoreShape
	}
	if reduced := o.withSlack(shape, rank); 3*num.Product(reduced) <= num.Product(shape) {
		return reduced
	}
	return nil
}

// withSlack keeps a little more than the rank in each mode. Real data is not
// of low rank, so its best fit leaves the leading singular vectors slightly,
// and the slack costs a step nothing.
func (o *Options) withSlack(shape []int, rank int) []int {
	reduced := work.Objects[int](o.Workspace, len(shape))
	for k, n := range shape {
		reduced[k] = min(n, rank+max(3, rank/16))
	}
	return reduced
}

// compression returns the options for a core of the given shape. One that the
// caller chose gets the exact method. Any other gets the short cuts of compress.Auto, however small the tensor.
func (o *Options) compression(shape []int) *compress.Options {
	c := work.Keep(o.Workspace, compress.Options{Ranks: shape, Method: compress.Randomized, AllowSingle: true, Seed: o.Seed, Threads: o.Threads, Workspace: o.Workspace})
	if o.CoreShape != nil {
		c.Method = compress.STHOSVD
	}
	return c
}

// compressor returns a Tucker approximation of the working tensor with a core of the given shape.
type compressor[T num.Scalar] func(shape []int) (*compress.Result[T], error)

// compressorOf is for a second compression, which [Memory] does not count. It
// may take half of the caller's limit, and is refused beyond that.
func compressorOf[T num.Scalar](o *Options, x *tensor.Dense[T]) compressor[T] {
	return func(shape []int) (*compress.Result[T], error) {
		c := o.compression(shape)
		c.MaxMemory = (o.MaxMemory + 1) / 2
		return compress.Dense(work.Context(o.Workspace), x, c)
	}
}

// chooseCore gives an input its core. first is a compression to little more than
// the rank, which is all that a model needs of a tensor that it nearly fits. Where
// the spectrum shows that such a core may hide the best fit, a wider one is made.
func chooseCore[T num.Scalar](o *Options, models cp.Family[T], in *cpInput[T], first *compress.Result[T], again compressor[T]) error {
	const muchLost = 0.1
	gap, structured := readSpectrum(o.Workspace, first, models.Rank)
	lost := first.RelError * first.RelError
	if o.CoreShape != nil || o.Method != "" || gap || !structured && lost < muchLost || family.IsMatrix(in.Shape) {
		return adoptCore(o, models, in, first)
	}
	if isSmall(in.Size) && o.Survey {
		return adoptCore(o, models, in, first)
	}
	if isSmall(in.Size) && in.core.problem != nil { // search on the tensor itself
		return nil
	}
	wide, err := again(widened(in.Shape, models.Rank))
	if errors.Is(err, tensor.ErrMemory) {
		return adoptCore(o, models, in, first)
	} else if err != nil {
		return err
	}
	// The residual is about what the first core lost. A small part of that may go.
	wide, err = trim(o, wide, 0.1*lost)
	if err != nil {
		return err
	}
	in.measured = structured && !isSmall(in.Size)
	return adoptCore(o, models, in, wide)
}

// widened is the largest core that a search on measured data gains from.
func widened(shape []int, rank int) []int {
	wide := make([]int, len(shape))
	for k, n := range shape {
		wide[k] = min(n, 2*rank+24)
	}
	return wide
}

// readSpectrum reports whether every mode's singular values fall steeply after
// the rank, and whether those that do not stand clear of white noise.
func readSpectrum[T num.Scalar](ws *work.Space, res *compress.Result[T], rank int) (gap, structured bool) {
	const steep, above, rounding = 0.4, 2, 1e-6
	t := res.Tucker
	shape, ranks := work.RowsOf(ws, t.Factors), work.ShapeOf(ws, t.Core)
	sigma := res.RelError / math.Sqrt(max(num.Entries(shape)-num.Entries(ranks), 1))
	gap = true
	for _, k := range res.Order {
		n, values := float64(shape[k]), res.SingularValues[k]
		if ranks[k] > rank && ranks[k] < shape[k] && res.RelError > rounding && values[rank] > steep*values[rank-1] {
			edge := sigma * (math.Sqrt(n) + math.Sqrt(num.Entries(shape)/n)) // of the noise's spectrum
			gap, structured = false, structured || values[rank]/t.SourceNorm > above*edge
		}
		shape[k] = ranks[k]
	}
	return gap, structured
}

// trim compresses a core further, for the given share of its source's squared norm.
func trim[T num.Scalar](o *Options, res *compress.Result[T], share float64) (*compress.Result[T], error) {
	inner, err := compress.Dense(work.Context(o.Workspace), res.Tucker.Core, &compress.Options{Tol: math.Sqrt(share), Method: compress.STHOSVD, Workspace: o.Workspace})
	if err != nil {
		return nil, err
	}
	inner.Tucker.Factors = linalg.Expand(o.Workspace, res.Tucker.Factors, inner.Tucker.Factors)
	inner.RelError = energyAt(res.RelError).outer(inner.RelError)
	return inner, nil
}

// adoptCore makes a compression of an input's working tensor its core.
func adoptCore[T num.Scalar](o *Options, models cp.Family[T], in *cpInput[T], res *compress.Result[T]) (err error) {
	if o.CoreShape != nil {
		in.warnings = append(in.warnings, res.Warnings...)
	}
	c := core[tensor.CP[T]]{shape: res.Tucker.Ranks(), energy: energyAt(res.RelError)}
	var x data.Tensor[T]
	if models.Constraints.Any() { // they are on the factors as the caller sees them
		x, err = tucker.New(res.Tucker.Orthonormal())
	} else {
		x, err = weighted.OpenIn(o.Workspace, res.Tucker.Core)
		c.coordinates = work.Keep(o.Workspace, cp.Bases[T]{Space: o.Workspace, Matrices: res.Tucker.Factors})
	}
	c.problem = work.Keep(o.Workspace, *models.On(x))
	in.compressTo(c)
	return err
}
