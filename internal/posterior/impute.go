package posterior

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// Imputation is a posterior that was checked on hidden entries.
type Imputation struct {
	*Posterior
	*Predictor
	// RelError is the means' weighted error on the observed entries, over the norm of those.
	RelError float64
	// RMSE is the error on the hidden entries in the caller's units, and CVError that over their root mean square.
	// Coverage is their share within 1.96 standard errors. All are NaN if none could be hidden.
	RMSE, CVError, Coverage float64
	// MeanRMSE is the error on them of the observed entries' mean.
	MeanRMSE float64
	// LimitedAt is the bound of the search for a rank, if that was still gaining there, or zero.
	LimitedAt int
}

const (
	// FirstRank is where the search for a rank begins.
	FirstRank = 4
	// A rank is better than a lower one if its error on the hidden entries is less by this fraction.
	rankGain = 0.01
	// Folds are added until they hold this many boxes, within a bound on their work, which is higher after a search for the rank.
	enoughBoxes, mostFolds   = 400, 10
	foldWork, searchFoldWork = 3.5e8, 2e10
	// foldPatience ends the fit of a fold sooner than the last fit.
	foldPatience = 0.1
	// normalQuantile holds a Gaussian's share nominalCoverage.
	normalQuantile, nominalCoverage = 1.96, 0.95
)

// Impute fits all but a fold of the entries, tests the fit on that fold, and then resumes it on all of them.
// With Settings.Rank zero it doubles the rank, up to maxRank, while the fold gains.
// If the context of ws ends, it returns what it had reached, with standard errors that may be unchecked.
func Impute(ws *work.Space, x *Entries, s Settings, maxRank int) *Imputation {
	sweeps, progress := 0, s.Progress
	s.Progress = func(_ int, relError float64) {
		if sweeps++; progress != nil {
			progress(sweeps, relError)
		}
	}
	m, trial := &Imputation{}, s
	trial.Patience = foldPatience
	var tested check
	first := x.hide(ws, s.Seed, 0)
	if len(first.places) == 0 {
		trial.Rank = cmp.Or(s.Rank, 1)
		m.Posterior = Fit(ws, x, trial)
	} else if rest := x.without(first.places); s.Rank > 0 {
		m.Posterior = Fit(ws, rest, trial)
		tested = x.test(ws, m.Posterior, rest, first)
	} else {
		m.Posterior, trial.Rank, tested, m.LimitedAt = x.findRank(ws, rest, first, trial, maxRank)
	}
	folds := foldWork
	if s.Rank == 0 {
		folds = searchFoldWork
	}
	folds = min(mostFolds, 1+folds/(float64(m.Sweeps)*x.SweepCost(trial.Rank)))
	for n := 1; n < int(folds) && len(tested) > 0 && tested.boxes() < enoughBoxes && work.Err(ws) == nil; n++ {
		if f := x.hide(ws, s.Seed, n); len(f.places) > 0 {
			rest := x.without(f.places)
			tested = append(tested, x.test(ws, Fit(ws, rest, trial), rest, f)...)
		}
	}
	s.Rank = trial.Rank
	m.Resume(ws, x, s)
	m.Sweeps = sweeps

	// What is left is a few passes, which a result needs even if the context has ended.
	ws, call := work.Begin(context.WithoutCancel(work.Context(ws)), nil, work.Threads(ws))
	defer call.End()
	m.Predictor = newPredictor(ws, m.Posterior, x)
	m.errorScale *= tested.scale()
	m.RMSE, m.CVError = tested.errors()
	m.RMSE, m.Coverage = m.RMSE*x.Scale, tested.coverage()
	m.MeanRMSE = tested.distance(floats.Sum(x.weighted)/x.count) * x.Scale
	if _, squares := x.residuals(ws, m.factors); x.squares > 0 {
		m.RelError = math.Sqrt(squares / x.squares)
	}
	return m
}

// findRank fits the rest at doubling ranks, until two in turn gain nothing on the fold, or a fit drops half of its terms.
func (x *Entries) findRank(ws *work.Space, rest *Entries, f fold, s Settings, maxRank int) (best *Posterior, rank int, tested check, limitedAt int) {
	least, failures := math.Inf(1), 0
	for s.Rank = min(FirstRank, maxRank); ; s.Rank = min(2*s.Rank, maxRank) {
		p := Fit(ws, rest, s)
		c := x.test(ws, p, rest, f)
		rmse, _ := c.errors()
		if failures++; best == nil || rmse < least*(1-rankGain) {
			best, rank, tested, least, failures = p, s.Rank, c, rmse, 0
		}
		enough := failures == 2 || 2*p.Rank() <= s.Rank && s.Rank > FirstRank || least*least < leastNoise
		if enough || work.Err(ws) != nil || s.Rank == maxRank && (failures > 0 || maxRank == x.fullRank()) {
			return best, rank, tested, 0
		} else if s.Rank == maxRank {
			return best, rank, tested, maxRank
		}
	}
}

// miss is the prediction of a hidden entry, in the units of the [Entries].
type miss struct {
	value, residual, weight float64
	// score is the residual's size in standard errors.
	score float64
	box   uint64
}

// check is the predictions of hidden entries.
type check []miss

// test predicts a fold from a fit of the rest. It returns nothing if the context ends.
func (x *Entries) test(ws *work.Space, p *Posterior, rest *Entries, f fold) check {
	defer work.Scope(ws).End()
	q := newPredictor(ws, p, rest)
	q.scale, q.errorScale = 1, 1
	values, stdErrs := work.Slice[float64](ws, len(x.values)), work.Slice[float64](ws, len(x.values))
	if q.expand(ws, x.layout, values, stdErrs); work.Err(ws) != nil {
		return nil
	}
	c := make(check, len(f.places))
	for i, place := range f.places {
		r, w := x.values[place]-values[place], x.weights[place]
		c[i] = miss{x.values[place], r, w, math.Abs(r) * math.Sqrt(w) / stdErrs[place], f.boxes[i]}
	}
	return c
}

// boxes counts the boxes that the entries were hidden in.
func (c check) boxes() int {
	const plenty = 10 * enoughBoxes // more would change nothing
	seen := map[uint64]bool{}
	for i := 0; i < len(c) && len(seen) < plenty; i++ {
		seen[c[i].box] = true
	}
	return len(seen)
}

// errors returns the weighted root mean square of the residuals, and that over the entries' own.
func (c check) errors() (rmse, relative float64) {
	rmse = c.rootMeanSquare(func(m miss) float64 { return m.residual })
	return rmse, rmse / max(c.distance(0), math.Sqrt(leastNoise))
}

// distance is the error of predicting a constant.
func (c check) distance(constant float64) float64 {
	return c.rootMeanSquare(func(m miss) float64 { return m.value - constant })
}

func (c check) rootMeanSquare(of func(miss) float64) float64 {
	var weights, squares float64
	for _, m := range c {
		v := of(m)
		weights, squares = weights+m.weight, squares+m.weight*v*v
	}
	return math.Sqrt(squares / weights)
}

// scale returns the multiple of the standard errors that gives them their nominal coverage. Few boxes say little of that, so it is shrunk to one.
func (c check) scale() float64 {
	if len(c) == 0 {
		return 1
	}
	scores := make([]float64, len(c))
	for i, m := range c {
		scores[i] = m.score
	}
	const least = 0.5 // on exact data the residuals are rounding, which says nothing of an undetermined entry
	const priorBoxes = 100
	quantile, boxes := num.NthSmallest(scores, int(nominalCoverage*float64(len(c)))), float64(c.boxes())
	return math.Pow(max(quantile/normalQuantile, least), boxes/(boxes+priorBoxes))
}

// coverage scales the errors by half of the boxes, and counts the entries that they cover in the other half, both ways.
func (c check) coverage() float64 {
	var halves [2]check
	for _, m := range c {
		halves[m.box%2] = append(halves[m.box%2], m)
	}
	covered := 0
	for i, half := range halves {
		bound := normalQuantile * halves[1-i].scale()
		covered += len(slices.DeleteFunc(slices.Clone(half), func(m miss) bool { return m.score > bound }))
	}
	return float64(covered) / float64(len(c))
}
