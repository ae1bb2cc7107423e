package input

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/tucker"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/tensor"
)

// tuckerData is a compressed tensor, which is never expanded.
type tuckerData[T num.Scalar] struct{ x *tensor.Tucker[T] }

var tuckerKind = plan.Kind{Name: "a Tucker tensor", Lacks: needEntries | family.Group}

func (d *tuckerData[T]) Traits() plan.Traits {
	return plan.Traits{Kind: tuckerKind, Shape: d.x.Shape()}
}

// tuckerFootprint is that of the core, with the whole factors of the models beside it.
type tuckerFootprint[T num.Scalar] struct {
	core  denseFootprint[T]
	shape []int
}

func (d *tuckerData[T]) Footprint(*plan.Plan, bool) Footprint {
	f := tuckerFootprint[T]{denseFootprint[T]{shape: d.x.Ranks()}, d.x.Shape()}
	_, f.core.extreme = inspect(d.x.Core.Data())
	return f
}

func (f tuckerFootprint[T]) Input() float64 {
	entries := num.Entries(f.core.shape)
	for k, n := range f.shape {
		entries += float64(n) * float64(f.core.shape[k])
	}
	return size[T](entries)
}

func (f tuckerFootprint[T]) Model(rank int) float64 {
	return denseFootprint[T]{shape: f.shape}.Model(rank)
}

// Fit counts a copy with orthonormal factors.
func (f tuckerFootprint[T]) Fit(p *plan.Plan, rank int) Need {
	s := stages[T]{Plan: p, shape: f.shape, rank: rank}
	n, whole := f.core.Fit(p, rank).holding(f.Input()+f.core.Input()+s.models()), 0.0
	if !p.NoVerdict {
		_, whole = trust.Entries(f.shape, rank, 0)
	}
	if isConstrained(p) { // the starts and the runs have the whole factors
		starts := startsAtOnce(p, cp.Size(f.core.shape, rank))
		n.Held, whole = n.Held+2*float64(starts)*f.Model(rank), max(whole, s.start(f.core.shape, true, threadsOf(p))/size[T](1))
		if starts > 1 {
			n.Held += float64(starts) * padded(s.start(f.core.shape, true, 1))
		}
	}
	n.Scratch += padded(size[T](whole))
	return n
}

func (f tuckerFootprint[T]) Samples(*plan.Plan) (Footprint, float64) { return f, 0 }

func (f tuckerFootprint[T]) Cut(mode, kept int) (Footprint, float64) {
	copied := size[T](float64(f.shape[mode]+kept) * float64(f.core.shape[mode]))
	f.shape = slices.Clone(f.shape)
	f.shape[mode] = kept
	return f, copied
}

func (f tuckerFootprint[T]) Folds(*plan.Plan) (Footprint, int, float64) { return f, 0, 0 }

func (f tuckerFootprint[T]) Diagnosis(p *plan.Plan, rank int) float64 {
	return f.core.Diagnosis(p, rank) + f.Input() + 2*f.Model(rank)
}

func (d *tuckerData[T]) Route(context.Context, *plan.Plan, int) (Data[T], error) { return d, nil }

func (d *tuckerData[T]) Samples(context.Context, *plan.Plan) (Samples[T], error) { return d, nil }

func (d *tuckerData[T]) Cut(mode int, kept []int) (Samples[T], error) {
	return &tuckerData[T]{someSlices(d.x, mode, kept)}, nil
}

// someSlices returns some slices of a mode, in ascending order. It drops the mask, and what is known of the source.
func someSlices[T num.Scalar](t *tensor.Tucker[T], mode int, kept []int) *tensor.Tucker[T] {
	factors, basis := slices.Clone(t.Factors), t.Factors[mode].Clone()
	factors[mode] = blas.NewMatrix(len(kept), basis.Cols, keepSlices(basis.Data, []int{basis.Rows, basis.Cols}, [][]int{kept, num.Range(basis.Cols)}))
	return &tensor.Tucker[T]{Core: t.Core, Factors: factors}
}

// Folds returns none, as every entry of the core stands for all of the tensor's.
func (*tuckerData[T]) Folds(context.Context, *plan.Plan) ([]Fold[T], error) { return nil, nil }

func (d *tuckerData[T]) Tensor() tensor.Tensor[T] { return d.x }

// Resolution returns the rank that uses up a lossy core: a further term needs
// room in two modes, and one of them at least was cut.
func (d *tuckerData[T]) Resolution() (float64, int) {
	var cut []int
	for _, f := range d.x.Factors {
		if f.Cols < f.Rows {
			cut = append(cut, f.Cols)
		}
	}
	if part, _ := sourceEnergy(d.x.Orthonormal()); part.Lost == 0 || cut == nil {
		return exactInDouble, math.MaxInt
	}
	slices.Sort(cut)
	return exactInDouble, cut[min(len(cut), len(d.x.Factors)-1)-1]
}

// Open fits the core where it can: with orthonormal factors and no constraints, that is the same problem.
func (d *tuckerData[T]) Open(p *plan.Plan, models cp.Family[T]) (*pipeline.Input, error) {
	t, err := tucker.Orthonormal(d.x)
	if err != nil {
		return nil, err
	}
	var in *pipeline.Input
	if models.Constraints.Any() {
		in, err = openConstrainedTucker(p, models, t)
	} else {
		in, err = openDense(p, models, t.Core)
	}
	if err != nil {
		return nil, err
	}
	if !models.Constraints.Any() {
		in.Coordinates = cp.Bases[T]{Space: p.Workspace, Matrices: t.Factors}
	}
	standFor(in, d.x, t, models.Constraints.Any())
	var noisy []tensor.Matrix[T] // the bases that the noise lies within, if it does
	if in.Energy == pipeline.Whole {
		noisy = t.Factors
	}
	in.Assess = func(ws *work.Space, m family.Model, q family.Question) *family.Assessment {
		return trust.White(ws, noisy, models.Constraints, m.(*tensor.CP[T]), q)
	}
	return in, nil
}

// standFor makes the input of t, which is x with orthonormal factors, that of the tensor that x
// was compressed from. leaves says whether models may leave the factors' spans.
func standFor[T num.Scalar](in *pipeline.Input, x, t *tensor.Tucker[T], leaves bool) {
	if in.CoreShape == nil {
		in.CoreShape = t.Ranks()
	}
	kept, projection := sourceEnergy(t)
	in.Kind, in.CallerShape, in.Shape = tuckerKind, x.Shape(), x.Shape()
	if kept == pipeline.Whole {
		in.Shape = t.Ranks()
	}
	in.Size, in.Norm, in.Energy = in.Family.Size(in.Shape), cmp.Or(t.SourceNorm, in.Norm), kept
	// What was discarded is orthogonal only to models within the bases that it was cut from.
	withinBases := !leaves && (t == x || data.HasBases(x))
	in.ErrorIsBound = !projection || !withinBases && kept != pipeline.Whole
}

// openConstrainedTucker opens a tensor with orthonormal factors for models that may leave them.
func openConstrainedTucker[T num.Scalar](p *plan.Plan, models cp.Family[T], t *tensor.Tucker[T]) (*pipeline.Input, error) {
	x, err := tucker.New(t)
	if err != nil {
		return nil, err
	}
	in, err := openAsIs(p, tuckerKind, models, x)
	if err != nil {
		return nil, err
	}
	in.Core.Shape = t.Ranks()
	return in, nil
}

// sourceEnergy is [data.SourceEnergy] for the pipeline.
func sourceEnergy[T tensor.Scalar](t *tensor.Tucker[T]) (s pipeline.Energy, projection bool) {
	s.Kept, s.Lost, projection = data.SourceEnergy(t)
	return s, projection
}
