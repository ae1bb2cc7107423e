package likelihood

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// dispersion is how counts x vary about their means m. A count's variance is m(1 + bursts + Σ spread[r] m[r]), where m[r]
// is a term's part of m. Events that come in clusters give bursts. Rates that vary give spread, which is 1/k for a negative binomial.
//
// Both come from the regression of ((x − m)² − x)/m on m (Cameron and Trivedi, 1990). Under Poisson's
// law that has mean 0 and variance 2 at every entry, and its sums need no visit to the zeros.
type dispersion struct {
	bursts float64
	spread []float64
	// ratio is the sum of the variances over that of the means, and deviations how far that is above 1 under Poisson's law.
	ratio, deviations float64
}

// dispersion takes that of a model, whose means at the listed entries are given.
func (p *Problem) dispersion(ws *work.Space, m *tensor.CP[float64], means []float64) dispersion {
	d := dispersion{spread: work.Zeros[float64](ws, p.Rank), ratio: 1}
	defer work.Scope(ws).End()
	sums, squares := p.moments(ws, m, means)
	own := work.Slice[float64](ws, len(means)) // the regression's left side, less the m that a zero has too
	for e, x := range p.x.Values {
		own[e] = x * ((x-1)/(means[e]+1e-100) - 2)
	}
	excess := p.termSums(ws, m, own)
	floats.Add(excess, squares)
	n, sum, square := p.cells(), floats.Sum(sums), floats.Sum(squares)
	if !(square > 0) {
		return d
	}
	// The fit has taken in a part of each variance. That part is largest where the counts are.
	parameters := float64(p.Rank * (num.Sum(p.x.Shape) - len(p.x.Shape) + 1))
	gain := n / max(n-parameters, n/4)
	for r := range excess {
		excess[r] = gain*(excess[r]+sums[r]) - sums[r]
	}
	plain, weighted := gain*(floats.Sum(own)+sum+n)-n, floats.Sum(excess)
	d.ratio, d.deviations = max(1+weighted/sum, 0), weighted/gain/math.Sqrt(2*square)
	if determinant := n*square - sum*sum; determinant > 0 {
		d.bursts = max(min((plain*square-weighted*sum)/determinant, weighted/sum), 0)
	}
	common := max((weighted-d.bursts*sum)/square, 0)
	for r := range d.spread { // a term may vary more than the others; where it seems to vary less, it may have taken in its largest counts
		d.spread[r] = max(common, (excess[r]-d.bursts*sums[r])/(squares[r]+least))
	}
	return d
}

// moments takes, for each term, the sums of m[r] and of m[r]·m over the observed entries.
func (p *Problem) moments(ws *work.Space, m *tensor.CP[float64], means []float64) (sums, squares []float64) {
	if p.onlyListed {
		return p.termSums(ws, m, segre.Ones[float64](ws, len(means))), p.termSums(ws, m, means)
	}
	sums, squares = p.otherSums(ws, m.Factors, -1), work.Slice[float64](ws, p.Rank)
	products, gram := work.Matrix[float64](ws, p.Rank, p.Rank), work.Matrix[float64](ws, p.Rank, p.Rank)
	num.Fill(products.Data, 1)
	for _, f := range m.Factors {
		kernels.Gram(ws, gram, f)
		kernels.Hadamard(products.Data, products.Data, gram.Data)
	}
	linalg.Product(ws, linalg.RowVector(squares), linalg.RowVector(m.Weights), products)
	kernels.Hadamard(sums, sums, m.Weights)
	kernels.Hadamard(squares, squares, m.Weights)
	return sums, squares
}

// termSums takes the inner product of each term with some values at the listed entries.
func (p *Problem) termSums(ws *work.Space, m *tensor.CP[float64], values []float64) []float64 {
	sums := work.Zeros[float64](ws, p.Rank)
	defer work.Scope(ws).End()
	rows := work.Matrix[float64](ws, p.x.Shape[0], p.Rank)
	p.x.With(values).MTTKRP(ws, rows, m.Factors, 0)
	kernels.AddColumnDots(sums, rows, m.Factors[0])
	kernels.Hadamard(sums, sums, m.Weights)
	return sums
}

// byEntry takes each listed entry's variance over its mean.
func (d dispersion) byEntry(ws *work.Space, p *Problem, m *tensor.CP[float64]) []float64 {
	weights := work.Copy(ws, m.Weights)
	kernels.Hadamard(weights, weights, d.spread)
	ratios := p.x.Model(ws, weights, m.Factors)
	floats.AddConst(1+d.bursts, ratios)
	return ratios
}
