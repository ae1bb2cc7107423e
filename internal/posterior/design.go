package posterior

import (
	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// pattern describes the gaps along one mode.
type pattern struct {
	// correlation is that between whether two entries of one fibre are observed.
	correlation float64
	// whole is the share of the gaps that are whole fibres, and run the length of the others.
	whole float64
	run   int
}

// patterns measures the gaps along each mode.
func (x *Entries) patterns(ws *work.Space) []pattern {
	defer work.Scope(ws).End()
	entries, seen := num.Entries(x.shape), x.observed(ws)
	share, patterns := x.count/entries, make([]pattern, len(x.shape))
	for mode, size := range x.shape {
		patterns[mode].run = 1
		if size == 1 || share == 1 || share == 0 {
			continue
		}
		frame, n := work.Scope(ws), float64(size)
		counts, occupied := x.alongFibres(ws, seen, blas.NewMatrix(size, 1, filled(ws, size, 1)), mode).Data, 0.0
		for _, c := range counts {
			occupied += min(c, 1)
		}
		// Both correlations come from the chance that a second entry is observed, given that the first is.
		correlation := func(chance float64) float64 { return min(max((chance-share)/(1-share), 0), 1) }
		inFibre := correlation((kernels.SumSquares(counts)/x.count - 1) / (n - 1))
		adjacent := correlation(float64(x.neighbours(seen, mode)) / x.count * n / (n - 1))
		run := (1 - inFibre) / max(1-adjacent, 1/entries)
		patterns[mode] = pattern{inFibre, min(inFibre, (entries-occupied*n)/(entries-x.count)), int(min(max(run+0.5, 1), max(n/4, 1)))}
		frame.End()
	}
	return patterns
}

// Misfit implements [Data]. The design effect is the sandwich estimate of the variance of each column's gradient, over
// the model's own, averaged over modes and terms. Entries of a fibre count as a cluster as far as they go missing together.
func (x *Entries) Misfit(ws *work.Space, factors []matrix, freedom []float64) (squares, designEffect float64) {
	defer work.Scope(ws).End()
	const negligible = 0.05  // a correlation that is not worth a pass
	const mostLeverage = 0.6 // beyond which its estimate is too rough to divide by
	residuals, squares := x.residuals(ws, factors)
	rank, squared := factors[0].Cols, make([]matrix, len(factors))
	for k, f := range factors {
		squared[k] = work.Clone(ws, f)
		kernels.Hadamard(squared[k].Data, squared[k].Data, squared[k].Data)
	}
	byColumn := func(values []float64) matrix {
		sums := work.Matrix[float64](ws, len(factors), rank)
		for k, g := range x.contracted(ws, values, squared) {
			sumRows(ws, sums.Row(k), g)
		}
		return sums
	}

	// In a matrix a fibre is a slice, whose residuals the fit has made orthogonal to the other factor.
	clustered := make([]matrix, len(factors))
	for along, gaps := range x.gaps {
		if gaps.correlation > negligible && len(factors) > 2 {
			clustered[along] = x.clusteredVariance(ws, residuals, factors[along], squared, along)
			absorbed := x.leverage(ws, factors[along], floats.Sum(freedom)-freedom[along])
			kernels.Scale(clustered[along].Data, 1/(1-min(absorbed, mostLeverage)))
		}
	}
	kernels.Hadamard(residuals, residuals, residuals)
	single, assumed := byColumn(residuals), byColumn(x.weights)
	for k := range factors {
		for r := range rank {
			variance := single.At(k, r)
			for along, c := range clustered {
				if c.Rows > 0 && along != k {
					variance += x.gaps[along].correlation * max(c.At(k, r)-single.At(k, r), 0)
				}
			}
			if expected := assumed.At(k, r) * squares / x.count; expected > 0 {
				designEffect += variance / expected
			}
		}
	}
	return squares, designEffect / float64(rank*len(factors))
}

// leverage estimates the share of the residual of fibres along a mode that the other modes' parameters have absorbed.
// A fibre counts for as many values as the mode's factor has clearly different columns, by their participation ratio.
func (x *Entries) leverage(ws *work.Space, factor matrix, parameters float64) float64 {
	defer work.Scope(ws).End()
	gram, squares := work.Matrix[float64](ws, factor.Cols, factor.Cols), 0.0
	kernels.Gram(ws, gram, factor)
	for r := range gram.Rows {
		for s, v := range gram.Row(r) {
			squares += v * v / (gram.At(r, r)*gram.At(s, s) + 1e-300)
		}
	}
	return parameters * squares * float64(factor.Rows) / (x.count * float64(len(gram.Data)))
}

// clusteredVariance returns, for each other mode and each term, the sum of squares of what whole fibres along a mode add to the gradient.
func (x *Entries) clusteredVariance(ws *work.Space, residuals []float64, factor matrix, squared []matrix, along int) matrix {
	sums := zeros(ws, len(squared), factor.Cols)
	defer work.Scope(ws).End()
	products := x.alongFibres(ws, residuals, factor, along)
	scaled := work.Matrix[float64](ws, products.Rows, products.Cols)
	for k := range squared {
		if k == along {
			continue
		}
		kernels.Hadamard(scaled.Data, products.Data, products.Data)
		for other, s := range squared {
			if other != k && other != along {
				x.scaleFibres(scaled, s, along, other)
			}
		}
		sumRows(ws, sums.Row(k), scaled)
	}
	return sums
}
