package input

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/sparse"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/family/likelihood"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/posterior"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/tensor"
)

// sparseData is a list of entries, so T is real.
type sparseData[T num.Scalar] struct {
	x          *tensor.Sparse
	onlyListed bool // the other entries are missing, and not zeros
	wasSingle  bool // it was made of a dense tensor whose values float32 holds
}

var sparseKind = plan.Kind{Name: "sparse", Lacks: family.Weights | family.RobustLoss | family.CoreShape | family.Group}

func (s *sparseData[T]) Traits() plan.Traits {
	return plan.Traits{Kind: sparseKind, Shape: s.x.Shape(), Listed: len(s.x.Values()), AbsentZero: !s.onlyListed, OnlyListed: s.onlyListed}
}

func (s *sparseData[T]) Route(_ context.Context, p *plan.Plan, _ int) (Data[T], error) {
	if s.onlyListed && len(s.x.Values()) == 0 {
		return nil, fmt.Errorf("%w: every entry is missing", tensor.ErrNotFinite)
	}
	if !p.Expands(s.x.Shape(), len(s.x.Values()), s.onlyListed) {
		return s, nil
	}
	x, err := expanded(s.x, s.onlyListed)
	if err != nil {
		return nil, err
	}
	return newDense(any(x).(*tensor.Dense[T]), nil), nil
}

func (s *sparseData[T]) Open(p *plan.Plan, models cp.Family[T]) (*pipeline.Input, error) {
	entries, err := sparse.New(p.Workspace, s.x)
	if err != nil {
		return nil, err
	}
	if p.Loss.Likelihood != nil {
		return s.openLikelihood(p, Likelihood[T](p.Loss, models.Rank), entries)
	}
	x := any(s.seen(entries)).(data.Tensor[T])
	in := s.input(p, models, models.On(x), entries)
	if in.Assess = assessorOf(models, x); s.onlyListed {
		addLearner(p, models, x, in, func() (*posterior.Entries, error) {
			return posterior.FromList(p.Workspace, s.x.Shape(), indicesOf(s.x), s.x.Values())
		})
		in.Assess = func(ws *work.Space, m family.Model, q family.Question) *family.Assessment {
			defer work.Scope(ws).End()
			noise, information := max(q.Noise, num.Eps*in.Norm), work.Slice[float64](ws, entries.Listed)
			num.Fill(information, 1/noise/noise)
			return trust.ByRows(ws, m.(*tensor.CP[float64]), q, trust.Rows{
				Information: entries.With(information), Noise: noise,
				Counts: func(mode int) []float64 {
					return entries.With(segre.Ones[float64](ws, entries.Listed)).SliceSums(ws, mode)
				},
			})
		}
	}
	return s.withShares(in, entries), nil
}

// withShares makes an input's assessment say how much of each term the listed entries hold, if the others are missing.
func (s *sparseData[T]) withShares(in *pipeline.Input, entries *sparse.Tensor) *pipeline.Input {
	if assess := in.Assess; s.onlyListed {
		in.Assess = func(ws *work.Space, m family.Model, q family.Question) *family.Assessment {
			out := assess(ws, m, q)
			defer work.Scope(ws).End()
			mask := entries.With(segre.Ones[float64](ws, entries.Listed))
			trust.Cover(ws, mask.Gradient, m.(*tensor.CP[float64]).Factors).SetShares(out, in.Density)
			return out
		}
	}
	return in
}

// seen returns the sorted entries as least squares sees them.
func (s *sparseData[T]) seen(entries *sparse.Tensor) data.Tensor[float64] {
	if s.onlyListed {
		return entries.OnlyListed()
	}
	return entries
}

// input returns the one that solves on the list itself.
func (s *sparseData[T]) input(p *plan.Plan, models family.Family, problem family.Problem, x *sparse.Tensor) *pipeline.Input {
	in := pipeline.Uncompressed(p.Workspace, sparseKind, models, problem, x.Shape)
	in.Listed, in.OnlyListed = max(x.Listed, 1), s.onlyListed
	if s.onlyListed { // the shape's product would swamp the count of the observed entries
		in.Density, in.Omitted = float64(x.Listed)/in.Size.Entries, int(min(in.Size.Entries-float64(x.Listed), 1<<62))
		in.Size.Entries = float64(x.Listed)
	}
	in.Structured = true // its noise lies in a few entries
	return in
}

// Likelihood returns the family that takes the place of the CP models of a rank, under a loss that is a likelihood.
func Likelihood[T num.Scalar](l *loss.Loss, rank int) likelihood.Family {
	return likelihood.Family{Family: cp.Family[T]{Rank: rank}, Rank: rank, Loss: l}
}

// openLikelihood opens the list for a likelihood. The result's error is that of least squares all the same.
func (s *sparseData[T]) openLikelihood(p *plan.Plan, models likelihood.Family, entries *sparse.Tensor) (*pipeline.Input, error) {
	problem, err := models.On(entries, s.onlyListed)
	if err != nil {
		return nil, err
	}
	in := s.input(p, models, problem, entries)
	in.Assess = func(ws *work.Space, model family.Model, q family.Question) *family.Assessment {
		return problem.Assess(ws, model.(*tensor.CP[float64]), q)
	}
	in.Finish = func(_ *work.Space, res *pipeline.Result, _ bool) error {
		m := res.Model.(*tensor.CP[float64])
		res.Deviance, res.LossError = num.Abs2(res.RelError)*problem.NullDeviance(), res.RelError
		res.RelError = math.Sqrt(s.seen(entries).Residual(work.New(1), m.Weights, m.Factors)) / cmp.Or(entries.Norm, 1)
		return nil
	}
	return s.withShares(in, entries), nil
}

func (s *sparseData[T]) Samples(context.Context, *plan.Plan) (Samples[T], error) { return s, nil }

func (s *sparseData[T]) Cut(mode int, kept []int) (Samples[T], error) {
	shape := s.x.Shape()
	renumber := slices.Repeat([]int32{-1}, shape[mode])
	for to, from := range kept {
		renumber[from] = int32(to)
	}
	shape[mode] = len(kept)
	x, err := pickEntries(s.x, shape, func(e int) bool { return renumber[s.x.Indices(mode)[e]] >= 0 }, mode, renumber)
	return &sparseData[T]{x: x, onlyListed: s.onlyListed}, err
}

// Folds returns one fold, or none: under least squares, hiding an entry among zeros would make a zero of it.
func (s *sparseData[T]) Folds(_ context.Context, p *plan.Plan) ([]Fold[T], error) {
	seen, hidden, err := s.hide(p)
	if seen == nil || err != nil {
		return nil, err
	}
	loss, err := listedLoss[T](p.Loss, hidden, seen.onlyListed)
	return []Fold[T]{{seen, func(m *tensor.CP[T], norm float64) (float64, float64) {
		return loss(any(m).(*tensor.CP[float64]), norm)
	}}}, err
}

func (*sparseData[T]) Tensor() tensor.Tensor[T] { return nil }

func (s *sparseData[T]) Resolution() (float64, int) {
	if s.wasSingle {
		return exactInSingle, math.MaxInt
	}
	return exactInDouble, math.MaxInt
}
