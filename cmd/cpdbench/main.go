// Command cpdbench measures the library against baselines on this machine.
// docs/performance.md explains each benchmark.
package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"runtime/pprof"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/internal/base/wholefile"
)

type benchmark func(context.Context, bench.Config) (*bench.Report, error)

var program = cli.Program{
	Name:    "cpdbench",
	Summary: "cpdbench measures cpd against baselines, on this machine",
	Explain: jobflags.Explain,
	Commands: append([]cli.Command{
		command("kernels", "Time the kernels against OpenBLAS and the roofline", plain(bench.Kernels)),
		command("ets", "Measure the expected time to success against RGN-HR as published", etsFlags),
		command("compress", "Time ST-HOSVD against plain OpenBLAS, or from files under a memory limit", compressFlags),
		command("swamp", "Rerun the fLM paper on collinear factors", plain(bench.SwampTimes)),
		storeCommand(),
		corpusCommand,
		measuredCommand(),
		sparseCommand(),
		serveCommand,
		command("blocks", "Measure how many planted block-term models are recovered", plain(bench.Blocks)),
		command("couple", "Measure how many planted coupled models are recovered", plain(bench.Coupled)),
		command("parafac2", "Measure how many planted PARAFAC2 models are recovered", plain(bench.Parafac2)),
		command("nonneg-tucker", "Measure how many planted non-negative Tucker models are fitted", plain(bench.NonNegTucker)),
		command("cross", "Count the entries that cross approximation reads", plain(bench.Cross)),
		command("trust", "Measure how often the verdict and the rank are right, and how many good-looking fits are ill-conditioned", plain(verdicts)),
		command("symmetric", "Rerun the tables of the paper on symmetric tensors", plain(bench.Symmetric)),
		command("throughput", "Measure decompositions a second and latency under concurrent callers", throughputFlags),
		queriesCommand,
		command("cancel", "Measure how soon a call returns after its deadline", plain(bench.Cancel)),
	}, paperCommands...),
}

func main() { program.Main() }

func plain(b benchmark) func(*pflag.FlagSet) benchmark {
	return func(*pflag.FlagSet) benchmark { return b }
}

func commonFlags(flags *pflag.FlagSet, c *bench.Config) {
	flags.BoolVar(&c.Quick, "quick", false, "run fewer and smaller cases")
	flags.IntVar(&c.Threads, "threads", 1, "the threads of the library and of its baseline")
	flags.Uint64Var(&c.Seed, "seed", 0, "the seed of the problems and starts")
	flags.StringVar(&c.Only, "only", "", "run only the cases with this `TEXT` in their name")
}

// command adds the common flags to those that setup declares.
func command(name, summary string, setup func(*pflag.FlagSet) benchmark) cli.Command {
	return cli.Command{Name: name, Summary: summary, Example: "cpdbench " + name + " --quick", Setup: func(flags *pflag.FlagSet) cli.Action {
		var c bench.Config
		commonFlags(flags, &c)
		profile := flags.String("profile", "", "write a CPU profile to this `FILE`")
		run := setup(flags)
		var timeout time.Duration
		if flags.Lookup("timeout") == nil { // a benchmark may have its own, for each case
			flags.DurationVar(&timeout, "timeout", 0, "give up after this long")
		}
		return func(ctx context.Context, _ []string, stderr io.Writer) (cli.Output, error) {
			if c.Threads < 1 {
				return nil, cli.Usagef("--threads must be positive")
			}
			if timeout > 0 {
				var cancel context.CancelFunc
				ctx, cancel = context.WithTimeout(ctx, timeout)
				defer cancel()
			}
			status := cli.NewStatus(stderr)
			defer status.Clear()
			c.Progress = func(label string) { status.Printf("%s", label) }
			report, err := profiled(ctx, run, c, *profile, flags.Changed("heatmap"))
			if err != nil && report != nil && len(report.Rows) > 0 {
				status.Clear()
				report.Summary, report.Notes = nil, append(report.Notes, "these are the cases that finished")
				err = errors.Join(err, cli.Print(stderr, table{report}))
			}
			return table{report}, err
		}
	}}
}

// profiled runs a benchmark, and writes its profile together with its other files.
// If it has none, the profile is kept even of a run that fails or is cut off.
func profiled(ctx context.Context, run benchmark, c bench.Config, path string, otherFiles bool) (report *bench.Report, err error) {
	finishProfile, err := startProfile(path)
	if err != nil {
		return nil, err
	}
	measure := func(ctx context.Context) (err error) {
		report, err = run(ctx, c)
		return errors.Join(err, finishProfile(context.WithoutCancel(ctx)))
	}
	if otherFiles {
		err = wholefile.Together(ctx, measure)
	} else {
		err = measure(ctx)
	}
	return report, err
}

// startProfile records a CPU profile in memory, which finish writes to path.
// An empty path asks for none.
func startProfile(path string) (finish func(context.Context) error, err error) {
	if path == "" {
		return func(context.Context) error { return nil }, nil
	}
	if err := wholefile.Check(path); err != nil {
		return nil, err
	}
	var profile bytes.Buffer
	return func(ctx context.Context) error {
		pprof.StopCPUProfile()
		return wholefile.Write(ctx, path, func(w io.Writer) error {
			_, err := profile.WriteTo(w)
			return err
		})
	}, pprof.StartCPUProfile(&profile)
}

// table prints a report, with a header for each run of rows that have the same columns.
type table struct{ *bench.Report }

func (t table) Print(w io.Writer) {
	t.printMachine(w)
	previous := ""
	for _, row := range t.Rows {
		header, line := "name\tcase\tseconds", fmt.Sprintf("%s\t%s\t%.3g", row.Name, row.Case, row.Seconds)
		if row.BaselineSeconds > 0 {
			header, line = header+"\tbaseline\tspeed-up", line+fmt.Sprintf("\t%.3g\t%.3g", row.BaselineSeconds, row.Speedup())
		}
		if row.RooflineFraction > 0 {
			header, line = header+"\troofline", line+fmt.Sprintf("\t%.0f%%", 100*row.RooflineFraction)
		}
		for _, name := range slices.Sorted(maps.Keys(row.Figures)) {
			header, line = header+"\t"+name, line+fmt.Sprintf("\t%.5g", row.Figures[name])
		}
		if header != previous {
			fmt.Fprintf(w, "\n%s\n", header)
			previous = header
		}
		fmt.Fprintln(w, line)
	}
	t.printSummary(w)
}

func (t table) printMachine(w io.Writer) {
	m := t.Machine
	fmt.Fprintf(w, "%s; %s kernels; %s %s; threads: %d\n", m.CPU, m.Kernels, m.BLAS, m.BLASCore, m.Threads)
}

func (t table) printSummary(w io.Writer) {
	fmt.Fprintln(w)
	for _, name := range slices.Sorted(maps.Keys(t.Summary)) {
		fmt.Fprintf(w, "%s\t%.4g\n", name, t.Summary[name])
	}
	for _, note := range t.Notes {
		fmt.Fprintln(w, "note:", note)
	}
}
