// Package posterior fits a real CP model to data with gaps, under a prior that it learns from that data.
//
// The method is variational Bayes. Each row of each factor has a Gaussian posterior, each mode has a [Prior], and a sweep
// updates one mode after another, as alternating least squares does. What a model of low rank leaves of measured
// data is not independent noise, so the likelihood is tempered by the design effect that the residuals show.
//
// [Fit] makes a [Posterior] from any [Data], of which [Entries] is the usual kind. [Impute] adds a check on hidden
// entries, the choice of a rank, and standard errors.
package posterior

import (
	"cmp"
	"math"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Data is observed entries with weights. The entries' mean square and the weights' mean are about one.
type Data interface {
	Shape() []int
	// Total returns the number of observed entries, and the weighted sum of their squares.
	Total() (count, squares float64)
	// Sweep hands each mode's normal equations in turn to update, which changes that mode's factor and moments in place.
	// grams is the MTTKRP of the weights with the moments, and has a single row if all of its rows are equal.
	// Unless exact is set, seven digits of it will do. right is the MTTKRP of the weighted entries with the factors.
	Sweep(ws *work.Space, factors, moments []matrix, exact bool, update func(mode int, grams, right matrix))
	// Misfit returns a model's weighted sum of squared residuals, and their design effect. That is the variance
	// of the gradient over other samples of the entries, as a multiple of what independent, even noise would give.
	Misfit(ws *work.Space, factors []matrix) (squares, designEffect float64)
}

// Settings say how to fit.
type Settings struct {
	Rank int
	Seed uint64
	// Start is the factors to begin from, in the units of the Data, or nil for random ones.
	Start []matrix
	// NonNeg says for each mode whether its means are kept non-negative. It may be nil.
	NonNeg []bool
	// MaxSweeps bounds the sweeps. Zero is the default.
	MaxSweeps int
	// Patience ends a fit once as many sweeps again would lower its error by less than this fraction. Zero is the default.
	Patience float64
	// Progress, if it is not nil, is called after each sweep, with the posterior's expected relative error.
	Progress func(sweep int, relError float64)
}

const (
	defaultSweeps = 500

	// leastNoise keeps the prior, which decides what the data does not, above the rounding of the normal equations.
	leastNoise = 1e-13
	// Below this variance of the noise, the normal equations need double precision.
	singleNoise                    = 1e-4
	singleRounding, doubleRounding = 1e-6, 1e-14

	// A term whose sum of squares is less than this many variances of the noise does not grow again, and is dropped.
	deadTerm = 1e-2
)

// Posterior is a fitted distribution of CP models, in the units of its [Data].
type Posterior struct {
	modes []*mode
	// Noise is the variance of an entry of weight one about the model. The fit took it for DesignEffect times as large.
	Noise, DesignEffect float64
	// Sweeps counts those that were made. Converged reports that the last run was not cut short.
	Sweeps    int
	Converged bool
}

// Rank is the number of terms that are left. It is at least one.
func (p *Posterior) Rank() int { return p.modes[0].mean.Rows }

// Prior returns a mode's prior, without a copy.
func (p *Posterior) Prior(mode int) Prior { return p.modes[mode].Prior }

// Factors returns the posterior means, in memory of ws, which may be nil.
func (p *Posterior) Factors(ws *work.Space) []matrix {
	factors := make([]matrix, len(p.modes))
	for k, m := range p.modes {
		factors[k] = transposed(ws, m.mean)
	}
	return factors
}

// moments returns the factors, and their rows' second moments with the covariances times spread.
func (p *Posterior) moments(ws *work.Space, spread float64) (factors, moments []matrix) {
	for _, m := range p.modes {
		f, s := work.Matrix[float64](ws, m.mean.Cols, p.Rank()), zeros(ws, m.mean.Cols, momentColumns(p.Rank()))
		m.export(ws, f, s, spread)
		factors, moments = append(factors, f), append(moments, s)
	}
	return factors, moments
}

// Evidence returns the variational lower bound on the logarithm of the data's density, without tempering,
// and up to a constant of the weights. It compares fits of the same data.
func (p *Posterior) Evidence(ws *work.Space, x Data) float64 {
	defer work.Scope(ws).End()
	count, squares := x.Total()
	factors, moments := p.moments(ws, 1)
	x.Sweep(ws, factors, moments, true, func(k int, grams, right matrix) {
		if k == 0 {
			squares -= p.modes[0].explained(ws, newEquations(ws, grams, right))
		}
	})
	bound := -(max(squares, 0)/p.Noise + count*math.Log(2*math.Pi*p.Noise)) / 2
	for _, m := range p.modes {
		bound -= m.divergence(ws)
	}
	return bound
}

// Fit learns a posterior. If the context of ws ends, it returns the one that it had reached.
func Fit(ws *work.Space, x Data, s Settings) *Posterior {
	p := &Posterior{Noise: 0.01, DesignEffect: 1}
	if s.Start == nil {
		p.startAtRandom(x.Shape(), s)
		p.iterate(ws, x, s, 5, 25)
		return p
	}
	for k, f := range s.Start {
		m := newMode(f.Rows, f.Cols)
		m.mean.CopyFrom(transposed(nil, f))
		if s.isNonNeg(k) {
			linalg.ClipNegative(m.mean.Data)
		}
		m.learn(ws, m.mean, m.covariance)
		p.modes = append(p.modes, m)
	}
	count, _ := x.Total()
	squares, _ := x.Misfit(ws, s.Start)
	p.Noise = max(squares/count, leastNoise)
	p.iterate(ws, x, s, 0, 25)
	return p
}

// Resume goes on with a fit, on data of the same shape and units.
func (p *Posterior) Resume(ws *work.Space, x Data, s Settings) {
	p.iterate(ws, x, s, 0, 10)
}

func (s *Settings) isNonNeg(mode int) bool { return s.NonNeg != nil && s.NonNeg[mode] }

// startAtRandom draws factors whose model is somewhat smaller than the data, under a prior of the data's size.
func (p *Posterior) startAtRandom(shape []int, s Settings) {
	rng, variance := num.NewRand(s.Seed, 0), math.Pow(float64(s.Rank), -1/float64(len(shape)))
	for k, size := range shape {
		m := newMode(size, s.Rank)
		for i := range m.mean.Data {
			m.mean.Data[i] = 0.5*math.Sqrt(variance)*rng.NormFloat64() + 0.3*variance
			if s.isNonNeg(k) {
				m.mean.Data[i] = math.Abs(m.mean.Data[i])
			}
		}
		linalg.AddDiagonal(m.Precision, 1/variance)
		p.modes = append(p.modes, m)
	}
}

// iterate sweeps until the error settles. In the first warmUp sweeps nothing is learnt, and the rows
// count as certain: their spread would kill terms that have not grown yet.
func (p *Posterior) iterate(ws *work.Space, x Data, s Settings, warmUp, least int) {
	const ramp = 4 // sweeps over which the over-relaxation sets in and fades, and between looks at the residuals
	count, squares := x.Total()
	limit := cmp.Or(s.MaxSweeps, defaultSweeps)
	end, earlier := limit, math.Inf(1)
	p.Converged = false
	for sweep := 0; sweep < end && work.Err(ws) == nil; sweep++ {
		relaxation := 1 + (1.8-1)*float64(min(sweep, end-1-sweep, ramp))/ramp
		expected := p.sweep(ws, x, s, relaxation, sweep >= warmUp)
		if work.Err(ws) != nil {
			break
		}
		p.Sweeps++
		if s.Progress != nil {
			s.Progress(p.Sweeps, math.Sqrt(expected/max(squares, leastNoise)))
		}
		if sweep < warmUp || (sweep-warmUp)%ramp > 0 {
			continue
		}
		misfit := p.review(ws, x) + count*leastNoise*1e-8
		gain := math.Abs(math.Log(earlier/misfit)) / 2 / ramp * float64(p.Sweeps)
		if earlier = misfit; !p.Converged && sweep+ramp >= least && gain < cmp.Or(s.Patience, 0.03) {
			p.Converged, end = true, min(limit, sweep+1+ramp)
		}
	}
	p.Converged = p.Converged && work.Err(ws) == nil
}

// sweep updates every mode, and returns the expected sum of squared residuals.
func (p *Posterior) sweep(ws *work.Space, x Data, s Settings, relaxation float64, learn bool) (expected float64) {
	defer work.Scope(ws).End()
	count, squares := x.Total()
	spread, exact, rounding := 0.0, p.Noise < singleNoise, singleRounding
	if learn {
		spread = 1
	}
	if exact {
		rounding = doubleRounding
	}
	factors, moments := p.moments(ws, spread)
	x.Sweep(ws, factors, moments, exact, func(k int, grams, right matrix) {
		if work.Err(ws) != nil { // the equations may be unfinished
			return
		}
		defer work.Scope(ws).End()
		m, e := p.modes[k], newEquations(ws, grams, right)
		e.weight, e.rounding = 1/(p.Noise*p.DesignEffect), rounding
		m.setCovariance(ws, e)
		step := m.step(ws, e, s.isNonNeg(k))
		if work.Err(ws) != nil {
			return
		}
		kernels.Combine(m.mean.Data, 1, m.mean.Data, 1, step.Data)
		if learn {
			m.learn(ws, m.mean, m.covariance)
		}
		if k == len(p.modes)-1 {
			if !learn {
				clear(m.covariance.Data)
			}
			expected = max(squares-m.explained(ws, e), 0)
			if learn {
				p.Noise = max(expected/count, leastNoise, p.Noise*e.rounding)
			}
		}
		kernels.Combine(m.mean.Data, 1, m.mean.Data, relaxation-1, step.Data)
		if s.isNonNeg(k) {
			linalg.ClipNegative(m.mean.Data)
		}
		if k < len(p.modes)-1 {
			m.export(ws, factors[k], moments[k], spread)
		}
	})
	if !learn {
		for _, m := range p.modes {
			clear(m.covariance.Data)
		}
	}
	return expected
}

// review drops dead terms, learns the design effect, and returns the means' sum of squared residuals.
func (p *Posterior) review(ws *work.Space, x Data) float64 {
	defer work.Scope(ws).End()
	count, _ := x.Total()
	var alive []int
	for r := range p.Rank() {
		energy := count
		for _, m := range p.modes {
			energy *= kernels.SumSquares(m.mean.Row(r)) / float64(m.mean.Cols)
		}
		if energy > deadTerm*p.Noise {
			alive = append(alive, r)
		}
	}
	if alive == nil {
		alive = []int{0}
	}
	if len(alive) < p.Rank() {
		for k, m := range p.modes {
			p.modes[k] = m.only(alive)
		}
	}
	squares, effect := x.Misfit(ws, p.Factors(ws))
	if work.Err(ws) == nil && num.Finite(effect) {
		p.DesignEffect = math.Pow(max(effect, 1), 1)
	}
	return squares
}
