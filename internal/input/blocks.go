package input

import (
	"cmp"
	"fmt"
	"math"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/single"
	"github.com/cpd/cpd/internal/data/tucker"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/blocks"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// blocksData is a kind of data that block terms can be fitted to.
type blocksData[T num.Scalar] interface {
	OpenBlocks(p *plan.Plan, models blocks.Family[T]) (*pipeline.Input, error)
	// BlocksMemory returns about the most bytes that the fit takes.
	BlocksMemory(p *plan.Plan, models blocks.Family[T]) float64
}

// Blocks binds data to block-term models, whose findings come first in the verdict.
func Blocks[T num.Scalar](x Data[T], models blocks.Family[T], findings []finding.Finding) (pipeline.Opener, error) {
	able, ok := x.(blocksData[T])
	if !ok {
		return nil, fmt.Errorf("%w: block terms need a dense or a Tucker tensor, and this one is %s; expand it with Full", tensor.ErrShape, x.Traits().Name)
	}
	return func(p *plan.Plan) (*pipeline.Input, error) {
		in, err := able.OpenBlocks(p, models)
		if err != nil {
			return nil, err
		}
		if in.Findings = append(findings, in.Findings...); in.Norm > 0 {
			shares := in.Assess
			in.Assess = func(ws *work.Space, m family.Model, q family.Question) *family.Assessment {
				if in.Omitted > 0 {
					m = in.Coordinates.Project(m)
				}
				out := models.Assess(ws, m, q, in.Norm, in.Observed()/in.Size.Entries)
				if shares == nil {
					return out
				}
				seen := shares(ws, m, q)
				if out == nil {
					return seen
				}
				out.ObservedShare, out.EvenShare = seen.ObservedShare, seen.EvenShare
				return out
			}
		}
		return in, nil
	}, nil
}

// BlocksMemory returns about the most bytes that a fit takes of data that [Blocks] has accepted.
func BlocksMemory[T num.Scalar](p *plan.Plan, x Data[T], models blocks.Family[T]) float64 {
	return x.(blocksData[T]).BlocksMemory(p, models)
}

func (d *denseData[T]) BlocksMemory(p *plan.Plan, models blocks.Family[T]) float64 {
	f := denseFootprint[T]{shape: d.shape}
	f.gaps, f.extreme = inspect(d.x.Data())
	return f.blocks(p, models)
}

func (s *singleData[T]) BlocksMemory(p *plan.Plan, models blocks.Family[T]) float64 {
	f := denseFootprint[T]{shape: s.x.Shape(), gaps: math.IsNaN(single.Norm(s.x.Data()))}
	return f.Input() + f.blocks(p, models)
}

func (d *tuckerData[T]) BlocksMemory(p *plan.Plan, models blocks.Family[T]) float64 {
	f := d.Footprint(p, true).(tuckerFootprint[T])
	return f.Input() + f.core.blocks(p, models) + float64(models.RunMemory(f.shape))
}

func (f denseFootprint[T]) blocks(p *plan.Plan, models blocks.Family[T]) float64 {
	const startCopies = 4 // of the tensor that starts are made on
	s := stages[T]{Plan: p, shape: f.shape, rank: models.Terms(), uneven: f.gaps}
	searched, held, compressing := f.shape, f.copies(p), int64(0)
	if reduced := blocksCore(p, f.shape, models.Widths()); reduced != nil && !f.gaps {
		core, kept := s.kept(reduced)
		searched, held = core, held+kept
		compressing, _ = compress.Memory[T](f.shape, compression(p, core)) // the plan has checked the core's shape
	}
	threads, starts := threadsOf(p), startsAtOnce(p, models.Size(searched))
	start := float64(models.RunMemory(searched)) + size[T](startCopies*num.Entries(searched)+cp.ContractionEntries[T](searched, s.rank, threads/starts))
	refining := float64(models.RunMemory(f.shape)) + size[T](s.contracting(threads))
	return held + s.models() + float64(starts)*padded(start) + padded(max(float64(compressing), refining))
}

// blocksCore returns the shape to compress to, or nil.
func blocksCore(p *plan.Plan, shape, widths []int) []int {
	if p.CoreShape != nil {
		return p.CoreShape
	}
	reduced := make([]int, len(shape))
	for k, width := range widths {
		reduced[k] = p.WithSlack(shape, width)[k]
	}
	if !p.Compresses(num.Entries(reduced), num.Entries(shape)) {
		return nil
	}
	return reduced
}

// openBlocks leaves out the slices that have no observed entry.
func (d *denseData[T]) OpenBlocks(p *plan.Plan, models blocks.Family[T]) (*pipeline.Input, error) {
	x := d.x
	kept := observedSlices(x)
	if keepsAll(kept, x.Shape()) || len(kept[0]) == 0 {
		return openBlocks(p, models, x)
	}
	smaller, findings, _, err := withoutEmptySlices(p, x, kept)
	if err != nil {
		return nil, err
	}
	in, err := openBlocks(p, models, smaller)
	if err != nil {
		return nil, err
	}
	in.CallerShape, in.Omitted, in.Findings = x.Shape(), len(x.Data())-len(smaller.Data()), findings
	in.Coordinates = blocks.Coordinates[T]{Factors: Rows[T]{x.Shape(), kept}}
	return in, nil
}

func openBlocks[T num.Scalar](p *plan.Plan, models blocks.Family[T], x *tensor.Dense[T]) (*pipeline.Input, error) {
	shape := x.Shape()
	entries, err := weighted.Open(x)
	if err := cmp.Or(err, holdsBlocks(shape, models.Ranks)); err != nil {
		return nil, err
	}
	missing, reduced := entries.Describe().Missing, blocksCore(p, shape, models.Widths())
	switch {
	case missing > 0 && p.CoreShape != nil:
		return nil, fmt.Errorf("%w: block terms of a tensor with missing entries are not fitted on a core", tensor.ErrOption)
	case missing > 0 || entries.Describe().Norm == 0:
		reduced = nil
	}
	in := pipeline.Uncompressed(p.Workspace, kindOfDense[T](), models, models.On(entries), shape)
	if in.Missing = missing; missing > 0 {
		in.Assess = func(ws *work.Space, m family.Model, q family.Question) *family.Assessment {
			return blockShares(ws, x, m.(*tensor.Blocks[T]), in.Observed()/in.Size.Entries, q)
		}
	}
	if reduced == nil {
		return in, nil
	}
	res, err := compress.Dense(work.Context(p.Workspace), x, compression(p, reduced))
	if err != nil {
		return nil, err
	}
	if err := holdsBlocks(res.Tucker.Ranks(), models.Ranks); err != nil {
		return nil, err
	}
	small, err := weighted.Open(res.Tucker.Core)
	in.CompressTo(pipeline.Core{Problem: models.On(small), Shape: res.Tucker.Ranks(), Energy: pipeline.EnergyAt(res.RelError), Coordinates: blockBases(p, res.Tucker)})
	return in, err
}

// blockShares returns the assessment that has only the blocks' observed shares, for a tensor of which a share is observed.
func blockShares[T num.Scalar](ws *work.Space, x *tensor.Dense[T], m *tensor.Blocks[T], even float64, q family.Question) *family.Assessment {
	out := &family.Assessment{Undetermined: math.IsInf(q.Condition, 1)}
	for _, block := range m.Terms {
		unit := &tensor.Tucker[T]{Core: block.Core.Clone(), Factors: block.Factors}
		kernels.Scale(num.Floats(unit.Core.Data()), 1/max(unit.Core.Norm(), 1e-300))
		observed, all := 0.0, 1e-300
		expandInBands(ws, unit, func(from int, entries []T) {
			all += kernels.SumSquares(entries)
			for i, v := range x.Data()[from:][:len(entries)] {
				if num.IsNaN(v) {
					entries[i] = 0
				}
			}
			observed += kernels.SumSquares(entries)
		})
		out.ObservedShare, out.EvenShare = append(out.ObservedShare, observed/all), append(out.EvenShare, even)
	}
	return out
}

func blockBases[T num.Scalar](p *plan.Plan, t *tensor.Tucker[T]) blocks.Coordinates[T] {
	return blocks.Coordinates[T]{Factors: cp.Bases[T]{Space: p.Workspace, Matrices: t.Factors}}
}

// holdsBlocks refuses a tensor that is smaller than a block.
func holdsBlocks(shape []int, ranks [][]int) error {
	for b, r := range ranks {
		for k, n := range shape {
			if r[k] > n {
				return fmt.Errorf("%w: block %d has the ranks %v, and the core or the observed slices have only the shape %v", tensor.ErrRank, b+1, r, shape)
			}
		}
	}
	return nil
}

// openBlocks fits the core, which is the same problem.
func (d *tuckerData[T]) OpenBlocks(p *plan.Plan, models blocks.Family[T]) (*pipeline.Input, error) {
	t, err := tucker.Orthonormal(d.x)
	if err != nil {
		return nil, err
	}
	in, err := openBlocks(p, models, t.Core)
	if err != nil {
		return nil, err
	}
	in.Coordinates = blockBases(p, t)
	standFor(in, d.x, t, false)
	return in, nil
}
