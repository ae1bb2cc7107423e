package input

import (
	"math"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/data/single"
	"github.com/cpd/cpd/internal/family/coupled"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// Memory returns about the most bytes that it takes to give a complete data set its core, of any width, and to estimate its noise.
func Memory[T num.Scalar](p *plan.Plan, shape []int, rank int) (int64, error) {
	s, core := stages[T]{Plan: p, shape: shape, rank: rank}, p.FirstCore(shape, rank)
	if core == nil {
		return 0, nil
	}
	if p.CoreShape == nil {
		core = plan.Widened(shape, rank)
	}
	core, held := s.kept(core)
	compressing, err := compress.Memory[T](shape, compression(p, core))
	return compressing + Bytes(2*held), err
}

// CoupledMemory returns about the most bytes that a fit of valid data sets takes, and their size as dense tensors.
func CoupledMemory[T num.Scalar](p *plan.Plan, sets []Dataset, models *coupled.Family[T], shape []int) (need, input float64) {
	c, rank := &coupledData[T]{given: sets, models: models}, models.Rank
	run, start, searched := 2*models.RunMemory(), 0.0, []int(nil) // the parts have copies of their shared factors
	for i, set := range sets {
		f := denseFootprint[T]{shape: models.Shape(i)}
		switch x := set.Tensor.(type) {
		case *tensor.Dense[T]:
			f.gaps, f.extreme = inspect(x.Data())
		case *tensor.Single:
			f.gaps, need = math.IsNaN(single.Norm(x.Data())), need+f.Input()
		default: // it is expanded, and a mask makes gaps
			f.gaps, need = true, need+f.Input()
		}
		own := c.planFor(p, i)
		reducing, _ := Memory[T](own, f.shape, rank) // the plan has checked the core's shape
		s := stages[T]{Plan: own, shape: f.shape, rank: rank, uneven: f.gaps}
		need, input = need+float64(reducing)+s.models()+size[T](s.contracting(threadsOf(p))), input+f.Input()
		core := own.FirstCore(f.shape, rank)
		if core == nil || f.gaps || p.IsSmall(cp.Size(f.shape, rank)) { // it may get no core
			start = max(start, s.start(f.shape, false, 1))
		} else {
			start = max(start, s.start(core, true, 1)+size[T](cp.ResidualEntries(f.shape, rank)))
		}
		if core == nil {
			core = f.shape
		}
		searched = append(searched, core[:models.Orders[i]]...)
		if f.gaps {
			need += size[T](GapsEntries(p, f.shape, rank))
		}
		if f.extreme {
			need += 2 * f.Input()
		}
	}
	runs := float64(max(p.StartsAtOnce(models.Size(shape)), startsAtOnce(p, models.Size(searched)), min(threadsOf(p), 2)))
	if need += runs * padded(run+start); runs > 1 { // each start has a workspace of its own, beside that of the last run
		need += padded(run)
	}
	return need, input
}
