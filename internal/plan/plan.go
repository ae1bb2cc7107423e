// Package plan decides what a call will do. [New] matches the options with the data's traits and the
// family's abilities, and gives a [Plan] or the one refusal. Choices that must wait for what the data
// shows are the plan's methods. All of them follow the named rules in rules.go, and are recorded.
package plan

import (
	"cmp"
	"context"
	"slices"

	public "github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/tensor"
)

// Options are the caller's. Package cpd documents them.
type Options struct {
	// Settings are those of every run, before the stages add their own. Target
	// is not set, as it differs from one core to the next.
	family.Settings
	TargetError  float64
	Method, Init string // empty for the automatic choice
	Starts       int
	Effort       string // empty for [Normal]
	NoRidge      bool
	// NoPrior is for fits that serve an update, whose slices stand for others by least squares.
	NoPrior bool

	NonNeg      bool
	NonNegModes []int
	Constraints []public.Rule

	Weights          *tensor.Dense[float64] // of the entries, or nil
	LossName, Absent string

	// Masked lists by mode the slices that may be empty without a warning.
	Masked [][]int

	SampleMode           int
	SplitHalf, NoVerdict bool

	NoCompress bool
	CoreShape  []int

	// Group, which may be nil, shares the fit of a source among processes.
	Group team.Group
	// Report, which may be nil, is told of every step.
	Report func(Iteration)
}

// The values of Options.Absent.
const (
	AbsentZero    = "zero"
	AbsentMissing = "missing"
)

// Iteration is the state after one step.
type Iteration struct {
	Refining      bool // on the tensor itself, and not on the core
	Start, Number int
	RelError      float64 // on the caller's tensor
}

// AllConstraints returns the constraints with the non-negativity, for a model with so many modes.
func (o *Options) AllConstraints(order int) []public.Rule {
	nonNeg := o.NonNegModes
	if o.NonNeg {
		nonNeg = num.Range(order)
	}
	if len(nonNeg) == 0 {
		return o.Constraints
	}
	return append(slices.Clip(o.Constraints), public.On(public.NonNeg{}, nonNeg...))
}

// Masks reports whether the caller made a slice missing on purpose.
func (o *Options) Masks(mode, index int) bool {
	return mode < len(o.Masked) && slices.Contains(o.Masked[mode], index)
}

// Plan is options that can be followed. A fit that serves another one works on a changed copy.
type Plan struct {
	Options
	Loss *loss.Loss
	// AutoRidge lets the fit choose a ridge.
	AutoRidge bool
	// LearnsPrior lets it learn a prior if the data has gaps. NoRoomForPrior reports that only the memory limit forbids that.
	LearnsPrior, NoRoomForPrior bool
	// Survey marks a fit at one of many ranks: a fixed number of rough starts.
	Survey bool
	// Repeats marks a survey that repeats another without a few samples. It makes one start less.
	Repeats bool
	// NoCondition marks a fit that is only evidence for another, and needs no condition number.
	NoCondition bool
	// ChecksStart lets the verdict make further starts although Starts is set, for a fit that goes on from earlier ones. WorkBefore is what those took.
	ChecksStart bool
	WorkBefore  float64
	// NoRoomForRivals reports that the memory limit does not hold the models of other starts, so the verdict hears none.
	NoRoomForRivals bool
	// StartsInTurn makes one start after another, with the same result, where the memory limit holds no more.
	StartsInTurn bool

	off       ruleSet
	Decisions Decisions
}

// New returns the plan for a tensor and a family, or says why there is none. It checks no rank.
func New(ctx context.Context, o *Options, x Traits, c *family.Choices) (Plan, error) {
	p, err := Unmatched(o, x.Shape, c)
	p.off = rulesOff(ctx)
	if err != nil {
		return p, err
	}
	return p, p.match(x, c)
}

// Unmatched is New for a call that fits nothing, and so passes over options that it has no use for.
// It only checks that each has a possible value.
func Unmatched(o *Options, shape []int, c *family.Choices) (Plan, error) {
	p := Plan{Options: *o, Loss: loss.Named(o.LossName)}
	p.AutoRidge = c.Takes(family.Ridge) && !o.NoRidge && o.Ridge.Strength == 0 && o.Method == ""
	return p, cmp.Or(p.checkValues(shape, c), p.Check(o.TargetError))
}

// Scoring is New for placing samples in a model. Of the features, that has use only for the weights and the loss.
func Scoring(o *Options, x Traits, c *family.Choices) (Plan, error) {
	p, err := Unmatched(o, x.Shape, c)
	if err != nil {
		return p, err
	}
	scoring := family.Choices{Name: "scoring"}
	if p.Loss.Likelihood != nil {
		scoring = family.Choices{Name: "scoring under a likelihood", Lacks: family.Weights}
	}
	x.Lacks &^= family.CoreShape
	return p, p.match(x, &scoring)
}

// Serving returns the plan for other work within this one's call. It has the default options, but for the seed and the resources.
func (p *Plan) Serving() *Plan {
	own := &Plan{Loss: loss.Default, off: p.off}
	own.Seed, own.MaxMemory, own.Workspace = p.Seed, p.MaxMemory, p.Workspace
	return own
}
