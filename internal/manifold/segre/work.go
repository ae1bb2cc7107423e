package segre

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
)

// entriesRead is the number of dense entries that take as long as a pass over a tensor.
func entriesRead[T num.Scalar](x data.Tensor[T]) float64 {
	info := x.Describe()
	if core, _ := x.Core(); core != nil {
		return num.Entries(core.Describe().Shape) + float64(num.Sum(info.Shape)*core.Describe().Shape[0])
	} else if info.Listed > 0 {
		return work.ListedEntry * float64(info.Listed)
	}
	return num.Entries(info.Shape)
}

// CountPasses counts the work of contracting the tensor with p, so many times.
func (o *Objective[T]) CountPasses(p *Point[T], passes float64) {
	work.Count(p.ws, passes*work.Pass(o.entries, p.Rank))
}

// weightsRead is entriesRead for a metric's weights, and 0 if all are 1.
func weightsRead[T num.Scalar](p *Point[T], metric data.Metric[T]) float64 {
	switch metric.Evenness() {
	case data.Even:
		return 0
	case data.Scattered:
		return work.ListedEntry * metric.Mean() * num.Entries(p.Shape)
	}
	return num.Entries(p.Shape)
}

// countNormal counts the work of a mode's normal equations, and of solving them.
func (p *Point[T]) countNormal(mode int, metric data.Metric[T]) {
	work.Count(p.ws, work.Update(p.Shape[mode], p.Rank))
	if weights := weightsRead(p, metric); weights > 0 {
		work.Count(p.ws, work.Pass(weights, p.Rank*(p.Rank+1)/2)+work.RowSolves(p.Shape[mode], p.Rank))
	}
}

// productWork is that of a product with the Hessian, and with its diagonal blocks' inverses.
func (p *Point[T]) productWork(metric data.Metric[T]) (sum float64) {
	for _, n := range p.Shape {
		sum += work.Update(n, p.Rank)
	}
	passes := 3 * float64(len(p.Shape)) // a model with a set of terms for each mode is expanded, and contracted twice
	if metric.Evenness() == data.NearlyEven {
		passes = 2
	}
	return sum + passes*work.Pass(weightsRead(p, metric), p.Rank)
}
