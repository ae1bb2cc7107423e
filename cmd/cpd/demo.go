package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/tensorio"
)

var demoCommand = cli.Command{
	Name:    "demo",
	Summary: "Unmix a generated fluorescence data set, and compare with the truth",
	Example: "cpd demo --save mixture.npy",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		save := flags.String("save", "", "also write the generated tensor to this `FILE`, to try other commands on")
		scans := flags.String("scans", "", "instead write raw scans, with scatter, a blank and a spoilt sample, into this new `FOLDER`")
		var page string
		reportFlag(flags, &page)
		c := computeFlags(flags)
		return func(ctx context.Context, _ []string, _ io.Writer) (cli.Output, error) {
			if *scans != "" && *save+page != "" {
				return nil, cli.Usagef("--scans fits nothing, so it goes without --save and --report")
			} else if *scans != "" {
				return writeScans(*scans, c.seed)
			}
			return runDemo(ctx, c, *save, page)
		}
	},
}

var demoModes = []string{"concentration", "emission", "excitation"}

type demoOutput struct {
	*fitOutput
	Noise      float64 `json:"noise"`
	MatchScore float64 `json:"factor_match_score"`

	curves [][]curvePair // by term and mode
}

type curvePair struct {
	truth, found []float64
	degrees      float64
}

func runDemo(ctx context.Context, c *computing, save, page string) (cli.Output, error) {
	if err := cmp.Or(cli.CheckOutput(save, tensorExtensions...), checkReport(page)); err != nil {
		return nil, err
	}
	mixture := bench.Mixture(c.seed)
	limited, cancel := c.limit(ctx)
	defer cancel()
	began := time.Now()
	res, err := keepPartial(cpd.Decompose(limited, mixture.Tensor, mixture.Truth.Rank(), &cpd.Options{Seed: c.seed, Threads: c.threads}))
	if err != nil {
		return nil, err
	}
	out := &demoOutput{fitOutput: newFitOutput(res.Model.Shape(), res.Model.Weights, &res.Report, time.Since(began)), Noise: mixture.Noise}
	match, err := diagnose.Match(res.Model, mixture.Truth)
	if err != nil {
		return nil, err
	}
	out.MatchScore = match.Score
	for r, s := range match.Terms {
		var curves []curvePair
		for k, f := range res.Model.Factors {
			curves = append(curves, curvePair{mixture.Truth.Factors[k].Col(s), f.Col(r), match.Angles[k][r] * 180 / math.Pi})
		}
		out.curves = append(out.curves, curves)
	}
	file := &tensorio.File{Value: mixture.Tensor, Axes: demoAxes(mixture.Tensor.Shape())}
	if save != "" {
		err = tensorio.Write(ctx, save, mixture.Tensor, file.Axes...)
	}
	return out, cmp.Or(err, writeReport(page, "Generated mixture", file, 0, fittedCP(ctx, nil, file, res, res.Model).page))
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
