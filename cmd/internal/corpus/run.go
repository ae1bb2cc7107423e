package corpus

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Config is a run of some jobs. Quick keeps the first job of each file.
type Config struct {
	bench.Config
	Jobs []*Job
	// Builds has ours, and then any that it is measured against.
	Builds []Build
	// Timeout, unless it is zero, cuts off each fit.
	Timeout time.Duration
}

// The names of a row's figures. One that does not apply is left out. The second build's have the prefix Against.
const (
	Entries = "entries"
	Least   = "least_error" // in the list, or of any fit in this run

	RelError      = "rel_error"            // of the first seed
	OtherError    = "other_seed_rel_error" // of the second
	Excess        = "excess_error"         // RelError over Least, less 1
	HiddenError   = "hidden_rmse"
	HiddenShare   = "hidden_rel_error"
	HiddenSeconds = "hidden_seconds"
	HiddenCutOff  = "hidden_cut_off" // 1 if the timeout ended that fit
	Trusted       = "trusted"
	Lacking       = "trusted_but_lacking" // only if the second seed's fit is equally good
	CutOff        = "cut_off"             // how many of the two seeds' fits the timeout ended

	Against = "against_"
)

var prefixes = []string{"", Against}

// Run measures the jobs. A row's time is the mean of two seeds' fits, without reading and writing.
// A job that fails leaves a note. If ctx ends, the report has the rows that were finished.
func Run(ctx context.Context, c Config) (*bench.Report, error) {
	report := bench.NewReport(c.Config)
	report.Notes = nil // they are about baselines that call OpenBLAS
	scratch, err := os.MkdirTemp("", "cpdbench")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	var failure error
	for _, j := range c.chosen() {
		label := j.Name() + " " + j.Case()
		if c.Progress != nil {
			c.Progress(label)
		}
		row, failures := c.measure(ctx, j, scratch)
		if ctx.Err() != nil {
			return report, ctx.Err()
		}
		for _, err := range failures {
			failure = fmt.Errorf("%s: %w", label, err)
			report.Notes = append(report.Notes, failure.Error())
		}
		if row.Figures != nil {
			report.Rows = append(report.Rows, row)
		}
	}
	if !slices.ContainsFunc(report.Rows, func(row bench.Row) bool { return row.Seconds > 0 }) {
		return nil, cmp.Or(failure, fmt.Errorf("no job has %q in its name or its flags", c.Only))
	}
	summarize(report)
	return report, nil
}

func (c Config) chosen() (jobs []*Job) {
	for _, j := range c.Jobs {
		seen := slices.ContainsFunc(jobs, func(earlier *Job) bool { return earlier.File == j.File })
		if strings.Contains(j.Name()+" "+j.Case(), c.Only) && (!c.Quick || !seen) {
			jobs = append(jobs, j)
		}
	}
	return jobs
}

// fit is an outcome with its model, which is nil if the fit failed.
type fit struct {
	outcome
	model tensor.Any
}

func (f fit) cutOff() bool { return f.Stop == string(solvers.Cancelled) }

// measure runs a job's fits. The builds take turns, so that a noisy spell slows them alike.
func (c Config) measure(ctx context.Context, j *Job, scratch string) (row bench.Row, failures []error) {
	s, err := j.stage(ctx, scratch, c.Seed)
	if err != nil {
		return row, []error{err}
	}
	fitAll := func(args []string, seed uint64) []fit {
		fits := make([]fit, len(c.Builds))
		for turn := range fits {
			b := (turn + int(seed%2)) % len(fits)
			if fits[b], err = c.fit(ctx, c.Builds[b], j.Folder, args, seed, scratch); err != nil && b > 0 {
				failures = append(failures, fmt.Errorf("the other build: %w", err))
			} else if err != nil {
				failures = append(failures, err)
			}
		}
		return fits
	}
	first, second := fitAll(s.whole, c.Seed), fitAll(s.whole, c.Seed+1)
	partial := first
	if s.partial != nil && j.Hide == "" {
		partial = fitAll(s.partial, c.Seed)
	}

	least := cmp.Or(j.Least, math.Inf(1))
	for _, f := range slices.Concat(first, second) {
		if f.model != nil {
			least = min(least, f.RelError)
		}
	}
	row = bench.Row{Name: j.Name(), Case: j.Case(), Figures: map[string]float64{Entries: num.Entries(s.shape)}}
	for b, seconds := range []*float64{&row.Seconds, &row.BaselineSeconds}[:len(c.Builds)] {
		record := func(name string, value float64) { row.Figures[prefixes[b]+name] = value }
		if first[b].model != nil && second[b].model != nil {
			*seconds, row.Figures[Least] = (first[b].Seconds+second[b].Seconds)/2, least
			compareSeeds(first[b], second[b], least, record)
		}
		if s.partial != nil && partial[b].model != nil {
			if err := judgeHidden(s, partial[b], record); err != nil {
				failures = append(failures, err)
			}
		}
	}
	return row, slices.CompactFunc(failures, func(a, b error) bool { return a.Error() == b.Error() })
}

func (c Config) fit(ctx context.Context, b Build, folder string, args []string, seed uint64, scratch string) (f fit, err error) {
	out := filepath.Join(scratch, "model.npz")
	args = append(slices.Clip(args), "--out="+out, fmt.Sprint("--seed=", seed), fmt.Sprint("--threads=", max(c.Threads, 1)))
	if f.outcome, err = b.fit(ctx, folder, args, c.Timeout); err != nil {
		return f, err
	}
	file, err := tensorio.Read(out, nil)
	if err != nil {
		return f, err
	}
	f.model = file.Value
	return f, os.Remove(out)
}

func compareSeeds(first, second fit, least float64, record func(string, float64)) {
	record(RelError, first.RelError)
	record(OtherError, second.RelError)
	record(CutOff, count([]bool{first.cutOff(), second.cutOff()}))
	if least > 0 {
		record(Excess, first.RelError/least-1)
	}
	if first.Trusted == nil {
		return
	}
	record(Trusted, count(first.Trusted))
	const rounding = 1e-9 // exact fits are equally good
	if math.Abs(first.RelError-second.RelError) <= equallyGood*first.RelError+rounding {
		record(Lacking, float64(lacking(first.model, second.model, first.Trusted)))
	}
}

func judgeHidden(s *staged, f fit, record func(string, float64)) error {
	rmse, rms, err := s.hiddenError(f.model)
	if err != nil {
		return err
	}
	record(HiddenError, rmse)
	record(HiddenSeconds, f.Seconds)
	record(HiddenCutOff, count([]bool{f.cutOff()}))
	if rms > 0 {
		record(HiddenShare, rmse/rms)
	}
	return nil
}

func count(flags []bool) (n float64) {
	for _, set := range flags {
		if set {
			n++
		}
	}
	return n
}

// summarize adds the figures over all rows. Builds are compared only on jobs where no fit was cut off.
func summarize(r *bench.Report) {
	var logs, compared float64
	for _, row := range r.Rows {
		for b, seconds := range []float64{row.Seconds, row.BaselineSeconds} {
			if p := prefixes[b]; seconds > 0 {
				r.Summary[p+"seconds"] += seconds
				r.Summary[p+"jobs_cut_off"] += min(row.Figures[p+CutOff], 1)
				r.Summary[p+Lacking] += row.Figures[p+Lacking]
				r.Summary[p+"largest_"+Excess] = max(r.Summary[p+"largest_"+Excess], row.Figures[p+Excess])
			}
		}
		if f := row.Figures; row.Speedup() > 0 && f[CutOff]+f[Against+CutOff] == 0 {
			logs, compared = logs+math.Log(row.Speedup()), compared+1
			apart := max(math.Abs(f[RelError]-f[Against+RelError]), math.Abs(f[OtherError]-f[Against+OtherError]))
			r.Summary["largest_difference_of_errors"] = max(r.Summary["largest_difference_of_errors"], apart)
		}
	}
	if compared > 0 {
		r.Summary["mean_speedup"] = math.Exp(logs / compared)
	}
}
