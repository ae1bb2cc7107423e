package cpd

import "github.com/cpd/cpd/internal/loss"

// Loss is what a fit minimises, summed over the entries: a function of the residual r, or a negative log-likelihood.
// A residual is first multiplied by the root of its weight in [Options.Weights].
type Loss string

// The losses. The empty string is Gaussian.
const (
	// Gaussian is |r|²: least squares.
	Gaussian Loss = "gaussian"
	// Huber is |r|² up to 1.345 times the noise's scale, which is found from the
	// data, and goes on as a straight line. No outlier then pulls harder than a
	// residual at that threshold.
	Huber Loss = "huber"
	// Poisson is the likelihood of counts whose means are the model's entries. The factors are non-negative.
	Poisson Loss = "poisson"
	// Bernoulli is the likelihood of zeros and ones, where a one has the chance 1 − exp(−m) for the
	// model's entry m: that of a Poisson count above zero. The factors are non-negative.
	Bernoulli Loss = "bernoulli"
)

// Losses lists the losses.
func Losses() []Loss {
	var losses []Loss
	for _, l := range loss.All {
		losses = append(losses, Loss(l.Name))
	}
	return losses
}

// Absent says what the entries are that a [tensor.Sparse] does not list.
type Absent string

// The meanings. The empty string is AbsentZero.
const (
	AbsentZero Absent = "zero"
	// AbsentMissing takes them as unknown, as ratings are. By default the fit then learns a prior.
	AbsentMissing Absent = "missing"
)
