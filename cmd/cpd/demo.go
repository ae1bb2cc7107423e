package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/job"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/tensorio"
)

var demoCommand = cli.Command{
	Name:    "demo",
	Summary: "Unmix a generated fluorescence data set, and compare with the truth",
	Example: "cpd demo --save mixture.npy",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		save := flags.String("save", "", "also write the generated tensor to this `FILE`, to try other commands on")
		scans := flags.String("scans", "", "instead write raw scans, with scatter, a blank and a spoilt sample, into this new `FOLDER`")
		page, f := reportFlag(flags), new(job.Fit)
		jobflags.Compute(flags, &f.Common)
		return func(ctx context.Context, _ []string, _ io.Writer) (cli.Output, error) {
			if *scans != "" && *save+string(*page) != "" {
				return nil, cli.Usagef("--scans fits nothing, so it goes without --save and --report")
			} else if *scans != "" {
				return writeScans(*scans, f.Seed)
			}
			return runDemo(ctx, f, *save, *page)
		}
	},
}

var demoModes = []string{"concentration", "emission", "excitation"}

type demoOutput struct {
	fitOutput
	Noise      float64 `json:"noise"`
	MatchScore float64 `json:"factor_match_score"`

	curves [][]curvePair // by term and mode
}

type curvePair struct {
	truth, found []float64
	degrees      float64
}

func runDemo(ctx context.Context, f *job.Fit, save string, page reportFile) (cli.Output, error) {
	if err := cmp.Or(job.CheckOutput(save, job.TensorExtensions), page.check()); err != nil {
		return nil, err
	}
	mixture := planted.Mixture(f.Seed)
	file := &tensorio.File{Value: mixture.Tensor, Axes: demoAxes(mixture.Tensor.Shape())}
	f.Rank = mixture.Truth.Rank()
	res, err := f.RunOn(ctx, "Generated mixture", file)
	if err != nil {
		return nil, err
	}
	out := &demoOutput{fitOutput: fitOutput{FitResult: res}, Noise: mixture.Noise}
	model := res.Source.Result.(*cpd.Result[float64]).Model
	match, err := diagnose.Match(model, mixture.Truth)
	if err != nil {
		return nil, err
	}
	out.MatchScore = match.Score
	for r, s := range match.Terms {
		var curves []curvePair
		for k, factor := range model.Factors {
			curves = append(curves, curvePair{mixture.Truth.Factors[k].Col(s), factor.Col(r), match.Angles[k][r] * 180 / math.Pi})
		}
		out.curves = append(out.curves, curves)
	}
	if save != "" {
		err = tensorio.Write(ctx, save, mixture.Tensor, file.Axes...)
	}
	return out, cmp.Or(err, page.writeFit(ctx, f.Inputs[0], res, 0))
}

// demoAxes gives the mixture the wavelengths of a typical instrument.
func demoAxes(shape []int) []tensorio.Axis {
	axes := []tensorio.Axis{{Name: "sample"}, {Name: "emission, nm"}, {Name: "excitation, nm"}}
	for i := range shape[1] {
		axes[1].Values = append(axes[1].Values, float64(300+i))
	}
	for i := range shape[2] {
		axes[2].Values = append(axes[2].Values, float64(240+i))
	}
	return axes
}

func (o *demoOutput) Print(w io.Writer) {
	fmt.Fprintf(w, "%d samples mix %d fluorophores, measured with %.0f%% noise.\n\n", o.Shape[0], o.Rank, 100*o.Noise)
	o.fitOutput.Print(w)
	for r, curves := range o.curves {
		fmt.Fprintf(w, "\nterm %d\ttrue\trecovered\tangle\n", r+1)
		for k, c := range curves {
			fmt.Fprintf(w, "%s\t%s\t%s\t%.2f°\n", demoModes[k], sparkline(c.truth), sparkline(c.found), c.degrees)
		}
	}
	fmt.Fprintf(w, "\nfactor match score %.4f (1 is perfect)\n", o.MatchScore)
}

// sparkline draws a curve from zero to its peak in one line.
func sparkline(values []float64) string {
	bars, peak := []rune("▁▂▃▄▅▆▇█"), slices.Max(values)
	line := make([]rune, min(len(values), 28))
	for i := range line {
		height := max(values[i*len(values)/len(line)], 0) / max(peak, 1e-300)
		line[i] = bars[int(height*float64(len(bars)-1)+0.5)]
	}
	return string(line)
}
