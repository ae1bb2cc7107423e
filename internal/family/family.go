// Package family is the seam between the pipeline and kinds of model. The search
// over starts, the stopping policy and the judging see a [Family] and its
// [Problem]s; each kind of model is a package below this one.
package family

import (
	"context"
	"errors"
	"fmt"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// Family is the models of one kind and rank, whose Go type is *M.
type Family[M any] interface {
	// Choices says how the models are fitted to a tensor of a shape.
	Choices(shape []int) Choices
	// Size counts for a tensor of a shape.
	Size(shape []int) Size
	// Weights returns each term's norm, with any sign, in a model that a Problem returned.
	Weights(m *M) []float64
	// Canonical returns a copy of a model as users get it, in no workspace.
	Canonical(m *M) *M
	// TermConditions returns the relative condition number of each term of a
	// canonical model, given the model's.
	TermConditions(m *M, condition float64) []float64
}

// Problem is a tensor, bound to a family. If ctx ends first, its methods return
// the context's error; Solve does so with the model so far, if it has one.
type Problem[M any] interface {
	// Norm is that of the observed entries.
	Norm() float64
	// Start makes a model by the named start, or returns [ErrStart].
	Start(ctx context.Context, init string, s *Settings) (*M, error)
	// Solve runs the named method from a start. A CP start may lack a term, which is then fitted to its residual.
	Solve(ctx context.Context, start *M, method string, s *Settings) (*Result[M], error)
	// Leftover returns the norm of the strongest term that a short search finds
	// in a model's residual, relative to the tensor's.
	Leftover(ctx context.Context, m *M, s *Settings) (float64, error)
}

// Coordinates relates the models of a tensor to those of a smaller one that stands for it.
type Coordinates[M any] interface {
	Project(m *M) *M // to the smaller tensor
	Expand(m *M) *M  // and back
}

// The starts that every family has.
const (
	Random = "random"
	Grow   = "grow" // term by term, each fitted to what the others leave
)

// The starts of a family that has a ridge. Each takes many cheap steps from a random point.
const (
	Fade   = "fade"   // under a ridge that follows the fit, and fades
	Anneal = "anneal" // under a ridge that stays strong however good the fit becomes
	Prune  = "prune"  // as Anneal, with extra terms that are then taken out
)

// ErrStart reports a start whose assumptions do not hold for the tensor and rank.
var ErrStart = errors.New("this start does not apply")

// Choices names a family's methods and starts.
type Choices struct {
	Methods, Inits []string
	Method         string // the default
	// Algebraic is the start that is exact on an exact tensor.
	Algebraic string
	// AllOrNothing reports that the algebraic start either lands next to the
	// answer or is no better than chance, so that a few steps tell which.
	AllOrNothing bool
	// Ridge reports that runs keep Settings.Ridge, and that there are the starts Fade, Anneal and Prune.
	Ridge bool
	// Measured, if it has a method, is how to fit a large tensor whose residual is large.
	Measured Search
	// Keeps names the constraints, and is nil without any.
	Keeps fmt.Stringer
	// Smaller, if it is set, is the advice in place of a lower rank, for a family that takes no constraints.
	Smaller string
	// Penalized reports that runs minimise the error plus a penalty, even without a ridge.
	Penalized bool
	// Convex reports that on a complete tensor every local minimum is the best fit.
	Convex bool
	// Creased reports that the error is not smooth, so that a small condition number does not rule out a better fit nearby.
	Creased bool
}

// Search is a method, and the starts that take turns with it.
type Search struct {
	Method     string
	Inits      []string
	MostStarts int
}

// Size is the counts that the automatic choices rest on.
type Size struct {
	Entries  float64 // that are distinct; there may be more than an int holds
	Terms    int
	Freedom  int // the parameters of one term
	Unknowns int // of the dense system of a step
	// Identifiable reports that there are enough entries for the terms to be isolated.
	Identifiable bool
}

// Parameters is the dimension of the models.
func (s Size) Parameters() float64 { return float64(s.Terms) * float64(s.Freedom) }

// IsMatrix reports whether a shape has fewer than three modes that are longer than 1.
func IsMatrix(shape []int) bool {
	long := 0
	for _, n := range shape {
		if n > 1 {
			long++
		}
	}
	return long < 3
}

// CheckRank reports a rank that is not positive, or that is far more than any
// tensor of the shape needs.
func CheckRank(shape []int, rank int) error {
	// Every tensor is a sum of its longest fibres. A little more stays legal,
	// so that one rank can serve tensors of many shapes.
	longest := 1
	for _, n := range shape {
		longest = max(longest, n)
	}
	switch fibres := num.Entries(shape) / float64(longest); {
	case rank < 1:
		return fmt.Errorf("%w: %d is not positive", tensor.ErrRank, rank)
	case float64(rank) > max(2*fibres, 32):
		return fmt.Errorf("%w: %d is too high, as no tensor of shape %v has a rank above %.0f", tensor.ErrRank, rank, shape, fibres)
	}
	return nil
}
