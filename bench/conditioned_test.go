package bench

import (
	"context"
	"errors"
	"maps"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// A term that is split into two equal halves fits as well as before, and is not isolated.
func TestOnlyGoodFitsCountAsIllConditioned(t *testing.T) {
	p := Random[float64]([]int{4, 5, 6}, 1, 1e-3, 1)
	split := &tensor.CP[float64]{Weights: []float64{0.5, 0.5}}
	for _, f := range p.Truth.Factors {
		split.Factors = append(split.Factors, ref.Mul(f, blas.NewMatrix(1, 2, []float64{1, 1})))
	}
	poor, warned := split.Clone(), cpd.Report{Warnings: []string{"doubt"}}
	poor.Weights[0] += 0.001
	var tally conditionTally
	for _, res := range []*cpd.Result[float64]{{Model: p.Truth}, {Model: poor}, {Model: split}, {Model: split, Report: warned}, {Model: split, Report: warned}} {
		ref.Must(0, tally.judge(t.Context(), p, res))
	}
	want := map[string]float64{"calls": 5, "good_fits": 4, "ill_conditioned": 0.75, "unwarned": 1.0 / 3}
	if got := tally.figures(); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestIllConditioned(t *testing.T) {
	if n := len(IllConditionedConfig{}.cells(3)) + len(IllConditionedConfig{}.cells(5)); n != 4*4*4+4*5*4 {
		t.Errorf("%d cells", n)
	}
	c := IllConditionedConfig{Config: Config{Quick: true, Only: "e=7"}, Methods: []solvers.Method{cpd.Auto}}
	report := ref.Must(IllConditioned(t.Context(), c))
	want := map[string]float64{"default_calls": 8, "default_good_fits": 8, "default_ill_conditioned": 0}
	if len(report.Rows) != 1 || !maps.Equal(report.Summary, want) {
		t.Errorf("got %+v", report)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := IllConditioned(ctx, c); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}
