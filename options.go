package cpd

import (
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// Auto leaves the choice of a method or a start to the library. So does the
// empty string.
const Auto = "auto"

// Effort is how hard a fit looks for the best of many local minima. A fit that is confirmed early takes the same time at any effort.
type Effort string

// The efforts.
const (
	Quick    Effort = "quick"    // a quarter of the work
	Normal   Effort = "normal"   // on measured data, an error within about 0.5% of the least
	Thorough Effort = "thorough" // up to 64 times the work
)

// Options tunes a decomposition. Nil, and the zero value of each field, are
// the best choice that we know.
type Options struct {
	// Method is the iteration. One that is named does all of the work, on the
	// core and in the refinement.
	Method solvers.Method
	// Init is how starts are made.
	Init solvers.Init
	// Start, a *tensor.CP of the tensor's shape and element type, is the first
	// start. A nil pointer is none.
	Start tensor.Any
	// Starts is the number of starts, of which the best fit is kept. By
	// default a named method or a given Start gets one; otherwise starts are
	// tried until the answer is confirmed, or another is not likely to pay.
	// If it is set, the verdict makes no further starts, and checks the terms against these alone.
	Starts int
	// Effort scales the work that the search may do. It is [Normal] by default.
	Effort Effort

	// MaxIter bounds the iterations of each start, and of the refinement.
	MaxIter int
	// Tol ends an iteration when a step lowers the squared error by less than
	// this fraction. The default is 1e-10.
	Tol float64
	// TargetError ends the fit as soon as the relative error is this small.
	TargetError float64
	Retraction  solvers.Retraction

	// NonNeg keeps every factor of a real model non-negative, and NonNegModes
	// only those of the listed modes, counted from 0. The methods are
	// solvers.ProjLM, which is then the default, and ALS, ALSLS, ALSMom and RALS.
	NonNeg      bool
	NonNegModes []int

	// Constraints are further rules for the factors of a CP model. Only the ALS
	// methods keep them all, and solvers.ALSMom is then the default.
	Constraints []constraint.Rule

	// Measured data often has no best fit: terms grow without bound and cancel,
	// for ever less gain. By default a CP model is then kept bounded by a slight
	// ridge, if that costs at most 0.5% of the error, and [Report.Ridge] says so.
	// Where there is a best fit, the result is that fit.
	//
	// A real tensor with gaps is by default fitted under a prior that is learnt from it, so that
	// the model predicts them. Other constraints than signs, another Loss or a TargetError rule that out.
	//
	// NoRidge asks for plain least squares, as naming a Method does. Ridge fixes
	// λ in the penalty λ Σ‖Aₖ‖², for the tensor scaled to unit norm and each
	// weight shared evenly among its columns.
	NoRidge bool
	Ridge   float64

	// Weights makes the loss Σ w |x − m|², for a dense tensor. It has the tensor's
	// shape, or one that broadcasts to it as in NumPy. Weights are finite and not
	// negative; their scale does not matter, and a weight of 0 makes a gap.
	Weights *tensor.Dense[float64]
	// Loss is least squares by default. Huber's needs a dense tensor, and the others a real one, dense or sparse.
	Loss Loss
	// Absent is for a sparse tensor.
	Absent Absent

	// Masked lists, for each mode, slices that were made missing on purpose.
	// That they have no observed entry is then no cause for a warning.
	Masked [][]int

	// SampleMode is the mode whose slices were measured independently of one another.
	SampleMode int
	// SplitHalf also fits halves of the samples, for [Report.SplitHalf].
	SplitHalf bool
	// NoVerdict saves the time that [Report.Trusted] and its kin take.
	NoVerdict bool

	// NoCompress solves on the tensor itself.
	NoCompress bool
	// CoreShape is the shape to compress to. By default each mode keeps a
	// little more than the rank.
	CoreShape []int

	Seed uint64
	// Progress is called after every iteration. Calls do not overlap, but may
	// come from any goroutine. A panic in it goes on in the caller's.
	Progress func(Iteration)

	// Threads bounds the goroutines that compute at once; 0 follows the
	// workspace, or GOMAXPROCS.
	Threads int
	// MaxMemory bounds the bytes that a call needs beyond its input, which [DecomposeMemory]
	// and its kin estimate. A call that needs more is refused at once. The default
	// is 4 GiB or four times the input, whichever is more.
	MaxMemory int64
	// Group, for [DecomposeSource] alone, shares the work among processes. They all make the same
	// call on the same data, and all get the result. Threads and MaxMemory are those of each.
	Group compress.Group
	// Workspace is scratch memory to reuse between calls, one call at a time.
	Workspace *Workspace
}

// Workspace is scratch memory that is kept between calls. Its zero value is ready.
type Workspace = kernels.Workspace
