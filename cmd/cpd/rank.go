package main

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/cpd/internal/report"
	"github.com/cpd/cpd/internal/cli"
	"github.com/cpd/cpd/internal/wholefile"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var rankCommand = cli.Command{
	Name: "rank", Args: "INPUT",
	Summary: "Fit one rank after another, and suggest one",
	Example: "cpd rank data.mat --max 6 --report rank.html",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		r := new(rankFlags)
		flags.IntVar(&r.most, "max", 0, "the highest rank to try (default: as far as the evidence asks)")
		reportFlag(flags, &r.report)
		nonNegFlag(flags, &r.options)
		searchFlags(flags, &r.options)
		r.read, r.computing = readFlags(flags), computeFlags(flags)
		return r.run
	},
}

type rankFlags struct {
	*computing
	read    *tensorio.Options
	options cpd.Options
	most    int
	report  string
}

func (r *rankFlags) run(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
	if err := checkReport(r.report); err != nil {
		return nil, err
	}
	r.options.Seed, r.options.Threads, r.options.MaxMemory = r.seed, r.threads, r.read.MaxMemory
	file, err := tensorio.Read(args[0], r.read)
	if err != nil {
		return nil, err
	}
	if isComplex(file.Value) {
		return chooseRank[complex128](ctx, r, args[0], file, stderr)
	}
	return chooseRank[float64](ctx, r, args[0], file, stderr)
}

func chooseRank[T tensor.Scalar](ctx context.Context, r *rankFlags, path string, file *tensorio.File, stderr io.Writer) (cli.Output, error) {
	x, err := toFit[T](file.Value)
	if err != nil {
		return nil, err
	}
	limited, cancel := r.limit(ctx)
	defer cancel()
	status, began := cli.NewStatus(stderr), time.Now()
	r.options.Progress = showIterations(status)
	choice, err := usable(cpd.ChooseRank(limited, x, r.most, &r.options))
	status.Clear()
	if err != nil {
		return nil, err
	}
	out := &rankOutput{
		Shape: x.Shape(), Rank: choice.Rank, Reason: choice.Reason, Seconds: time.Since(began).Seconds(),
		Warnings: warningsOf(file.Warnings, choice.Fits[choice.Rank-1].Warnings),
	}
	for i, fit := range choice.Fits {
		out.Rows = append(out.Rows, rankRow{i + 1, fit.RelError, cli.Number(fit.CoreConsistency), cli.Number(fit.Condition), fit.Agreeing, fit.Starts, warningsOf(fit.Warnings)})
	}
	if r.report != "" {
		err = wholefile.Write(r.report, func(w io.Writer) error { return report.Rank(w, reportInput(path, file), choice) })
	}
	return out, err
}

type rankOutput struct {
	Shape    []int     `json:"shape"`
	Rank     int       `json:"suggested_rank"`
	Reason   string    `json:"reason"`
	Rows     []rankRow `json:"rows"`
	Seconds  float64   `json:"seconds"`
	Warnings []string  `json:"warnings"`
}

type rankRow struct {
	Rank            int        `json:"rank"`
	RelError        float64    `json:"rel_error"`
	CoreConsistency cli.Number `json:"core_consistency"`
	Condition       cli.Number `json:"condition_number"`
	Agreeing        int        `json:"agreeing_starts"`
	Starts          int        `json:"starts"`
	Warnings        []string   `json:"warnings"`
}

func (o *rankOutput) Print(w io.Writer) {
	fmt.Fprint(w, "rank\trelative error\tcore consistency\tcondition number\tstarts that agree\n")
	for _, r := range o.Rows {
		fmt.Fprintf(w, "%d\t%.6g\t%.4g%%\t%.4g\t%d of %d\n", r.Rank, r.RelError, r.CoreConsistency, r.Condition, r.Agreeing, r.Starts)
	}
	fmt.Fprintf(w, "\nsuggested rank: %d\n%s\n", o.Rank, o.Reason)
	printWarnings(w, o.Warnings)
}
