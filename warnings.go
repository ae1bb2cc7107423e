package cpd

import (
	"fmt"
	"math"
	"strings"

	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

const (
	// surplusWeight is the fraction of the tensor's norm below which a term is nothing.
	surplusWeight = 1e-10
	// degenerateMass is how many times the tensor's squared norm the terms'
	// may add up to, before they are said to cancel.
	degenerateMass = 10
	// noiseMargin allows for errors that are not as random as noise.
	noiseMargin = 3
)

// assess adds the terms' condition numbers and the warnings to a result.
func (f *fit[T]) assess(res *Report, model *tensor.CP[T]) {
	norm := f.norm
	warn := func(format string, args ...any) { res.Warnings = append(res.Warnings, fmt.Sprintf(format, args...)) }
	switch res.Stop {
	case solvers.Cancelled:
		warn("the fit was stopped early: this is the best model so far, and its terms were not checked")
		return
	case solvers.IterationLimit, solvers.RestartLimit, solvers.Stalled:
		warn("the fit did not converge (%s), so a better one may exist", res.Stop)
	}
	res.TermConditions, _ = diagnose.TermConditions(model, res.ObservedCondition) // the model is valid
	if norm == 0 {
		warn("the tensor is zero, so every weight is zero and the factors are arbitrary")
		return
	}
	shape, rank := model.Shape(), model.Rank()
	surplus := termsWhere(model.Weights, func(w float64) bool { return math.Abs(w) <= surplusWeight*norm })
	doubt := f.disturbance(res.RelError)
	doubtful := termsWhere(res.TermConditions, func(c float64) bool { return c*doubt >= 1 })
	mass := f.massOf(model, norm)
	f.unsound = surplus != "" || !f.identifiable(shape, rank) || mass > degenerateMass || math.IsInf(res.ObservedCondition, 1)
	f.doubtful = doubtful != ""
	switch {
	case surplus != "":
		warn("the rank is higher than the tensor needs, which leaves surplus terms of no weight (%s); lower the rank", surplus)
	case !f.identifiable(shape, rank):
		warn("the terms are not unique: at rank %d, shape %v has infinitely many models that fit as well, so do not interpret them", rank, shape)
	case mass > degenerateMass:
		warn("the fit is degenerate: terms up to %.3g times the size of the tensor cancel one another (condition number %.3g), so do not interpret them; a best fit of rank %d may not exist", math.Abs(model.Weights[0])/norm, res.Condition, rank)
	case math.IsInf(res.Condition, 1):
		warn("the terms are not unique (the condition number is infinite), so do not interpret them; there may be surplus terms, so try a lower rank")
	case math.IsInf(res.ObservedCondition, 1):
		warn("too few entries are observed to determine the terms, so do not interpret them or trust the model in the gaps; try a lower rank")
	case doubtful != "":
		warn("some terms cannot be trusted (%s): with condition number %.3g, errors as large as the residual could change them completely; they may be surplus, so try a lower rank", doubtful, res.ObservedCondition)
	}
}

// massOf is the sum of the squared norms of a canonical model's terms, over
// that of a tensor whose observed entries have the given norm.
func (f *fit[T]) massOf(m *tensor.CP[T], norm float64) (mass float64) {
	for _, w := range m.Weights {
		mass += (w / norm) * (w / norm)
	}
	return mass * f.observed() / f.entries(f.shape)
}

// disturbance estimates the part of the data's error that moves the terms,
// which is the part along the model's tangent space. Of noise, that is the
// share of the parameters among the entries. It is never more than the
// residual, which is the worst case of Breiding and Vannieuwenhoven. Nor is
// any data trusted beyond the size at which a term counts as nothing.
func (f *fit[T]) disturbance(relError float64) float64 {
	return max(relError*min(1, noiseMargin*math.Sqrt(f.parameters()/f.observed())), surplusWeight)
}

// termsWhere lists the terms, counted from 1, whose value passes a test.
func termsWhere(values []float64, test func(float64) bool) string {
	var terms []int
	for r, v := range values {
		if test(v) {
			terms = append(terms, r+1)
		}
	}
	return listOf("term", terms)
}

// listOf spells a list of numbered things, or nothing for an empty one.
func listOf(noun string, numbers []int) string {
	const most = 8
	switch {
	case len(numbers) == 0:
		return ""
	case len(numbers) == 1:
		return fmt.Sprint(noun, " ", numbers[0])
	case len(numbers) > most:
		return fmt.Sprintf("%d %ss, from %[2]s %d on", len(numbers), noun, numbers[0])
	}
	return noun + "s " + strings.ReplaceAll(strings.Trim(fmt.Sprint(numbers), "[]"), " ", ", ")
}
