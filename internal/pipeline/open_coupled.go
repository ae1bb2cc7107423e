package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/coupled"
	"github.com/cpd/cpd/tensor"
)

// Dataset is a valid tensor of a coupled fit. Package cpd documents the fields.
type Dataset[T num.Scalar] struct {
	Tensor   *tensor.Dense[T]
	Weight   float64
	AllTerms bool
}

// Part is what a coupled fit came to on one data set.
type Part struct {
	RelError, Weight float64
	Missing          int
}

// coupledSet is a data set, opened.
type coupledSet[T num.Scalar] struct {
	Dataset[T] // its tensor has the layout's shape
	data.Info[T]
	full, core data.Tensor[T] // the core is the set itself, or stands for it in its own coordinates
	coreShape  []int
	energy     energy // of the core
	// noise is the standard deviation of an entry over their root mean square, or NaN if it is not known.
	noise, share float64
}

func (s *coupledSet[T]) observed() float64 { return num.Entries(s.Shape) - float64(s.Missing) }

// coupledInput is the data sets of a fit.
type coupledInput[T num.Scalar] struct {
	models     *coupled.Family[T]
	sets       []*coupledSet[T]
	full, core *coupled.Problem[T]
}

// DecomposeCoupled is [Decompose] for several data sets. It sets the family's scales.
func DecomposeCoupled[T num.Scalar](ctx context.Context, o Options, models *coupled.Family[T], sets []Dataset[T], start *tensor.Coupled[T]) (*Result[tensor.Coupled[T]], []Part, error) {
	if start != nil {
		start = models.Given(start)
	}
	ws, call := work.Begin(ctx, o.Workspace, o.Threads)
	defer call.End()
	if work.Hold(ws) { // the cores may serve after the fit
		defer work.Release(ws)
	}
	o.Workspace = ws
	c := &coupledInput[T]{models: models}
	res, err := decompose(ctx, &job[tensor.Coupled[T]]{o, models, start}, func(o *Options) (*input[tensor.Coupled[T]], error) { return c.open(o, sets) })
	if res == nil {
		return nil, nil, err
	}
	if res.Undetermined && !slices.ContainsFunc(c.sets, func(s *coupledSet[T]) bool { return !family.IsMatrix(s.Shape) }) {
		res.warn("matrices that share one factor do not determine it, as any mixing of the terms fits as well; couple them with a tensor, or add constraints such as --nonneg")
	}
	if first, second, found := models.SplitTerm(res.Model, res.AngleErrors); found && err == nil && !res.Unsound {
		res.warn("terms %d and %d seem to be one term, split between the data sets: they agree in what they share, so one is surplus%s", first+1, second+1, lowerRank(models.Rank, 1))
		if res.Trusted != nil {
			res.Trusted[first], res.Trusted[second] = false, false
		}
	}
	return res, c.parts(ctx, &o, res.Model), err
}

// parts measures each set's error: on its core, once the call has been cancelled.
func (c *coupledInput[T]) parts(ctx context.Context, o *Options, m *tensor.Coupled[T]) (parts []Part) {
	ws, call := work.Begin(context.WithoutCancel(ctx), o.Workspace, o.Threads)
	defer call.End()
	for i, s := range c.sets {
		part := Part{Weight: s.Weight, Missing: s.Missing}
		if ctx.Err() == nil {
			part.RelError = c.full.RelError(ws, m, i)
		} else {
			part.RelError = s.energy.outer(c.core.RelError(ws, m, i))
		}
		parts = append(parts, part)
	}
	return parts
}

func (c *coupledInput[T]) open(o *Options, sets []Dataset[T]) (*input[tensor.Coupled[T]], error) {
	var shape, coreShape []int
	for i, set := range sets {
		s, err := openSet(set, c.models.Shape(i))
		if err != nil {
			return nil, fmt.Errorf("data set %d: %w", i, err)
		}
		c.sets, shape = append(c.sets, s), append(shape, set.Tensor.Shape()...)
	}
	if err := c.checkMemory(o, shape); err != nil {
		return nil, err
	}
	for i, s := range c.sets {
		if err := s.reduce(c.optionsFor(o, i), c.models.Rank, len(sets) > 1 && s.Weight == 0); err != nil {
			return nil, err
		}
		coreShape = append(coreShape, s.coreShape[:c.models.Orders[i]]...)
	}
	if err := c.weigh(); err != nil {
		return nil, err
	}
	empty, warnings := c.emptyRows(o)
	c.full, c.core = c.problem(empty, false), c.problem(empty, true)
	in := uncompressed(o, c.models, c.full, shape)
	in.assess, in.warnings = c.full.Assess, warnings
	for _, s := range c.sets {
		in.Missing += s.Missing
	}
	if !slices.Equal(coreShape, shape) {
		in.compressTo(core[tensor.Coupled[T]]{problem: c.core, shape: coreShape, energy: c.coreEnergy()})
	}
	return in, nil
}

func openSet[T num.Scalar](set Dataset[T], shape []int) (s *coupledSet[T], err error) {
	set.Tensor, err = tensor.FromSlice(set.Tensor.Data(), shape...)
	if err != nil {
		return nil, err
	}
	x, err := weighted.Open(set.Tensor)
	if err != nil {
		return nil, err
	}
	return &coupledSet[T]{Dataset: set, Info: x.Describe(), full: x, core: x, coreShape: shape, energy: whole, noise: math.NaN()}, nil
}

// optionsFor returns the options for the work on one set alone.
func (c *coupledInput[T]) optionsFor(o *Options, part int) *Options {
	own := &Options{NoCompress: o.NoCompress}
	own.Seed, own.MaxMemory, own.Workspace = o.Seed, o.MaxMemory, o.Workspace
	if o.CoreShape != nil {
		own.CoreShape = c.models.Shape(part)
		copy(own.CoreShape, c.models.Split(o.CoreShape)[part])
	}
	return own
}

// checkMemory counts what a CP fit of each set needs, and the coupled runs.
func (c *coupledInput[T]) checkMemory(o *Options, shape []int) error {
	size, rank := c.models.Size(shape), c.models.Rank
	need := float64(max(o.sideBySide(size), min(work.Allowed(o.Workspace, o.Threads), 2))) * c.models.RunMemory()
	for i, s := range c.sets {
		own, err := Memory[T](c.optionsFor(o, i), s.Shape, rank)
		if err != nil {
			return err
		}
		need += float64(own)
		if s.Missing > 0 {
			need += float64(num.Size[T](GapsEntries(o, s.Shape, rank)))
		}
	}
	return checkMemory[T](o, int64(min(need, 1<<60)), int(size.Entries), shape, rank)
}

func (c *coupledInput[T]) coreEnergy() (e energy) {
	for _, s := range c.sets {
		e.kept, e.lost = e.kept+s.share*s.energy.kept, e.lost+s.share*s.energy.lost
	}
	return e
}

// problem binds the family to the sets, or to their cores.
func (c *coupledInput[T]) problem(empty [][]int, onCores bool) *coupled.Problem[T] {
	p := &coupled.Problem[T]{Family: c.models, Empty: empty}
	for _, s := range c.sets {
		x, e := s.full, whole
		if onCores {
			x, e = s.core, s.energy
		}
		part := coupled.Part[T]{X: x, Share: s.share * e.kept, Observed: s.observed(), Lost: e.lost / e.kept, AllTerms: s.AllTerms}
		if !math.IsNaN(s.noise) {
			part.LeastNoise = s.noise / math.Sqrt(s.observed()*e.kept)
		}
		p.Parts, p.Kept = append(p.Parts, part), p.Kept+part.Share
	}
	for i := range p.Parts {
		p.Parts[i].Share /= cmp.Or(p.Kept, 1)
	}
	return p
}

// emptyRows lists, by factor, the rows that no set observes, and warns of those that were not masked on purpose.
func (c *coupledInput[T]) emptyRows(o *Options) (empty [][]int, warnings []string) {
	factors, seen, masked := c.models.Split(c.models.FactorOf()), make([][]bool, len(c.models.Sizes)), make([][]int, len(c.models.Sizes))
	for k, f := range c.models.FactorOf() {
		seen[f] = make([]bool, c.models.Sizes[f])
		if k < len(o.Masked) {
			masked[f] = append(masked[f], o.Masked[k]...)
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
				warnings = append(warnings, fmt.Sprintf(
					"every entry is missing in %s of mode %d of data set %d (counting from 0), so the factor is zero there and predicts nothing", num.List("slice", unasked), k, i))
			}
		}
	}
	return empty, warnings
}
