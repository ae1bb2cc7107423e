package posterior

import (
	"context"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	ref "github.com/cpd/cpd/internal/testutil"
)

// countdown is a context that ends at a given look.
type countdown struct {
	context.Context
	looks int
}

func (c *countdown) Err() error {
	if c.looks--; c.looks < 0 {
		return context.Canceled
	}
	return nil
}

func TestImputeMayEndAtAnyLook(t *testing.T) {
	for _, g := range []gaps{boxes(0.4, 1, 12), boxes(0.9)} {
		p := planted(num.NewRand(15, 0), []int{14, 12, 13}, 3, 0.1, g)
		for looks, ended := 0, true; ended; looks += 1 + looks/8 {
			ctx := &countdown{context.Background(), looks}
			ws, call := work.Begin(ctx, nil, 1)
			if x, err := FromDense(ws, p.shape, p.seen, nil); err == nil {
				m := Impute(ws, x, Settings{Rank: 4}, 0)
				if value, stdErr := m.At([]int{1, 2, 3}); !num.Finite(value+stdErr+m.RelError) || m.Rank() > 4 {
					t.Errorf("after %d looks: %v ± %v at rank %d", looks, value, stdErr, m.Rank())
				}
			}
			call.End()
			ended = ctx.looks < 0
		}
	}
}

// Without patient starts, about a third of these lose a term, and miss by ten times the noise or more.
func TestImputeFindsTheTermsOfATinyMatrix(t *testing.T) {
	const draws, noise = 20, 0.01
	ws, missed := work.New(1), 0
	for seed := range uint64(draws) {
		p := planted(num.NewRand(seed, 0), []int{12, 8}, 3, noise, boxes(0.15))
		x := ref.Must(FromDense(ws, p.shape, p.seen, nil))
		if m := Impute(ws, x, Settings{}, x.MaxRank()); m.RelError > 3*noise {
			missed++
		}
	}
	if missed > 2 {
		t.Errorf("%d of %d fits leave more than noise", missed, draws)
	}
}

func TestScaleOfTheStandardErrors(t *testing.T) {
	c := make(check, 20000)
	for i, v := range ref.Normal[float64](num.NewRand(16, 0), len(c)) {
		c[i] = miss{score: 2 * max(v, -v), box: uint64(i)}
	}
	if scale := c.scale(); scale < 1.7 || scale > 2 {
		t.Errorf("errors that are half of what they should be are scaled by %v", scale)
	}
	if coverage := c.coverage(); coverage < 0.9 || coverage > 0.96 {
		t.Errorf("they then cover %v", coverage)
	}
	inFewBoxes := slices.Clone(c)
	for i := range inFewBoxes {
		inFewBoxes[i].box %= 5
	}
	ref.Near(t, "the scale from five boxes", inFewBoxes.scale(), 1, 0.05)
}
