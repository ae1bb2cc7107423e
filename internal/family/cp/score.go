package cp

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/data/dense"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Scores places new samples in a model. Package cpd documents the fields.
type Scores[T num.Scalar] struct {
	Factor    tensor.Matrix[T]
	RelErrors []float64
	Findings  []finding.Finding
}

// ScoreMemory returns about the most bytes that [Family.Score] takes.
func ScoreMemory[T num.Scalar](shape []int, rank, missing int) int64 {
	const copies = 8 // of the factors; with gaps, each row has a Gram matrix too
	return num.Size[T](float64(num.Sum(shape)) * float64(rank) * float64(copies+min(missing, 1)*rank))
}

// Score fits one mode of a model to screened samples. Their shape is the
// model's in every other mode. Their weights are those of [weighted.Spread].
func (f Family[T]) Score(ws *work.Space, samples screen.Data[T], weights []float64, shape []int, m *tensor.CP[T], mode int) (*Scores[T], error) {
	p := withoutMode(ws, m, shape, mode)
	x, err := weighted.With(samples, shape, weights)
	if err != nil {
		return nil, err
	}
	mttkrp := work.Matrix[T](ws, shape[mode], f.Rank)
	x.MTTKRP(ws, mttkrp, p.Modes, mode)
	constraint.Solve(ws, f.Constraints.Of(mode), p.Modes[mode], mttkrp, p.Normal(mode, x.Metric(), 0))
	s, err := newScores(p, mode, samples.Exponent)
	if err != nil {
		return nil, err
	}
	s.judge(p, samples, weights, mode)
	if err := work.Err(ws); err != nil {
		return nil, err
	}
	return s, nil
}

// newScores copies a mode of p, which holds the weights, on the scale of the model's own factor.
func newScores[T num.Scalar](p *segre.Point[T], mode, exponent int) (*Scores[T], error) {
	s, scales := &Scores[T]{Factor: blas.NewMatrix[T](p.Shape[mode], p.Rank, nil)}, work.Zeros[T](p.Space(), p.Rank)
	for i, w := range p.Weights {
		if w > 0 {
			scales[i] = num.From[T](math.Ldexp(1/w, exponent))
		}
	}
	kernels.ScaleColumns(s.Factor, p.Modes[mode], scales, nil)
	if err := work.Err(p.Space()); err != nil {
		return nil, err
	}
	if screen.FirstNotFinite(s.Factor.Data) >= 0 {
		return nil, fmt.Errorf("%w: the samples are so much larger than the model that their scores overflow", tensor.ErrNotFinite)
	}
	return s, nil
}

// withoutMode takes a model with zeros in one mode. The other factors get unit
// columns, and the signs of the weights; a term of no size gets zeros, so that it fits nothing.
func withoutMode[T num.Scalar](ws *work.Space, m *tensor.CP[T], shape []int, mode int) *segre.Point[T] {
	p, signs := segre.NewPoint[T](ws, shape, m.Rank()), work.Slice[T](ws, m.Rank())
	for i, w := range m.Weights {
		p.Weights[i], signs[i] = math.Abs(w), num.From[T](math.Copysign(1, w))
	}
	p.Modes[mode].Zero()
	for k, f := range m.Factors {
		if k != mode {
			kernels.ScaleColumns(p.Modes[k], f, signs, nil)
			p.NormalizeMode(k)
			num.Fill(signs, 1)
		}
	}
	other := (mode + 1) % len(shape)
	for r, w := range p.Weights {
		if w == 0 {
			p.Modes[other].Block(0, r, shape[other], 1).Zero()
			kernels.Gram(ws, p.Grams[other], p.Modes[other])
		}
	}
	return p
}

// judge adds each sample's error, and the warnings. p holds the weights in the samples' mode.
func (s *Scores[T]) judge(p *segre.Point[T], samples screen.Data[T], weights []float64, mode int) {
	ws := p.Space()
	residuals := dense.WeightedSliceSquares(ws, samples.Entries, weights, nil, p.Modes)[mode].Data
	norms := dense.WeightedSliceSquares(ws, samples.Entries, weights, work.Zeros[float64](ws, p.Rank), p.Modes)[mode].Data
	s.RelErrors = make([]float64, len(norms))
	for i, squares := range norms {
		s.RelErrors[i] = math.Sqrt(residuals[i] / cmp.Or(squares, 1))
	}
	observed, run := slices.Repeat([]int{len(samples.Entries) / len(norms)}, len(norms)), num.Product(p.Shape[mode+1:])
	for at := 0; samples.Missing > 0 && at < len(samples.Entries); at++ {
		if num.IsNaN(samples.Entries[at]) {
			observed[at/run%len(norms)]--
		}
	}
	s.warnOfFew(p.Rank, func(i int) int { return observed[i] })
}

func (s *Scores[T]) warnOfFew(rank int, observed func(sample int) int) {
	if few := slices.DeleteFunc(num.Range(s.Factor.Rows), func(i int) bool { return observed(i) >= rank }); len(few) > 0 {
		s.Findings = append(s.Findings, verdict.UndeterminedScores(few))
	}
}
