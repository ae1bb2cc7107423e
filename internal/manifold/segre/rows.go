package segre

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
)

// Normal takes the normal equations of one factor, with the others fixed.
func (p *Point[T]) Normal(mode int, metric data.Metric[T], shift float64) linalg.Normal[T] {
	p.countNormal(mode, metric)
	gamma := p.Square()
	p.Gamma(gamma, mode, mode)
	return linalg.Normal[T]{Gram: gamma, Packed: metric.RowGrams(p.ws, p.Stack, mode), Shift: shift}
}

// termGram sets dst to the weighted inner products of the terms.
func (p *Point[T]) termGram(dst blas.Matrix[T], metric data.Metric[T]) {
	if metric.Evenness() == data.Even {
		p.Gamma(dst, -1, -1)
		return
	}
	defer work.Scope(p.ws).End()
	rows, outer := p.Normal(0, metric, 0), p.Square()
	dst.Zero()
	for i := range p.Shape[0] {
		kernels.Gram(nil, outer, p.Modes[0].RowRange(i, 1))
		kernels.Hadamard(outer.Data, rows.Row(i).Data, outer.Data)
		kernels.Combine(dst.Data, 1, dst.Data, 1, outer.Data)
	}
}
