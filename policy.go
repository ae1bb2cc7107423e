package cpd

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/solvers"
)

// The automatic choices of a search. They see the tensor and the rank, and nothing else.

const (
	sameError  = 1e-6  // the relative difference within which two errors agree
	exactError = 1e-13 // an error that is all rounding
)

func isMatrix(shape []int) bool {
	return len(slices.DeleteFunc(slices.Clone(shape), func(n int) bool { return n == 1 })) < 3
}

// startsFor returns the ways to make start i, of which the first that applies is used.
func (s *search[T]) startsFor(i int) []solvers.Init {
	switch {
	case s.Init != "":
		return []solvers.Init{s.Init}
	case i == 0 && isMatrix(s.core.shape) && slices.Contains(s.inits, solvers.HOSVD):
		return []solvers.Init{solvers.HOSVD}
	case s.Method != "" && i == 0: // growing would do a named method's work for it
		return []solvers.Init{s.direct, solvers.Random}
	case s.Method != "" || i%4 == 3:
		return []solvers.Init{solvers.Random}
	case i == 0 || i == 8:
		return []solvers.Init{s.direct, solvers.Grow}
	}
	return []solvers.Init{solvers.Grow}
}

// roughen makes a start give way to the next once it stalls. A pencil either
// lands next to the answer or is no better than chance, so the first gets few
// steps, unless it was of a tensor whose gaps had to be guessed.
func roughen(s *solvers.Settings, init solvers.Init, first bool) {
	s.Tol = max(s.Tol, 1e-8)
	if s.MaxIter == 0 {
		s.Patience, s.StallTol = 30, 0.05
		if first && init == solvers.GEVD {
			s.Patience, s.StallTol = 8, 0.75
		}
	}
}

// convincing reports whether a fit is evidently the best: it is exact, or it
// has converged to terms that do not cancel, and left nothing but noise.
func (s *search[T]) convincing(ctx context.Context, res *solvers.Result[T], settings *solvers.Settings) (bool, error) {
	shape, p := s.core.shape, s.core.problem
	if res.RelError <= exactError || res.Stop == solvers.Converged && isMatrix(shape) && s.missing == 0 && s.bounded == nil {
		return true, nil
	}
	noise := s.noiseShare(shape) // unless it is small, noise and structure cannot be told apart
	if res.Stop != solvers.Converged || !(noise > 0 && noise < 0.15) || s.massOf(res.Model, cmp.Or(p.Norm(), 1)) > degenerateMass {
		return false, nil
	}
	leftover, err := p.Leftover(ctx, res.Model, settings)
	return math.Sqrt(s.core.kept)*leftover <= math.Sqrt(noise)*s.core.outer(res.RelError), err
}

// noiseShare is about the share of a residual's energy that the strongest
// rank-one term in a core would have, if the residual were white noise. A core's
// noise is stronger than its size suggests, as it was selected.
func (f *fit[T]) noiseShare(core []int) float64 {
	reach := float64(f.freedom(core)+f.freedom(f.shape)+2*len(core)) / 2
	return 2 * math.Log(float64(len(core)+1)) * reach / (f.observed() - f.parameters())
}
