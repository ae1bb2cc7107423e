package posterior

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
)

func space(t *testing.T) *work.Space {
	ws, call := work.Begin(context.Background(), nil, 1)
	t.Cleanup(call.End)
	return ws
}

// gaps says which entries are missing.
type gaps func(rng *rand.Rand, shape []int) func(index []int) bool

// boxes makes gaps of a share of the boxes of some sizes. Modes without a size have 1.
func boxes(share float64, sizes ...int) gaps {
	return func(rng *rand.Rand, shape []int) func([]int) bool {
		draws := make([]float64, num.Product(shape))
		for i := range draws {
			draws[i] = rng.Float64()
		}
		return func(index []int) bool {
			offset := 0
			for k, i := range index {
				if k < len(sizes) {
					i /= sizes[k]
				}
				offset = offset*shape[k] + i
			}
			return draws[offset] < share
		}
	}
}

// problem is a tensor, and a noisy copy with gaps.
type problem struct {
	shape       []int
	truth, seen []float64
}

func newProblem(rng *rand.Rand, shape []int, truth []float64, noise float64, g gaps) problem {
	p, missing := problem{shape, truth, make([]float64, len(truth))}, g(rng, shape)
	ref.Each(shape, func(offset int, index []int) {
		if p.seen[offset] = truth[offset] + noise*rng.NormFloat64(); missing(index) {
			p.seen[offset] = math.NaN()
		}
	})
	return p
}

func planted(rng *rand.Rand, shape []int, rank int, noise float64, g gaps) problem {
	return newProblem(rng, shape, ref.Expand(ones(rank), ref.Factors[float64](rng, shape, rank)), noise, g)
}

func ones(n int) []float64 { return filled(nil, n, 1) }

func (p problem) entries(ws *work.Space) *Entries {
	return ref.Must(FromDense(ws, p.shape, p.seen, nil))
}

// miss returns a fit's relative error in the gaps.
func (p problem) miss(x *Entries, fit *Posterior) float64 {
	model := make([]float64, len(p.truth))
	kernels.Expand(nil, model, filled(nil, fit.Rank(), x.Scale), fit.Factors(nil))
	var got, want []float64
	for i, v := range p.seen {
		if math.IsNaN(v) {
			got, want = append(got, model[i]), append(want, p.truth[i])
		}
	}
	return ref.Distance(got, want)
}
