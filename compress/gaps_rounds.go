package compress

import (
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// streamInRounds compresses a source with any gaps to given ranks. It takes turns at compressing and at filling
// the gaps from the model, as a [completion] does. The ranks double from one whenever a round gains little.
func (p *passes[T]) streamInRounds(ctx context.Context, s survey) (*Result[T], error) {
	const (
		mostRounds     = 40        // at the same ranks
		toGrow, toStop = 0.1, 0.02 // shares of the error that a round gains
	)
	// A round leaves the missing share of the gaps' error, if they fall at random. This is Nesterov's momentum for that rate.
	root := math.Sqrt(1 - float64(s.missing)/num.Entries(p.shape))
	filled := &filledSource[T]{Source: p.src, shape: p.shape, ws: work.New(1), momentum: (1 - root) / (1 + root)}
	var res *Result[T]
	o, lost := *p.o, math.Inf(1)
	for most := 1; most == 1 || !slices.Equal(o.Ranks, p.o.Ranks); most *= 2 {
		o.Ranks = slices.Clone(p.o.Ranks)
		for k, rank := range o.Ranks {
			o.Ranks[k] = min(rank, most)
		}
		least := toGrow
		if slices.Equal(o.Ranks, p.o.Ranks) {
			least = toStop
		}
		for round, gain := 0, 1.0; round < mostRounds && gain > least; round++ {
			var err error
			if res, err = p.compressFilled(ctx, s, filled, o); err != nil {
				return nil, err
			}
			filled.before = filled.model
			if filled.model, err = asStored(p.src.ColumnMajor(), res.Tucker); err != nil {
				return nil, err
			}
			gain, lost = 1-(res.Tucker.Discarded+exactFit*s.norm)/lost, res.Tucker.Discarded
		}
	}
	d, err := p.compare(ctx, res.Tucker)
	if err != nil {
		return nil, err
	}
	p.describe(res, s, d.Distance)
	return res, nil
}
