package cp

import (
	"cmp"
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/data/sparse"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// ScoreListed is [Family.Score] for sparse samples. fit, unless it is nil, overwrites their factor in place of least squares.
// The family is real.
func (f Family[T]) ScoreListed(ws *work.Space, samples *sparse.Tensor, onlyListed bool, m *tensor.CP[float64], mode int, fit func(factors []blas.Matrix[float64])) (*Scores[float64], error) {
	p, metric := withoutMode(ws, m, samples.Shape, mode), samples.Metric()
	if onlyListed {
		metric = samples.OnlyListed()
	}
	a, equations := p.Modes[mode], p.Normal(mode, metric, 0)
	mttkrp := work.Matrix[float64](ws, a.Rows, a.Cols)
	samples.MTTKRP(ws, mttkrp, p.Modes, mode)
	if fit != nil {
		fit(p.Modes)
	} else {
		constraint.Solve(ws, any(f.Constraints).(constraint.Set[float64]).Of(mode), a, mttkrp, equations)
	}
	s, err := newScores(p, mode, samples.Exponent)
	if err != nil {
		return nil, err
	}
	// A sample's squared error is ‖x‖² + a·(Γa − 2b), for its row b of the MTTKRP.
	kernels.Scale(mttkrp.Data, -2)
	equations.AddProduct(ws, mttkrp, 1, a)
	squares := work.Slice[float64](ws, len(samples.Values))
	kernels.Hadamard(squares, samples.Values, samples.Values)
	for i, norm := range samples.With(squares).SliceSums(ws, mode) {
		s.RelErrors = append(s.RelErrors, math.Sqrt(max(norm+kernels.Dot(a.Row(i), mttkrp.Row(i)), 0)/cmp.Or(norm, 1)))
	}
	if onlyListed {
		num.Fill(squares, 1)
		counts := samples.With(squares).SliceSums(ws, mode)
		s.warnOfFew(p.Rank, func(i int) int { return int(counts[i]) })
	}
	return s, work.Err(ws)
}
