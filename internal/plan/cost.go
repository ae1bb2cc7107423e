package plan

import (
	"math"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
)

// The work that steps are expected to take, in the units of [work.Count], and the work that a fit may take.

// asDense returns a size with the entries of a dense tensor whose steps would take as long.
func asDense(f *family.Facts, s family.Size) family.Size {
	if f.Listed > 0 {
		s.Entries = work.ListedEntry * float64(f.Listed)
	}
	return s
}

func (s *Stage) isSmall() bool { return s.Plan.IsSmall(asDense(s.Facts, s.Size)) }

// passesWork is that of a sweep's two passes over a tensor of a size.
func (s *Stage) passesWork(size family.Size) float64 {
	return 2 * work.Pass(asDense(s.Facts, size).Entries, size.Terms)
}

// updatesWork is that of solving for all factors, where their rows share a Gram matrix.
func (s *Stage) updatesWork() float64 {
	order := len(s.Shape)
	return float64(order) * work.Update(s.Size.Freedom/order, s.Size.Terms)
}

// sweepWork is that of a sweep on this stage.
func (s *Stage) sweepWork() float64 {
	sweep, rank := s.passesWork(s.Size)+s.updatesWork(), s.Size.Terms
	if !s.OnCore && !s.Facts.Even() { // each row has a Gram matrix of its own
		sweep += float64(len(s.Shape))*work.Pass(asDense(s.Facts, s.Size).Entries, rank*(rank+1)/2) + work.RowSolves(s.Size.Freedom, rank)
	}
	return sweep
}

// stepWork is that of a step of the default method on this stage: a few sweeps' worth, and any linear system.
func (s *Stage) stepWork() float64 {
	const sweeps, products = 3, 30 // of conjugate gradients, where those are cheaper than factoring
	if s.Choices.FirstOrder {
		return sweeps * s.sweepWork()
	}
	return sweeps*s.sweepWork() + min(work.Factorisation(s.Size.Unknowns), products*s.updatesWork())
}

// thrift is how many times less a large tensor spends on small gains, as compressing, refining and judging it take their share.
func (s *Stage) thrift() float64 {
	if !s.Plan.uses(thrift.Rule) {
		return 1
	}
	return min(max(s.passesWork(s.Facts.Size)/thrift.at.fromWork, 1), thrift.at.most)
}

// allowance is the work that the starts get, unless they show that more would pay. More terms make for more local minima.
func (s *Stage) allowance() float64 {
	at := budget.at
	return s.Plan.effort() * at.work * max(math.Pow(float64(s.Size.Terms)/at.terms, at.power)/s.thrift(), 1)
}
