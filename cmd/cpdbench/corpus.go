package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/corpus"
	"github.com/cpd/cpd/internal/plan"
)

// The program runs each of the corpus's fits in a copy of itself. So does its test, whose main is not ours.
func init() { corpus.ServeFit() }

var corpusCommand = cli.Command{
	Name: "corpus", Args: "[FOLDER]", Repeated: "[FOLDER]",
	Summary: "Judge the default fit on measured files: time, error, hidden entries, and terms across seeds",
	Example: "cpdbench corpus my-tensors --ranks 5,10 --against old/cpd",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		c := &corpusFlags{flags: flags, ranks: []int{5}}
		commonFlags(flags, &c.Config.Config)
		flags.StringVar(&c.list, "jobs", "", "run the jobs in this `FILE` (default: FOLDER's "+corpus.ListName+", or else its tensors)")
		flags.Var((*cli.Sizes)(&c.ranks), "ranks", "the ranks for a tensor that no list names")
		flags.StringVar(&c.against, "against", "", "run this other `CPD` command beside ours")
		flags.StringSliceVar(&c.without, "without", nil, "switch off this `RULE` of the default, and run the whole default beside it; may be repeated")
		flags.BoolVar(&c.listRules, "rules", false, "only list the default's rules")
		flags.DurationVar(&c.Timeout, "timeout", 20*time.Second, "cut off each fit after this long, or never for 0; --quick makes it 2s")
		return c.run
	},
}

type corpusFlags struct {
	corpus.Config
	flags         *pflag.FlagSet
	list, against string
	ranks         []int
	without       []string
	listRules     bool
}

func (c *corpusFlags) run(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
	switch _, err := plan.Without(ctx, c.without...); {
	case c.listRules:
		return ruleList{plan.Rules()}, nil
	case err != nil:
		return nil, cli.Usagef("--without: %v, and --rules lists them", err)
	case len(args) > 1 || len(args) == 1 && c.list != "":
		return nil, cli.Usagef("give one folder, or --jobs")
	case c.Threads < 1 || slices.Min(c.ranks) < 1 || c.Timeout < 0:
		return nil, cli.Usagef("--threads and --ranks must be positive, and --timeout must not be negative")
	}
	if c.Quick && !c.flags.Changed("timeout") {
		c.Timeout = 2 * time.Second
	}
	notes, err := c.findJobs(args)
	if err := cmp.Or(err, c.findBuilds()); err != nil {
		return nil, err
	}
	status := cli.NewStatus(stderr)
	c.Progress = func(label string) { status.Printf("%s", label) }
	report, err := corpus.Run(ctx, c.Config)
	status.Clear()
	if report == nil {
		return nil, err
	}
	report.Notes = append(notes, report.Notes...)
	output := corpusTable{table{report}, len(c.Builds) > 1}
	if err != nil && report.Rows != nil {
		err = errors.Join(err, cli.Print(stderr, output))
	}
	return output, err
}

func (c *corpusFlags) findJobs(args []string) (notes []string, err error) {
	switch {
	case c.list != "":
		c.Jobs, err = corpus.ReadList(c.list)
	case len(args) == 1:
		c.Jobs, notes, err = corpus.InFolder(args[0], c.ranks)
	default:
		if c.Jobs, notes, err = corpus.InFolder(filepath.Join("..", "shared", "corpus"), c.ranks); err != nil {
			err = fmt.Errorf("%w; name a folder of tensors", err)
		}
	}
	return notes, err
}

func (c *corpusFlags) findBuilds() error {
	own, err := corpus.Own(c.without)
	c.Builds = []corpus.Build{own}
	var other corpus.Build
	switch {
	case err != nil:
		return err
	case c.against != "":
		other, err = corpus.Other(c.against)
	case c.without != nil:
		other, err = corpus.Own(nil)
	default:
		return nil
	}
	c.Builds = append(c.Builds, other)
	return err
}

// corpusTable has a line for each job, and below it one for the other build.
type corpusTable struct {
	table
	against bool
}

func (t corpusTable) Print(w io.Writer) {
	t.printMachine(w)
	fmt.Fprint(w, "\njob\tentries\tseconds\terror\tabove least\thidden: rms\trelative\ttrusted\tlacking\tflags\n")
	for _, row := range t.Rows {
		fmt.Fprintf(w, "%s\t%.0f\t%s\t%s\n", row.Name, row.Figures[corpus.Entries], corpusCells(row, "", row.Seconds), row.Case)
		if t.against {
			fmt.Fprintf(w, "  against\t\t%s\t\n", corpusCells(row, corpus.Against, row.BaselineSeconds))
		}
	}
	fmt.Fprint(w, "\n> marks a fit that the timeout cut off. Lacking counts the trusted terms that another seed's fit lacks, if that is equally good.\n")
	t.printSummary(w)
}

func corpusCells(row bench.Row, prefix string, seconds float64) string {
	cell := func(format, name string, scale float64) string {
		if value, ok := row.Figures[prefix+name]; ok {
			return fmt.Sprintf("\t"+format, scale*value)
		}
		return "\t-"
	}
	took := fmt.Sprintf("%.3g", seconds)
	if seconds == 0 {
		took = "failed"
	} else if row.Figures[prefix+corpus.CutOff] > 0 {
		took = ">" + took
	}
	hidden := "%.4g"
	if row.Figures[prefix+corpus.HiddenCutOff] > 0 {
		hidden += " (>)"
	}
	return took + cell("%.7g", corpus.RelError, 1) + cell("%.2f%%", corpus.Excess, 100) + cell(hidden, corpus.HiddenError, 1) +
		cell("%.4g", corpus.HiddenShare, 1) + cell("%.0f", corpus.Trusted, 1) + cell("%.0f", corpus.Lacking, 1)
}

type ruleList struct {
	Rules []*plan.Rule `json:"rules"`
}

func (l ruleList) Print(w io.Writer) {
	for _, r := range l.Rules {
		fmt.Fprintf(w, "%s\t%s\n", r.Name, r.Text)
	}
}
