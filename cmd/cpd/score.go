package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/internal/job"
)

var scoreCommand = cli.Command{
	Name: "score", Args: "MODEL INPUT", Repeated: "INPUT",
	Summary: "Place new samples in a fitted model, with its other factors fixed",
	Example: "cpd score model.npz new.npy",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		s := new(job.Score)
		flags.IntVar(&s.Mode, "mode", 0, "the mode of the samples, counted from 0")
		jobflags.NonNeg(flags, &s.Options)
		finish := jobflags.Unconstrained(flags, &s.Options)
		jobflags.ModelsLoss(flags, &s.Options)
		jobflags.Weights(flags, &s.Weights)
		jobflags.Blanks(flags, &s.Blanks, "subtract this `SAMPLE` or file in place of the model's blank; repeat it for a blank in each folder")
		jobflags.Read(flags, &s.Common)
		jobflags.Compute(flags, &s.Common)
		return func(ctx context.Context, args []string, _ io.Writer) (cli.Output, error) {
			finish()
			s.Model, s.Inputs = args[0], args[1:]
			res, err := s.Run(ctx)
			return scoreOutput{res}, err
		}
	},
}

type scoreOutput struct{ *job.ScoreResult }

func (o scoreOutput) Print(w io.Writer) {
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
