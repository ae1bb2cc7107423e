package cpd

import (
	"context"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/segre"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// problem is a tensor that can be fitted, as in package solvers.
type problem[T tensor.Scalar] interface {
	Norm() float64
	Start(ctx context.Context, rank int, init solvers.Init, s *solvers.Settings) (*tensor.CP[T], error)
	Solve(ctx context.Context, start *tensor.CP[T], method solvers.Method, s *solvers.Settings) (*solvers.Result[T], error)
	Leftover(ctx context.Context, m *tensor.CP[T], s *solvers.Settings) (float64, error)
}

// family is what the search and the warnings know about a kind of model.
type family struct {
	methods []solvers.Method
	inits   []solvers.Init
	method  solvers.Method // the default
	direct  solvers.Init   // the algebraic start

	entries      func(shape []int) float64 // that are distinct
	freedom      func(shape []int) int     // the parameters of one term
	identifiable func(shape []int, rank int) bool
	unknowns     func(shape []int, rank int) int // of a step's dense system
}

var general = family{
	methods: solvers.Methods(), inits: solvers.Inits(), method: solvers.RGNLM, direct: solvers.GEVD,
	entries: func(shape []int) float64 {
		entries := 1.0 // a Tucker tensor may have more than an int holds
		for _, n := range shape {
			entries *= float64(n)
		}
		return entries
	},
	freedom:      func(shape []int) int { return num.Sum(shape) - len(shape) + 1 },
	identifiable: segre.Identifiable,
	unknowns:     segre.Unknowns,
}

// isSmall reports whether one iteration is too little work to share among threads.
func (f family) isSmall(shape []int, rank int) bool {
	return f.entries(shape)*float64(rank) < 4e6 && f.unknowns(shape, rank) <= 1000
}

// mostStarts bounds the effort on a tensor where no answer is confirmed.
func (f family) mostStarts(shape []int, rank int) int {
	if f.isSmall(shape, rank) {
		return 16
	}
	return 4
}
