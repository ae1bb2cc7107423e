package bench

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/centroid"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// centroidFamily is a kind of exact tensor. The paper does not say which it drew, so these are ours.
type centroidFamily struct {
	name string
	draw func(seed uint64) Problem[float64]
}

var centroidFamilies = []centroidFamily{
	{"normal", func(seed uint64) Problem[float64] { return Random[float64]([]int{7, 6, 5}, 5, 0, seed) }},
	{"collinear", func(seed uint64) Problem[float64] { return Swamp[float64]([]int{7, 6, 5}, 3, 0.5, math.Inf(1), seed) }},
	{"symmetric", func(seed uint64) Problem[float64] {
		var shared matrix
		return Problem[float64](planted.New("symmetric", []int{5, 5, 5}, 0, seed, func(rng *rand.Rand, mode, n int) matrix {
			if mode == 0 {
				shared = planted.Normal[float64](rng, n, 4)
			}
			return shared.Clone()
		}))
	}},
}

// publishedPlaces is the order of speed in section 5.1 of Kindermann and Navasca, who give plots and no numbers.
var publishedPlaces = map[solvers.Method]map[solvers.Init]float64{
	solvers.REALS: {solvers.Random: 1, solvers.Centroid: 1},
	solvers.RALS:  {solvers.Random: 2, solvers.Centroid: 2},
	solvers.ALS:   {solvers.Random: 3, solvers.Centroid: 2},
}

// Centroid reruns the paper of Kindermann and Navasca. The rows "starts" count the sweeps to an error of 1e-6, on 50
// exact tensors of each family or 10 if Quick; a run that does not get there counts as the limit of 10,000.
// "published_place" is 1 for the paper's fastest methods and 3 for its slowest. The rows "bounds" check its inequalities.
func Centroid(ctx context.Context, c Config) (*Report, error) {
	report, tensors := NewReport(c), 50
	if c.Quick {
		tensors = 10
	}
	for _, family := range centroidFamilies {
		for _, init := range []solvers.Init{solvers.Random, solvers.Centroid, solvers.HOSVD} {
			for _, method := range []solvers.Method{solvers.ALS, solvers.RALS, solvers.REALS} {
				row := Row{Name: "starts", Case: fmt.Sprintf("%s %s %s", family.name, method, init)}
				if !c.begins(ctx, row.Name, row.Case) {
					continue
				}
				var err error
				row.Seconds = cpuTimed(func() { row.Figures, err = family.sweeps(ctx, c, method, init, tensors) }) / float64(tensors)
				if err != nil {
					return report, err
				}
				report.add(ctx, row)
			}
		}
	}
	for _, rank := range []int{1, 2, 4} {
		for _, noise := range []float64{0.01, 0.5} {
			row := Row{Name: "bounds", Case: fmt.Sprintf("7x6x5 r=%d noise=%g", rank, noise)}
			if !c.begins(ctx, row.Name, row.Case) {
				continue
			}
			var err error
			row.Seconds = cpuTimed(func() { row.Figures, err = centroidBounds(ctx, c, rank, noise, tensors) }) / float64(tensors)
			if err != nil {
				return report, err
			}
			report.add(ctx, row)
			report.Summary["bounds_broken"] += row.Figures["broken"]
		}
	}
	report.Notes = append(report.Notes, "the paper gives plots without sizes or numbers, so the tensors are ours; seconds are processor time")
	return report, ctx.Err()
}

func (f centroidFamily) sweeps(ctx context.Context, c Config, method solvers.Method, init solvers.Init, tensors int) (map[string]float64, error) {
	const limit = 10000
	var sweeps, startErrors []float64
	solved := 0.0
	for n := range uint64(tensors) {
		p := f.draw(c.Seed<<32 + n)
		s := &solvers.Settings{TargetError: 1e-6, MaxIter: limit, Seed: n, Threads: c.threads()}
		problem := planted.Must(solvers.NewProblem(p.Tensor))
		start, err := problem.Start(ctx, p.Truth.Rank(), init, s)
		if err != nil {
			return nil, err
		}
		res, err := problem.Solve(ctx, start, method, s)
		if err != nil {
			return nil, err
		}
		count := float64(limit)
		if res.Stop == solvers.TargetReached {
			count, solved = float64(res.Iterations), solved+1
		}
		sweeps, startErrors = append(sweeps, count), append(startErrors, residualNorm(p.Tensor, start))
	}
	figures := map[string]float64{
		"solved": solved / float64(tensors), "start_error": num.Median(startErrors),
		"sweeps_median": num.Median(sweeps), "sweeps_90%": num.NthSmallest(sweeps, tensors*9/10),
	}
	if place, ok := publishedPlaces[method][init]; ok {
		figures["published_place"] = place
	}
	return figures, nil
}

func residualNorm(x *tensor.Dense[float64], m *tensor.CP[float64]) float64 {
	return math.Sqrt(kernels.Residual(nil, x.Data(), m.Weights, m.Factors))
}

// centroidBounds returns medians of squared relative errors, over tensors and eliminated modes. "broken" counts the cases
// in which lower ≤ best ≤ start ≤ upper fails, or Corollary 4.5, that "excess" = start − best is at most "excess_bound".
func centroidBounds(ctx context.Context, c Config, rank int, noise float64, tensors int) (map[string]float64, error) {
	ws, call := work.Begin(ctx, nil, c.threads())
	defer call.End()
	all, figures := map[string][]float64{}, map[string]float64{"broken": 0}
	for n := range uint64(tensors) {
		x := Random[float64]([]int{7, 6, 5}, rank, noise, c.Seed<<32+n).Tensor
		fit, err := cpd.Decompose(ctx, x, rank, &cpd.Options{NoRidge: true, Threads: c.threads()})
		if err != nil {
			return nil, err
		}
		analysis, err := centroid.Analyze(ws, x)
		if err != nil {
			return nil, err
		}
		for mode, size := range x.Shape() {
			factors, captured, err := analysis.Project(mode, rank)
			if err != nil {
				return nil, err
			}
			leading, err := leadingEnergy(analysis, mode, rank)
			if err != nil {
				return nil, err
			}
			// The other factors are orthonormal, so the eliminated one is a product with them.
			factors[mode] = blas.NewMatrix[float64](size, rank, nil)
			eliminated := factors[mode].Clone()
			kernels.MTTKRP(ws, eliminated, x.Data(), factors, mode)
			start, best := 1-kernels.SumSquares(eliminated.Data)/kernels.SumSquares(x.Data()), fit.RelError*fit.RelError
			const rounding = 1e-12
			if !slices.IsSorted([]float64{1 - leading, best + rounding, start + 2*rounding, 1 - captured + 3*rounding}) || start-best > leading-captured+rounding {
				figures["broken"]++
			}
			for name, v := range map[string]float64{
				"lower": 1 - leading, "best": best, "start": start, "upper": 1 - captured, "excess": start - best, "excess_bound": leading - captured,
			} {
				all[name] = append(all[name], v)
			}
		}
	}
	for name, values := range all {
		figures[name] = num.Median(values)
	}
	return figures, nil
}

// leadingEnergy is Σᵢ λᵢ Σₖ σₖ(Vᵢ)² over the first rank singular values of each slice, as in (4.5).
func leadingEnergy(analysis centroid.Analysis[float64], mode, rank int) (energy float64, err error) {
	rows, shape, err := analysis.Slices(mode)
	for i := 0; i < rows.Rows && err == nil; i++ {
		var values []float64
		values, err = lapack.SingularValues(blas.NewMatrix(shape[0], shape[1], rows.Row(i)))
		energy += kernels.SumSquares(values[:min(rank, len(values))])
	}
	return energy, err
}
