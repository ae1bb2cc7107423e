package cpd

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/bounds"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/screen"
	"github.com/cpd/cpd/internal/segre"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Scores places new samples in a model.
type Scores[T tensor.Scalar] struct {
	// Factor has a row for each sample, on the scale of the model's own factor
	// for that mode: a sample that the model was fitted to gets its row back.
	Factor tensor.Matrix[T]
	// RelErrors is each sample's relative error over its observed entries. One
	// far above the fit's marks a sample that the model does not describe.
	RelErrors []float64
	// Warnings names the samples whose scores are not determined.
	Warnings []string
}

// Score fits new samples to a model, whose weights and other factors stay as
// they are. x has the model's shape but for the samples' mode, which it may
// lack if it is one sample. NaN entries are missing.
//
// Of the options it uses NonNeg and NonNegModes, Threads, MaxMemory and Workspace.
func Score[T tensor.Scalar](ctx context.Context, x *tensor.Dense[T], m *tensor.CP[T], mode int, o *Options) (*Scores[T], error) {
	if err := cmp.Or(x.Validate(), m.Validate()); err != nil {
		return nil, err
	}
	shape, err := samplesShape(x.Shape(), m.Shape(), mode)
	if err != nil {
		return nil, err
	}
	options, err := o.resolved(m.Shape(), m.Rank(), general)
	if err != nil {
		return nil, err
	}
	bounded, err := bounds.Modes[T](options.NonNegModes, len(shape))
	if err != nil {
		return nil, err
	}
	data, err := screen.Inspect(x.Data(), x.Shape())
	if err != nil {
		return nil, err
	}
	need := int64(8*num.Words[T]()) * int64(num.Sum(shape)) * int64(m.Rank()) * int64(8+min(data.Missing, 1)*m.Rank())
	if err := checkMemory[T](&options, need, len(x.Data()), shape, m.Rank()); err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, options.Workspace, options.Threads)
	defer call.End()

	// The other factors get unit columns, and the signs of the weights.
	p, scales := segre.NewPoint[T](ws, shape, m.Rank()), work.Slice[T](ws, m.Rank())
	for i, w := range m.Weights {
		p.Weights[i], scales[i] = math.Abs(w), num.From[T](math.Copysign(1, w))
	}
	for k, f := range m.Factors {
		if p.Modes[k].Zero(); k != mode {
			kernels.ScaleColumns(p.Modes[k], f, scales, nil)
			p.NormalizeMode(k)
			num.Fill(scales, 1)
		}
	}
	for i, w := range p.Weights {
		if scales[i] = 0; w > 0 {
			scales[i] = num.From[T](math.Ldexp(1/w, data.Exponent))
		}
	}
	scoreSamples(p, data, mode, bounded != nil && bounded[mode])
	scores := &Scores[T]{Factor: blas.NewMatrix[T](shape[mode], m.Rank(), nil)}
	kernels.ScaleColumns(scores.Factor, p.Modes[mode], scales, nil)
	scores.judge(p, data, mode)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if screen.FirstNotFinite(scores.Factor.Data) >= 0 {
		return nil, fmt.Errorf("%w: the samples are so much larger than the model that their scores overflow", tensor.ErrNotFinite)
	}
	return scores, nil
}

// samplesShape returns the shape of samples for a model, with their mode in it.
func samplesShape(shape, model []int, mode int) ([]int, error) {
	if mode < 0 || mode >= len(model) {
		return nil, fmt.Errorf("%w: no mode %d in a model of shape %v", tensor.ErrShape, mode, model)
	}
	full := shape
	if len(shape) == len(model)-1 {
		full = slices.Insert(slices.Clone(shape), mode, 1)
	}
	if len(full) != len(model) || !slices.Equal(full[:mode], model[:mode]) || !slices.Equal(full[mode+1:], model[mode+1:]) {
		return nil, fmt.Errorf("%w: samples of shape %v do not fit a model of shape %v along mode %d", tensor.ErrShape, shape, model, mode)
	}
	return full, nil
}

// scoreSamples solves for one factor of p, which then includes the weights.
func scoreSamples[T tensor.Scalar](p *segre.Point[T], data screen.Data[T], mode int, nonNeg bool) {
	var x segre.Tensor[T] = segre.InMemory[T](data.Entries)
	var gaps *segre.Gaps[T]
	if data.Missing > 0 {
		gaps = &segre.Gaps[T]{InMemory: data.Entries}
		x = gaps
	}
	mttkrp := work.Matrix[T](p.Space(), p.Shape[mode], p.Rank)
	x.MTTKRP(p.Space(), mttkrp, p.Modes, mode)
	p.SolveMode(p.Modes[mode], mttkrp, mode, gaps, 0, nonNeg)
}

// judge adds each sample's error, and the warnings.
func (s *Scores[T]) judge(p *segre.Point[T], data screen.Data[T], mode int) {
	ws := p.Space()
	residuals := segre.SliceSquares(ws, data.Entries, nil, p.Modes)[mode].Data
	norms := segre.SliceSquares(ws, data.Entries, work.Zeros[float64](ws, p.Rank), p.Modes)[mode].Data
	s.RelErrors = make([]float64, len(norms))
	for i, squares := range norms {
		s.RelErrors[i] = math.Sqrt(residuals[i] / cmp.Or(squares, 1))
	}
	observed, run := slices.Repeat([]int{len(data.Entries) / len(norms)}, len(norms)), num.Product(p.Shape[mode+1:])
	for at := 0; data.Missing > 0 && at < len(data.Entries); at++ {
		if num.IsNaN(data.Entries[at]) {
			observed[at/run%len(norms)]--
		}
	}
	if few := slices.DeleteFunc(num.Range(len(norms)), func(i int) bool { return observed[i] >= p.Rank }); len(few) > 0 {
		s.Warnings = append(s.Warnings, fmt.Sprintf("fewer entries than terms are observed in %s (counting from 0), so those scores mean nothing", listOf("sample", few)))
	}
}
