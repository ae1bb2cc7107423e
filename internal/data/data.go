// Package data is the seam between solvers and tensors. A solver sees a
// [Tensor] and nothing else; each kind of tensor is a package below this one.
//
// A model is given by its weights and a size × rank factor for each mode. The
// loss is Σ w |model − x|² over the entries x, whose weights w are 1 unless the
// tensor's [Metric] says otherwise. A missing entry has weight 0.
package data

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// Tensor is a tensor that models are fitted to. Its methods leave it unchanged,
// so that starts can share it. Embedding [Info] provides all but [Contractions].
type Tensor[T num.Scalar] interface {
	Contractions[T]
	Describe() Info[T]
	Metric() Metric[T]
	// Entries returns all entries in row-major order, with a guess for each
	// missing one, for the algebraic starts. It returns nil if they are not at hand.
	Entries(ws *work.Space) []T
	// Core returns a smaller tensor that gives this one when the orthonormal
	// bases are applied along its modes, or nil. Starts are then made on it.
	Core() (core Tensor[T], bases []blas.Matrix[T])
}

// Contractions are the products of a tensor with a model. Each is the function
// of that name in package kernels, with every entry times its weight. One that
// fails calls [work.Fail], and yields NaN.
type Contractions[T num.Scalar] interface {
	// MTTKRP contracts the tensor with the conjugated factors of all other modes.
	MTTKRP(ws *work.Space, dst blas.Matrix[T], factors []blas.Matrix[T], mode int)
	// Gradient is the MTTKRP of every mode.
	Gradient(ws *work.Space, dst, factors []blas.Matrix[T])
	// Residual returns the loss, accurately however small it is.
	Residual(ws *work.Space, weights []float64, factors []blas.Matrix[T]) float64
	// ResidualGradient is Gradient of model − tensor, and returns the loss too.
	ResidualGradient(ws *work.Space, dst []blas.Matrix[T], weights []float64, factors []blas.Matrix[T]) float64
	Sweeper[T]
}

// Peaked is a tensor that can point to its largest entries, as a sparse one can.
type Peaked interface {
	// Peaks returns the indices of at most n large entries, the largest first, no two of which share a fibre.
	Peaks(n int) [][]int
}

// Sweeper hands each mode's MTTKRP to update, which may change that mode's
// factor in place before the next is found. [SweepByMode] is the plain way.
type Sweeper[T num.Scalar] interface {
	Sweep(ws *work.Space, factors []blas.Matrix[T], update func(mode int, mttkrp blas.Matrix[T]))
}

// SweepByMode is Sweep for a tensor whose modes share no work.
func SweepByMode[T num.Scalar](ws *work.Space, x Contractions[T], factors []blas.Matrix[T], update func(int, blas.Matrix[T])) {
	defer work.Scope(ws).End()
	for mode, f := range factors {
		mttkrp := work.Matrix[T](ws, f.Rows, f.Cols)
		x.MTTKRP(ws, mttkrp, factors, mode)
		update(mode, mttkrp)
	}
}

// Info is what is known of a tensor without a pass over it.
type Info[T num.Scalar] struct {
	Shape []int
	// Norm is the root of the loss of a model of zeros.
	Norm float64
	// Exponent is 0, unless the caller's entries were too large or too small
	// to square. They are then those of the contractions times 2^Exponent.
	Exponent int
	Missing  int // entries of weight 0
	// Listed is the number of entries that a sparse tensor holds, and 0 for any other.
	Listed int
	// Expands reports that even Residual expands the square, and so cannot resolve relative errors below 1e-7.
	Expands bool
	// Rounding is the relative error of MTTKRP, Gradient and Sweep, if it is above that of double precision.
	Rounding float64
}

// CallerNorm is Norm on the scale of the caller's entries.
func (i Info[T]) CallerNorm() float64 { return math.Ldexp(i.Norm, i.Exponent) }

// Describe implements [Tensor].
func (i Info[T]) Describe() Info[T] { return i }

// Metric implements [Tensor] where every weight is 1.
func (Info[T]) Metric() Metric[T] { return Unweighted[T]{} }

// Entries implements [Tensor] where the entries are not at hand.
func (Info[T]) Entries(*work.Space) []T { return nil }

// Core implements [Tensor] where there is no core.
func (Info[T]) Core() (Tensor[T], []blas.Matrix[T]) { return nil, nil }
