package segre

import (
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/data/dense"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
)

// The masses are below the cap, above it, and where its price has levelled off.
func TestTheCapOnTheMassHasItsGradient(t *testing.T) {
	ws, rng, shape := work.New(1), num.NewRand(1, 0), []int{4, 5, 3}
	x := dense.Of(ref.Normal[float64](rng, 60), shape)
	for _, weight := range []float64{1.5, 1.9, 3} {
		o, p := NewObjective(x, 0), NewPoint[float64](ws, shape, 3)
		p.Randomize(rng)
		num.Fill(p.Weights, weight)
		p.Balance()
		gradient, plain, moved, step := p.Direction(), p.Direction(), p.Similar(), ref.Normal[float64](rng, len(p.Data))
		unpenalized := o.Evaluate(p, plain)
		o.Ridge = constraint.Ridge{Share: 1e-9, HeldShare: 1e-9, Held: true, Cap: 8}
		o.Ridge.Follow(p.termNorms(), 3, 0.5, unpenalized.Mass)
		if v := o.Evaluate(p, gradient); v.Penalty < 1e-5 {
			t.Fatalf("mass %g has a penalty of %g", v.Mass, v.Penalty)
		}
		const h = 1e-6
		penaltyAt := func(h float64) float64 {
			kernels.Combine(moved.Data, 1, p.Data, h, step)
			copy(moved.Weights, p.Weights)
			moved.Refresh()
			return o.Value(moved).Penalty
		}
		want := (penaltyAt(h) - penaltyAt(-h)) / (2 * h)
		ref.Near(t, "slope", 2*(kernels.Dot(gradient.Data, step)-kernels.Dot(plain.Data, step)), want, 1e-5*num.Abs(want))
	}
}
