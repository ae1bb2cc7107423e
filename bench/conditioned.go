package bench

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
)

// IllConditionedConfig sizes the benchmark of fits that look good and mean nothing.
type IllConditionedConfig struct {
	Config
	// Methods each run from a random start; [cpd.Auto] is the default call, with its own starts.
	// Nil is that and every method, or if Quick, that and the paper's four.
	Methods []solvers.Method
	// Starts is the number of calls of each method on each tensor. The default is 1; the paper has 25.
	Starts int
}

// publishedShares is the table in section 7.3 of Breiding and Vannieuwenhoven, by the
// noise's exponent. GN and GNCG stand beside its GNDL and GNDL-PCG, which are Tensorlab's.
var publishedShares = map[solvers.Method]map[int]float64{
	solvers.RGNHR:  {3: 0.236, 5: 0, 7: 0},
	solvers.RGNReg: {3: 0.423, 5: 0.109, 7: 0},
	solvers.GN:     {3: 0.510, 5: 0.091, 7: 0},
	solvers.GNCG:   {3: 0.508, 5: 0.093, 7: 0},
}

func (c IllConditionedConfig) methods() []solvers.Method {
	switch {
	case c.Methods != nil:
		return c.Methods
	case c.Quick:
		return []solvers.Method{cpd.Auto, solvers.RGNHR, solvers.RGNReg, solvers.GN, solvers.GNCG}
	}
	return append([]solvers.Method{cpd.Auto}, solvers.Methods()...)
}

// cells returns the paper's grid of model 1 at a noise of 10^−e, or if Quick, its lowest rank at two correlations.
func (c IllConditionedConfig) cells(e int) []Cell {
	return slices.DeleteFunc(Cells(false), func(cell Cell) bool {
		return cell.Model != 1 || cell.Noise != math.Pow10(-e) || c.Quick && (cell.Rank != 15 || cell.C != 0.25 && cell.C != 0.75)
	})
}

// conditionTally counts calls, those whose error is within 10% of the noise,
// those of them whose condition number exceeds 1/noise, and those of these with no warning.
type conditionTally struct{ calls, fits, illConditioned, unwarned float64 }

func (t *conditionTally) judge(ctx context.Context, p Problem[float64], res *cpd.Result[float64]) error {
	t.calls++
	if !(math.Sqrt(kernels.Residual(nil, p.Tensor.Data(), res.Model.Weights, res.Model.Factors)) <= 1.1*p.Noise) {
		return nil
	}
	t.fits++
	condition, err := diagnose.Condition(ctx, res.Model)
	if condition > 1/p.Noise {
		t.illConditioned++
		if len(res.Warnings) == 0 {
			t.unwarned++
		}
	}
	return err
}

// figures leaves out a share of nothing.
func (t conditionTally) figures() map[string]float64 {
	figures := map[string]float64{"calls": t.calls, "good_fits": t.fits}
	if t.fits > 0 {
		figures["ill_conditioned"] = t.illConditioned / t.fits
	}
	if t.illConditioned > 0 {
		figures["unwarned"] = t.unwarned / t.illConditioned
	}
	return figures
}

// IllConditioned reruns the table in section 7.3 of Breiding and Vannieuwenhoven, with
// a row for each method and noise 10^−e. Of its "calls", "good_fits" come within 10% of
// the noise. "ill_conditioned" is the share of those whose condition number exceeds 10^e, so
// that their terms mean nothing, and "published" is the paper's figure for it. "unwarned" is the
// share of the ill-conditioned that have no warning. The summary has the default's over all noises.
func IllConditioned(ctx context.Context, c IllConditionedConfig) (*Report, error) {
	report := NewReport(c.Config)
	if c.Quick {
		report.Notes = append(report.Notes, "the published shares are of the whole grid, of which the quick size runs 8 cells at each noise")
	}
	var byDefault conditionTally
	for _, e := range []int{3, 5, 7} {
		for _, method := range c.methods() {
			row := Row{Name: "ill-conditioned", Case: fmt.Sprintf("%s e=%d", method, e)}
			if !c.begins(ctx, row.Name, row.Case) {
				continue
			}
			var t conditionTally
			var err error
			row.Seconds = timed(func() { t, err = c.run(ctx, method, e) })
			if err != nil {
				return report, err
			}
			row.Figures = t.figures()
			if shares, ok := publishedShares[method]; ok {
				row.Figures["published"] = shares[e]
			}
			report.add(ctx, row)
			if method == cpd.Auto {
				byDefault = conditionTally{byDefault.calls + t.calls, byDefault.fits + t.fits, byDefault.illConditioned + t.illConditioned, byDefault.unwarned + t.unwarned}
			}
		}
	}
	for name, figure := range byDefault.figures() {
		if byDefault.calls > 0 {
			report.Summary["default_"+name] = figure
		}
	}
	return report, ctx.Err()
}

// run gives every method the same tensors and seeds.
func (c IllConditionedConfig) run(ctx context.Context, method solvers.Method, e int) (t conditionTally, err error) {
	o := cpd.Options{Threads: c.threads()}
	if method != cpd.Auto {
		o.Method, o.Init, o.NoCompress, o.MaxIter = method, solvers.Random, true, 1500
	}
	for i, cell := range c.cells(e) {
		p := cell.Problem(c.Seed<<32 + uint64(e<<16+i))
		for start := range cmp.Or(c.Starts, 1) {
			o.Seed = uint64(start)
			res, err := cpd.Decompose(ctx, p.Tensor, cell.Rank, &o)
			if err != nil {
				return t, err
			}
			if err := t.judge(ctx, p, res); err != nil {
				return t, err
			}
		}
	}
	return t, nil
}
