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
	"slices"
	"sync"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/bounds"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/internal/slabs"
	"github.com/cpd/cpd/internal/work"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// Decompose fits a CP model of the given rank to a dense or a Tucker tensor.
// A Tucker tensor is never expanded. An entry of a dense one that is NaN is
// missing: the fit and its error cover the others.
//
// If ctx ends first, it returns the context's error, together with the best
// model so far if there is one. With any other error the result is nil.
func Decompose[T tensor.Scalar](ctx context.Context, x tensor.Tensor[T], rank int, o *Options) (*Result[T], error) {
	f, err := beginOn(ctx, x, rank, o)
	if err != nil {
		return nil, err
	}
	defer f.end()
	return f.decompose(x)
}

// beginOn is begin for a caller's tensor.
func beginOn[T tensor.Scalar](ctx context.Context, x tensor.Tensor[T], rank int, o *Options) (*fit[T], error) {
	if x == nil {
		return nil, fmt.Errorf("%w: the tensor is nil", tensor.ErrShape)
	}
	if err := x.Validate(); err != nil {
		return nil, err
	}
	return begin[T](ctx, x.Shape(), rank, o, general)
}

func (f *fit[T]) decompose(x tensor.Tensor[T]) (*Result[T], error) {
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
	f, err := begin[T](ctx, src.Shape(), rank, o, general)
	if err != nil {
		return nil, err
	}
	defer f.end()
	f.MaxMemory = cmp.Or(f.MaxMemory, 1<<30)
	core, err := f.compressSource(src)
	if err != nil {
		return nil, err
	}
	return f.finish(f.solve(core, f.start, whole, func() (problem[T], error) {
		s := f.settings()
		return solvers.NewSourceProblem(ctx, src, &s)
	}))
}

// fit is a decomposition under way.
type fit[T tensor.Scalar] struct {
	Options
	family
	call    work.Call
	ctx     context.Context
	rank    int
	bounded []bool        // by mode, if any stays non-negative
	start   *tensor.CP[T] // given by the caller; may be nil

	result   Report
	shape    []int   // of the tensor whose entries were measured
	missing  float64 // the number of its entries that were not
	emptied  float64 // the caller's entries beyond that shape, in slices with none measured
	norm     float64 // of the tensor that errors are relative to
	winner   int     // the start that the model comes from
	progress sync.Mutex

	survey   bool // one of many ranks: a fixed number of rough starts
	unsound  bool // the terms are not isolated, or are surplus or cancel
	doubtful bool // the residual could change some term completely
}

// begin checks a call, and returns its state. Ending that releases its resources.
func begin[T tensor.Scalar](ctx context.Context, shape []int, rank int, o *Options, of family) (*fit[T], error) {
	options, err := o.resolved(shape, rank, of)
	if err != nil {
		return nil, err
	}
	if num.IsComplex[T]() && !blas.Describe().Native {
		return nil, lapack.ErrNeedsCgo
	}
	f := &fit[T]{Options: options, family: of, ctx: ctx, rank: rank, shape: shape}
	if f.bounded, err = bounds.Modes[T](f.NonNegModes, len(shape)); err != nil {
		return nil, err
	} else if f.bounded != nil {
		f.family.method = solvers.ProjLM
	}
	if f.start, err = givenStart[T](&options, shape, rank); err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	f.Workspace, f.call = work.Begin(ctx, f.Workspace, f.Threads)
	f.Threads = 0 // the workspace carries it from here
	work.Hold(f.Workspace)
	occupied.Add(1)
	return f, nil
}

func (f *fit[T]) end() {
	occupied.Add(-1)
	work.Release(f.Workspace)
	f.call.End()
}

// observed is the number of entries that were measured.
func (f *fit[T]) observed() float64 { return f.entries(f.shape) - f.missing }

// parameters is the dimension of the models.
func (f *fit[T]) parameters() float64 { return float64(f.rank) * float64(f.freedom(f.shape)) }

// dense compresses, solves and refines. x is the given part of the caller's
// tensor, and the result's error is relative to x.
func (f *fit[T]) dense(x *tensor.Dense[T], start *tensor.CP[T], part share) (*solvers.Result[T], error) {
	need, err := memory[T](&f.Options, x.Shape(), f.rank)
	if err := cmp.Or(err, f.checkMemory(need, len(x.Data()), x.Shape())); err != nil {
		return nil, err
	}
	full, err := solvers.NewProblem(x)
	if err != nil {
		return nil, err
	}
	if f.norm, f.missing = full.Norm(), float64(full.Missing()); f.missing > 0 {
		if err := f.checkMemory(need+gapsMemory[T](&f.Options, x.Shape(), f.rank), len(x.Data()), x.Shape()); err != nil {
			return nil, err
		}
		if kept := observedSlices(x); !slices.EqualFunc(kept, x.Shape(), func(k []int, n int) bool { return len(k) == n }) {
			return f.withoutEmptySlices(x, kept, start)
		}
	}
	core, err := f.compress(x, full)
	if err != nil {
		return nil, err
	}
	return f.solve(core, start, part, func() (problem[T], error) { return full, nil })
}

// solve searches on a core, and refines on the tensor that it came from.
func (f *fit[T]) solve(core core[T], start *tensor.CP[T], part share, source func() (problem[T], error)) (*solvers.Result[T], error) {
	if core.share = part.within(core.share); !core.last {
		f.result.CoreShape = core.shape
	}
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
func (f *fit[T]) resume(p problem[T], best *solvers.Result[T], phase Phase, part share, last bool) (*solvers.Result[T], error) {
	s := f.settings()
	s.Condition, s.TargetError = last, part.inner(f.TargetError)
	s.Progress = f.recorder(&f.result.History, phase, f.winner, part)
	if f.Method == "" && f.MaxIter == 0 && f.Tol == 0 {
		// Real data often has no best fit, and would be chased for ever.
		if s.MaxIter, s.Patience, s.StallTol = 1000, 40, 1e-6; f.survey {
			s.MaxIter, s.Patience, s.StallTol = 100, 20, 1e-4
		}
	}
	res, err := p.Solve(f.ctx, best.Model, f.method(), &s)
	if res != nil {
		f.result.Iterations += res.Iterations
	} else if f.ctx.Err() != nil {
		return best, err
	}
	return res, err
}

func (f *fit[T]) method() solvers.Method { return cmp.Or(f.Method, f.family.method) }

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
	best.Model = best.Model.Clone() // out of the workspace
	best.Model.Canonicalize()
	bounds.RestoreSigns(best.Model, f.bounded)
	return &Result[T]{best.Model, f.report(best, err)}, err
}

// report describes a canonical model, which is the best so far if err is set.
func (f *fit[T]) report(best *solvers.Result[T], err error) Report {
	r := f.result
	r.RelError, r.Condition, r.Stop, r.Method, r.History = best.RelError, best.Condition, best.Stop, f.method(), slices.Clip(r.History)
	r.ObservedCondition, r.Missing = best.ObservedCondition, int(f.missing+f.emptied)
	if err != nil {
		r.Stop, r.Condition, r.ObservedCondition = solvers.Cancelled, 0, 0
	}
	f.assess(&r, best.Model)
	return r
}
