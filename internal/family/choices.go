package family

import (
	"errors"
	"fmt"
)

// Feature is a set of options that some families, or some kinds of data, cannot follow. Package plan refuses those.
type Feature uint

// The features.
const (
	Weights        Feature = 1 << iota // of single entries
	RobustLoss                         // a loss that is minimised by reweighting
	LikelihoodLoss                     // a loss that is a likelihood
	AbsentMissing                      // entries that a sparse tensor does not list are unknown
	NonNeg
	Constraints // any others
	Ridge       // Settings.Ridge
	Retraction  // another than the default
	TargetError
	SampleMode // another than 0
	SplitHalf
	CoreShape
	NoCompress
	Group       // of processes
	AllFeatures = Group<<1 - 1
)

// The starts that every family has.
const (
	Random = "random"
	Grow   = "grow" // term by term, each fitted to what the others leave
)

// The starts of some families that take a ridge. Each makes many cheap steps from a random point.
const (
	Fade   = "fade"   // under a ridge that follows the fit, and fades
	Anneal = "anneal" // under a ridge that stays strong however good the fit becomes
	Prune  = "prune"  // as Anneal, with extra terms that are then taken out
)

// ErrStart reports a start whose assumptions do not hold for the tensor and rank.
var ErrStart = errors.New("this start does not apply")

// Choices is a family's abilities: what it takes, and its methods and starts.
type Choices struct {
	// Name is the subject of a refusal, such as "a coupled fit".
	Name string
	// Lacks is the features that it cannot follow.
	Lacks Feature

	Methods, Inits []string
	Method         string // the default
	// FirstOrder reports that the default method makes many cheap steps, as sweeps do, and no Gauss-Newton steps.
	FirstOrder bool
	// Algebraic is the start that is exact on an exact tensor.
	Algebraic string
	// AllOrNothing reports that the algebraic start either lands next to the
	// answer or is no better than chance, so that a few steps tell which.
	AllOrNothing bool
	// Sweeps, if it is set, is a first-order method that can take turns with the default one. Both then count their work.
	Sweeps string

	// Constraints names the family's, and is nil without any. OnlyNonNeg reports that they are non-negativity alone.
	Constraints fmt.Stringer
	OnlyNonNeg  bool
	// Smaller, if it is set, is the advice in place of a lower rank, for a family that takes no constraints.
	Smaller string
	// Penalized reports that runs minimise the error plus a penalty, even without a ridge.
	Penalized bool
	// Convex reports that on a complete tensor every local minimum is the best fit.
	Convex bool
	// NonSmooth reports that the error has kinks, so that a small condition number does not rule out a better fit nearby.
	NonSmooth bool
	// Saturates reports that a sound model's entries may be far larger than the data's, as rates are than ones.
	Saturates bool
}

// Takes reports whether the family can follow a feature.
func (c *Choices) Takes(f Feature) bool { return c.Lacks&f == 0 }
