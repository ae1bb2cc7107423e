package posterior

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Summary is how a posterior's means stand to the data.
type Summary struct {
	RelError float64
	// Shrinkage is the product of the residual with the model, over the data's sum of squares. Least squares makes it zero.
	Shrinkage float64
	// PriorShare is the share of the parameters that the prior determines, and not the data.
	// MostInRow is the largest number of them in one row.
	PriorShare, MostInRow float64
	// Leftover is the share of the squared residual that one more term would take, beyond chance.
	Leftover float64
	// Misplaced reports that this term is stronger than the model's weakest, or than none where the rank leaves room.
	Misplaced bool
	// White reports a residual like independent, even noise: it holds no term, and has a design effect near one.
	White bool
}

// Summarise returns the summary of a fit of the entries.
func (p *Posterior) Summarise(ws *work.Space, x *Entries) Summary {
	defer work.Scope(ws).End()
	residuals, squares := x.residuals(ws, p.Factors(ws))
	total := max(x.squares, leastNoise)
	return p.summary(ws, squares/total, (kernels.Dot(residuals, x.values)-squares)/total)
}

// summary is that of means which leave a share of the sum of squares.
func (p *Posterior) summary(ws *work.Space, share, shrinkage float64) Summary {
	const evenEffect = 1.5
	return Summary{
		RelError: math.Sqrt(share), Shrinkage: shrinkage,
		PriorShare: p.priorShare(), MostInRow: p.mostInRow(ws), Leftover: p.leftover, Misplaced: p.misplaced,
		White: p.leftover <= 0 && p.DesignEffect < evenEffect,
	}
}

func (p *Posterior) priorShare() float64 {
	freedom, parameters := 0.0, 0
	for _, m := range p.modes {
		freedom, parameters = freedom+m.freedom, parameters+len(m.mean.Data)
	}
	return max(1-freedom/float64(parameters), 0)
}

func (p *Posterior) mostInRow(ws *work.Space) (most float64) {
	defer work.Scope(ws).End()
	for _, m := range p.modes {
		precision, _ := m.rowPrecisions(ws)
		for r := range p.Rank() { // the others stand for two entries
			precision[m.covariance.at(r, r)] /= 2
		}
		traces := work.Matrix[float64](ws, 1, m.mean.Cols)
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, 2, blas.NewMatrix(1, len(precision), precision), m.covariance.matrix, 0, traces)
		most = max(most, slices.Max(traces.Data))
	}
	return most
}

// Beats reports whether a fit has a higher evidence bound than another of the same data.
func (p *Posterior) Beats(ws *work.Space, x Data, other *Posterior) bool {
	gain, _ := p.gainOver(ws, x, other)
	return gain > 0
}
