package compress

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/compiled"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/tensor"
)

const (
	roundSamples = 1024 // entries that guide a round
	checkSamples = 8192 // entries that judge a finished model
	peaks        = 6    // entries whose fibres a model must also fit
	// fruitlessRounds in a row add no fibre, once rounding is all that is left.
	fruitlessRounds = 6
	// A tensor is given up as not of low rank after this share of its entries, but never before leastBudget.
	budgetShare, leastBudget = 0.25, 1 << 20
)

// Cross approximates a tensor from a few of its fibres, to Options.Tol. It suits smooth functions, and other tensors
// of low multilinear rank with little noise. entry is called on the caller's goroutine, and must not keep or
// change its argument. The shape's product may be more than an int holds. [Stream] does the same for a file, with
// the method [CrossApproximation].
//
// The error is an estimate, from random entries that had no part in the model. A feature that lies in only a few
// entries can be missed altogether. A tolerance that was not reached gets a warning. If ctx ends, or the model
// outgrows Options.MaxMemory, the error comes with the best model so far, if there is one.
func Cross[T tensor.Scalar](ctx context.Context, shape []int, entry func(index []int) T, o *Options) (*Result[T], error) {
	return compiled.For[T](Cross[T], crossInstances)(ctx, shape, entry, o)
}

var crossInstances = compiled.Pair{crossApproximate[float64], crossApproximate[complex128]}

func crossApproximate[T tensor.Scalar](ctx context.Context, shape []int, entry func(index []int) T, o *Options) (*Result[T], error) {
	if entry == nil {
		return nil, fmt.Errorf("%w: the function of the indices is nil", tensor.ErrOption)
	}
	return crossOf(ctx, shape, functionEntries(entry), o)
}

func (o *Options) checkCross(shape []int) error {
	switch err := o.check(shape); {
	case err != nil:
		return err
	case slices.Min(shape) < 1:
		return fmt.Errorf("%w: %v has no entries", tensor.ErrShape, shape)
	case o.Ranks != nil:
		return fmt.Errorf("%w: cross approximation takes a tolerance, and finds the ranks itself", tensor.ErrOption)
	case o.Group != nil && o.Group.Size() > 1:
		return fmt.Errorf("%w: cross approximation runs in one process", tensor.ErrOption)
	case !slices.Contains([]Method{"", Auto, CrossApproximation}, o.Method):
		return fmt.Errorf("%w: %s needs every entry, and a function is only sampled", tensor.ErrOption, o.Method)
	}
	return nil
}

// cross is an approximation under way. Its model interpolates the entries where all modes' pivots cross.
type cross[T tensor.Scalar] struct {
	entries[T]
	tol   float64
	limit int64
	rng   *rand.Rand
	modes []skeleton[T]
	core  *tensor.Dense[T] // the entries at the pivots
	best  *Result[T]
}

func crossOf[T tensor.Scalar](ctx context.Context, shape []int, read entryReader[T], o *Options) (*Result[T], error) {
	if err := o.checkCross(shape); err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, o.Workspace, o.Threads)
	defer call.End()
	c := &cross[T]{
		entries: entries[T]{ws: ws, shape: slices.Clone(shape), read: read},
		tol:     o.Tol, limit: cmp.Or(o.MaxMemory, defaultMemory), rng: num.NewRand(o.Seed, 0), modes: make([]skeleton[T], len(shape)),
	}
	err := c.run()
	if c.best == nil || c.failed {
		return nil, err
	}
	res := c.best
	res.Estimated, res.EntriesRead = true, c.count
	switch {
	case err != nil:
		res.warn(finding.New(finding.StoppedEarly, "cross approximation ended early; this is the best model so far"))
	case res.RelError > o.Tol:
		res.warn(finding.New(finding.ToleranceMissed, "the tolerance %.3g was not reached: it is below the tensor's noise or rounding, or the ranks are not low; st-hosvd reads every entry, and meets it", o.Tol))
	case res.Tucker.SourceNorm == 0:
		res.warn(finding.New(finding.ZeroTensor, "every entry that was read is zero"))
	}
	return res, err
}

// run adds fibres through the worst of some random entries, until new ones find the model good enough.
func (c *cross[T]) run() error {
	if err := c.checkMemory(1); err != nil {
		return err
	}
	model, err := zeroTucker[T](c.shape)
	if err != nil {
		return err
	}
	budget, slack := max(budgetShare*num.Entries(c.shape), leastBudget), 0.1
	for fruitless := 0; fruitless < fruitlessRounds && float64(c.count) < budget; {
		s, err := c.sample(c.rng, model, roundSamples)
		if err != nil {
			return err
		}
		if c.core != nil && (c.best == nil || s.relError() < c.best.RelError) {
			c.best = estimated(&Result[T]{Tucker: model}, s)
		}
		grown := false
		if s.within(c.tol / 2) {
			if grown, err = c.addPeaks(c.tol * s.norm / 20); err != nil {
				return err
			}
		}
		if s.within(c.tol/2) && !grown {
			var res *Result[T]
			if res, s, err = c.finish(model, c.tol/2); err != nil {
				return err
			}
			if s.within(c.tol) {
				c.best = res
				return nil
			}
		}
		if !grown {
			if grown, err = c.addFibres(s, slack*c.tol*s.norm); err != nil {
				return err
			}
		}
		if !grown { // interpolation magnifies what each fibre leaves, so leave less
			fruitless, slack = fruitless+1, slack/4
			continue
		}
		fruitless = 0
		if model, err = c.interpolant(); err != nil {
			return err
		}
	}
	if c.best == nil {
		c.best = &Result[T]{Tucker: model, RelError: 1}
	}
	res, _, err := c.finish(c.best.Tucker, min(max(c.best.RelError/8, num.Eps), 0.1))
	c.best = cmp.Or(res, c.best)
	return err
}

// finish drops what a model can spare within a tolerance, and judges the rest on new entries.
func (c *cross[T]) finish(model *tensor.Tucker[T], tol float64) (*Result[T], *errorSample, error) {
	res, err := compressDense(work.Context(c.ws), model.Core, &Options{Tol: tol, Method: STHOSVD, Workspace: c.ws})
	if err != nil {
		return nil, nil, err
	}
	res.Tucker.Factors = linalg.Expand(c.ws, model.Factors, res.Tucker.Factors)
	s, err := c.sample(c.rng, res.Tucker, checkSamples)
	if err != nil {
		return nil, nil, err
	}
	return estimated(res, s), s, nil
}

// estimated gives a result the error that a sample shows.
func estimated[T tensor.Scalar](res *Result[T], s *errorSample) *Result[T] {
	res.RelError, res.Tucker.SourceNorm, res.Tucker.Discarded = s.relError(), s.norm, s.distance
	return res
}

func (c *cross[T]) ranks() []int {
	ranks := make([]int, len(c.modes))
	for k, m := range c.modes {
		ranks[k] = len(m.pivots)
	}
	return ranks
}

// checkMemory refuses to add so many fibres to each mode, if the next round would then exceed the limit.
func (c *cross[T]) checkMemory(more int) error {
	ranks := c.ranks()
	for k, n := range c.shape {
		ranks[k] = min(ranks[k]+more, n)
	}
	if need := crossMemory[T](c.shape, ranks); need > c.limit {
		return fmt.Errorf("at ranks %v: %w", ranks, new(Options).refusal(crossMemory[T](c.shape, c.shape), c.limit))
	}
	return nil
}

func crossMemory[T tensor.Scalar](shape, ranks []int) int64 {
	const cores, factors = 8, 7 // the copies of each, with the best model's and the scratch of a truncation
	need := float64(checkSamples*(len(shape)+6)) + cores*num.Entries(ranks)
	for k, n := range shape {
		need += float64(n) * float64(factors*ranks[k]+5)
	}
	return num.Size[T](need)
}
