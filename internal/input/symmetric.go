package input

import (
	"cmp"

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
	return symmetric.TensorMemory[T](shape[0], len(shape)) + symmetric.SystemMemory[T](method, shape[0], models.Rank)
}

// CheckMemory is as in [Data].
func (s Symmetric[T]) CheckMemory(p *plan.Plan) error {
	return p.CheckMemory(SymmetricMemory(p, s.Models, s.X.Shape()), num.Size[T](float64(len(s.X.Data()))), s.X.Shape(), s.Models.Rank)
}

// Open is a [pipeline.Opener].
func (s Symmetric[T]) Open(p *plan.Plan) (*pipeline.Input, error) {
	x, models, shape := s.X, s.Models, s.X.Shape()
	if err := s.CheckMemory(p); err != nil {
		return nil, err
	}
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
