package engine

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	sets "github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/tensor"
)

// A fit records its objective in the model, and the calls that use the model follow it.

// record makes a fitted CP model say what it was fitted under. The result may be nil.
func record[T num.Scalar](res *pipeline.Result, r *Request) {
	if res == nil {
		return
	}
	m := res.Model.(*tensor.CP[T])
	m.Objective = objectiveOf(&r.Options, m, res.NoiseScale)
	if _, listed := r.Data.(*tensor.Sparse); listed {
		m.Objective.Absent = cmp.Or(r.Absent, plan.AbsentZero)
	}
}

func objectiveOf[T num.Scalar](o *plan.Options, m *tensor.CP[T], noiseScale float64) tensor.Objective {
	return tensor.Objective{
		Loss: loss.Named(o.LossName).Name, NoiseScale: noiseScale, Weighted: o.Weights != nil,
		Constraints: sets.Store(o.AllConstraints(len(m.Factors)), m),
	}
}

// following is a caller's options, with a model's objective where they are silent.
type following struct {
	plan.Options
	loss       *loss.Loss
	noiseScale float64 // under a robust loss
	findings   []finding.Finding
}

// followLoss takes the model's loss and its meaning of absent entries, for samples of it.
func followLoss(asked *plan.Options, own tensor.Objective, samples any) (*following, error) {
	f := &following{Options: *asked}
	_, listed := samples.(*tensor.Sparse)
	if f.noiseScale = own.NoiseScale; listed {
		f.Absent = cmp.Or(f.Absent, own.Absent)
	}
	f.LossName = cmp.Or(f.LossName, own.Loss)
	switch f.loss = loss.Named(f.LossName); {
	case f.loss == nil:
		return nil, fmt.Errorf("%w: no loss %.40q; Options.Loss is one of %q", tensor.ErrOption, f.LossName, loss.Names())
	case asked.LossName != "":
	case f.loss.Likelihood != nil && f.Weights != nil:
		f.leastSquares("takes no weights")
	case f.loss.Robust != nil && listed:
		f.leastSquares("needs dense samples")
	}
	if f.loss.Robust != nil && f.noiseScale == 0 {
		if asked.LossName != "" {
			return nil, fmt.Errorf("%w: a robust loss needs the noise's scale, which only a model that was fitted under one has (Options.Loss %s)", tensor.ErrOption, f.loss.Name)
		}
		f.LossName, f.loss = "", loss.Default // the model's data was all zeros
	}
	if own.Weighted && f.Weights == nil {
		f.findings = append(f.findings, verdict.WeightsNotKept())
	}
	return f, nil
}

// leastSquares gives up the model's loss, for a reason that follows its name.
func (f *following) leastSquares(reason string) {
	f.findings = append(f.findings, verdict.LossNotFollowed(f.loss.Name, reason))
	f.LossName, f.loss = "", loss.Default
}

// followRules adds the model's constraints, for new slices along a mode. The caller's non-negativity replaces the
// model's, and the caller's other constraints replace its others. With moving false, only that mode's are of use.
func followRules[T num.Scalar](f *following, m *tensor.CP[T], mode int, moving bool) error {
	signsGiven, othersGiven := f.NonNeg || f.NonNegModes != nil, false
	for _, r := range f.Constraints {
		signsGiven, othersGiven = signsGiven || is[constraint.NonNeg](r), othersGiven || !is[constraint.NonNeg](r)
	}
	othersGiven = othersGiven || f.Constraints != nil && len(f.Constraints) == 0
	given := f.Constraints
	for _, text := range m.Objective.Constraints {
		r, err := sets.Restore(text, m)
		if err != nil {
			return err
		}
		switch along := slices.Contains(r.Modes, mode); {
		case !moving && !along:
		case is[constraint.NonNeg](r):
			if !signsGiven { // a caller's own step has to see to the signs of its modes
				f.NonNegModes = append(f.NonNegModes, slices.DeleteFunc(r.Modes, func(k int) bool { return ruled[constraint.Proximal](given, k) })...)
			}
		case is[constraint.Order](r):
			if !along && !ruled[constraint.Order](given, r.Modes[0]) {
				f.Constraints = append(slices.Clip(f.Constraints), r)
			}
		case !othersGiven:
			f.keep(r, mode, moving)
		}
	}
	return nil
}

// keep adds one of the model's rules as far as it can hold, and says where it cannot.
func (f *following) keep(r constraint.Rule, mode int, moving bool) {
	var lost []int
	var reason string
	switch {
	case is[constraint.Simplex](r): // as the weights take up the sums
		f.NonNegModes = append(slices.Clip(f.NonNegModes), r.Modes...)
		return
	case moving && is[constraint.Proximal](r):
		lost, reason = r.Modes, "a step of the caller's own is not stored; give it again in Options.Constraints"
	case moving && f.loss.Likelihood != nil:
		lost, reason = r.Modes, "a likelihood takes no such constraint"
	case slices.Contains(r.Modes, mode):
		lost, reason = []int{mode}, "new slices are placed each on its own"
	}
	for _, k := range lost {
		f.findings = append(f.findings, verdict.ConstraintNotKept(k, r.Constraint.String(), reason))
	}
	r.Modes = slices.DeleteFunc(slices.Clone(r.Modes), func(k int) bool { return slices.Contains(lost, k) })
	if moving && (len(r.Modes) > 1 || len(r.Modes) == 1 && !is[constraint.Same](r)) {
		f.Constraints = append(slices.Clip(f.Constraints), r)
	}
}

func is[C constraint.Constraint](r constraint.Rule) bool {
	_, ok := r.Constraint.(C)
	return ok
}

// ruled reports whether some rule puts a kind of constraint on a mode.
func ruled[C constraint.Constraint](rules []constraint.Rule, mode int) bool {
	return slices.ContainsFunc(rules, func(r constraint.Rule) bool { return is[C](r) && slices.Contains(r.Modes, mode) })
}

// follow is followLoss and followRules.
func follow[T num.Scalar](asked *plan.Options, m *tensor.CP[T], samples any, mode int, moving bool) (*following, error) {
	f, err := followLoss(asked, m.Objective, samples)
	if err != nil {
		return nil, err
	}
	return f, followRules(f, m, mode, moving)
}

// followInUpdate is follow for new slices. A list of them keeps a robust loss, as an update expands it.
func followInUpdate[T num.Scalar](asked *plan.Options, m *tensor.CP[T], added any, mode int) (*following, error) {
	f, err := follow(asked, m, nil, mode, true)
	if _, listed := added.(*tensor.Sparse); listed && err == nil {
		f.Absent = cmp.Or(f.Absent, m.Objective.Absent, plan.AbsentZero)
	}
	return f, err
}
