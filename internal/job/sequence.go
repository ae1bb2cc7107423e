package job

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/axis"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// sequence lists, for each mode that is to be rearranged, its slices in their new order. A learnt prior takes
// adjacent slices for neighbours, so its input is sorted for the fit, and put back afterwards. Both are done in place.
type sequence map[int][]int

// sequenceOf sorts the modes whose dates or values neither rise nor fall.
func sequenceOf(axes []tensorio.Axis) sequence {
	s := sequence{}
	for k, a := range axes {
		places := a.Values
		if places == nil {
			places = axis.Axis(a).Times()
		}
		if !isMonotone(places) {
			s[k] = num.Range(len(places))
			slices.SortStableFunc(s[k], func(i, j int) int { return cmp.Compare(places[i], places[j]) })
		}
	}
	return s
}

func isMonotone(values []float64) bool {
	return slices.IsSorted(values) || slices.IsSortedFunc(values, func(x, y float64) int { return cmp.Compare(y, x) })
}

// inverse returns the sequence that undoes s.
func (s sequence) inverse() sequence {
	back := sequence{}
	for k, rows := range s {
		back[k] = inverse(rows, len(rows))
	}
	return back
}

// swapInto brings item rows[i] to each place i.
func swapInto(rows []int, swap func(i, j int)) {
	placed := make([]bool, len(rows))
	for first := range rows {
		for i := first; !placed[i]; i = rows[i] {
			if placed[i] = true; rows[i] != first {
				swap(i, rows[i])
			}
		}
	}
}

func swapRuns[E any](a, b []E) {
	for i := range a {
		a[i], b[i] = b[i], a[i]
	}
}

// arrangeEntries takes row-major entries. It skips a mode of another size, such as one along which weights are the same.
func arrangeEntries[E any](s sequence, entries []E, shape []int) {
	for k, rows := range s {
		if k >= len(shape) || shape[k] != len(rows) {
			continue
		}
		run := num.Product(shape[k+1:])
		for block := range slices.Chunk(entries, run*len(rows)) {
			swapInto(rows, func(i, j int) { swapRuns(block[i*run:][:run], block[j*run:]) })
		}
	}
}

func (s sequence) arrangeFactors(factors []tensor.Matrix[float64]) {
	for k, f := range factors {
		if f.Rows == len(s[k]) {
			swapInto(s[k], func(i, j int) { swapRuns(f.Row(i), f.Row(j)) })
		}
	}
}

// arrange takes real tensors and CP models.
func (s sequence) arrange(values ...tensor.Any) {
	for _, value := range values {
		switch x := value.(type) {
		case *tensor.Dense[float64]:
			arrangeEntries(s, x.Data(), x.Shape())
		case *tensor.Single:
			arrangeEntries(s, x.Data(), x.Shape())
		case *tensor.CP[float64]:
			s.arrangeFactors(x.Factors)
		case *tensor.Sparse:
			for k, places := range s.inverse() {
				for e, i := range x.Indices(k) {
					x.Indices(k)[e] = int32(places[i])
				}
			}
		}
	}
}

// arrangeInput arranges a tensor, and what the options say of its slices.
func (s sequence) arrangeInput(x tensor.Any, o *cpd.Options) {
	if s.arrange(x, o.Start); o.Weights != nil {
		s.arrange(o.Weights)
	}
	for k, places := range s.inverse() {
		if k < len(o.Masked) {
			o.Masked = slices.Clone(o.Masked) // it is the record's
			o.Masked[k] = at(places, o.Masked[k])
		}
	}
}

// nameSlices is [nameSlices] for the findings about an input that was arranged.
func (s sequence) nameSlices(findings []finding.Finding, axes []tensorio.Axis) []finding.Finding {
	axes = slices.Clone(axes)
	for k, rows := range s {
		axes[k].Labels, axes[k].Values = at(axes[k].Labels, rows), at(axes[k].Values, rows)
	}
	return nameSlices(findings, axes)
}

// decomposeInSequence is [cpd.Decompose] with a prior that follows the file's dates and values. The result has the file's own order.
func decomposeInSequence[T tensor.Scalar](ctx context.Context, x tensor.Tensor[T], axes []tensorio.Axis, rank int, o *cpd.Options) (*cpd.Result[T], error) {
	s := sequenceOf(axes)
	if len(s) == 0 || !mayLearnPrior(x, o) {
		return cpd.Decompose(ctx, x, rank, o)
	}
	back := s.inverse()
	s.arrangeInput(x, o)
	res, err := cpd.Decompose(ctx, x, rank, o)
	back.arrangeInput(x, o)
	if res == nil {
		return nil, err
	}
	for _, m := range slices.Concat([]*tensor.CP[T]{res.Model}, res.Halves, res.Rivals) {
		back.arrange(m)
	}
	back.arrangeFactors(res.StdErrors)
	for k, figures := range res.Influence {
		for _, list := range [][]float64{figures.Leverage, figures.Residual} {
			arrangeEntries(sequence{0: back[k]}, list, []int{max(len(list), 1)})
		}
	}
	for i, odd := range res.Outliers {
		if rows := s[odd.Mode]; rows != nil {
			res.Outliers[i].Index = rows[odd.Index]
		}
	}
	res.Findings = s.nameSlices(res.Findings, axes)
	return res, err
}

// mayLearnPrior reports whether a tensor is real and has gaps, and the options ask for nothing that rules out a learnt prior.
func mayLearnPrior(value tensor.Any, o *cpd.Options) bool {
	if len(o.Constraints) > 0 || o.NoRidge || o.Ridge != 0 || lossOf(o) != loss.Default {
		return false
	}
	unweighted := o.Weights != nil && slices.Contains(o.Weights.Data(), 0)
	switch x := value.(type) {
	case *tensor.Dense[float64]:
		return unweighted || slices.ContainsFunc(x.Data(), math.IsNaN)
	case *tensor.Single:
		return unweighted || slices.ContainsFunc(x.Data(), func(v float32) bool { return math.IsNaN(float64(v)) })
	case *tensor.Sparse:
		return o.Absent == cpd.AbsentMissing
	}
	return false
}
