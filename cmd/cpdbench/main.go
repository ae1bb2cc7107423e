// Command cpdbench measures the library against baselines on this machine.
// docs/performance.md explains each benchmark.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"runtime/pprof"
	"slices"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/internal/cli"
)

type benchmark func(context.Context, bench.Config) (*bench.Report, error)

var program = cli.Program{
	Name:    "cpdbench",
	Summary: "cpdbench measures cpd against baselines, on this machine",
	Commands: []cli.Command{
		command("kernels", "Time the kernels against OpenBLAS and the roofline", plain(bench.Kernels)),
		command("ets", "Measure the expected time to success against RGN-HR as published", etsFlags),
		command("compress", "Time ST-HOSVD against plain OpenBLAS, or from files under a memory limit", compressFlags),
		command("swamp", "Rerun the fLM paper on collinear factors", plain(bench.SwampTimes)),
		command("symmetric", "Rerun the tables of the paper on symmetric tensors", plain(bench.Symmetric)),
		command("throughput", "Measure decompositions a second and latency under concurrent callers", throughputFlags),
		command("cancel", "Measure how soon a call returns after its deadline", plain(bench.Cancel)),
	},
}

func main() { program.Main() }

func plain(b benchmark) func(*pflag.FlagSet) benchmark {
	return func(*pflag.FlagSet) benchmark { return b }
}

// command adds the common flags to those that setup declares.
func command(name, summary string, setup func(*pflag.FlagSet) benchmark) cli.Command {
	return cli.Command{Name: name, Summary: summary, Example: "cpdbench " + name + " --quick", Setup: func(flags *pflag.FlagSet) cli.Action {
		var c bench.Config
		flags.BoolVar(&c.Quick, "quick", false, "run fewer and smaller cases")
		flags.IntVar(&c.Threads, "threads", 1, "the threads of the library and of its baseline")
		flags.Uint64Var(&c.Seed, "seed", 0, "the seed of the problems and starts")
		flags.StringVar(&c.Only, "only", "", "run only the cases with this `TEXT` in their name")
		timeout := flags.Duration("timeout", 0, "give up after this long")
		profile := flags.String("profile", "", "write a CPU profile to this `FILE`")
		run := setup(flags)
		return func(ctx context.Context, _ []string, stderr io.Writer) (cli.Output, error) {
			if c.Threads < 1 {
				return nil, cli.Usagef("--threads must be positive")
			}
			if *timeout > 0 {
				var cancel context.CancelFunc
				ctx, cancel = context.WithTimeout(ctx, *timeout)
				defer cancel()
			}
			stop, err := startProfile(*profile)
			if err != nil {
				return nil, err
			}
			defer stop()
			status := cli.NewStatus(stderr)
			defer status.Clear()
			c.Progress = func(label string) { status.Printf("%s", label) }
			report, err := run(ctx, c)
			if err != nil && report != nil && len(report.Rows) > 0 {
				status.Clear()
				report.Summary, report.Notes = nil, append(report.Notes, "these are the cases that finished")
				err = errors.Join(err, cli.Print(stderr, table{report}))
			}
			return table{report}, err
		}
	}}
}

func startProfile(path string) (stop func(), err error) {
	if path == "" {
		return func() {}, nil
	}
	f, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	return func() {
		pprof.StopCPUProfile()
		f.Close()
	}, pprof.StartCPUProfile(f)
}

// table prints a report, with a header for each run of rows that have the same columns.
type table struct{ *bench.Report }

func (t table) Print(w io.Writer) {
	m := t.Machine
	fmt.Fprintf(w, "%s; %s kernels; %s %s; threads: %d\n", m.CPU, m.Kernels, m.BLAS, m.BLASCore, m.Threads)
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
	fmt.Fprintln(w)
	for _, name := range slices.Sorted(maps.Keys(t.Summary)) {
		fmt.Fprintf(w, "%s\t%.4g\n", name, t.Summary[name])
	}
	for _, note := range t.Notes {
		fmt.Fprintln(w, "note:", note)
	}
}
