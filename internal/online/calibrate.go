package online

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// LimitByReference sets the limit on residuals from raw samples, which lie along a mode of a shape.
func (s *Scorer[T]) LimitByReference(ctx context.Context, x []T, shape []int, mode int) error {
	var samples []trust.Usual
	loadings, sample := make([]T, len(s.sizes)), make([]T, len(x)/shape[mode])
	for i := range shape[mode] {
		if err := ctx.Err(); err != nil {
			return err
		}
		eachRun(x, shape, mode, i, func(at int, run []T) { copy(sample[at:], run) })
		score, err := s.Score(loadings, sample)
		if err != nil {
			return fmt.Errorf("reference sample %d: %w", i, err)
		}
		if !score.Zero && score.Observed > len(loadings) {
			samples = append(samples, score.usual)
		}
	}
	if samples == nil {
		return fmt.Errorf("%w: no reference sample has more observed entries than the model has terms, and any but zeros", tensor.ErrOption)
	}
	s.residualLimit = trust.NewResidualLimit(samples)
	return nil
}

// eachRun visits the runs of adjacent entries of slice i of a mode, each with its offset in the slice.
func eachRun[T num.Scalar](x []T, shape []int, mode, i int, visit func(at int, run []T)) {
	length := num.Product(shape[mode+1:])
	for n := range num.Product(shape[:mode]) {
		visit(n*length, x[(n*shape[mode]+i)*length:][:length])
	}
}

// Training is what the report of a fit says of its residuals.
type Training struct {
	RelError float64
	Norm     float64   // of the observed entries
	Observed float64   // their number
	Relative []float64 // each sample's root mean square residual, over that of all
}

// LimitByTraining sets the limit on residuals from the fit that made the model.
func (s *Scorer[T]) LimitByTraining(m *tensor.CP[T], mode int, t Training) {
	loadings, rank := m.Factors[mode], float64(m.Rank())
	// The shared factors take up some of the fitted samples' noise, and pass as much on to a new sample.
	shared := rank * float64(num.Sum(s.basis.shape)-len(s.basis.shape))
	left := max(t.Observed-rank*float64(loadings.Rows), 1)
	residual := t.RelError * t.RelError / float64(loadings.Rows) * (left + shared) / max(left-shared, 1)
	scales, amounts := make([]T, m.Rank()), make([]T, m.Rank())
	for r, size := range s.sizes {
		scales[r] = num.From[T](size / t.Norm)
	}
	var samples []trust.Usual
	for i, relative := range t.Relative {
		kernels.Hadamard(amounts, loadings.Row(i), scales)
		samples = append(samples, usual(quadratic(s.basis.gram, amounts), residual*relative*relative, left/float64(loadings.Rows), 2*math.Log(t.Norm)))
	}
	s.residualLimit = trust.NewResidualLimit(slices.DeleteFunc(samples, func(u trust.Usual) bool { return !num.Finite(u.LogLoss + u.LogSize) }))
}
