// Package loss holds what a fit can minimise. Each loss is a value, in a file of its own.
package loss

import (
	"cmp"
	"math"
)

// All lists the losses. Options, flags and their help all follow from it.
var All = []*Loss{Gaussian, Huber, Poisson, Bernoulli}

// Loss is a function of an entry and the model's value there, which a fit sums over the
// entries. It is least squares unless Robust or Likelihood is set.
type Loss struct {
	Name string
	// Purpose follows the name in a sentence of help, as in "poisson is for counts".
	Purpose string

	Robust     *Robust
	Likelihood *Likelihood
}

// Gaussian is least squares.
var Gaussian = &Loss{Name: "gaussian", Purpose: "is least squares"}

// Default is the loss of a fit that names none.
var Default = Gaussian

// Named returns a loss, or nil if there is none of that name. The empty name is the default's.
func Named(name string) *Loss {
	for _, l := range All {
		if l.Name == cmp.Or(name, Default.Name) {
			return l
		}
	}
	return nil
}

// Names lists the names of the losses.
func Names() (names []string) {
	for _, l := range All {
		names = append(names, l.Name)
	}
	return names
}

// Robust is a loss of the residual that is its square up to a threshold, and grows more slowly
// beyond. It is minimised by iteratively reweighted least squares.
type Robust struct {
	// Threshold is in standard deviations of the noise, which are estimated from the median residual.
	Threshold float64
	// Influence is half of the loss's slope, at a residual whose size is beyond the threshold.
	Influence func(size, threshold float64) float64
}

// Scale returns the standard deviation of Gaussian noise, real or complex, whose sizes have the given median.
func (*Robust) Scale(median float64, isComplex bool) float64 {
	if isComplex {
		return median / math.Sqrt(math.Ln2)
	}
	return median / (math.Sqrt2 * math.Erfinv(0.5))
}

// Likelihood is a negative log-likelihood f(x, m) of a real entry x, where the model's value
// is m > 0. Terms without m may be left out. The model's factors are non-negative.
//
// Its derivative in m is given as rise − fall, where neither part is negative. Their ratio gives
// the multiplicative update that starts a fit, and the rise preconditions the gradient.
type Likelihood struct {
	// Allows reports whether x is a possible entry. Domain says which are, as in "the entry must be positive".
	Allows func(x float64) bool
	Domain string

	// Sum returns Σ f(x, m + floor). It overwrites each m with its fall, and sets each rise. [Entrywise] makes one.
	Sum func(x, m, rise []float64, floor float64) float64
	// Least is the minimum of f(x, m) over m: the loss of a perfect fit.
	Least func(x float64) float64
	// Constant is Σ f(x, m) for the best constant m, over n entries. Those beyond x are zeros, which only Events has.
	Constant func(x []float64, n float64) float64
	// Information is the second derivative of f in m, or its expectation. It is not negative.
	Information func(x, m float64) float64

	// Events marks a loss for events that happen at the rate m. Then f(0, m) = m, so a sparse tensor's zeros
	// cost nothing, and every rise is 1. Sum leaves out that term m, and its rise is nil.
	Events bool
	// Counts marks events whose variance is taken to be m. Their dispersion is then measured, and the expected errors follow it.
	Counts bool
	// Additive marks a loss with f(cx, cm) = c f(x, m), but for terms without m, where x may be any mean. A model's
	// entries can then stand in for the data behind them, and slices with the same mix of terms add up to one.
	Additive bool
	// Saturates marks a loss whose entries stay bounded however large m is, so that m is not their mean.
	Saturates bool
}

// sum adds up some entries.
func sum(x []float64) (total float64) {
	for _, v := range x {
		total += v
	}
	return total
}

// Entrywise returns a [Likelihood.Sum] from the loss of one entry.
func Entrywise(f func(x, m float64) (value, rise, fall float64)) func(x, m, rise []float64, floor float64) float64 {
	return func(x, m, rise []float64, floor float64) (total float64) {
		for e, v := range x {
			value, up, down := f(v, m[e]+floor)
			if total, m[e] = total+value, down; rise != nil {
				rise[e] = up
			}
		}
		return total
	}
}
