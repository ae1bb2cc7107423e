package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Dataset is a tensor with no known model.
type Dataset struct {
	Name string
	// Load returns a dense or a Tucker tensor, real or complex. It is called
	// when the tensor's turn comes, so that only one is held at a time.
	Load func() (tensor.Any, error)
}

// MeasuredConfig says which fits to follow.
type MeasuredConfig struct {
	Config
	// Datasets defaults to a [GaussianField] of 200×100×100, or 40×20×20 if Quick.
	Datasets []Dataset
	Ranks    []int
	// Options are those of each fit, but for Threads, Seed and Progress.
	Options cpd.Options
	// Timeout, if positive, cuts off each fit. Such a fit still has its row.
	Timeout time.Duration
}

// Point is the state of a fit after an iteration, or at its end.
type Point struct {
	Seconds float64 `json:"seconds"`
	Error   float64 `json:"error"`
	Best    float64 `json:"best"` // the least Error so far
}

// Measured follows the error against time in one fit of each dataset at each
// rank. A row's figures are the final error, the term mass (the sum of the
// terms' squared norms over the tensor's, which is large if they cancel), the
// starts, the iterations, whether the fit was cut off, and the seconds at which
// the error first came within 10% to 0.1% of the final one. A fit that is cut
// off before it has a model has only the figure that says so.
func Measured(ctx context.Context, c MeasuredConfig) (*Report, error) {
	if len(c.Ranks) == 0 {
		return nil, errors.New("bench: no rank is given")
	}
	if len(c.Datasets) == 0 {
		shape := []int{200, 100, 100}
		if c.Quick {
			shape = []int{40, 20, 20}
		}
		c.Datasets = []Dataset{{"field " + planted.Sizes(shape), func() (tensor.Any, error) { return GaussianField(shape, c.Seed), nil }}}
	}
	report := NewReport(c.Config)
	for _, set := range c.Datasets {
		var x tensor.Any
		for _, rank := range c.Ranks {
			label := fmt.Sprintf("%s r=%d", set.Name, rank)
			if !c.begins(ctx, "measured", label) {
				continue
			}
			if x == nil {
				var err error
				x, err = set.Load()
				if err != nil {
					return report, err
				}
			}
			row, err := c.follow(ctx, x, rank)
			if err != nil {
				return report, fmt.Errorf("%s: %w", label, err)
			}
			row.Name, row.Case = "measured", label
			report.add(ctx, row)
		}
	}
	return report, ctx.Err()
}

func (c MeasuredConfig) follow(ctx context.Context, x tensor.Any, rank int) (Row, error) {
	if c.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.Timeout)
		defer cancel()
	}
	o := c.Options
	o.Threads, o.Seed = c.threads(), c.Seed
	switch x.(type) {
	case *tensor.Dense[float64], *tensor.Tucker[float64]:
		return followFit(ctx, x.(tensor.Tensor[float64]), rank, o)
	case *tensor.Dense[complex128], *tensor.Tucker[complex128]:
		return followFit(ctx, x.(tensor.Tensor[complex128]), rank, o)
	}
	return Row{}, fmt.Errorf("a %T is neither a dense nor a Tucker tensor", x)
}

func followFit[T tensor.Scalar](ctx context.Context, x tensor.Tensor[T], rank int, o cpd.Options) (Row, error) {
	var curve []Point
	best, began := math.Inf(1), time.Now()
	record := func(relError float64) {
		if relError < math.Inf(1) { // JSON cannot hold the error of a start that overflowed
			best = min(best, relError)
			curve = append(curve, Point{time.Since(began).Seconds(), relError, best})
		}
	}
	o.Progress = func(it cpd.Iteration) { record(it.RelError) }
	res, err := cpd.Decompose(ctx, x, rank, &o)
	if res != nil {
		record(res.RelError)
	}
	row := Row{Seconds: time.Since(began).Seconds(), Curve: curve, Figures: map[string]float64{"cut_off": 0}}
	if errors.Is(err, context.DeadlineExceeded) {
		row.Figures["cut_off"] = 1
	} else if err != nil {
		return Row{}, err
	}
	if res == nil {
		return row, nil
	}
	row.Figures["error"], row.Figures["term_mass"] = res.RelError, termMass(x, res.Model.Weights)
	row.Figures["starts"], row.Figures["iterations"] = float64(res.Starts), float64(res.Iterations)
	for _, percent := range []float64{10, 3, 1, 0.3, 0.1} {
		i := slices.IndexFunc(curve, func(p Point) bool { return p.Best <= res.RelError*(1+percent/100) })
		if i >= 0 {
			row.Figures[fmt.Sprintf("to_%04.1f%%", percent)] = curve[i].Seconds // padded, so that the names sort
		}
	}
	return row, nil
}

// termMass is Σ weights² / ‖x‖². With gaps, ‖x‖² is that of the observed entries
// over their share; for a Tucker tensor that records its source, it is the source's.
func termMass[T tensor.Scalar](x tensor.Tensor[T], weights []float64) float64 {
	var norm float64
	switch x := x.(type) {
	case *tensor.Tucker[T]:
		norm = max(x.SourceNorm, x.Norm())
	case *tensor.Dense[T]:
		observed := slices.DeleteFunc(slices.Clone(x.Data()), num.IsNaN[T])
		norm = kernels.Norm(observed) * math.Sqrt(float64(len(x.Data()))/float64(len(observed)))
	}
	if norm == 0 {
		return 0
	}
	ratio := kernels.Norm(weights) / norm
	return ratio * ratio
}
