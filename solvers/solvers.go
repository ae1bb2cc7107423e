// Package solvers fits a CP model to a tensor in memory, from one start with
// one method. Package cpd adds compression, several starts and diagnostics,
// and is what most programs want.
//
// Every method has the same contract: it leaves its inputs unchanged, stops by
// the same rules, reports the same progress, and returns a canonical model
// with its true error. No method hands its work to another.
package solvers

import (
	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers/internal/convert"
	"github.com/cpd/cpd/tensor"
)

// Method names an iteration.
type Method string

// The methods.
const (
	// RGNLM is Riemannian Levenberg-Marquardt with variable projection. It
	// solves its systems directly or by conjugate gradients, whichever is
	// faster, and suits any rank. It is the default of package cpd.
	RGNLM Method = "rgn-lm"
	// RGNHR is Riemannian Gauss-Newton with a dogleg trust region and hot restarts.
	RGNHR Method = "rgn-hr"
	// RGNReg is RGNHR with a slight regularisation in place of the restarts.
	RGNReg Method = "rgn-reg"
	// GN is Gauss-Newton on the factor matrices with a dogleg trust region,
	// and the minimum-norm Newton step.
	GN Method = "gn"
	// GNCG is GN with matrix-free conjugate gradients, for high ranks.
	GNCG Method = "gn-cg"
	// DGN is damped Gauss-Newton on the whole Hessian of the factor matrices.
	DGN Method = "dgn"
	// ProjLM is Levenberg-Marquardt on the factor matrices, by conjugate
	// gradients, with steps projected on the bounds. It is the default of
	// package cpd for non-negative factors.
	ProjLM Method = "proj-lm"
	// FLMA takes the steps of DGN from a system of order × rank² unknowns.
	FLMA Method = "flm-a"
	// FLMB is FLMA with a Hermitian system. That does not exist where two
	// columns are orthogonal, so there it takes the same step as FLMA does.
	FLMB Method = "flm-b"
	// ALS is alternating least squares.
	ALS Method = "als"
	// ALSLS is ALS with a line search along each sweep's change.
	ALSLS Method = "als-ls"
	// RALS is ALS with a fading pull towards the previous factors.
	RALS Method = "rals"
	// ALSMom is ALS that starts each sweep ahead of the last one's result, with
	// Nesterov's momentum. Where the residual is large, it needs few more
	// iterations than Gauss-Newton does, and cheaper ones.
	ALSMom Method = "als-mom"
	// REALS is ALS with a rotation of the terms after each sweep.
	REALS Method = "reals"
	// LBFGS is the limited-memory quasi-Newton method. It needs only gradients, and so serves every loss.
	LBFGS Method = "lbfgs"
)

// Methods lists the methods.
func Methods() []Method {
	methods, _ := engine.For[float64]().Names(engine.CP)
	return convert.Names[Method](methods)
}

// Init names a way to start.
type Init string

// The starts.
const (
	// Random draws normal factors, and gives the terms their best weights.
	Random Init = "random"
	// HOSVD takes each mode's leading singular vectors, and random ones if
	// there are too few.
	HOSVD Init = "hosvd"
	// GEVD diagonalises a pencil of two slices, and is exact on an exact
	// tensor. It needs two modes at least as long as the rank, in which the
	// factors have full rank; otherwise it returns [ErrStart].
	GEVD Init = "gevd"
	// Centroid is the Centroid Projection of Kindermann and Navasca. Modes in
	// which the tensor is symmetric get equal factors.
	Centroid Init = "centroid"
	// Grow adds rank-one fits of the residual one after another, with a few
	// steps of RGNLM in between. It is the most reliable start.
	Grow Init = "grow"
	// Fade runs ALSMom from a random point, under a ridge that begins as large
	// as the squared error and fades to a hundredth of it. It suits measured data.
	Fade Init = "fade"
	// Anneal is Fade with a ridge on the scale of the terms, not of the error.
	// It finds exact fits at ranks far above the sizes of the modes.
	Anneal Init = "anneal"
	// Prune is Anneal with a fifth more terms, of which it then drops the least useful.
	Prune Init = "prune"
	// Swap is Fade, after which it tries exchanging the least useful terms for
	// fits of the residual. It suits non-negative models of measured data.
	Swap Init = "swap"
)

// Inits lists the starts.
func Inits() []Init {
	_, inits := engine.For[float64]().Names(engine.CP)
	return convert.Names[Init](inits)
}

// Retraction names how the Riemannian methods return to rank-one terms.
type Retraction string

// The retractions. The zero value is RetractSTHOSVD.
const (
	RetractSTHOSVD Retraction = "st-hosvd"
	RetractHOSVD   Retraction = "t-hosvd"
)

// Stop says why an iteration ended.
type Stop string

// The reasons.
const (
	// Converged: a step gained less than the tolerance, or than rounding.
	Converged = Stop(optim.Converged)
	// TargetReached: the error fell to Settings.TargetError.
	TargetReached = Stop(optim.Target)
	// SmallStep: steps became too short to change the model.
	SmallStep = Stop(optim.SmallStep)
	// IterationLimit: Settings.MaxIter was reached.
	IterationLimit = Stop(optim.MaxIterations)
	// RestartLimit: no well-conditioned point was found in the restarts allowed.
	RestartLimit = Stop(optim.MaxRestarts)
	// Stalled: progress became too slow to be worth going on.
	Stalled = Stop(optim.Stalled)
	// WithinNoise: further steps gained far less than the data's noise can
	// tell. Only package cpd stops so.
	WithinNoise = Stop(optim.WithinNoise)
	// Cancelled: the context ended.
	Cancelled = Stop(optim.Cancelled)
)

// Iteration is the state after one step, whether it was taken or rejected.
type Iteration struct {
	Number   int // from 1
	Restarts int // hot restarts so far
	RelError float64
}

// Settings tunes a run. Nil, and the zero value of each field, mean the default.
type Settings struct {
	// Tol stops a run when a step lowers the squared error by less than this
	// fraction. The default is 1e-10.
	Tol float64
	// InitialTol is Tol as a fraction of the start's squared error, which is
	// the rule of the RGN-HR paper. It is off by default.
	InitialTol float64
	// StepTol stops a run when a step is this short, relative to the factors.
	// The default is 1e-15.
	StepTol float64
	// TargetError stops a run at this relative error.
	TargetError float64
	// MaxIter bounds the iterations. The default is 5000.
	MaxIter int
	// MaxRestarts bounds the hot restarts of RGNHR. The default is 500.
	MaxRestarts int
	// Patience gives up on a run after this many iterations in which the
	// squared error fell by less than the fraction StallTol. It is off by default.
	Patience int
	StallTol float64

	Retraction Retraction
	// NonNegModes lists the modes whose factors stay non-negative. It applies
	// to real tensors, and to ProjLM, ALS, ALSLS and RALS. A start that breaks
	// the bounds is cut to them, and improved by three sweeps of ALS.
	NonNegModes []int
	// Condition asks for Result.Condition, which is cheapest here: it reuses
	// the method's last factorisation.
	Condition bool

	Seed uint64
	// Progress is called after every iteration, on the caller's goroutine.
	Progress func(Iteration)

	Threads int // 0 follows the workspace, or GOMAXPROCS
	// MaxMemory bounds the bytes of a method's linear system. The default is 4 GiB.
	MaxMemory int64
	Workspace *kernels.Workspace // scratch memory to reuse; may be nil

	// Ridge is λ in the penalty λ Σ‖Aₖ‖² on the factors of a CP model, with the
	// tensor scaled to unit norm and each weight shared evenly among its
	// columns. Errors are reported without it.
	Ridge float64
}

// Validate reports a setting that is out of range.
func (s *Settings) Validate() error {
	if s == nil {
		return nil
	}
	return s.forFamily().Check(s.TargetError)
}

// Result is the end of a run.
type Result[T tensor.Scalar] struct {
	Model *tensor.CP[T]
	Outcome
}

// Outcome is what a run came to, whatever its kind of model.
type Outcome struct {
	// RelError is ‖X − Model‖/‖X‖ over the observed entries.
	RelError float64
	// Condition is the model's condition number, if Settings.Condition asked for it.
	Condition float64
	// ObservedCondition is the same for the observed entries alone, scaled so
	// that gaps which fall evenly leave it as it is. Without gaps it is Condition.
	ObservedCondition float64
	Iterations        int
	Restarts          int
	Stop              Stop
}
