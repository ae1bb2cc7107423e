package online

import (
	"fmt"
	"math"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// least keeps a mean of zero from making the loss infinite.
const least = 1e-100

// likelySample is a real sample's likelihood, as a function of the terms' amounts.
type likelySample struct {
	*basis[float64]
	loss *loss.Likelihood
	// listed has the offsets of the entries whose loss is summed one by one, and values their values.
	// For events that leaves out the zeros, as the sum of all means is that of exposure times the amounts.
	listed, values, exposure []float64

	entries             []float64 // room for a sample
	means, rises, falls []float64 // at the listed entries
}

// refitLikely sets the most likely amounts of a real sample, in its own units. A few multiplicative
// updates find their scale, and Newton's method within the non-negative amounts does the rest.
func (b *basis[T]) refitLikely(ws *work.Space, amounts, x []T, l *loss.Loss) error {
	const updates, mostSteps = 3, 100
	defer work.Scope(ws).End()
	s := likelySample{basis: any(b).(*basis[float64]), loss: l.Likelihood}
	if bad := s.list(ws, num.Floats(x)); bad >= 0 {
		return fmt.Errorf("%w: the entry at index %v (counting from 0) is %g, and under the %s loss must be %s", tensor.ErrOption, num.Unravel(bad, b.shape), x[bad], l.Name, l.Likelihood.Domain)
	}
	a := num.Floats(amounts)
	rise, fall := work.Slice[float64](ws, len(a)), work.Slice[float64](ws, len(a))
	num.Fill(a, 1)
	for range updates {
		s.evaluate(ws, a)
		s.slopes(ws, rise, fall)
		for r := range a {
			a[r] *= fall[r] / (rise[r] + least)
		}
	}
	value := s.evaluate(ws, a)
	for step, moved := 0, true; moved && step < mostSteps; step++ {
		s.slopes(ws, rise, fall)
		kernels.Combine(fall, 1, fall, -1, rise)
		value, moved = s.newtonStep(ws, a, fall, value)
	}
	return nil
}

// list takes the observed entries of a sample. It returns the offset of one that the loss does not allow, or −1.
func (s *likelySample) list(ws *work.Space, x []float64) (bad int) {
	s.entries, s.exposure = work.Zeros[float64](ws, len(x)), work.Zeros[float64](ws, s.gram.Rows)
	s.listed, s.values = work.Slice[float64](ws, len(x))[:0], work.Slice[float64](ws, len(x))[:0]
	for i, v := range x {
		switch {
		case math.IsNaN(v):
			continue
		case v == 0 && s.loss.Events:
		case !s.loss.Allows(v):
			return i
		default:
			s.listed, s.values = append(s.listed, float64(i)), append(s.values, v)
		}
		s.entries[i] = 1
	}
	s.means, s.falls = work.Slice[float64](ws, len(s.listed)), work.Slice[float64](ws, len(s.listed))
	if s.loss.Events {
		s.terms.contract(ws, s.exposure, 1, s.entries)
	} else {
		s.rises = work.Slice[float64](ws, len(s.listed))
	}
	return -1
}

// evaluate returns the loss of some amounts, and leaves the means, rises and falls there.
func (s *likelySample) evaluate(ws *work.Space, amounts []float64) float64 {
	s.expand(ws, s.entries, amounts)
	for e, i := range s.listed {
		s.means[e] = s.entries[int(i)]
	}
	copy(s.falls, s.means)
	return kernels.Dot(s.exposure, amounts) + s.loss.Sum(s.values, s.falls, s.rises, least)
}

// spread returns the sample that has some values at the listed entries, and zeros elsewhere.
func (s *likelySample) spread(values []float64) []float64 {
	clear(s.entries)
	for e, i := range s.listed {
		s.entries[int(i)] = values[e]
	}
	return s.entries
}

// slopes sets the two parts of the gradient at the amounts that were evaluated last.
func (s *likelySample) slopes(ws *work.Space, rise, fall []float64) {
	defer work.Scope(ws).End()
	s.terms.contract(ws, fall, 1, s.spread(s.falls))
	if copy(rise, s.exposure); s.rises != nil {
		s.terms.contract(ws, rise, 1, s.spread(s.rises))
	}
}

// newtonStep moves amounts that were evaluated last, and evaluates them anew. It returns their loss, and whether another step may gain.
func (s *likelySample) newtonStep(ws *work.Space, amounts, downhill []float64, value float64) (float64, bool) {
	const damping, tol, shortest = 1e-9, 1e-7, 1e-6
	defer work.Scope(ws).End()
	for e, m := range s.means {
		s.falls[e] = s.loss.Information(s.values[e], m+least)
	}
	hessian, rhs := s.weightedGram(ws, 1, s.spread(s.falls)), work.Copy(ws, downhill)
	for r := range rhs { // a term that no event touches has no curvature
		hessian.Row(r)[r] += damping*hessian.At(r, r) + least
		rhs[r] += kernels.Dot(hessian.Row(r), amounts)
	}
	goal, trial := work.Zeros[float64](ws, len(rhs)), work.Slice[float64](ws, len(rhs))
	linalg.SolveNonNeg(ws, goal, hessian, 0, rhs)
	kernels.Combine(trial, 1, goal, -1, amounts)
	if kernels.Norm(trial) <= tol*kernels.Norm(goal) {
		copy(amounts, goal)
		return value, false
	}
	for share := 1.0; share > shortest; share /= 2 {
		kernels.Combine(trial, 1-share, amounts, share, goal)
		if next := s.evaluate(ws, trial); next < value {
			copy(amounts, trial)
			return next, true
		}
	}
	return value, false
}
