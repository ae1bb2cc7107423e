package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/job"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
)

// storeBenchmark runs the jobs of 'cpd compress' and 'cpd convert' on files, without the start of a process.
type storeBenchmark struct {
	bench.Config
	common job.Common
	errors []float64
	folder string
}

func storeCommand() cli.Command {
	var files []string
	c := command("store", "Measure the size and speed of .cpz stores of some files", func(flags *pflag.FlagSet) benchmark {
		b := storeBenchmark{errors: []float64{1e-1, 1e-2, 1e-3}}
		flags.Var((*cli.Numbers)(&b.errors), "errors", "the relative errors")
		parent := flags.String("folder", "", "write the stores and their expansions in this `FOLDER`, and remove them (default: the system's)")
		jobflags.Read(flags, &b.common)
		return func(ctx context.Context, c bench.Config) (_ *bench.Report, err error) {
			if b.folder, err = os.MkdirTemp(*parent, "cpdbench"); err != nil {
				return nil, err
			}
			defer func() { err = errors.Join(err, os.RemoveAll(b.folder)) }()
			b.Config, b.common.Threads = c, c.Threads
			return b.run(ctx, files)
		}
	})
	setup := c.Setup
	c.Args, c.Repeated, c.Example = "FILE", "FILE", "cpdbench store head.npy winds.nc --threads 2"
	c.Setup = func(flags *pflag.FlagSet) cli.Action {
		action := setup(flags)
		return func(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
			files = args
			return action(ctx, args, stderr)
		}
	}
	return c
}

func (b *storeBenchmark) run(ctx context.Context, files []string) (*bench.Report, error) {
	report, logs := bench.NewReport(b.Config), map[string]float64{}
	for _, file := range files {
		for _, tol := range b.errors {
			row := bench.Row{Name: filepath.Base(file), Case: fmt.Sprint("error ", tol)}
			label := row.Name + " " + row.Case
			if !strings.Contains(label, b.Only) {
				continue
			}
			b.Progress(label)
			if err := b.measure(ctx, &row, file, tol); err != nil {
				return report, err
			}
			report.Rows = append(report.Rows, row)
			for _, name := range []string{"ratio", "compress_mb_per_s", "expand_mb_per_s"} {
				logs[name] += math.Log(row.Figures[name])
				report.Summary["mean_"+name] = math.Exp(logs[name] / float64(len(report.Rows)))
			}
		}
	}
	report.Notes = []string{"seconds are those of compressing; times include the files, and not the start of a process; means are geometric"}
	return report, nil
}

func (b *storeBenchmark) measure(ctx context.Context, row *bench.Row, file string, tol float64) (err error) {
	stored, expanded := filepath.Join(b.folder, "x.cpz"), filepath.Join(b.folder, "x.npy")
	var res *job.StoreResult
	if row.Seconds, err = b.fastest(stored, func() (err error) {
		s := job.Store{Common: b.common, Out: stored, Tol: []float64{tol}}
		s.Inputs = []string{file}
		res, err = s.Run(ctx)
		return err
	}); err != nil {
		return err
	}
	expanding, err := b.fastest(expanded, func() error {
		c := job.Convert{Common: job.Common{Inputs: []string{stored}, Threads: b.Threads}, Out: expanded}
		c.Read.MaxMemory = b.common.Read.MaxMemory
		_, err := c.Run(ctx)
		return err
	})
	if err != nil {
		return err
	}
	entry, err := b.readClosed(stored, res.Shape, 1)
	if err != nil {
		return err
	}
	fibre, err := b.readClosed(stored, res.Shape, res.Shape[0])
	megabytes := float64(res.InputBytes) / 1e6
	row.Figures = map[string]float64{
		"bytes": float64(res.Bytes), "ratio": res.Ratio, "rel_error": res.RelError,
		"compress_mb_per_s": megabytes / row.Seconds, "expand_mb_per_s": megabytes / expanding, "entry_ms": 1e3 * entry, "fibre_ms": 1e3 * fibre,
	}
	return err
}

// fastest times the writing of a new file: three times, or once if it is slow or the run is quick.
func (b *storeBenchmark) fastest(path string, write func() error) (float64, error) {
	const runs, slow = 3, 5.0
	best := math.Inf(1)
	for range runs {
		if err := os.RemoveAll(path); err != nil {
			return 0, err
		}
		began := time.Now()
		if err := write(); err != nil {
			return 0, err
		}
		if best = min(best, time.Since(began).Seconds()); b.Quick || best > slow {
			break
		}
	}
	return best, nil
}

// readClosed returns the median time to open a store and read so many entries along its first mode, at random places.
func (b *storeBenchmark) readClosed(path string, shape []int, entries int) (float64, error) {
	rng, times, dst := num.NewRand(b.Seed, 0), make([]float64, 15), make([]float64, entries)
	if b.Quick {
		times = times[:3]
	}
	for i := range times {
		var ranges []tensor.Range
		for _, n := range shape {
			ranges = append(ranges, tensor.Range{From: rng.IntN(n), Count: 1})
		}
		ranges[0] = tensor.Range{From: rng.IntN(shape[0] - entries + 1), Count: entries}
		began := time.Now()
		r, err := store.Open(path, &store.Options{Threads: b.Threads})
		if err != nil {
			return 0, err
		}
		if err := errors.Join(r.Vars()[0].Query().Region(dst, ranges...), r.Close()); err != nil {
			return 0, err
		}
		times[i] = time.Since(began).Seconds()
	}
	return num.Median(times), nil
}
