package input

import (
	"cmp"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/parafac2"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/tensor"
)

// Parafac2 is slices that have the same columns, with their models.
type Parafac2[T num.Scalar] struct {
	Slices []tensor.Matrix[T]
	Models parafac2.Family[T]
}

// SlicesKind is the kind of data of a PARAFAC2 fit.
var SlicesKind = plan.Kind{Name: "dense slices", Lacks: family.Group}

// Memory returns about the most bytes that the fit takes, and those of the slices, which have a shape.
func (s Parafac2[T]) Memory(p *plan.Plan, shape []int) (need, input float64) {
	rows, missing, extreme := 0, 0, false
	for _, m := range s.Slices {
		rows += m.Rows
		for i := range m.Rows {
			gaps, rescaled := inspect(m.Row(i))
			if gaps {
				missing += countGaps(m.Row(i))
			}
			extreme = extreme || rescaled
		}
	}
	return s.MemoryOf(p, shape, rows, missing, extreme)
}

// MemoryOf is Memory for any slices that have so many rows and gaps in all, and perhaps entries that must be rescaled.
func (s Parafac2[T]) MemoryOf(p *plan.Plan, shape []int, rows, missing int, extreme bool) (need, input float64) {
	searched := p.CoreShape
	if searched == nil && !p.NoCompress {
		searched = s.Models.CoreShape(shape)
	}
	if searched == nil {
		searched = shape
	}
	starts, input := startsAtOnce(p, s.Models.Size(searched)), size[T](float64(rows)*float64(shape[2]))
	if extreme {
		need = input
	}
	need += rivalsSize(p, size[T](float64(rows+shape[0]+shape[2])*float64(s.Models.Rank)), s.Models.Rank)
	return need + padded(float64(s.Models.Memory(shape, rows, missing, starts, !p.NoVerdict))) + float64(2*starts)*overhead, input
}

// Open is a [pipeline.Opener].
func (s Parafac2[T]) Open(p *plan.Plan) (*pipeline.Input, error) {
	models := s.Models
	x, err := parafac2.NewTensor(p.Workspace, s.Slices, models.Rank)
	if err != nil {
		return nil, err
	}
	shape, reduced := x.Shape(), p.CoreShape
	if reduced == nil && !p.NoCompress && x.Norm() > 0 {
		reduced = models.CoreShape(shape)
	}
	full := models.On(x)
	in := pipeline.Uncompressed(p.Workspace, SlicesKind, models, full, shape)
	in.Size = models.Size([]int{shape[0], x.Rows / shape[0], shape[2]})
	in.Size.Entries, in.Missing, in.Findings = float64(x.Rows*shape[2]), x.Missing, parafac2Findings(p, x, models.Rank)
	in.Assess = full.Assess

	full.LearnsPrior = p.LearnsTermPrior(x.Missing) // the guesses' errors are no noise to learn one from

	small := pipeline.Core{Shape: shape, Energy: pipeline.Whole}
	if x.Missing > 0 { // starts are made and compared with guesses in the gaps
		if x, err = x.Fill(p.Workspace, models.Rank, p.Seed); err != nil {
			return nil, err
		}
	}
	if reduced != nil {
		before := x.Norm()
		if x, small.Coordinates, err = x.Compress(p.Workspace, reduced[1], min(reduced[2], shape[2])); err != nil {
			return nil, err
		}
		kept := min(num.Abs2(x.Norm()/cmp.Or(before, 1)), 1)
		small.Shape, small.Energy = x.Shape(), pipeline.Energy{Kept: kept, Lost: 1 - kept}
	}
	if x != full.Tensor {
		core := models.On(x)
		if small.Problem = core; full.LearnsPrior {
			core.StepPrice = plan.GuessedStepPrice()
		}
		in.CompressTo(small)
	}
	if reduced == nil {
		in.CoreShape = nil
	}
	return in, nil
}

func parafac2Findings[T num.Scalar](p *plan.Plan, x *parafac2.Tensor[T], rank int) (findings []finding.Finding) {
	for mode, empty := range [][]int{x.EmptySlices, nil, x.EmptyColumns} {
		empty = slices.DeleteFunc(slices.Clone(empty), func(i int) bool { return p.Masks(mode, i) })
		if len(empty) > 0 {
			findings = append(findings, verdict.EmptySlices(mode, empty))
		}
	}
	if x.EmptyRows > 0 && (len(p.Masked) < 2 || len(p.Masked[1]) == 0) {
		findings = append(findings, verdict.EmptyRows(x.EmptyRows))
	}
	if n := x.Shape()[0] - len(x.EmptySlices); rank > 1 && n < parafac2.FewestSlices {
		findings = append(findings, verdict.TooFewSlices(n, parafac2.FewestSlices))
	}
	return findings
}

// SlicesResolution is the relative error of a fit of some slices that is all rounding.
func SlicesResolution[T num.Scalar](x []tensor.Matrix[T]) float64 {
	for _, m := range x {
		for i := range m.Rows {
			if !wasSingle(num.Floats(m.Row(i))) {
				return exactInDouble
			}
		}
	}
	return exactInSingle
}
