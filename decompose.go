// Package cpd computes canonical polyadic (CP, PARAFAC) decompositions of dense
// real or complex tensors, and says how far they can be trusted.
//
//	x, err := tensor.FromSlice(data, 5, 201, 61) // row-major, no copy
//	res, err := cpd.Decompose(ctx, x, 3, nil)
//
// Data flows one way: compress, start, solve on the core, expand, refine,
// diagnose. The packages compress, solvers and diagnose offer those steps singly.
//
// Every function is safe for concurrent use, leaves its input unchanged, and
// prints nothing. The same input, options, thread count and CPU give the same
// bits. The causes of errors are the sentinels of package tensor.
package cpd

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/slabs"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// Decompose fits a CP model of the given rank to a dense or a Tucker tensor.
// A Tucker tensor is never expanded.
//
// If ctx ends first, it returns the context's error, together with the best
// model so far if there is one. With any other error the result is nil.
func Decompose[T tensor.Scalar](ctx context.Context, x tensor.Tensor[T], rank int, o *Options) (*Result[T], error) {
	if x == nil {
		return nil, fmt.Errorf("%w: the tensor is nil", tensor.ErrShape)
	}
	if err := x.Validate(); err != nil {
		return nil, err
	}
	f, call, err := begin[T](ctx, x.Shape(), rank, o)
	if err != nil {
		return nil, err
	}
	defer call.End()
	defer occupy()()
	switch x := x.(type) {
	case *tensor.Dense[T]:
		return f.finish(f.dense(x, f.start, whole))
	case *tensor.Tucker[T]:
		return f.finish(f.tucker(x))
	}
	return nil, fmt.Errorf("%w: a %T cannot be decomposed as it is; expand it with Full", tensor.ErrShape, x)
}

// DecomposeSource is [Decompose] for a tensor that does not fit in memory. It
// compresses and refines in passes over the source, within Options.MaxMemory,
// whose default here is 1 GiB. Every entry must be present.
func DecomposeSource[T tensor.Scalar](ctx context.Context, src tensor.Source[T], rank int, o *Options) (*Result[T], error) {
	if _, err := slabs.Shape(src); err != nil {
		return nil, err
	}
	f, call, err := begin[T](ctx, src.Shape(), rank, o)
	if err != nil {
		return nil, err
	}
	defer call.End()
	defer occupy()()
	f.MaxMemory = cmp.Or(f.MaxMemory, 1<<30)
	core, err := f.compressSource(src)
	if err != nil {
		return nil, err
	}
	return f.finish(f.solve(core, f.start, whole, func() (*solvers.Problem[T], error) {
		s := f.settings()
		return solvers.NewSourceProblem(ctx, src, &s)
	}))
}

// fit is a decomposition under way.
type fit[T tensor.Scalar] struct {
	Options
	ctx   context.Context
	rank  int
	start *tensor.CP[T] // given by the caller; may be nil

	result   Result[T]
	shape    []int   // of the tensor whose entries were measured
	observed float64 // the number of those entries
	norm     float64 // of the tensor that errors are relative to
	winner   int     // the start that the model comes from
	progress sync.Mutex
}

func begin[T tensor.Scalar](ctx context.Context, shape []int, rank int, o *Options) (*fit[T], work.Call, error) {
	options, err := o.resolved(shape, rank)
	if err != nil {
		return nil, work.Call{}, err
	}
	if num.IsComplex[T]() && !blas.Describe().Native {
		return nil, work.Call{}, lapack.ErrNeedsCgo
	}
	f := &fit[T]{Options: options, ctx: ctx, rank: rank}
	f.measured(shape)
	if f.start, err = givenStart[T](&options, shape, rank); err != nil {
		return nil, work.Call{}, err
	}
	if err := ctx.Err(); err != nil {
		return nil, work.Call{}, err
	}
	var call work.Call
	f.Workspace, call = work.Begin(ctx, f.Workspace, f.Threads)
	f.Threads = 0 // the workspace carries it from here
	return f, call, nil
}

func (f *fit[T]) measured(shape []int) {
	f.shape, f.observed = shape, 1
	for _, n := range shape {
		f.observed *= float64(n)
	}
}

// share relates a core to the tensor that it stands for, through their
// squared norms: the part of that tensor which the core keeps, and the rest.
type share struct{ kept, lost float64 }

var whole = share{kept: 1}

// outer converts a model's relative error on the core to that on the tensor.
func (s share) outer(relError float64) float64 { return math.Sqrt(s.lost + s.kept*relError*relError) }

// inner undoes outer, with zero for an error that the core cannot reach.
func (s share) inner(relError float64) float64 {
	if s.kept == 0 {
		return 0
	}
	return min(math.Sqrt(max(relError*relError-s.lost, 0)/s.kept), 1-num.Eps)
}

// within returns the share of a core of this core.
func (s share) within(t share) share { return share{s.kept * t.kept, s.lost + s.kept*t.lost} }

// tucker fits the core. With orthonormal factors that is the same problem.
func (f *fit[T]) tucker(x *tensor.Tucker[T]) (*solvers.Result[T], error) {
	t := x.Orthonormal()
	part, exact := sourceShare(t)
	exact = exact && (t == x || part == whole)
	if part == whole {
		f.measured(t.Ranks())
	}
	best, err := f.dense(t.Core, project(f.Workspace, f.start, t.Factors), part)
	if best == nil {
		return nil, err
	}
	if f.result.CoreShape == nil {
		f.result.CoreShape = t.Ranks()
	}
	f.norm = cmp.Or(t.SourceNorm, f.norm)
	best.Model, f.result.ErrorIsBound = expand(f.Workspace, best.Model, t.Factors), !exact
	if exact {
		best.RelError = part.outer(best.RelError)
	} else { // the triangle inequality needs nothing but the distance
		best.RelError = math.Sqrt(part.lost) + math.Sqrt(part.kept)*best.RelError
	}
	return best, err
}

// sourceShare returns what a Tucker tensor with orthonormal factors keeps of
// its source. It is exact if the two are known to differ by a projection.
func sourceShare[T tensor.Scalar](t *tensor.Tucker[T]) (s share, exact bool) {
	if t.SourceNorm == 0 {
		return whole, true
	}
	const rounding = 1e-13 // of a difference of squared norms
	core, discarded := t.Core.Norm()/t.SourceNorm, t.Discarded/t.SourceNorm
	s = share{core * core, discarded * discarded}
	if math.Abs(s.kept+s.lost-1) <= rounding+1e-6*s.lost {
		return s, true
	}
	if t.Discarded == 0 { // unknown, so take it for a projection
		s.lost = math.Abs(1 - s.kept)
		return s, s.kept < 1
	}
	return s, false
}

// dense compresses, solves and refines. x is the given part of the caller's
// tensor, and the result's error is relative to x.
func (f *fit[T]) dense(x *tensor.Dense[T], start *tensor.CP[T], part share) (*solvers.Result[T], error) {
	if err := f.checkMemory(x.Shape()); err != nil {
		return nil, err
	}
	full, err := solvers.NewProblem(x)
	if err != nil {
		return nil, err
	}
	f.norm = full.Norm()
	core, err := f.compress(x, full)
	if err != nil {
		return nil, err
	}
	return f.solve(core, start, part, func() (*solvers.Problem[T], error) { return full, nil })
}

// solve searches on a core, and refines on the tensor that it came from.
func (f *fit[T]) solve(core core[T], start *tensor.CP[T], part share, source func() (*solvers.Problem[T], error)) (*solvers.Result[T], error) {
	core.share, core.last = part.within(core.share), core.bases == nil
	best, err := f.search(core, project(f.Workspace, start, core.bases))
	if best == nil || core.last {
		return best, err
	}
	best.Model, best.RelError = expand(f.Workspace, best.Model, core.bases), part.inner(core.outer(best.RelError))
	if err != nil {
		return best, err
	}
	full, err := source()
	refined := best
	if err == nil {
		refined, err = f.resume(full, best, Refining, part, true)
	}
	if err != nil && f.ctx.Err() == nil {
		return nil, err
	}
	return cmp.Or(refined, best), err
}

// resume iterates from the best model to full accuracy, on a tensor that is the
// given part of the caller's. The last time, it also finds the condition number.
func (f *fit[T]) resume(p *solvers.Problem[T], best *solvers.Result[T], phase Phase, part share, last bool) (*solvers.Result[T], error) {
	s := f.settings()
	s.Condition, s.TargetError = last, part.inner(f.TargetError)
	s.Progress = f.recorder(&f.result.History, phase, f.winner, part)
	if f.Method == "" && f.MaxIter == 0 && f.Tol == 0 {
		// Real data often has no best fit, and would be chased for ever.
		s.MaxIter, s.Patience, s.StallTol = 1000, 40, 1e-6
	}
	res, err := p.Solve(f.ctx, best.Model, f.method(), &s)
	if res != nil {
		f.result.Iterations += res.Iterations
	}
	return res, err
}

func (f *fit[T]) method() solvers.Method { return cmp.Or(f.Method, solvers.RGNLM) }

// recorder returns a progress hook that appends to a history, and tells the caller.
func (f *fit[T]) recorder(history *[]Iteration, phase Phase, start int, part share) func(solvers.Iteration) {
	return func(step solvers.Iteration) {
		it := Iteration{phase, start, step.Number, part.outer(step.RelError)}
		*history = append(*history, it)
		if f.Progress != nil {
			f.progress.Lock()
			defer f.progress.Unlock()
			f.Progress(it)
		}
	}
}

// finish completes the result from the final model, which may be nil on an error.
func (f *fit[T]) finish(best *solvers.Result[T], err error) (*Result[T], error) {
	if best == nil {
		return nil, err
	}
	res := f.result
	res.Model, res.RelError, res.Condition, res.Stop = best.Model, best.RelError, best.Condition, best.Stop
	res.Method, res.History = f.method(), slices.Clip(res.History)
	res.Model.Canonicalize()
	if err != nil {
		res.Stop, res.Condition = solvers.Cancelled, 0
	}
	f.assess(&res)
	return &res, err
}
