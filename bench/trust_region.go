package bench

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// TrustRegionConfig sizes the comparison of trust-region methods.
type TrustRegionConfig struct {
	Config
	// Starts is the number of random starts in each cell. The default is 10, or 4 if Quick; the paper has 25 and 50.
	Starts int
}

// publishedSpeedups is figure 7.2 of Breiding and Vannieuwenhoven, by s and by the ranks 5, 7, … 13.
// GN and GNCG stand beside its GNDL and GNDL-PCG. Zero marks a cell that the method did not solve.
var publishedSpeedups = map[solvers.Method][5][5]float64{
	solvers.GN:   {{3, 4, 10, 16, 58}, {4, 5, 20, 31, 166}, {4, 17, 31, 168, 452}, {7, 16, 46, 381, 0}, {4, 28, 40, 59, 0}},
	solvers.GNCG: {{7, 8, 6, 4, 10}, {17, 7, 2, 16, 24}, {13, 18, 22, 27, 24}, {7, 21, 23, 24, 0}, {6, 67, 35, 0, 0}},
}

func (c TrustRegionConfig) cells() []Cell {
	if c.Quick {
		return []Cell{{1, 15, 0.5, 2, 1e-5}, {2, 5, 0, 0, 1e-5}, {2, 7, 0, 2, 1e-5}, {2, 9, 0, 1, 1e-5}}
	}
	return slices.DeleteFunc(Cells(false), func(cell Cell) bool {
		return cell.Model == 1 && (cell.Noise != 1e-5 || cell.Rank > 20 || cell.C != 0.5)
	})
}

// TrustRegion reruns sections 7.3 and 7.4 of Breiding and Vannieuwenhoven: RGN-HR, RGN-Reg and the two dogleg
// Gauss-Newton methods, from the same random starts. Seconds are the expected processor time to success, and "iterations"
// the expected iterations; with no success they are what was spent. "hr_speedup" is a method's time over that of RGN-HR,
// where both succeeded, and "published" is the paper's. The summary has geometric means of the speed-ups.
func TrustRegion(ctx context.Context, c TrustRegionConfig) (*Report, error) {
	report := NewReport(c.Config)
	if c.Starts < 0 {
		return report, fmt.Errorf("%w: %d starts", tensor.ErrOption, c.Starts)
	}
	logs := map[solvers.Method][]float64{}
	for _, cell := range c.cells() {
		if !c.begins(ctx, "trust-region", cell.String()) {
			continue
		}
		var hotRestarts tally
		for _, method := range []solvers.Method{solvers.RGNHR, solvers.RGNReg, solvers.GN, solvers.GNCG} {
			t, iterations, err := c.run(ctx, cell, method)
			if err != nil {
				return report, err
			}
			row := Row{Name: "trust-region", Case: fmt.Sprintf("%v %s", cell, method), Seconds: t.ets()}
			row.Figures = map[string]float64{"success": t.solved / t.attempts, "iterations": iterations / max(t.solved, 1)}
			if method == solvers.RGNHR {
				hotRestarts = t
			}
			if hotRestarts.solved > 0 && t.solved > 0 && t.seconds*hotRestarts.seconds > 0 {
				row.Figures["hr_speedup"] = t.ets() / hotRestarts.ets()
				logs[method] = append(logs[method], math.Log(row.Figures["hr_speedup"]))
			}
			if cell.Model == 2 {
				if published := publishedSpeedups[method][int(cell.S)][(cell.Rank-5)/2]; published > 0 {
					row.Figures["published"] = published
				}
			}
			report.add(ctx, row)
		}
	}
	for method, values := range logs {
		if method != solvers.RGNHR {
			report.Summary["hr_speedup_over_"+string(method)] = math.Exp(floats.Sum(values) / float64(len(values)))
		}
	}
	report.Notes = append(report.Notes, "the published speed-ups are over Tensorlab's methods; gn and gn-cg are ours, on the same kernels as rgn-hr")
	return report, ctx.Err()
}

// run gives every method the same tensor, starts and stopping rules: those of section 7.2, with the tighter of its two tolerances.
func (c TrustRegionConfig) run(ctx context.Context, cell Cell, method solvers.Method) (t tally, iterations float64, err error) {
	p := cell.Problem(c.Seed<<32 + uint64(cell.Rank<<8) + uint64(cell.S))
	condition, err := diagnose.Condition(ctx, p.Truth)
	if err != nil {
		return t, 0, err
	}
	s := solvers.Settings{InitialTol: p.Noise * p.Noise / 100, StepTol: 1e-12, MaxIter: 1500, Threads: c.threads()}
	if cell.Model == 2 {
		s.StepTol, s.MaxIter = 1e-15, 7500
	}
	problem, starts := planted.Must(solvers.NewProblem(p.Tensor)), 10
	if c.Quick {
		starts = 4
	}
	for s.Seed = range uint64(cmp.Or(c.Starts, starts)) {
		start, err := problem.Start(ctx, cell.Rank, solvers.Random, &s)
		if err != nil {
			return t, 0, err
		}
		var res *solvers.Result[float64]
		seconds := cpuTimed(func() { res, err = problem.Solve(ctx, start, method, &s) })
		if err != nil {
			return t, 0, err
		}
		t.judge(ctx, p, condition, res.Model, seconds)
		iterations += float64(res.Iterations)
	}
	return t, iterations, nil
}
