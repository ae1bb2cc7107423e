package bench

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// swampCase is one comparison from section 6 of Phan, Tichavský and Cichocki.
type swampCase struct {
	size, order, rank int
	nu, snr           float64
	baseline          solvers.Method
	paper             float64 // its speed-up, if it gives one for these sizes
	complex           bool
}

func swampCases(quick bool) []swampCase {
	if quick {
		return []swampCase{
			{50, 4, 10, 0.1, 40, solvers.ALSLS, 21.2, false},
			{100, 3, 20, 0.5, 30, solvers.DGN, 35.1, false},
			{20, 4, 5, 0.2, 40, solvers.ALSLS, 0, true},
		}
	}
	var cases []swampCase
	for rank, paper := range []float64{5: 6.4, 10: 14.6, 20: 35.1, 30: 16.7} { // section 6.1
		if paper > 0 {
			cases = append(cases, swampCase{100, 3, rank, 0.5, 30, solvers.DGN, paper, false})
		}
	}
	for i, papers := range [][]float64{{17.1, 11.1, 6, 3.9, 2.8}, {21.2, 9.6, 4.9, 6, 2.5}, {24.8, 15.4, 4.2, 3, 2.9}} { // Table 6.1
		for j, nu := range []float64{0.1, 0.3, 0.5, 0.7, 0.9} {
			cases = append(cases, swampCase{50, 4, 5 * (i + 1), nu, 40, solvers.ALSLS, papers[j], false})
		}
	}
	for _, nu := range []float64{0.1, 0.5} { // the paper has 50^5 and a complex 70^4
		cases = append(cases, swampCase{20, 5, 5, nu, 40, solvers.ALSLS, 0, false})
	}
	for _, nu := range []float64{0.2, 0.5, 4} {
		cases = append(cases, swampCase{30, 4, 5, nu, 40, solvers.ALSLS, 0, true})
	}
	return cases
}

// SwampTimes reruns section 6 of the fLM paper without compression: fLM-a
// against dGN and against ALS with line search, from the same HOSVD start to
// the same error; and its angular errors against the Cramér-Rao induced bound.
func SwampTimes(ctx context.Context, c Config) (*Report, error) {
	report, ws := NewReport(c), kernels.NewWorkspace(c.threads())
	for _, s := range swampCases(c.Quick) {
		name, run := "flm-vs-"+string(s.baseline), raceMethods[float64]
		if s.complex {
			name, run = name+"-complex", raceMethods[complex128]
		}
		if label := fmt.Sprintf("%d^%d r=%d nu=%g %gdB", s.size, s.order, s.rank, s.nu, s.snr); c.begins(ctx, name, label) {
			row, err := run(ctx, ws, s, c.Seed)
			if err != nil {
				return report, err
			}
			row.Name, row.Case = name, label
			report.add(ctx, row)
		}
	}
	runs := 100
	if c.Quick {
		runs = 15
	}
	if label := "50^4 r=10 nu=0.5 40dB"; c.begins(ctx, "flm-angular-error", label) {
		row, err := angularErrors(ctx, ws, []int{50, 50, 50, 50}, 10, runs, c.Seed)
		if err != nil {
			return report, err
		}
		row.Name, row.Case = "flm-angular-error", label
		report.add(ctx, row)
	}
	return report, ctx.Err()
}

// solveFromHOSVD times a method from the paper's start: singular vectors, and
// a few sweeps of ALS.
func solveFromHOSVD[T tensor.Scalar](ctx context.Context, p Problem[T], method solvers.Method, s *solvers.Settings) (res *solvers.Result[T], seconds float64, err error) {
	problem, err := solvers.NewProblem(p.Tensor)
	if err != nil {
		return nil, 0, err
	}
	start, err := problem.Start(ctx, p.Truth.Rank(), solvers.HOSVD, s)
	if err != nil {
		return nil, 0, err
	}
	res, err = problem.Solve(ctx, start, solvers.ALS, &solvers.Settings{MaxIter: 5, Workspace: s.Workspace})
	if err != nil {
		return nil, 0, err
	}
	seconds = timed(func() { res, err = problem.Solve(ctx, res.Model, method, s) })
	return res, seconds, err
}

// raceMethods times both methods to the error that fLM ends at, on average
// over a few tensors. A baseline that stops above it has its time counted all
// the same. dGN takes the very steps of fLM, so a few of them give the ratio.
func raceMethods[T tensor.Scalar](ctx context.Context, ws *kernels.Workspace, c swampCase, seed uint64) (Row, error) {
	row, tensors, steps := Row{Figures: map[string]float64{}}, 3.0, 0
	if c.baseline == solvers.DGN {
		tensors, steps = 1, 10
	}
	for n := range uint64(tensors) {
		p := Swamp[T](slices.Repeat([]int{c.size}, c.order), c.rank, c.nu, c.snr, seed<<32+n)
		s := &solvers.Settings{Workspace: ws, MaxIter: steps}
		converged, _, err := solveFromHOSVD(ctx, p, solvers.FLMA, s)
		if err != nil {
			return row, err
		}
		s.TargetError = converged.RelError * (1 + 1e-8)
		ours, seconds, err := solveFromHOSVD(ctx, p, solvers.FLMA, s)
		if err != nil {
			return row, err
		}
		theirs, baselineSeconds, err := solveFromHOSVD(ctx, p, c.baseline, s)
		if err != nil {
			return row, err
		}
		row.Seconds, row.BaselineSeconds = row.Seconds+seconds/tensors, row.BaselineSeconds+baselineSeconds/tensors
		row.Figures["iterations"] += float64(ours.Iterations) / tensors
		row.Figures["baseline_iterations"] += float64(theirs.Iterations) / tensors
		row.Figures["baseline_excess"] += max(theirs.RelError/s.TargetError-1, 0) / tensors
	}
	if c.paper > 0 {
		row.Figures["paper_speedup"] = c.paper
	}
	return row, nil
}

// angularErrors compares fLM's median squared angular error with the bound,
// averaged over the modes, for the first term and for the others. The bound
// does not depend on the draw, so each run has new factors too.
func angularErrors(ctx context.Context, ws *kernels.Workspace, shape []int, rank, runs int, seed uint64) (Row, error) {
	row := Row{Figures: map[string]float64{}}
	squares := make([][]float64, len(shape)*rank)
	var bounds [][]float64
	for run := range runs {
		p := Swamp[float64](shape, rank, 0.5, 40, seed<<32+uint64(run))
		res, seconds, err := solveFromHOSVD(ctx, p, solvers.FLMA, &solvers.Settings{Workspace: ws})
		if err != nil {
			return row, err
		}
		match, err := diagnose.Match(p.Truth, res.Model)
		if err != nil {
			return row, err
		}
		for i := range squares {
			squares[i] = append(squares[i], num.Abs2(match.Angles[i/rank][i%rank]))
		}
		bounds, err = diagnose.CRIB(ctx, p.Truth, p.Noise/math.Sqrt(float64(len(p.Tensor.Data()))))
		if err != nil {
			return row, err
		}
		row.Seconds += seconds / float64(runs)
	}
	for i, values := range squares {
		group, members := "others", len(shape)*(rank-1)
		if i%rank == 0 {
			group, members = "first", len(shape)
		}
		row.Figures[group+"_median_db"] += 10 * math.Log10(quantile(values, 0.5)) / float64(members)
		row.Figures[group+"_bound_db"] += 10 * math.Log10(bounds[i/rank][i%rank]) / float64(members)
	}
	return row, nil
}

// quantile sorts values, and returns the one that a share of them does not exceed.
func quantile(values []float64, share float64) float64 {
	slices.Sort(values)
	return values[min(int(share*float64(len(values))), len(values)-1)]
}
