package jobflags

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/constraint"
)

// Constraints declares the flags that constrain the factors, with --nonneg.
func Constraints(flags *pflag.FlagSet, o *cpd.Options) {
	NonNeg(flags, o)
	for _, f := range []struct {
		name, usage string
		constraint  constraint.Constraint
	}{
		{"unimodal", "give each column of these `MODES` one peak", constraint.Unimodal{}},
		{"simplex", "make each column of these `MODES` non-negative, to be scaled to a sum of 1", constraint.Simplex{}},
		{"orthogonal", "make the columns of these `MODES` orthogonal", constraint.Orthogonal{}},
		{"same", "give these `MODES` one factor; repeat it for another group", constraint.Same{}},
	} {
		flags.Func(f.name, f.usage, func(text string) error {
			modes, err := ParseModes(text)
			o.Constraints = append(o.Constraints, constraint.On(f.constraint, modes...))
			return err
		})
		cli.Repeatable(flags, f.name)
	}
	penaltyFlag[constraint.L1](flags, o, "l1", "make a factor sparse by an L1 penalty: `MODE:STRENGTH`, such as 0:0.01; may be repeated")
	penaltyFlag[constraint.Smooth](flags, o, "smooth", "penalise a factor's second differences: `MODE:STRENGTH`, such as 1:0.5; may be repeated")
}

func penaltyFlag[P interface {
	~float64
	constraint.Constraint
}](flags *pflag.FlagSet, o *cpd.Options, name, usage string) {
	flags.Func(name, usage, func(text string) error {
		list, number, _ := strings.Cut(text, ":")
		lambda, err := strconv.ParseFloat(number, 64)
		if err != nil || !(lambda >= 0) || math.IsInf(lambda, 1) {
			return errors.New("it must be a mode, a colon, and a strength that is not negative")
		}
		modes, err := ParseModes(list)
		o.Constraints = append(o.Constraints, constraint.On(P(lambda), modes...))
		return err
	})
	cli.Repeatable(flags, name)
}

// ParseModes reads a list such as 0,2.
func ParseModes(text string) (modes []int, err error) {
	for field := range strings.SplitSeq(text, ",") {
		mode, err := strconv.Atoi(strings.TrimSpace(field))
		if err != nil || mode < 0 {
			return nil, errors.New("it must list modes, counted from 0")
		}
		modes = append(modes, mode)
	}
	return modes, nil
}

// modesInto returns a flag's function that adds to a list of modes.
func modesInto(modes *[]int) func(string) error {
	return func(text string) error {
		more, err := ParseModes(text)
		*modes = append(*modes, more...)
		return err
	}
}

// NonNeg declares --nonneg.
func NonNeg(flags *pflag.FlagSet, o *cpd.Options) {
	flags.Func("nonneg", "keep the factors non-negative: all, or with --nonneg=0,2 those of these `MODES`", func(text string) error {
		o.NonNeg, o.NonNegModes = text == "all" || text == "true", nil
		if text == "false" {
			o.NonNegModes = []int{} // which replaces a model's own
		}
		if o.NonNeg || text == "false" {
			return nil
		}
		return modesInto(&o.NonNegModes)(text)
	})
	flags.Lookup("nonneg").NoOptDefVal = "all"
}

// Unconstrained declares --unconstrained, for a command that follows a model's constraints.
func Unconstrained(flags *pflag.FlagSet, o *cpd.Options) (finish func()) {
	set := flags.Bool("unconstrained", false, "follow none of the model's own constraints")
	return func() {
		if *set {
			o.NonNegModes, o.Constraints = append([]int{}, o.NonNegModes...), append([]constraint.Rule{}, o.Constraints...)
		}
	}
}
