package plan

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/tensor"
)

// Kind is a kind of data, as far as options are concerned.
type Kind struct {
	// Name follows "this one is" in a refusal, such as "sparse".
	Name string
	// Lacks is the features that it cannot follow.
	Lacks family.Feature
}

// Traits are what is known of a tensor without a pass over it.
type Traits struct {
	Kind
	Shape []int
	// Listed counts the entries of a sparse tensor. AbsentZero reports that its others are zeros, and OnlyListed that they are missing.
	Listed                 int
	AbsentZero, OnlyListed bool
}

// features has, for each one, the words of a refusal and whether the options ask for it.
var features = []struct {
	feature family.Feature
	// option is its field, noun what a family may not take, and needs what data must be for it.
	option, noun, needs string
	asked               func(Plan) bool
}{
	{family.Weights, "Weights", "weights for single entries", "weights need a dense tensor in memory", func(p Plan) bool { return p.Weights != nil }},
	{family.RobustLoss, "Loss", "robust loss", "robust losses need a dense tensor in memory", func(p Plan) bool { return p.Loss.Robust != nil }},
	{family.LikelihoodLoss, "Loss", "likelihood", "likelihoods need a real tensor in memory, dense or sparse", func(p Plan) bool { return p.Loss.Likelihood != nil }},
	{family.AbsentMissing, "Absent", "absent entries as missing, but NaN in a dense tensor", "", func(p Plan) bool { return p.Absent == AbsentMissing }},
	{family.NonNeg, "NonNeg", "constraints", "", func(p Plan) bool { return p.NonNeg || len(p.NonNegModes) > 0 }},
	{family.Constraints, "Constraints", "such constraints", "", func(p Plan) bool { return len(p.Constraints) > 0 }},
	{family.Ridge, "Ridge", "ridge", "", func(p Plan) bool { return p.Ridge.Strength != 0 }},
	{family.Retraction, "Retraction", "retraction", "", func(p Plan) bool { return p.Retraction == family.RetractHOSVD }},
	{family.TargetError, "TargetError", "target error", "", func(p Plan) bool { return p.TargetError > 0 }},
	{family.SampleMode, "SampleMode", "samples along another mode than 0", "", func(p Plan) bool { return p.SampleMode != 0 }},
	{family.SplitHalf, "SplitHalf", "halves", "halves need a tensor in memory, or a compressed one", func(p Plan) bool { return p.SplitHalf }},
	{family.CoreShape, "CoreShape", "core", "a core needs a tensor that can be compressed", func(p Plan) bool { return p.CoreShape != nil }},
	{family.NoCompress, "NoCompress", "", "a tensor has to be compressed unless it is in memory", func(p Plan) bool { return p.NoCompress }},
	{family.Group, "Group", "group of processes", "a group needs a source, as only DecomposeSource shares its work", func(p Plan) bool { return p.Group != nil && p.Group.Size() > 1 }},
}

// option spells the option that asks for the feature at a place in the table.
func (p *Plan) option(place int) string {
	name := "Options." + features[place].option
	if features[place].feature&(family.RobustLoss|family.LikelihoodLoss) != 0 {
		name += " " + p.Loss.Name
	}
	return name
}

// firstAsked returns the place in the table of the first of some features that the options ask for, or -1.
func (p *Plan) firstAsked(among family.Feature) int {
	for i := range features {
		if features[i].feature&among != 0 && features[i].asked(*p) {
			return i
		}
	}
	return -1
}

// Asking names the first option that asks for one of some features, or returns nothing.
func (o *Options) Asking(among family.Feature) string {
	p := &Plan{Options: *o, Loss: cmp.Or(loss.Named(o.LossName), loss.Default)}
	if i := p.firstAsked(among); i >= 0 {
		return p.option(i)
	}
	return ""
}

// match refuses the first option that the family or the data cannot follow.
func (p *Plan) match(x Traits, c *family.Choices) error {
	if i := p.firstAsked(c.Lacks); i >= 0 {
		return fmt.Errorf("%w: %s takes no %s (%s)", tensor.ErrOption, c.Name, features[i].noun, p.option(i))
	}
	if i := p.firstAsked(x.Lacks); i >= 0 {
		return fmt.Errorf("%w: %s, and this one is %s (%s)", tensor.ErrOption, features[i].needs, x.Name, p.option(i))
	}
	if l := p.Loss.Likelihood; l != nil && !l.Events && x.AbsentZero {
		return fmt.Errorf("%w: the %s loss cannot take a sparse tensor's absent entries for zeros; give Options.Absent missing", tensor.ErrOption, p.Loss.Name)
	}
	return nil
}

// CheckShape refuses a shape that no family has models of.
func CheckShape(shape []int) error {
	if len(shape) < 2 {
		return fmt.Errorf("%w: %v has fewer than two modes", tensor.ErrShape, shape)
	}
	return nil
}

// checkValues refuses an option whose value is impossible, for any data of the shape.
func (p *Plan) checkValues(shape []int, c *family.Choices) error {
	var problem string
	switch {
	case CheckShape(shape) != nil:
		return CheckShape(shape)
	case p.CoreShape != nil && (len(p.CoreShape) != len(shape) || slices.Min(p.CoreShape) < 1):
		return fmt.Errorf("%w: the core shape %v needs a positive size for each mode of %v", tensor.ErrRank, p.CoreShape, shape)
	case p.Loss == nil:
		problem = fmt.Sprintf("no loss %q; there are %q", p.LossName, loss.Names())
	case p.Loss.Likelihood != nil && len(c.Methods) == 1 && p.Method != "" && p.Method != c.Methods[0]:
		problem = fmt.Sprintf("the method for this loss is %s, and not %q", c.Methods[0], p.Method)
	case p.Method != "" && !slices.Contains(c.Methods, p.Method):
		problem = fmt.Sprintf("no method %q for %s; there are %q", p.Method, c.Name, c.Methods)
	case p.Init != "" && !slices.Contains(c.Inits, p.Init):
		problem = fmt.Sprintf("no start %q for %s; there are %q", p.Init, c.Name, c.Inits)
	case p.SampleMode < 0 || p.SampleMode >= len(shape):
		problem = fmt.Sprintf("the samples cannot be along mode %d, as the modes are 0 to %d", p.SampleMode, len(shape)-1)
	case p.Absent != "" && p.Absent != AbsentZero && p.Absent != AbsentMissing:
		problem = fmt.Sprintf("absent entries cannot be %q; they are %q or %q", p.Absent, AbsentZero, AbsentMissing)
	case p.effort() == 0:
		problem = fmt.Sprintf("no effort %q; there are %q", p.Effort, []string{Quick, Normal, Thorough})
	case p.Starts < 0:
		problem = fmt.Sprintf("%d starts", p.Starts)
	case p.Ridge.Strength != 0 && p.NoRidge:
		problem = "both a ridge and none"
	case p.NoCompress && p.CoreShape != nil:
		problem = "a core shape without compression"
	default:
		return nil
	}
	return fmt.Errorf("%w: %s", tensor.ErrOption, problem)
}

// CheckMemory refuses a need beyond the limit, for an input of so many bytes.
func (p *Plan) CheckMemory(need, input int64, shape []int, rank int) error {
	if limit := p.MemoryLimit(input); need > limit {
		return fmt.Errorf("%w: rank %d on shape %v needs %s with %d threads, and the limit is %s",
			tensor.ErrMemory, rank, shape, num.FormatBytes(need), work.Allowed(p.Workspace, p.Threads), num.FormatBytes(limit))
	}
	return nil
}

// MemoryLimit is the caller's, or the default for an input of so many bytes.
func (p *Plan) MemoryLimit(input int64) int64 {
	return cmp.Or(p.MaxMemory, max(family.DefaultMemory, 4*input))
}
