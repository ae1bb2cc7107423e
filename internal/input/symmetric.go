package input

import (
	"cmp"
	"slices"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/symmetric"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// Symmetric is a symmetric tensor, with its models.
type Symmetric[T num.Scalar] struct {
	X      *tensor.Symmetric[T]
	Models symmetric.Family[T]
}

var symmetricKind = plan.Kind{Name: "symmetric", Lacks: family.Group}

// Traits are as in [Data].
func (s Symmetric[T]) Traits() plan.Traits {
	return plan.Traits{Kind: symmetricKind, Shape: s.X.Shape()}
}

// SymmetricMemory returns about the most bytes that a symmetric fit needs beyond its input.
func SymmetricMemory[T num.Scalar](p *plan.Plan, models symmetric.Family[T], shape []int) int64 {
	method := cmp.Or(p.Method, models.Choices(shape).Method)
	run := func(shape []int) float64 {
		return 2*overhead + padded(float64(symmetric.TensorMemory[T](shape[0], len(shape)))+float64(symmetric.SystemMemory[T](method, shape[0], models.Rank)))
	}
	searched, need := p.CoreShape, run(shape)
	if searched == nil {
		if searched = p.WithSlack(shape, models.Rank); !p.Compresses(models.Size(searched).Entries, models.Size(shape).Entries) {
			searched = shape
		}
	}
	searched = slices.Repeat([]int{min(searched[0], shape[0])}, len(shape))
	if searched[0] < shape[0] {
		compressing, _ := compress.SymmetricMemory[T](shape[0], len(shape), &compress.Options{Ranks: searched[:1], Threads: threadsOf(p)}) // the sizes are valid
		need = max(need, float64(compressing)+float64(symmetric.TensorMemory[T](shape[0], len(shape)))/2)
	}
	if starts := startsAtOnce(p, models.Size(searched)); starts > 1 {
		need += float64(starts) * run(searched)
	}
	return Bytes(need + float64(work.PartsOn(threadsOf(p), work.GradientFlops[T](int(min(models.Size(shape).Entries, 1<<50)), models.Rank), threadsOf(p)))*overhead)
}

// Open is a [pipeline.Opener].
func (s Symmetric[T]) Open(p *plan.Plan) (*pipeline.Input, error) {
	x, models, shape := s.X, s.Models, s.X.Shape()
	full, err := symmetric.NewTensor(x)
	if err != nil {
		return nil, err
	}
	in, reduced := pipeline.Uncompressed(p.Workspace, symmetricKind, models, models.On(full), shape), p.CoreShape
	if reduced == nil {
		reduced = p.WithSlack(shape, models.Rank)
		if in.Norm == 0 || !p.Compresses(models.Size(reduced).Entries, in.Size.Entries) {
			return in, nil
		}
	}
	res, err := compress.Symmetric(work.Context(p.Workspace), x, &compress.Options{Ranks: reduced[:1], Workspace: p.Workspace})
	if err != nil {
		return nil, err
	}
	small, err := symmetric.NewTensor(res.Core)
	if err != nil {
		return nil, err
	}
	in.CompressTo(pipeline.Core{
		Problem: models.On(small), Shape: small.Shape(), Energy: pipeline.EnergyAt(res.RelError), Coordinates: symmetric.Basis[T]{Space: p.Workspace, Matrix: res.Basis},
	})
	return in, nil
}
