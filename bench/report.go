package bench

import (
	"cmp"
	"context"
	"math"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/cpuid/v2"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/kernels"
)

// Config is what every benchmark takes.
type Config struct {
	Quick   bool // fewer and smaller cases
	Threads int  // for the library and its baseline alike; the default is 1
	Seed    uint64
	// Only, if set, skips the cases whose name and description lack this text.
	Only string
	// Progress, if set, is told of each case as it begins.
	Progress func(string)
}

func (c Config) threads() int { return cmp.Or(c.Threads, 1) }

// begins reports whether to run a case.
func (c Config) begins(ctx context.Context, name, description string) bool {
	label := name + " " + description
	if ctx.Err() != nil || !strings.Contains(label, c.Only) {
		return false
	}
	if c.Progress != nil {
		c.Progress(label)
	}
	return true
}

// Report is the outcome of a benchmark. One that comes with an error has the
// rows that were finished by then.
type Report struct {
	Machine Machine `json:"machine"`
	Rows    []Row   `json:"rows"`
	// Summary holds figures over all rows.
	Summary map[string]float64 `json:"summary,omitempty"`
	Notes   []string           `json:"notes,omitempty"`
}

// Machine is what a benchmark ran on.
type Machine struct {
	CPU      string `json:"cpu"`
	Kernels  string `json:"kernel_level"`
	BLAS     string `json:"blas"`
	BLASCore string `json:"openblas_core"`
	Threads  int    `json:"threads"`
	Go       string `json:"go"`
}

// Row is one case. A time that could not be measured is zero.
type Row struct {
	Name             string  `json:"name"`
	Case             string  `json:"case"`
	Seconds          float64 `json:"seconds"`
	BaselineSeconds  float64 `json:"baseline_seconds"`
	RooflineFraction float64 `json:"roofline_fraction,omitempty"`
	// Figures holds whatever else the benchmark measured.
	Figures map[string]float64 `json:"figures,omitempty"`
	// Curve is the error against time, if the benchmark follows one fit.
	Curve []Point `json:"curve,omitempty"`
}

// Speedup is the baseline's time over ours, or zero if either is missing.
func (r Row) Speedup() float64 {
	if r.Seconds == 0 {
		return 0
	}
	return r.BaselineSeconds / r.Seconds
}

// NewReport returns a report without rows, which describes this machine.
func NewReport(c Config) *Report {
	backend := blas.Describe()
	r := &Report{Summary: map[string]float64{}, Machine: Machine{
		CPU: cpuid.CPU.BrandName, Kernels: string(kernels.CurrentLevel()),
		BLAS: backend.Name, BLASCore: backend.Core, Threads: c.threads(), Go: runtime.Version(),
	}}
	wide := slices.Contains([]string{"skylakex", "cooperlake", "sapphirerapids"}, strings.ToLower(backend.Core))
	if !backend.Native {
		r.Notes = append(r.Notes, "this build has no OpenBLAS, so baselines are weak")
	} else if kernels.CurrentLevel() == kernels.AVX512 && !wide {
		r.Notes = append(r.Notes, "OpenBLAS is not on its AVX-512 kernels, so baselines are weak: unset OPENBLAS_CORETYPE and OPENBLAS_L2_SIZE, or set OPENBLAS_CORETYPE=SkylakeX")
	}
	return r
}

// add keeps a row, unless ctx may have cut its case short.
func (r *Report) add(ctx context.Context, row Row) {
	if ctx.Err() == nil {
		r.Rows = append(r.Rows, row)
	}
}

// summarize records the geometric mean and the least of the speed-ups of the rows with a name.
func (r *Report) summarize(name string) {
	logs, least, n := 0.0, math.Inf(1), 0.0
	for _, row := range r.Rows {
		if s := row.Speedup(); row.Name == name && s > 0 {
			logs, least, n = logs+math.Log(s), min(least, s), n+1
		}
	}
	if n > 0 {
		r.Summary[name+"_mean_speedup"], r.Summary[name+"_least_speedup"] = math.Exp(logs/n), least
	}
}

func timed(job func()) float64 {
	began := time.Now()
	job()
	return time.Since(began).Seconds()
}

// race returns the best time of each job. They take turns, for three rounds at
// least, so that a noisy spell slows them all alike.
func race(budget time.Duration, jobs ...func()) []float64 {
	best, began := make([]float64, len(jobs)), time.Now()
	for round := 0; round < 3 || time.Since(began) < budget; round++ {
		for i, job := range jobs {
			for turn, since := 0, time.Now(); turn == 0 || time.Since(since) < budget/20/time.Duration(len(jobs)); turn++ {
				if t := timed(job); best[i] == 0 || t < best[i] {
					best[i] = t
				}
			}
		}
	}
	return best
}
