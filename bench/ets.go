package bench

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// ETSConfig sizes the benchmark of the expected time to success.
type ETSConfig struct {
	Config
	// Options are those of the calls that are measured; the zero value is the default.
	Options cpd.Options
	// Tensors is the number drawn for each cell. On each, the library is called
	// Calls times, and the baseline started Baselines times, with new seeds.
	Tensors, Calls, Baselines int
}

// Cell is a family of problems with its parameters.
type Cell struct {
	Model, Rank int
	C, S        float64 // model 2 has no C
	Noise       float64
}

// Problem draws a tensor.
func (c Cell) Problem(seed uint64) Problem[float64] {
	if c.Model == 1 {
		return Model1(c.Rank, c.C, c.S, c.Noise, seed)
	}
	return Model2(c.Rank, c.S, c.Noise, seed)
}

func (c Cell) String() string {
	if c.Model == 1 {
		return fmt.Sprintf("F(%d, %g, %g) e=%.0f", c.Rank, c.C, c.S, -math.Log10(c.Noise))
	}
	return fmt.Sprintf("G(%d, %g) e=%.0f", c.Rank, c.S, -math.Log10(c.Noise))
}

// Cells returns the grids of Breiding and Vannieuwenhoven, or eight cells that span them.
func Cells(quick bool) []Cell {
	if quick {
		return []Cell{
			{1, 15, 0.5, 2, 1e-5}, {1, 15, 0.75, 4, 1e-5}, {1, 20, 0.5, 2, 1e-5}, {1, 25, 0.25, 3, 1e-5}, {1, 30, 0.5, 1, 1e-5},
			{2, 7, 0, 2, 1e-5}, {2, 9, 0, 3, 1e-5}, {2, 11, 0, 2, 1e-5},
		}
	}
	var cells []Cell
	for _, noise := range []float64{1e-3, 1e-5, 1e-7} {
		for rank := 15; rank <= 30; rank += 5 {
			for _, c := range []float64{0, 0.25, 0.5, 0.75, 0.95} {
				for s := 1.0; s <= 4 && (noise < 1e-3 || c < 0.95); s++ { // the paper drops that corner as meaningless
					cells = append(cells, Cell{1, rank, c, s, noise})
				}
			}
		}
	}
	for rank := 5; rank <= 13; rank += 2 {
		for s := range 5 {
			cells = append(cells, Cell{2, rank, 0, float64(s), 1e-5})
		}
	}
	return cells
}

// tally counts attempts by the rule of section 7.1 of the paper.
type tally struct{ attempts, solved, fitted, illConditioned, seconds float64 }

// judge counts a model: it fits if its error is within 10% of the noise, and
// solves the problem if its condition number is also within 50 times the truth's.
func (t *tally) judge(ctx context.Context, p Problem[float64], trueCondition float64, m *tensor.CP[float64], seconds float64) {
	t.attempts, t.seconds = t.attempts+1, t.seconds+seconds
	if m == nil || math.Sqrt(kernels.Residual(nil, p.Tensor.Data(), m.Weights, m.Factors)) > 1.1*p.Noise {
		return
	}
	t.fitted++
	condition, err := diagnose.Condition(ctx, m)
	if err == nil && condition <= 50*trueCondition {
		t.solved++
	}
	if condition > 1/p.Noise {
		t.illConditioned++
	}
}

// ets is the expected time to success. With no success, it is the time spent, a lower bound.
func (t tally) ets() float64 { return t.seconds / max(t.solved, 1) }

func (t tally) record(figures map[string]float64, prefix string) {
	if t.attempts > 0 {
		figures[prefix+"success"], figures[prefix+"ill_conditioned"] = t.solved/t.attempts, t.illConditioned/max(t.fitted, 1)
	}
}

// ETS measures the expected time to success of [cpd.Decompose], which is given
// only the tensor and the rank, against RGN-HR as published.
func ETS(ctx context.Context, c ETSConfig) (*Report, error) {
	report, ws := NewReport(c.Config), kernels.NewWorkspace(c.threads())
	var all tally
	for i, cell := range Cells(c.Quick) {
		if !c.begins(ctx, "ets", cell.String()) {
			continue
		}
		var ours, theirs tally
		for n := range cmp.Or(c.Tensors, 1) {
			p := cell.Problem(c.Seed<<32 + uint64(i<<16+n))
			condition, err := diagnose.Condition(ctx, p.Truth)
			if err != nil {
				return report, err
			}
			for call := range cmp.Or(c.Calls, 1) {
				o, res := c.Options, (*cpd.Result[float64])(nil)
				o.Seed, o.Threads = uint64(n<<8+call), c.threads()
				seconds := timed(func() { res, err = cpd.Decompose(ctx, p.Tensor, cell.Rank, &o) })
				if err != nil {
					res = new(cpd.Result[float64])
				}
				ours.judge(ctx, p, condition, res.Model, seconds)
			}
			for start := range c.Baselines {
				var m *tensor.CP[float64]
				seconds := timed(func() { m = publishedRGNHR(ctx, ws, p, uint64(n<<8+start)) })
				theirs.judge(ctx, p, condition, m, seconds)
			}
		}
		row := Row{Name: "ets", Case: cell.String(), Seconds: ours.ets(), BaselineSeconds: theirs.ets(), Figures: map[string]float64{}}
		ours.record(row.Figures, "")
		theirs.record(row.Figures, "baseline_")
		report.add(ctx, row)
		all.attempts, all.solved, all.fitted, all.illConditioned = all.attempts+ours.attempts, all.solved+ours.solved, all.fitted+ours.fitted, all.illConditioned+ours.illConditioned
	}
	all.record(report.Summary, "")
	report.summarize("ets")
	return report, ctx.Err()
}
