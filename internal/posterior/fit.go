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

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Sweeper is what sweeps need of [Data].
type Sweeper interface {
	Shape() []int
	// Total returns the number of observed entries, and the weighted sum of their squares.
	Total() (count, squares float64)
	// Sweep hands each mode's normal equations, in any order, to update, which changes that mode's factor and moments in place.
	// grams is the MTTKRP of the weights with the moments, and has a single row if all of its rows are equal.
	// Unless exact is set, seven digits of it will do. right is the MTTKRP of the weighted entries with the factors.
	Sweep(ws *work.Space, factors, moments []matrix, exact bool, update func(mode int, grams, right matrix))
	// Misfit returns a model's weighted sum of squared residuals, and their design effect. That is the variance
	// of the gradient over other samples of the entries, as a multiple of what independent, even noise would give.
	// freedom is the effective number of parameters that were fitted in each mode.
	Misfit(ws *work.Space, factors []matrix, freedom []float64) (squares, designEffect float64)
}

// Data is observed entries with weights. The entries' mean square and the weights' mean are about one.
type Data interface {
	Sweeper
	// Remainder returns a term, as a vector for each mode, that fits a model's residual well, and by how much it lowers the sum of squares.
	Remainder(ws *work.Space, factors []matrix, seed uint64) (term [][]float64, gain float64)
	// SweepCost counts a sweep's work, in multiply-adds of a dense kernel in double precision.
	SweepCost(rank int) float64
}

// Settings say how to fit.
type Settings struct {
	Rank int
	Seed uint64
	// Start is the factors to begin from, in the units of the Data, or nil for random ones. It has at most Rank
	// columns, of which none is zero.
	Start []matrix
	// Near says that Start is the end of another fit, and so needs fewer sweeps.
	Near bool
	// SlightShare is for a caller who goes on by a faster method where the prior determines less than this
	// share of the parameters. A run then ends once it is slow, or has made its least sweeps.
	SlightShare float64
	// ForTerms tempers the likelihood only as far as that guards the gaps, and so biases the terms less. The design
	// effect then fades with the share of the gaps. It also spares the rows of SampleMode, if all of them have the same gaps.
	ForTerms   bool
	SampleMode int
	// NonNeg says for each mode whether its means are kept non-negative. It may be nil.
	NonNeg []bool
	// MaxSweeps bounds the sweeps, with those of all attempts to escape. Zero is the default.
	MaxSweeps int
	// Patience ends a fit once as many sweeps again would lower its error by less than this fraction. Zero is the default.
	Patience float64
	// ThoroughWork is the work within which a run is many times as patient. Under a mask, terms can turn
	// by tens of degrees while the error falls by a few percent.
	ThoroughWork float64
	// Progress, if it is not nil, is called after each sweep, with the posterior's expected relative error.
	Progress func(sweep int, relError float64)

	untempered bool
}

const (
	defaultSweeps, defaultPatience = 2000, 0.03
	// A start makes at least leastSweeps, of which some warm up, and a fit that goes on makes at least resumedSweeps.
	leastSweeps, warmUpSweeps, resumedSweeps = 40, 5, 12
	thoroughTimes                            = 15
	warmUpNoise                              = 0.01
	// Each step is lengthened by this factor. Below 2, it still raises the bound.
	overRelaxation = 1.8

	// leastNoise keeps the prior, which decides what the data does not, above the rounding of the normal equations.
	leastNoise = 1e-13
	exactFit   = 1e-20 // a mean squared residual that ends a fit
	// Below this variance of the noise, the normal equations need double precision.
	singleNoise                    = 1e-4
	singleRounding, doubleRounding = 1e-6, 1e-14

	// In a fit for terms, the design effect sets in between these shares of gaps.
	fewGaps, manyGaps = 0.05, 0.2
	// Below this variance, the prior alone may not end surplus terms.
	slightNoise = 1e-3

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

	// These are as in [Summary], when the residual was last searched.
	leftover  float64
	misplaced bool
}

// Rank is the number of terms that are left. It is at least one.
func (p *Posterior) Rank() int { return p.modes[0].mean.Rows }

// Factors returns the posterior means, in memory of ws, which may be nil.
func (p *Posterior) Factors(ws *work.Space) []blas.Matrix[float64] {
	factors := make([]matrix, len(p.modes))
	for k, m := range p.modes {
		factors[k] = transposed(ws, m.mean)
	}
	return factors
}

// moments returns the factors, and their rows' second moments.
func (p *Posterior) moments(ws *work.Space) (factors, moments []matrix) {
	for _, m := range p.modes {
		f, s := work.Matrix[float64](ws, m.mean.Cols, p.Rank()), zeros(ws, m.mean.Cols, momentColumns(p.Rank()))
		m.export(ws, f, s)
		factors, moments = append(factors, f), append(moments, s)
	}
	return factors, moments
}

// bound is the variational lower bound on the logarithm of the data's density, up to a constant of the weights,
// with the likelihood tempered by a design effect. It compares fits of the same data.
func (p *Posterior) bound(ws *work.Space, x Data, designEffect float64) float64 {
	defer work.Scope(ws).End()
	count, squares := x.Total()
	factors, moments := p.moments(ws)
	x.Sweep(ws, factors, moments, p.needsDouble(), func(k int, grams, right matrix) {
		if k == 0 {
			squares -= p.modes[0].explained(ws, newEquations(ws, grams, right))
		}
	})
	bound := -(max(squares, 0)/p.Noise + count*math.Log(2*math.Pi*p.Noise)) / 2 / designEffect
	for _, m := range p.modes {
		bound -= m.divergence(ws)
	}
	return bound
}

// Fit learns a posterior. If the context of ws ends, it returns the one that it had reached.
func Fit(ws *work.Space, x Data, s Settings) *Posterior {
	p := fit(ws, x, s, 0)
	if count, _ := x.Total(); s.ForTerms && count*p.mass() < p.chance() && work.Err(ws) == nil {
		s.untempered = true // tempering may have left nothing of terms that are weak, but stand clear of independent noise
		s.MaxSweeps = p.Sweeps + s.limit()
		return fit(ws, x, s, p.Sweeps)
	}
	return p
}

// fit is one attempt of [Fit], after so many sweeps.
func fit(ws *work.Space, x Data, s Settings, sweeps int) *Posterior {
	if s.Start == nil {
		p := startAtRandom(x.Shape(), s)
		p.Sweeps = sweeps
		p.iterate(ws, x, s, warmUpSweeps, leastSweeps)
		p.startUntempered(ws, x, s)
		p.escape(ws, x, s)
		p.startWide(ws, x, s)
		p.prune(ws, x, s)
		p.mergeTerms(ws, x, s)
		return p
	}
	p := &Posterior{DesignEffect: 1, Sweeps: sweeps}
	for _, f := range s.Start {
		m := newMode(f.Rows, f.Cols)
		kernels.Transpose(m.mean, blas.Trans, f)
		p.modes = append(p.modes, m)
	}
	p.relearn(ws, s)
	count, _ := x.Total()
	squares, _ := x.Misfit(ws, s.Start, make([]float64, len(s.Start)))
	p.Noise = max(squares/count, leastNoise)
	least := leastSweeps
	if s.Near {
		least = resumedSweeps
	}
	p.iterate(ws, x, s, 0, least)
	p.escape(ws, x, s)
	p.prune(ws, x, s)
	p.mergeTerms(ws, x, s)
	return p
}

// Resume goes on with a fit, on data of the same shape and units. Settings.MaxSweeps bounds the further sweeps.
func (p *Posterior) Resume(ws *work.Space, x Data, s Settings) {
	s.MaxSweeps = p.Sweeps + s.limit()
	p.iterate(ws, x, s, 0, resumedSweeps)
	p.escape(ws, x, s)
	p.startPatiently(ws, x, s)
	p.prune(ws, x, s)
}

// Patience returns the [Settings.Patience] for a least gain in the squared error of each sweep.
// Without one, it is the default, for a caller who is so many times as patient.
func Patience(tol, times float64) float64 {
	return cmp.Or(tol*leastSweeps/2, defaultPatience/times)
}

func (s *Settings) limit() int { return cmp.Or(s.MaxSweeps, defaultSweeps) }

func (s *Settings) patience() float64 { return cmp.Or(s.Patience, defaultPatience) }

// report tells of a sweep that was finished, and of the share of the sum of squares that it is expected to leave.
func (s *Settings) report(ws *work.Space, sweep int, share float64) {
	if s.Progress != nil && work.Err(ws) == nil {
		s.Progress(sweep, math.Sqrt(share))
	}
}

func (s *Settings) isNonNeg(mode int) bool { return s.NonNeg != nil && s.NonNeg[mode] }

// startAtRandom draws factors whose model is somewhat smaller than the data, under a prior of the data's size.
func startAtRandom(shape []int, s Settings) *Posterior {
	p := &Posterior{Noise: warmUpNoise, DesignEffect: 1}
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
	return p
}

// iterate sweeps until the error settles. In the first warmUp sweeps nothing is learnt, and the rows
// count as certain: their spread would kill terms that have not grown yet.
func (p *Posterior) iterate(ws *work.Space, x Data, s Settings, warmUp, least int) {
	const ramp = 4 // sweeps over which the over-relaxation sets in and fades, and between looks at the residuals
	count, squares := x.Total()
	limit := s.limit() - p.Sweeps
	warmUp = min(warmUp, limit/2)
	end, earlier := limit, math.Inf(1)
	p.Converged = false
	for sweep := 0; sweep < end && work.Err(ws) == nil; sweep++ {
		relaxation := 1 + (overRelaxation-1)*float64(min(sweep, end-1-sweep, ramp))/ramp
		expected := p.sweep(ws, x, s, relaxation, sweep >= warmUp)
		if work.Err(ws) != nil {
			break
		}
		p.Sweeps++
		s.report(ws, p.Sweeps, expected/max(squares, leastNoise))
		if sweep < warmUp || (sweep-warmUp)%ramp > 0 {
			continue
		}
		misfit := p.review(ws, x, s)
		gain := math.Log(earlier/misfit) / 2 / ramp * float64(max(sweep, leastSweeps))
		patience, slight := s.patience(), p.priorShare() < s.SlightShare
		thorough := float64(p.Sweeps)*x.SweepCost(p.Rank()) < s.ThoroughWork && gain > patience/thoroughTimes
		settled := sweep+ramp >= least && (gain < patience && !thorough || slight) || slight && math.Abs(gain) < patience
		if earlier = misfit; !p.Converged && (settled || misfit <= exactFit*count) {
			p.Converged, end = true, min(limit, sweep+1+ramp)
		}
	}
	p.Converged = p.Converged && work.Err(ws) == nil
}

// sweep updates every mode, and returns the expected sum of squared residuals.
func (p *Posterior) sweep(ws *work.Space, x Sweeper, s Settings, relaxation float64, learn bool) (expected float64) {
	defer work.Scope(ws).End()
	count, squares := x.Total()
	exact, rounding := p.needsDouble(), singleRounding
	if exact {
		rounding = doubleRounding
	}
	factors, moments := p.moments(ws)
	left := len(p.modes)
	x.Sweep(ws, factors, moments, exact, func(k int, grams, right matrix) {
		if work.Err(ws) != nil { // the equations may be unfinished
			return
		}
		defer work.Scope(ws).End()
		m, e := p.modes[k], newEquations(ws, grams, right)
		if m.effect = p.DesignEffect; s.ForTerms && k == s.SampleMode && grams.Rows < right.Rows {
			m.effect = 1
		}
		e.weight, e.rounding = 1/(p.Noise*m.effect), rounding
		m.setCovariance(ws, e)
		m.freedom = e.weight * e.gram.inner(m.covariance)
		step := m.step(ws, e, s.isNonNeg(k))
		if work.Err(ws) != nil {
			return
		}
		kernels.Combine(m.mean.Data, 1, m.mean.Data, 1, step.Data)
		if learn {
			m.learn(ws, m.mean, m.covariance)
		} else {
			clear(m.covariance.Data)
		}
		if left--; left == 0 {
			expected = max(squares-m.explained(ws, e), 0)
			if learn {
				p.Noise = max(expected/count, leastNoise)
			}
		}
		kernels.Combine(m.mean.Data, 1, m.mean.Data, relaxation-1, step.Data)
		if s.isNonNeg(k) {
			linalg.ClipNegative(m.mean.Data)
		}
		if left > 0 {
			m.export(ws, factors[k], moments[k])
		}
	})
	return expected
}

// needsDouble reports whether single precision would lose the noise beside the terms, which are larger than the data if they cancel.
func (p *Posterior) needsDouble() bool {
	const usualMass = 10
	return p.Noise < singleNoise*max(p.mass()/usualMass, 1)
}

// mass is the sum of the terms' mean squares.
func (p *Posterior) mass() (sum float64) {
	for r := range p.Rank() {
		sum += p.meanSquare(r)
	}
	return sum
}

// meanSquare is that of a term's entries, observed or not.
func (p *Posterior) meanSquare(term int) float64 {
	square := 1.0
	for _, m := range p.modes {
		square *= kernels.SumSquares(m.mean.Row(term)) / float64(m.mean.Cols)
	}
	return square
}

// review drops dead terms, learns the design effect, and returns the means' sum of squared residuals.
func (p *Posterior) review(ws *work.Space, x Sweeper, s Settings) float64 {
	defer work.Scope(ws).End()
	count, _ := x.Total()
	var alive []int
	for r := range p.Rank() {
		if count*p.meanSquare(r) > deadTerm*p.Noise {
			alive = append(alive, r)
		}
	}
	if alive == nil {
		alive = []int{0}
	}
	if len(alive) < p.Rank() {
		p.keep(alive)
	}
	freedom := make([]float64, len(p.modes))
	for k, m := range p.modes {
		freedom[k] = m.freedom
	}
	squares, effect := x.Misfit(ws, p.Factors(ws), freedom)
	if work.Err(ws) == nil && num.Finite(effect) {
		p.DesignEffect = s.tempering(x, effect)
	}
	return squares
}

// tempering is the part of a design effect that counts.
func (s *Settings) tempering(x Sweeper, effect float64) float64 {
	count, _ := x.Total()
	switch {
	case s.untempered || effect < 1:
		return 1
	case s.ForTerms:
		gaps := 1 - count/num.Entries(x.Shape())
		return 1 + (effect-1)*min(max(gaps-fewGaps, 0)/(manyGaps-fewGaps), 1)
	}
	return effect
}
