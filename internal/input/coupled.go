package input

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/coupled"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/tensor"
)

// Dataset is one tensor of a coupled fit. Package cpd documents the fields.
type Dataset struct {
	Tensor   tensor.Any
	Factors  []string
	Weight   float64
	AllTerms bool
}

// SetsKind is the kind of data of a coupled fit.
var SetsKind = plan.Kind{Name: "several data sets", Lacks: family.Group}

// coupledSet is a data set, opened.
type coupledSet[T num.Scalar] struct {
	Tensor   *tensor.Dense[T] // of the layout's shape
	Weight   float64
	AllTerms bool
	data.Info[T]
	full, core data.Tensor[T] // the core is the set itself, or stands for it in its own coordinates
	coreShape  []int
	energy     pipeline.Energy // of the core
	// noise is the standard deviation of an entry over their root mean square, or NaN if it is not known.
	noise, share float64
	// source is what a Tucker tensor keeps of the one that it was compressed from. bases are
	// its orthonormal factors if the two differ by a projection on those, and otherwise nil.
	source pipeline.Energy
	bases  []tensor.Matrix[T]
}

func (s *coupledSet[T]) observed() float64 { return num.Entries(s.Shape) - float64(s.Missing) }

// coupledData is the data sets of a fit, with their models.
type coupledData[T num.Scalar] struct {
	given      []Dataset
	models     *coupled.Family[T]
	sets       []*coupledSet[T]
	full, core *coupled.Problem[T]
}

// Coupled binds valid data sets to their models. Opening them sets the family's scales.
func Coupled[T num.Scalar](sets []Dataset, models *coupled.Family[T]) pipeline.Opener {
	return (&coupledData[T]{given: sets, models: models}).Open
}

// finish adds what only the sets show. It measures each one's error: on its core, once the call has been cancelled.
func (c *coupledData[T]) finish(ws *work.Space, res *pipeline.Result, complete bool) error {
	m := res.Model.(*tensor.Coupled[T])
	if !slices.ContainsFunc(c.sets, func(s *coupledSet[T]) bool { return !family.IsMatrix(s.Shape) }) {
		res.OnlyMatrices()
	}
	if first, second, found := c.models.SplitTerm(m, res.AngleErrors); found && complete {
		res.SplitTerm(first, second)
	}
	ctx := work.Context(ws)
	ws, call := work.Begin(context.WithoutCancel(ctx), ws, 0)
	defer call.End()
	var left, whole float64
	for i, s := range c.sets {
		part := pipeline.Part{Weight: s.Weight, Missing: s.Missing}
		if ctx.Err() == nil {
			part.RelError = c.full.RelError(ws, m, i)
		} else {
			part.RelError = s.energy.Outer(c.core.RelError(ws, m, i))
		}
		part.RelError = s.onSource(ws, m.Parts[i], part.RelError)
		share := s.share / cmp.Or(s.source.Kept, 1)
		res.Parts, left, whole = append(res.Parts, part), left+share*part.RelError*part.RelError, whole+share
		res.ErrorIsBound = res.ErrorIsBound || s.source.Lost > 0
	}
	if res.ErrorIsBound {
		res.RelError = math.Sqrt(left / cmp.Or(whole, 1))
	}
	return nil
}

// expand makes every data set dense.
func (c *coupledData[T]) expand(p *plan.Plan) (all []*tensor.Dense[T], err error) {
	for _, set := range c.given {
		x, dense := set.Tensor.(*tensor.Dense[T])
		if !dense {
			x, err = set.Tensor.(tensor.Tensor[T]).Full()
		}
		if err := cmp.Or(work.Err(p.Workspace), err); err != nil {
			return nil, err
		}
		all = append(all, x)
	}
	return all, nil
}

func (c *coupledData[T]) Open(p *plan.Plan) (*pipeline.Input, error) {
	sets, err := c.expand(p)
	if err != nil {
		return nil, err
	}
	var shape, coreShape []int
	for i, x := range sets {
		s, err := openSet(x, c.models.Shape(i))
		if err != nil {
			return nil, fmt.Errorf("data set %d: %w", i, err)
		}
		s.Weight, s.AllTerms = c.given[i].Weight, c.given[i].AllTerms
		if t, ok := c.given[i].Tensor.(*tensor.Tucker[T]); ok {
			s.standFor(t.Orthonormal())
		}
		c.sets, shape = append(c.sets, s), append(shape, x.Shape()...)
	}
	for i, s := range c.sets {
		if err := s.reduce(c.planFor(p, i), c.models.Rank, len(sets) > 1 && s.Weight == 0); err != nil {
			return nil, err
		}
		if s.source.Lost > 0 && !math.IsNaN(s.noise) { // most of its source's noise was lost with the rest
			s.noise = math.Hypot(s.noise, math.Sqrt(s.source.Lost/s.source.Kept))
		}
		coreShape = append(coreShape, s.coreShape[:c.models.Orders[i]]...)
	}
	if err := c.weigh(); err != nil {
		return nil, err
	}
	empty, findings := c.emptyRows(p)
	c.full, c.core = c.problem(empty, false), c.problem(empty, true)
	in := pipeline.Uncompressed(p.Workspace, SetsKind, c.models, c.full, shape)
	in.Assess, in.Finish, in.Findings = c.full.Assess, c.finish, findings
	for _, s := range c.sets {
		in.Missing += s.Missing
	}
	c.full.LearnsPrior = p.LearnsTermPrior(in.Missing)
	c.core.LearnsPrior = c.full.LearnsPrior
	for i, s := range c.sets {
		if part := &c.full.Parts[i]; c.full.LearnsPrior && s.Missing > 0 && !family.IsMatrix(s.Shape) {
			if part.FibreMode, part.InFibres = missingFibres(s.Tensor, s.Missing); s.core == s.full {
				c.core.Parts[i].FibreMode, c.core.Parts[i].InFibres = part.FibreMode, part.InFibres
			}
		}
	}
	if !slices.Equal(coreShape, shape) {
		in.CompressTo(pipeline.Core{Problem: c.core, Shape: coreShape, Energy: c.coreEnergy()})
	}
	return in, nil
}

func openSet[T num.Scalar](set *tensor.Dense[T], shape []int) (*coupledSet[T], error) {
	set, err := tensor.FromSlice(set.Data(), shape...)
	if err != nil {
		return nil, err
	}
	x, err := weighted.Open(set)
	if err != nil {
		return nil, err
	}
	return &coupledSet[T]{Tensor: set, Info: x.Describe(), full: x, core: x, coreShape: shape, energy: pipeline.Whole, noise: math.NaN(), source: pipeline.Whole}, nil
}

// planFor returns the plan for the work on one set alone.
func (c *coupledData[T]) planFor(p *plan.Plan, part int) *plan.Plan {
	own := p.Serving()
	if own.NoCompress = p.NoCompress; p.CoreShape != nil {
		own.CoreShape = c.models.Shape(part)
		copy(own.CoreShape, c.models.Split(p.CoreShape)[part])
	}
	return own
}

func (c *coupledData[T]) coreEnergy() (e pipeline.Energy) {
	for _, s := range c.sets {
		e.Kept, e.Lost = e.Kept+s.share*s.energy.Kept, e.Lost+s.share*s.energy.Lost
	}
	return e
}

// problem binds the family to the sets, or to their cores.
func (c *coupledData[T]) problem(empty [][]int, onCores bool) *coupled.Problem[T] {
	p := &coupled.Problem[T]{Family: c.models, Empty: empty}
	for _, s := range c.sets {
		x, e := s.full, pipeline.Whole
		if onCores {
			x, e = s.core, s.energy
		}
		part := coupled.Part[T]{X: x, Share: s.share * e.Kept, Observed: s.observed(), Lost: e.Lost / e.Kept, AllTerms: s.AllTerms}
		if !math.IsNaN(s.noise) {
			part.LeastNoise = s.noise / math.Sqrt(s.observed()*e.Kept)
		}
		p.Parts, p.Kept = append(p.Parts, part), p.Kept+part.Share
	}
	for i := range p.Parts {
		p.Parts[i].Share /= cmp.Or(p.Kept, 1)
	}
	return p
}

// emptyRows lists, by factor, the rows that no set observes, and warns of those that were not masked on purpose.
func (c *coupledData[T]) emptyRows(p *plan.Plan) (empty [][]int, findings []finding.Finding) {
	factors, seen, masked := c.models.Split(c.models.FactorOf()), make([][]bool, len(c.models.Sizes)), make([][]int, len(c.models.Sizes))
	for k, f := range c.models.FactorOf() {
		seen[f] = make([]bool, c.models.Sizes[f])
		if k < len(p.Masked) {
			masked[f] = append(masked[f], p.Masked[k]...)
		}
	}
	for i, s := range c.sets {
		for k, rows := range observedSlices(s.Tensor)[:len(factors[i])] {
			for _, row := range rows {
				seen[factors[i][k]][row] = true
			}
		}
	}
	empty = make([][]int, len(seen))
	for i := range c.sets {
		for k, f := range factors[i] {
			unseen := slices.DeleteFunc(num.Range(len(seen[f])), func(row int) bool { return seen[f][row] })
			if empty[f] != nil || c.models.Constraints.NeedsEmptyRows(f, len(seen[f])-len(unseen), c.models.Rank) {
				continue
			}
			empty[f] = unseen
			if unasked := slices.DeleteFunc(slices.Clone(empty[f]), func(row int) bool { return slices.Contains(masked[f], row) }); len(unasked) > 0 {
				findings = append(findings, verdict.EmptySlicesOfSet(i, k, num.Sum(c.models.Orders[:i])+k, unasked))
			}
		}
	}
	return empty, findings
}
