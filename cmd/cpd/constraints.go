package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// constraintFlags declares the flags that add rules to the options.
func constraintFlags(flags *pflag.FlagSet, o *cpd.Options) {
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
			modes, err := parseModes(text)
			o.Constraints = append(o.Constraints, constraint.On(f.constraint, modes...))
			return err
		})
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
		modes, err := parseModes(list)
		o.Constraints = append(o.Constraints, constraint.On(P(lambda), modes...))
		return err
	})
}

func parseModes(text string) (modes []int, err error) {
	for field := range strings.SplitSeq(text, ",") {
		mode, err := strconv.Atoi(strings.TrimSpace(field))
		if err != nil || mode < 0 {
			return nil, errors.New("it must list modes, counted from 0")
		}
		modes = append(modes, mode)
	}
	return modes, nil
}

// fixedFlag declares the flag that lists the modes to take from the start.
func fixedFlag(flags *pflag.FlagSet, modes *[]int) {
	flags.Func("fixed", "keep the factors of these `MODES` as they are in the model of --init", func(text string) error {
		more, err := parseModes(text)
		*modes = append(*modes, more...)
		return err
	})
}

// useStart matches the model of --init to the data, and adds the rules of --fixed.
// If only the fixed modes match, as with new samples, the others start afresh.
func useStart[T tensor.Scalar](f *fitFlags, file *tensorio.File) error {
	o := &f.options
	given, ok := o.Start.(*tensor.CP[T])
	if !ok && f.fixed != nil {
		return cli.Usagef("--fixed needs --init with the file of a CP model, real or complex as the tensor is")
	} else if !ok {
		return nil
	}
	start, err := aligned(given, f.startAxes, file.Axes, -1)
	o.Start = start
	if f.fixed != nil && (err != nil || !slices.Equal(start.Shape(), file.Value.Shape())) {
		axes := slices.Clone(f.startAxes)
		for k := range axes {
			if !slices.Contains(f.fixed, k) {
				axes[k] = tensorio.Axis{}
			}
		}
		start, err = aligned(given, axes, file.Axes, -1)
		o.Start = nil
	}
	if err != nil {
		return fmt.Errorf("--init: %w", err)
	}
	for _, k := range f.fixed {
		if k >= len(start.Factors) {
			return fmt.Errorf("--fixed: the model has no mode %d; its modes are 0 to %d", k, len(start.Factors)-1)
		}
		o.Constraints = append(o.Constraints, constraint.On(constraint.Fixed[T]{Columns: start.Factors[k]}, k))
	}
	return nil
}
