// Package compress computes Tucker approximations, with orthonormal factors or non-negative ones.
// Compress a large tensor once; CP models can then be fitted on its small core.
package compress

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/compiled"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Method is a way to choose the factors.
type Method string

// The methods. The zero value is Auto.
const (
	// Auto is STHOSVD, but a tensor of two million entries or more gets its bases from
	// samples of the fibres. Each is checked on all fibres, and repaired where needed.
	// The error is then up to about 1% larger; it is reported exactly, and a tolerance is met.
	// What the modes leave of a tolerance goes to trimming the core.
	Auto Method = "auto"
	// STHOSVD truncates one mode after another, so each works on a smaller
	// tensor than the one before.
	STHOSVD Method = "st-hosvd"
	// HOSVD takes each factor from the whole tensor. It costs more, and its
	// singular values are those of the tensor's own unfoldings.
	HOSVD Method = "hosvd"
	// Randomized takes the short cuts of Auto on a tensor of any size, and in each pass of [Stream].
	Randomized Method = "randomized"
	// HOOI improves on STHOSVD by higher-order orthogonal iteration, to a
	// locally best fit at the same ranks.
	HOOI Method = "hooi"
	// CrossApproximation reads only a few fibres, as [Cross] does. It needs a tolerance, and its error is an estimate.
	CrossApproximation Method = "cross"
)

// Options says what to compress to. Exactly one of Ranks and Tol is set.
type Options struct {
	// Ranks is the shape of the core. A rank that the tensor cannot have is
	// lowered, with a warning.
	Ranks []int
	// Tol is the largest relative error, between 0 and 1. It is met down to
	// about 1e-14, where rounding takes over.
	Tol float64

	Method Method
	Order  []int  // the order in which modes are truncated; nil picks the cheapest
	Seed   uint64 // for Auto, Randomized, CrossApproximation and NonNeg

	// NonNeg makes the factors and the core non-negative; the factors' columns then have unit norm, but are not orthogonal.
	// It needs Ranks, and a real tensor in memory. NaN entries are missing, and the norm and the error are over the others.
	// If the context ends, its error comes with the best model so far, if there is one.
	NonNeg bool

	// AllowSingle lets Auto and Randomized multiply real data in single precision where they discard 1% or
	// more of it, which is faster. RelError is then good to five digits, and a tolerance is still met.
	AllowSingle bool

	// MaxMemory bounds the bytes that the call needs, beyond a tensor that is
	// already in memory. For [Stream] and cross approximation the default is 1 GiB; for [Dense] there is none.
	MaxMemory int64
	// Progress, for Stream, is told how much of each pass is done. Passes count from 1.
	Progress func(pass int, done float64)
	// Group, for Stream, shares the work among processes. They all make the
	// same call, on the same data and with the same thread count, and all get the result.
	Group Group

	Threads   int                // 0 follows the workspace, or GOMAXPROCS
	Workspace *kernels.Workspace // scratch memory to reuse; may be nil
}

// Result is a compressed tensor.
type Result[T tensor.Scalar] struct {
	Tucker *tensor.Tucker[T]
	// RelError is ‖X − Tucker‖/‖X‖.
	RelError float64
	// Estimated reports that RelError, and the model's SourceNorm and Discarded, were not measured on
	// every entry. That is so for a cross approximation, and for a non-negative fit that ended early.
	Estimated bool
	// ErrorIsBound reports that RelError and Discarded are upper bounds, as some of [Recompress] are.
	ErrorIsBound bool
	// Missing counts the NaN entries that [DenseWithGaps] or [StreamWithGaps] found, and Masked those of them in the model's mask.
	Missing, Masked int
	// EntriesRead counts those that a cross approximation asked for, its checks included.
	EntriesRead int64
	// SingularValues holds each mode's, descending, as they were when the mode
	// was truncated. A mode may have only its leading ones, never fewer than
	// its rank. Those below 1e-8 of the largest may be rounding noise, unless
	// the error is as small. A non-negative model has none, and nor has one that ended early.
	SingularValues [][]float64
	Order          []int // in which the modes were truncated
	Passes         int   // that Stream made over its source
	// Warnings says in plain words what to know of the model, and Findings has a code for each.
	Warnings []string
	Findings []finding.Finding
}

func (r *Result[T]) warn(findings ...finding.Finding) {
	r.Findings, r.Warnings = append(r.Findings, findings...), append(r.Warnings, finding.Sentences(findings)...)
}

// Dense compresses a tensor in memory. It refuses a NaN, which [DenseWithGaps] takes for a missing entry.
func Dense[T tensor.Scalar](ctx context.Context, x *tensor.Dense[T], o *Options) (*Result[T], error) {
	return compiled.For[T](Dense[T], denseInstances)(ctx, x, o)
}

var denseInstances = compiled.Pair{compressDense[float64], compressDense[complex128]}

func compressDense[T tensor.Scalar](ctx context.Context, x *tensor.Dense[T], o *Options) (*Result[T], error) {
	if err := x.Validate(); err != nil {
		return nil, err
	}
	if o == nil {
		o = new(Options)
	}
	if err := o.check(work.ShapeOf(o.Workspace, x)); err != nil {
		return nil, err
	}
	switch {
	case o.NonNeg:
		return nonNegative(ctx, x, o)
	case o.Method == CrossApproximation:
		return crossOf(ctx, x.Shape(), sourceEntries[T](inMemory[T]{x}), o)
	}
	ws, call := work.Begin(ctx, o.Workspace, o.Threads)
	defer call.End()

	// The first mode measures the tensor anyway, so only data that it finds
	// out of range is read once more, to name a bad entry or to be rescaled.
	j := newJob[T](ws, work.ShapeOf(ws, x), o)
	if o.MaxMemory > 0 && j.memory(likelyRanks) > o.MaxMemory {
		return nil, denseRefusal(x, o)
	}
	res, err := j.run(x.Data())
	if errors.Is(err, errRanks) {
		return nil, denseRefusal(x, o)
	} else if !errors.Is(err, errRange) {
		return res, err
	}
	rest := *o
	if o.MaxMemory > 0 {
		rest.MaxMemory -= rescaledBytes(x.Data())
		if need, _ := memoryAt[T](x.Shape(), o, likelyRanks); need > rest.MaxMemory {
			return nil, denseRefusal(x, o)
		}
	}
	safe, err := screen.Complete(x.Data(), x.Shape(), "compression")
	if err != nil {
		return nil, err
	}
	j = newJob[T](ws, x.Shape(), &rest)
	j.screened, j.exponent = true, safe.Exponent
	if res, err = j.run(safe.Entries); errors.Is(err, errRanks) {
		err = denseRefusal(x, o)
	}
	return res, err
}

// denseRefusal is for a tensor that the limit of valid options does not hold.
func denseRefusal[T tensor.Scalar](x *tensor.Dense[T], o *Options) error {
	need, _ := estimateMemory[T](x.Shape(), o)
	return o.refusal(need+rescaledBytes(x.Data()), o.MaxMemory)
}

// rescaledBytes is the size of the copy that entries take if they are too large or too small to square.
func rescaledBytes[T tensor.Scalar](x []T) int64 {
	if squares := kernels.SumSquares(x); screen.InRange(squares) || math.IsNaN(squares) || kernels.Norm(x) == 0 {
		return 0
	}
	return num.Size[T](float64(len(x)))
}

func (o *Options) check(shape []int) error {
	switch {
	case o == nil || (o.Ranks == nil) == (o.Tol == 0):
		return fmt.Errorf("%w: set either the ranks or a tolerance", tensor.ErrOption)
	case !(o.Tol >= 0 && o.Tol < 1):
		return fmt.Errorf("%w: the tolerance is %v, and must be between 0 and 1", tensor.ErrOption, o.Tol)
	case len(shape) < 2:
		return fmt.Errorf("%w: %v has fewer than two modes", tensor.ErrShape, shape)
	case o.Ranks != nil && (len(o.Ranks) != len(shape) || slices.Min(o.Ranks) < 1):
		return fmt.Errorf("%w: %v is not a positive rank for each mode of %v", tensor.ErrRank, o.Ranks, shape)
	case o.Order != nil && !num.IsPermutation(o.Order, len(shape)):
		return fmt.Errorf("%w: the order %v is not a permutation of %d modes", tensor.ErrOption, o.Order, len(shape))
	case o.MaxMemory < 0 || o.Threads < 0:
		return fmt.Errorf("%w: a negative memory limit or thread count", tensor.ErrOption)
	case !slices.Contains([]Method{"", Auto, STHOSVD, HOSVD, Randomized, HOOI, CrossApproximation}, o.Method):
		return fmt.Errorf("%w: no compression method %q", tensor.ErrOption, o.Method)
	}
	return o.checkNonNeg()
}

// result copies what a finished job holds out of its scratch memory.
func (j *job[T]) result(core []T) (*Result[T], error) {
	if j.trims && work.Err(j.ws) == nil {
		core = j.trim(core)
	}
	if err := work.Err(j.ws); err != nil {
		return nil, err
	}
	restore := func(x []float64) {
		for i := 0; j.exponent != 0 && i < len(x); i++ {
			x[i] = math.Ldexp(x[i], j.exponent)
		}
	}
	core = work.LastingCopy(j.ws, core)
	restore(num.Floats(core))
	dense, err := tensor.FromSlice(core, j.shape...)
	if err != nil {
		return nil, err
	}
	res := work.Keep(j.ws, Result[T]{Order: j.order, SingularValues: j.values, Tucker: work.Keep(j.ws, tensor.Tucker[T]{
		Core: dense, Factors: j.factors,
		SourceNorm: math.Ldexp(math.Sqrt(j.total), j.exponent),
		Discarded:  math.Ldexp(math.Sqrt(j.lost), j.exponent),
	})})
	if j.total > 0 {
		res.RelError = math.Sqrt(j.lost / j.total)
	}
	for _, values := range j.values {
		restore(values)
	}
	res.warn(j.loweredRanks(j.shape)...)
	if j.coarse {
		res.warn(finding.New(finding.LowMemory, "the memory limit does not hold a QR factorisation, so directions below about 1e-7 of the largest are not resolved; the error is exact"))
	}
	return res, nil
}

// loweredRanks warns of each rank that is below the one that was asked for.
func (j *job[T]) loweredRanks(ranks []int) (findings []finding.Finding) {
	for k, rank := range ranks {
		if j.Ranks != nil && rank < j.Ranks[k] {
			findings = append(findings, finding.New(finding.LoweredRank, "the rank of mode %d was lowered from %d to %d, the most that it can have", k, j.Ranks[k], rank).In(k))
		}
	}
	return findings
}
