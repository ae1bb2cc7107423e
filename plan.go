package cpd

import (
	"fmt"

	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// Decision is one choice that a fit made, and its reason.
type Decision struct {
	// Topic is "data", "core", "method", "first start", "search", "ridge" or "evidence". Later releases may add some.
	Topic string
	// Choice is a word or two, such as "wide" for a core. Reason says why in plain words.
	Choice, Reason string
	// Rule names the rule of the default that made the choice, or is empty. Rules and choices may change between releases.
	Rule string
}

func newPlan(made *plan.Decisions) []Decision {
	decisions := make([]Decision, 0, len(made))
	for _, d := range made {
		if d.Choice != "" {
			decisions = append(decisions, Decision{Topic: d.Topic, Choice: d.Choice, Reason: d.Reason, Rule: d.Rule})
		}
	}
	return decisions
}

// Validate returns the error with which a fit of some data at a rank would be refused, without the work. The options may be nil.
//
// data is what [Decompose], [DecomposeSource], [DecomposeSymmetric], [DecomposeCoupled] or [DecomposeParafac2]
// takes, and its type says which is meant. The fit may still refuse an entry, such as an Inf, a start that does not
// apply to the entries, or a need for memory that only they show.
func (o *Options) Validate(data any, rank int) error {
	if r, ok := requestFor[complex128](o, data, rank); ok {
		return engine.For[complex128]().Validate(r)
	}
	r, ok := requestFor[float64](o, data, rank)
	if !ok {
		return fmt.Errorf("%w: no decomposition takes a %T", tensor.ErrShape, data)
	}
	return engine.For[float64]().Validate(r)
}

// ValidateBlocks is [Options.Validate] for [DecomposeBlocks].
func (o *Options) ValidateBlocks(x tensor.Any, ranks [][]int) error {
	r := o.request(engine.Blocks, x, 0)
	r.Ranks = ranks
	if _, ok := x.(tensor.Tensor[complex128]); ok {
		return engine.For[complex128]().Validate(r)
	}
	return engine.For[float64]().Validate(r)
}

// requestFor returns the fit that data with entries of type T stands for, or reports that it is no such data.
func requestFor[T tensor.Scalar](o *Options, data any, rank int) (*engine.Request, bool) {
	switch x := data.(type) {
	case *tensor.Symmetric[T]:
		return o.request(engine.Symmetric, x, rank), true
	case tensor.Tensor[T]:
		return o.request(engine.CP, x, rank), true
	case tensor.Source[T]:
		return o.request(engine.Streamed, x, rank), true
	case []Dataset[T]:
		return o.request(engine.Coupled, untyped(x), rank), true
	case []tensor.Matrix[T]:
		return o.request(engine.Parafac2, x, rank), true
	}
	return nil, false
}

// Needs says which form of a tensor some options call for, so that a program can choose how to read its file.
// Each field names the first option that has the need, such as "Options.Weights", or is empty.
type Needs struct {
	// Entries needs all entries in memory, so neither a source nor a Tucker tensor will do, and single precision saves nothing.
	Entries string
	// Dense rules out a sparse tensor.
	Dense string
	// BetterDense works on a sparse tensor poorly, or only on a small one.
	BetterDense string
}

// Needs returns what the options, which may be nil, call for in a CP fit.
func (o *Options) Needs() Needs {
	options := o.forPlan()
	entries, dense := engine.For[float64]().Needs(&options)
	return Needs{entries, dense, options.BetterDense()}
}
