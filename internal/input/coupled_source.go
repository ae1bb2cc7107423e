package input

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/tensor"
)

// standFor makes a set the expansion of a Tucker tensor with orthonormal factors.
func (s *coupledSet[T]) standFor(t *tensor.Tucker[T]) {
	var projection bool
	if s.source, projection = sourceEnergy(t); projection && t.Mask == nil {
		s.bases = t.Factors
	}
}

// onSource bounds a model's relative error on a set's source, from that on the set. A shared factor
// may leave the bases, and only the model's part outside them can add to what the compression lost.
func (s *coupledSet[T]) onSource(ws *work.Space, m *tensor.CP[T], relError float64) float64 {
	if s.source.Lost == 0 {
		return relError
	}
	lost, left := math.Sqrt(s.source.Lost), math.Sqrt(s.source.Kept)*relError
	outside := left
	if s.bases != nil && s.Norm > 0 {
		const rounding = 1e-13 // of a difference of squared norms
		within := cp.Bases[T]{Space: ws, Matrices: s.bases}.Project(m).(*tensor.CP[T])
		unit := math.Sqrt(s.source.Kept) / s.CallerNorm()
		outside = min(left, math.Sqrt(max(num.Abs2(unit*m.Norm())-num.Abs2(unit*within.Norm()), 0)+rounding))
	}
	return math.Sqrt(left*left + lost*lost + 2*lost*outside)
}
