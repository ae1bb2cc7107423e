package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/report"
	"github.com/cpd/cpd/internal/base/wholefile"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var rankCommand = cli.Command{
	Name: "rank", Args: "INPUT", Repeated: "INPUT",
	Summary: "Fit one rank after another, and suggest one",
	Example: "cpd rank data.mat --max 6 --report rank.html",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		r := new(rankFlags)
		flags.IntVar(&r.most, "max", 0, "the highest rank to try (default: as far as the evidence asks)")
		reportFlag(flags, &r.report)
		nonNegFlag(flags, &r.options)
		ridgeFlag(flags, &r.options)
		constraintFlags(flags, &r.options)
		lossFlag(flags, &r.options)
		sampleModeFlag(flags, &r.options)
		r.weights.declare(flags)
		r.preparing.declare(flags)
		searchFlags(flags, &r.options)
		r.read, r.computing = readFlags(flags), computeFlags(flags)
		return r.run
	},
}

type rankFlags struct {
	*computing
	read      *tensorio.Options
	options   cpd.Options
	weights   weightsFile
	preparing preparing
	most      int
	report    string
}

func (r *rankFlags) run(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
	if err := checkReport(r.report); err != nil {
		return nil, err
	}
	r.options.Seed, r.options.Threads, r.options.MaxMemory = r.seed, r.threads, r.read.MaxMemory
	if err := r.weights.load(&r.options); err != nil {
		return nil, err
	}
	file, err := readToFit(r.memory, args, r.read, &r.options, r.preparing.wanted())
	if err != nil {
		return nil, err
	}
	file, err = r.preparing.apply(file, r.read, &r.options)
	if err != nil {
		return nil, err
	}
	if isComplex(file.Value) {
		return chooseRank[complex128](ctx, r, inputName(args), file, stderr)
	}
	return chooseRank[float64](ctx, r, inputName(args), file, stderr)
}

// advisedRanks is how far advice on memory reaches when --max sets no end.
const advisedRanks = 10

// memory bounds the largest of the search's fits.
func (r *rankFlags) memory(shape []int, isComplex bool) (need int64) {
	for rank := 1; rank <= cmp.Or(r.most, advisedRanks); rank++ {
		fit := fitMemory(rank, &r.options)(shape, isComplex)
		if fit == 0 { // the shape allows no higher rank
			break
		}
		need = max(need, fit)
	}
	return need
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
	choice, err := keepPartial(cpd.ChooseRank(limited, x, r.most, &r.options))
	status.Clear()
	if oneFit, refused := advisedLimit(err); refused && !isSparse(file) {
		shape := x.Shape()
		if tucker, ok := x.(*tensor.Tucker[T]); ok {
			shape = tucker.Ranks()
		}
		if all := r.memory(shape, isComplex(x)); all > oneFit {
			err = tooLittleMemory(fmt.Sprint("a search up to rank ", cmp.Or(r.most, advisedRanks)), all, r.read.MaxMemory)
		}
	}
	if err != nil {
		return nil, err
	}
	out := &rankOutput{
		Shape: x.Shape(), Rank: choice.Rank, Reason: choice.Reason, Seconds: time.Since(began).Seconds(),
		sparseOutput: newSparseOutput(file), Plausible: choice.Plausible, Outliers: newOddSlices(choice.Outliers, file),
		Warnings: warningsOf(file.Warnings, choice.Fits[choice.Rank-1].Warnings), Preparation: file.Preparation.Describe(),
	}
	for i, fit := range choice.Fits {
		out.Rows = append(out.Rows, rankRow{
			i + 1, fit.RelError, cli.Number(fit.HeldOutError), cli.Number(fit.Stability), cli.Number(fit.CoreConsistency), cli.Number(fit.Condition),
			fit.Agreeing, fit.Starts, warningsOf(fit.Warnings), devianceOf(r.options.Loss, &fit.Report),
		})
	}
	if r.report != "" {
		err = wholefile.Write(r.report, func(w io.Writer) error { return report.Rank(w, reportInput(path, file, r.options.SampleMode), choice) })
	}
	return out, err
}

type rankOutput struct {
	Shape       []int     `json:"shape"`
	Rank        int       `json:"suggested_rank"`
	Reason      string    `json:"reason"`
	Plausible   []int     `json:"plausible_ranks"`
	Outliers    oddSlices `json:"outliers"`
	Rows        []rankRow `json:"rows"`
	Preparation []string  `json:"preparation,omitempty"`
	Seconds     float64   `json:"seconds"`
	Warnings    []string  `json:"warnings"`
	sparseOutput
}

type rankRow struct {
	Rank            int         `json:"rank"`
	RelError        float64     `json:"rel_error"`
	HeldOutError    cli.Number  `json:"cv_error"`
	Stability       cli.Number  `json:"split_half"`
	CoreConsistency cli.Number  `json:"core_consistency"`
	Condition       cli.Number  `json:"condition_number"`
	Agreeing        int         `json:"agreeing_starts"`
	Starts          int         `json:"starts"`
	Warnings        []string    `json:"warnings"`
	Deviance        *cli.Number `json:"deviance,omitempty"`
}

func (o *rankOutput) Print(w io.Writer) {
	printPreparation(w, o.Preparation)
	fmt.Fprint(w, "rank\trelative error\theld out\thalves agree to\tcore consistency\tcondition number\tstarts that agree")
	if o.Rows[0].Deviance != nil {
		fmt.Fprint(w, "\tdeviance")
	}
	fmt.Fprintln(w)
	for _, r := range o.Rows {
		fmt.Fprintf(w, "%d\t%.6g\t%s\t%s\t%s\t%.4g\t%d of %d", r.Rank, r.RelError,
			ifKnown("%.6g", r.HeldOutError), ifKnown("%.3f", r.Stability), ifKnown("%.4g%%", r.CoreConsistency), r.Condition, r.Agreeing, r.Starts)
		if r.Deviance != nil {
			fmt.Fprintf(w, "\t%.8g", *r.Deviance)
		}
		fmt.Fprintln(w)
	}
	if len(o.Outliers) > 0 {
		fmt.Fprint(w, "\nthe held-out error, the halves and the core consistency leave out these samples:\n")
	}
	o.Outliers.print(w, true)
	fmt.Fprintf(w, "\nsuggested rank: %d\n", o.Rank)
	if len(o.Plausible) > 1 {
		fmt.Fprintf(w, "plausible ranks: %s\n", strings.ReplaceAll(strings.Trim(fmt.Sprint(o.Plausible), "[]"), " ", ", "))
	}
	fmt.Fprintln(w, o.Reason)
	printWarnings(w, o.Warnings)
}

func ifKnown(format string, v cli.Number) string {
	if math.IsNaN(float64(v)) {
		return "-"
	}
	return fmt.Sprintf(format, v)
}
