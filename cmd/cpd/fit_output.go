package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensorio"
)

// fitOutput is the result of a command that fits a model.
type fitOutput struct {
	Shape             []int        `json:"shape"`
	Rank              int          `json:"rank"`
	Method            string       `json:"method"`
	RelError          float64      `json:"rel_error"`
	ErrorIsBound      bool         `json:"error_is_bound"`
	TermMass          float64      `json:"term_mass"`
	Ridge             float64      `json:"ridge"`
	RidgeCost         float64      `json:"ridge_cost"`
	Condition         cli.Number   `json:"condition_number"`
	Stop              string       `json:"stop_reason"`
	Iterations        int          `json:"iterations"`
	Seconds           float64      `json:"seconds"`
	Warnings          []string     `json:"warnings"`
	Weights           []float64    `json:"weights"`
	TermConditions    []cli.Number `json:"term_condition_numbers"`
	CoreShape         []int        `json:"core_shape"`
	Starts            int          `json:"starts"`
	Agreeing          int          `json:"agreeing_starts"`
	Missing           int          `json:"missing"`
	ObservedCondition cli.Number   `json:"observed_condition_number"`
	Axes              []axisOutput `json:"axes,omitempty"`
	Preparation       []string     `json:"preparation,omitempty"`
	Kernels           string       `json:"kernels"`
	sparseOutput
	lossOutput
	verdictOutput
	familyOutput
	cannotDrop bool // the command has no --drop
}

func newFitOutput(shape []int, weights []float64, res *cpd.Report, took time.Duration) *fitOutput {
	o := &fitOutput{
		Shape: shape, Rank: len(weights), Method: string(res.Method),
		RelError: res.RelError, ErrorIsBound: res.ErrorIsBound, Condition: cli.Number(res.Condition),
		TermMass: res.TermMass, Ridge: res.Ridge, RidgeCost: res.RidgeCost,
		Stop: string(res.Stop), Iterations: res.Iterations, Seconds: took.Seconds(),
		Warnings: warningsOf(res.Warnings), Weights: weights, TermConditions: cli.Numbers(res.TermConditions),
		Missing: res.Missing, ObservedCondition: cli.Number(res.ObservedCondition),
		CoreShape: res.CoreShape, Starts: res.Starts, Agreeing: res.Agreeing, Kernels: string(kernels.CurrentLevel()),
	}
	if res.Condition == 0 {
		o.Condition, o.ObservedCondition = cli.Number(math.NaN()), cli.Number(math.NaN())
	}
	return o
}

func (o *fitOutput) Print(w io.Writer) {
	printPreparation(w, o.Preparation)
	if o.Parts == nil {
		fmt.Fprintf(w, "tensor\t%s", cli.Shape(o.Shape))
	} else {
		fmt.Fprintf(w, "inputs\t%d", len(o.Parts))
	}
	if o.Absent != "" {
		fmt.Fprint(w, ", sparse: ", o.describe())
	} else if o.Missing > 0 {
		fmt.Fprintf(w, ", %d entries missing", o.Missing)
	}
	if o.CoreShape != nil && o.Parts == nil {
		fmt.Fprintf(w, ", solved on a %s core", cli.Shape(o.CoreShape))
	}
	fmt.Fprintf(w, "\nrank\t%d\n", o.Rank)
	if o.ErrorIsBound {
		fmt.Fprintf(w, "relative error\tat most %.7g\n", o.RelError)
	} else {
		fmt.Fprintf(w, "relative error\t%.7g\n", o.RelError)
	}
	o.printLoss(w)
	fmt.Fprintf(w, "term mass\t%.3g\n", o.TermMass)
	if o.Ridge > 0 {
		fmt.Fprintf(w, "ridge\t%.2g\n", o.Ridge)
	}
	if !math.IsNaN(float64(o.Condition)) {
		fmt.Fprintf(w, "condition number\t%.4g\n", o.Condition)
	}
	if o.ObservedCondition > o.Condition {
		fmt.Fprintf(w, "  on observed entries\t%.4g\n", o.ObservedCondition)
	}
	fmt.Fprintf(w, "method\t%s on %s kernels\n", o.Method, o.Kernels)
	fmt.Fprintf(w, "stop\t%s after %d iterations and %.3g s\n", o.Stop, o.Iterations, o.Seconds)
	fmt.Fprintf(w, "starts\t%d, of which %d reached this fit\n", o.Starts, o.Agreeing)
	o.printOwn(w)
	fmt.Fprintf(w, "\nterm\tweight\trelative condition%s\n", o.header())
	for r, weight := range o.Weights {
		fmt.Fprintf(w, "%d\t%.6g\t", r+1, weight)
		if r < len(o.TermConditions) {
			fmt.Fprintf(w, "%.4g", o.TermConditions[r])
		}
		fmt.Fprintln(w, o.cells(r))
	}
	o.Outliers.print(w, !o.cannotDrop)
	printWarnings(w, o.Warnings)
}

// warningsOf joins lists into one that JSON never shows as null.
func warningsOf(lists ...[]string) []string { return append([]string{}, slices.Concat(lists...)...) }

func printWarnings(w io.Writer, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintf(w, "\nwarning: %s\n", warning)
	}
}

type axisOutput struct {
	Name   string    `json:"name,omitempty"`
	Labels []string  `json:"labels,omitempty"`
	Values []float64 `json:"values,omitempty"`
}

// axesOutput leaves out the labels of a sparse tensor's long modes, which may be millions. The model's file has them.
func axesOutput(file *tensorio.File) (out []axisOutput) {
	const mostLabels = 1000
	for _, a := range file.Axes {
		if isSparse(file) && max(len(a.Labels), len(a.Values)) > mostLabels {
			a = tensorio.Axis{Name: a.Name}
		}
		out = append(out, axisOutput(a))
	}
	return out
}
