package main

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/cli"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var scoreCommand = cli.Command{
	Name: "score", Args: "MODEL INPUT",
	Summary: "Place new samples in a fitted model, with its other factors fixed",
	Example: "cpd score model.npz new.npy",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		s := new(scoreFlags)
		flags.IntVar(&s.mode, "mode", 0, "the mode of the samples, counted from 0")
		nonNegFlag(flags, &s.options)
		s.read, s.computing = readFlags(flags), computeFlags(flags)
		return s.run
	},
}

type scoreFlags struct {
	*computing
	read    *tensorio.Options
	options cpd.Options
	mode    int
}

func (s *scoreFlags) run(ctx context.Context, args []string, _ io.Writer) (cli.Output, error) {
	s.options.Threads, s.options.MaxMemory = s.threads, s.read.MaxMemory
	model, err := tensorio.Read(args[0], &tensorio.Options{MaxMemory: s.read.MaxMemory})
	if err != nil {
		return nil, err
	}
	samples, err := tensorio.Read(args[1], s.read)
	if err != nil {
		return nil, err
	}
	limited, cancel := s.limit(ctx)
	defer cancel()
	if isComplex(model.Value) {
		return score[complex128](limited, s, model, samples)
	}
	return score[float64](limited, s, model, samples)
}

func score[T tensor.Scalar](ctx context.Context, s *scoreFlags, model, samples *tensorio.File) (cli.Output, error) {
	m, isModel := model.Value.(*tensor.CP[T])
	x, isDense := samples.Value.(*tensor.Dense[T])
	if !isModel || !isDense {
		return nil, fmt.Errorf("%w: this takes a CP model and then a dense tensor, both real or both complex, and got %T and %T", tensor.ErrShape, model.Value, samples.Value)
	}
	m, err := aligned(m, model.Axes, samples.Axes, s.mode)
	if err != nil {
		return nil, err
	}
	began := time.Now()
	scores, err := cpd.Score(ctx, x, m, s.mode, &s.options)
	if err != nil {
		return nil, err
	}
	out := &scoreOutput{Seconds: time.Since(began).Seconds(), Warnings: warningsOf(samples.Warnings, scores.Warnings)}
	var names tensorio.Axis
	if len(samples.Axes) == len(m.Factors) {
		names = samples.Axes[s.mode]
	}
	for i, e := range scores.RelErrors {
		row := scoreRow{Label: names.Label(i), RelError: e}
		for _, v := range scores.Factor.Row(i) {
			if row.Scores = append(row.Scores, num.Real(v)); num.IsComplex[T]() {
				row.Imaginary = append(row.Imaginary, num.Imag(v))
			}
		}
		out.Samples = append(out.Samples, row)
	}
	return out, nil
}

type scoreOutput struct {
	Samples  []scoreRow `json:"samples"`
	Seconds  float64    `json:"seconds"`
	Warnings []string   `json:"warnings"`
}

type scoreRow struct {
	Label     string    `json:"label"`
	RelError  float64   `json:"rel_error"`
	Scores    []float64 `json:"scores"`
	Imaginary []float64 `json:"imaginary_parts,omitempty"`
}

func (o *scoreOutput) Print(w io.Writer) {
	fmt.Fprint(w, "sample\trelative error")
	for r := range o.Samples[0].Scores {
		fmt.Fprintf(w, "\tterm %d", r+1)
	}
	for _, s := range o.Samples {
		fmt.Fprintf(w, "\n%q\t%.4g", s.Label, s.RelError)
		for r, v := range s.Scores {
			if fmt.Fprintf(w, "\t%.6g", v); s.Imaginary != nil {
				fmt.Fprintf(w, "%+.6gi", s.Imaginary[r])
			}
		}
	}
	fmt.Fprintln(w)
	printWarnings(w, o.Warnings)
}
