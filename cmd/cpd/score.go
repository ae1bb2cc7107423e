package main

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var scoreCommand = cli.Command{
	Name: "score", Args: "MODEL INPUT", Repeated: "INPUT",
	Summary: "Place new samples in a fitted model, with its other factors fixed",
	Example: "cpd score model.npz new.npy",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		s := new(scoreFlags)
		flags.IntVar(&s.mode, "mode", 0, "the mode of the samples, counted from 0")
		nonNegFlag(flags, &s.options)
		lossFlag(flags, &s.options)
		s.weights.declare(flags)
		s.read, s.computing = readFlags(flags), computeFlags(flags)
		return s.run
	},
}

type scoreFlags struct {
	*computing
	read    *tensorio.Options
	options cpd.Options
	weights weightsFile
	mode    int
}

func (s *scoreFlags) run(ctx context.Context, args []string, _ io.Writer) (cli.Output, error) {
	s.options.Threads, s.options.MaxMemory = s.threads, s.read.MaxMemory
	if err := s.weights.load(&s.options); err != nil {
		return nil, err
	}
	model, err := tensorio.Read(args[0], &tensorio.Options{MaxMemory: s.read.MaxMemory})
	if err != nil {
		return nil, err
	}
	samples, err := s.readSamples(args[1:], model)
	if err != nil {
		return nil, err
	}
	limited, cancel := s.limit(ctx)
	defer cancel()
	if isSparse(samples) {
		return scoreSparse(limited, s, model, samples)
	}
	if isComplex(model.Value) {
		return score[complex128](limited, s, model, samples)
	}
	return score[float64](limited, s, model, samples)
}

// readSamples expands a sparse file that is one sample, without the samples' mode.
func (s *scoreFlags) readSamples(paths []string, model *tensorio.File) (*tensorio.File, error) {
	read := func(flags *tensorio.Options) (*tensorio.File, error) { return readSamples(paths, flags) }
	samples, err := readKeepingSparse(read, *s.read, &s.options, denseUseOf(&s.options, model.Preparation != nil))
	if err != nil || !isSparse(samples) || len(samples.Value.Shape()) == len(model.Value.Shape()) {
		return samples, err
	}
	s.options.Absent = ""
	return readKeepingSparse(read, *s.read, &s.options, denseUse{"an input with another number of modes than the model's", true})
}

func modelAndSamples[T tensor.Scalar](model, samples *tensorio.File) (*tensor.CP[T], *tensor.Dense[T], error) {
	m, isModel := model.Value.(*tensor.CP[T])
	x, isDense := samples.Value.(*tensor.Dense[T])
	if !isModel || !isDense {
		return nil, nil, fmt.Errorf("%w: this takes a CP model and then a dense tensor, both real or both complex, and got %s and %s", tensor.ErrShape, kindOf(model.Value), kindOf(samples.Value))
	}
	return m, x, nil
}

func score[T tensor.Scalar](ctx context.Context, s *scoreFlags, model, samples *tensorio.File) (cli.Output, error) {
	m, x, err := modelAndSamples[T](model, samples)
	if err != nil {
		return nil, err
	}
	axes, warnings := samples.Axes, samples.Warnings
	if model.Preparation != nil {
		data, skipped, err := prepare.Repeat(model.Preparation, prepare.Data[T]{Tensor: x, Axes: toPrepare(axes)}, s.mode)
		if err != nil {
			return nil, err
		}
		s.options.Weights, err = weightsOfPrepared(model.Preparation, s.options.Weights, x.Shape(), axes, s.mode)
		if err != nil {
			return nil, fmt.Errorf("--weights: %w", err)
		}
		x, axes, warnings = data.Tensor, fromPrepare(data.Axes), warningsOf(warnings, skipped)
	}
	m, err = aligned(m, model.Axes, axes, s.mode)
	if err != nil {
		return nil, err
	}
	began := time.Now()
	scores, err := cpd.Score(ctx, x, m, s.mode, &s.options)
	if err != nil {
		return nil, err
	}
	var names tensorio.Axis
	if len(axes) == len(m.Factors) {
		names = axes[s.mode]
	}
	out := newScoreOutput(scores, names, time.Since(began), warnings)
	out.Preparation = model.Preparation.DescribeRepeat(s.mode)
	return out, nil
}

func newScoreOutput[T tensor.Scalar](scores *cpd.Scores[T], names tensorio.Axis, took time.Duration, warnings []string) *scoreOutput {
	out := &scoreOutput{Seconds: took.Seconds(), Warnings: warningsOf(warnings, scores.Warnings)}
	for i, e := range scores.RelErrors {
		row := scoreRow{Label: names.Label(i), RelError: e}
		for _, v := range scores.Factor.Row(i) {
			row.Scores = append(row.Scores, num.Real(v))
			if num.IsComplex[T]() {
				row.Imaginary = append(row.Imaginary, num.Imag(v))
			}
		}
		out.Samples = append(out.Samples, row)
	}
	return out
}

type scoreOutput struct {
	Samples     []scoreRow `json:"samples"`
	Preparation []string   `json:"preparation,omitempty"`
	Seconds     float64    `json:"seconds"`
	Warnings    []string   `json:"warnings"`
}

type scoreRow struct {
	Label     string    `json:"label"`
	RelError  float64   `json:"rel_error"`
	Scores    []float64 `json:"scores"`
	Imaginary []float64 `json:"imaginary_parts,omitempty"`
}

func (o *scoreOutput) Print(w io.Writer) {
	printPreparation(w, o.Preparation)
	fmt.Fprint(w, "sample\trelative error")
	for r := range o.Samples[0].Scores {
		fmt.Fprintf(w, "\tterm %d", r+1)
	}
	for _, s := range o.Samples {
		fmt.Fprintf(w, "\n%q\t%.4g", s.Label, s.RelError)
		for r, v := range s.Scores {
			fmt.Fprintf(w, "\t%.6g", v)
			if s.Imaginary != nil {
				fmt.Fprintf(w, "%+.6gi", s.Imaginary[r])
			}
		}
	}
	fmt.Fprintln(w)
	printWarnings(w, o.Warnings)
}
