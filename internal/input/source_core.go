package input

import (
	"errors"
	"slices"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/tensor"
)

// keptCore is a compression of a source, with the shape that was asked for.
type keptCore[T num.Scalar] struct {
	*compress.Result[T]
	asked []int
}

func (c *keptCore[T]) holds(shape []int) bool {
	return c != nil && slices.EqualFunc(c.asked, shape, func(own, n int) bool { return own >= n })
}

// sourceCores makes the cores of one fit of a source. A compression with gaps takes many passes, and a survey makes
// many fits. So those keep one compression, as wide as they may need, and cut their cores from it.
type sourceCores[T num.Scalar] struct {
	*sourceData[T]
	plan *plan.Plan
	rows Rows[T] // that the fit has
	rank int
	// room is the bytes for a compression, and mostKept those for a wide core that stays.
	room     int64
	mostKept float64
}

// ranksAhead is the number of a survey's ranks that one wide core serves.
const ranksAhead = 6

func (c sourceCores[T]) keeps() bool {
	return c.census != nil && (c.census.Missing > 0 || c.plan.Survey || c.model != nil)
}

func (c sourceCores[T]) first() (*compress.Result[T], error) {
	narrow := c.firstCore(c.plan, c.rank)
	if !c.keeps() {
		return c.compress(narrow, c.room)
	}
	if c.model != nil {
		return c.cut(narrow)
	}
	if c.widest != nil && c.bytes(c.widest.asked) > c.mostKept { // the fits have grown into its room
		c.widest = nil
	}
	ahead := c.rank
	if c.plan.Survey {
		ahead = num.RoundUp(ahead, ranksAhead)
	}
	for _, shape := range [][]int{plan.Widened(c.rows.shape, ahead), c.plan.WithSlack(c.rows.shape, ahead)} {
		if c.plan.CoreShape != nil || c.widest.holds(shape) {
			break
		}
		if c.bytes(shape) > c.mostKept {
			continue
		}
		if err := c.keep(shape, c.room-Bytes(c.mostKept)); err != nil && !errors.Is(err, tensor.ErrMemory) {
			return nil, err
		}
	}
	if !c.widest.holds(narrow) {
		if err := c.keep(narrow, c.room); err != nil {
			return nil, err
		}
	}
	return c.cut(narrow)
}

// bytes is the size of a core with its bases.
func (c sourceCores[T]) bytes(shape []int) float64 {
	_, bytes := stages[T]{Plan: c.plan, shape: c.rows.shape, rank: c.rank}.kept(shape)
	return bytes
}

// wide leaves room for the core to stay beside the narrow one, and for its starts, which take more.
func (c sourceCores[T]) wide(shape []int) (*compress.Result[T], error) {
	wide := stages[T]{Plan: c.plan.Serving(), shape: c.rows.shape, rank: c.rank}
	core, held := wide.kept(shape)
	room := c.room - Bytes(held+wide.start(core, true, 1))
	switch {
	case c.widest == nil:
		return c.compress(shape, room)
	case room > 0 && c.widest.holds(shape):
		return c.cut(shape)
	case c.model != nil:
		return nil, tensor.ErrMemory
	}
	res, err := c.compress(shape, room-Bytes(c.bytes(c.widest.asked)))
	if err != nil {
		return nil, err
	}
	return c.onRows(res, shape)
}

func (c sourceCores[T]) compress(shape []int, room int64) (*compress.Result[T], error) {
	o, ctx := c.compression(c.plan, shape), work.Context(c.plan.Workspace)
	if o.MaxMemory = max(room, 1); !c.keeps() {
		return compress.Stream(ctx, c.src, o)
	}
	work.Trim(o.Workspace) // and do without it, as it would hold the model of every round, but only until this fit ends
	o.Workspace, o.Threads = nil, threadsOf(c.plan)
	return compress.StreamWithGaps(ctx, c.src, o)
}

// keep makes a compression the widest.
func (c sourceCores[T]) keep(shape []int, room int64) error {
	res, err := c.compress(shape, room)
	if err == nil {
		c.widest = &keptCore[T]{res, slices.Clone(shape)}
	}
	return err
}

func (c sourceCores[T]) cut(shape []int) (*compress.Result[T], error) {
	return c.onRows(c.widest.Result, shape)
}

// onRows confines a compression to the fit's slices, and its core to a shape.
func (c sourceCores[T]) onRows(res *compress.Result[T], shape []int) (*compress.Result[T], error) {
	t := res.Tucker
	for k, kept := range c.rows.kept {
		t = someSlices(t, k, kept)
	}
	inner, err := compressCore(c.plan, &compress.Result[T]{Tucker: t.Orthonormal(), RelError: min(res.RelError, 1)}, &compress.Options{Ranks: shape})
	if err == nil {
		inner.Tucker.SourceNorm = c.census.Norm
	}
	return inner, err
}
