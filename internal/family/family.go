// Package family is the seam between the pipeline and kinds of model. The plan, the search
// and the verdict see a [Family] and its [Problem]s; each kind of model is a package below this one.
package family

import (
	"context"
	"fmt"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/tensor"
)

// Model is a pointer to a family's own type of model, such as a *tensor.CP[float64].
type Model = tensor.Any

// Family is the models of one kind and rank.
type Family interface {
	// Choices says how the models can be fitted to a tensor of a shape.
	Choices(shape []int) Choices
	// Size counts for a tensor of a shape.
	Size(shape []int) Size
	// Weights returns each term's norm, with any sign, in a model that a Problem returned.
	Weights(m Model) []float64
	// Canonical returns a copy of a model as users get it, in no workspace.
	Canonical(m Model) Model
	// TermConditions returns the relative condition number of each term of a
	// canonical model, given the model's.
	TermConditions(m Model, condition float64) []float64
	// Compare relates the terms of two canonical models, which may differ in their number. The products
	// are of the terms over unit. The result is in the caller's scope of ws, and so are Align's changes.
	Compare(ws *work.Space, m, other Model, unit float64) Likeness
	// Align makes term from[r] of another canonical model its term r, or a term of zeros where that is negative.
	Align(ws *work.Space, m, other Model, from []int) Aligned
}

// Problem is a tensor, bound to a family. If ctx ends first, its methods return
// the context's error; Solve does so with the model so far, if it has one.
type Problem interface {
	// Norm is that of the observed entries.
	Norm() float64
	// Start makes a model by the named start, or returns [ErrStart].
	Start(ctx context.Context, init string, s *Settings) (Model, error)
	// Solve runs the named method from a start. A CP start may lack a term, which is then fitted to its residual.
	Solve(ctx context.Context, start Model, method string, s *Settings) (*Result, error)
	// Leftover returns the norm of the strongest term that a short search finds
	// in a model's residual, relative to the tensor's, or NaN if it cannot tell.
	Leftover(ctx context.Context, m Model, s *Settings) (float64, error)
}

// Coordinates relates the models of a tensor to those of a smaller one that stands for it.
type Coordinates interface {
	Project(m Model) Model // to the smaller tensor
	Expand(m Model) Model  // and back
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
