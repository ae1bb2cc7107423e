package compress

import (
	"errors"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// completion fits a Tucker model to the observed entries of a tensor. It takes turns at a
// sweep of HOOI and at filling the gaps from the model, with Nesterov's momentum. The ranks
// grow from one, since a model of the full ranks would fit the first guess of the gaps and stay there.
type completion[T tensor.Scalar] struct {
	ws     *work.Space
	o      Options          // MaxMemory is what is left for compressing the filled tensor
	filled *tensor.Dense[T] // its observed entries have a norm near one
	norm   float64
	gaps   []int // offsets, ascending
	guess  []T   // the model there

	model    *tensor.Tucker[T]
	distance float64 // over the observed entries
}

// completionBytes is the memory of a completion, but for that of its compressions.
func completionBytes[T tensor.Scalar](entries, missing int) int64 {
	return num.Size[T](float64(entries+missing+2*min(entries, boxEntries))) + 8*int64(missing)
}

// newCompletion takes over a tensor with so many NaN entries, whose others are in range.
func newCompletion[T tensor.Scalar](ws *work.Space, x *tensor.Dense[T], missing int, o Options) (*completion[T], error) {
	c := &completion[T]{ws: ws, o: o, filled: x, gaps: make([]int, 0, missing), guess: make([]T, missing)}
	var mean T
	for i, v := range x.Data() {
		if i%boxEntries == 0 && work.Err(ws) != nil {
			return nil, work.Err(ws)
		}
		if num.IsNaN(v) {
			c.gaps = append(c.gaps, i)
		} else {
			mean, c.norm = mean+v, c.norm+num.Abs2(v)
		}
	}
	mean, c.norm = mean/num.From[T](float64(len(x.Data())-missing)), math.Sqrt(c.norm)
	for i, at := range c.gaps {
		x.Data()[at], c.guess[i] = mean, mean
	}
	return c, nil
}

// fit returns the model with the ranks or the tolerance of the options. If memory ends
// the growth of the ranks, c.model is the best so far, or nil.
func (c *completion[T]) fit() (*Result[T], error) {
	most := c.filled.Shape()
	if c.o.Ranks != nil {
		most = newJob[T](c.ws, most, &c.o).ranks
	}
	for ranks := make([]int, len(most)); c.model == nil || c.o.Ranks != nil || c.distance > max(c.o.Tol, exactFit)*c.norm; ranks = c.model.Ranks() {
		if err := c.grow(ranks, most); err != nil {
			return nil, err
		}
		if num.Sum(c.model.Ranks()) <= num.Sum(ranks) || slices.Equal(c.model.Ranks(), most) {
			break
		}
		if err := c.iterate(60, 0.02); err != nil {
			return nil, err
		}
	}
	if err := c.iterate(400, 0.001); err != nil {
		return nil, err
	}
	return c.trimmed()
}

// exactFit is a relative error that is all rounding.
const exactFit = 1e-14

// grow raises some ranks, by directions of the filled tensor.
func (c *completion[T]) grow(ranks, most []int) error {
	wider := slices.Clone(ranks)
	for k, r := range ranks {
		if c.o.Ranks == nil {
			r /= 2
		}
		wider[k] = min(wider[k]+max(r, 1), most[k])
	}
	res, err := compressDense(work.Context(c.ws), c.filled, &Options{Ranks: wider, Seed: c.o.Seed, MaxMemory: c.o.MaxMemory, Workspace: c.ws})
	if err == nil && c.o.Ranks == nil && c.model != nil {
		res, err = c.strongest(res, ranks)
	}
	if err != nil {
		return err
	}
	c.adopt(res.Tucker, 0)
	return work.Err(c.ws)
}

// strongest keeps, of a model's directions beyond some ranks, those that are nearly as strong as the strongest.
func (c *completion[T]) strongest(wide *Result[T], ranks []int) (*Result[T], error) {
	sorted, err := c.recompress(wide.Tucker, Options{Ranks: wide.Tucker.Ranks(), Method: HOSVD})
	if err != nil {
		return nil, err
	}
	kept, top := sorted.Tucker.Ranks(), 0.0
	for k, r := range ranks {
		if r < kept[k] {
			top = max(top, sorted.SingularValues[k][r])
		}
	}
	for k, r := range ranks {
		for kept[k] > r && sorted.SingularValues[k][kept[k]-1] < top/2 {
			kept[k]--
		}
	}
	res, err := c.recompress(wide.Tucker, Options{Ranks: kept, Method: STHOSVD})
	if err == nil && num.Sum(res.Tucker.Ranks()) <= num.Sum(ranks) { // one mode cannot grow without another
		return wide, nil
	}
	return res, err
}

// recompress compresses a model's core, and returns that in the model's coordinates.
func (c *completion[T]) recompress(t *tensor.Tucker[T], o Options) (*Result[T], error) {
	o.Workspace = c.ws
	res, err := compressDense(work.Context(c.ws), t.Core, &o)
	for k := 0; err == nil && k < len(t.Factors); k++ {
		factor := blas.NewMatrix[T](t.Factors[k].Rows, res.Tucker.Factors[k].Cols, nil)
		linalg.Product(c.ws, factor, t.Factors[k], res.Tucker.Factors[k])
		res.Tucker.Factors[k] = factor
	}
	return res, err
}

// iterate ends when a sweep moves the gaps by a given share of the error, or ten gain no more than that.
func (c *completion[T]) iterate(sweeps int, share float64) error {
	const window = 10
	var history []float64
	for run := 0.0; len(history) < sweeps && c.distance > max(c.o.Tol/4, exactFit)*c.norm; run++ {
		history = append(history, c.distance)
		model, err := c.sweep()
		if err != nil {
			return err
		}
		before, moved := c.distance, c.adopt(model, run/(run+3))
		if moved <= share*c.distance || len(history) >= window && math.Abs(history[len(history)-window]-c.distance) <= share*c.distance {
			break
		}
		if c.distance > before {
			run = -1
		}
	}
	return work.Err(c.ws)
}

// sweep returns the model after a sweep of HOOI on the filled tensor.
func (c *completion[T]) sweep() (*tensor.Tucker[T], error) {
	defer work.Scope(c.ws).End()
	j := newJob[T](c.ws, c.filled.Shape(), &Options{Ranks: c.model.Ranks(), Method: STHOSVD, Seed: c.o.Seed})
	j.factors, j.screened = slices.Clone(c.model.Factors), true
	u := unfolding[T]{c.filled.Data(), c.filled.Shape(), 0}
	for _, u.mode = range j.order {
		if err := j.improve(u); err != nil {
			return nil, err
		}
	}
	for _, u.mode = range j.order {
		u = u.resized(u.project(c.ws, j.factors[u.mode]))
	}
	core, err := tensor.FromSlice(slices.Clone(u.data), u.shape...)
	return &tensor.Tucker[T]{Core: core, Factors: j.factors}, errors.Join(err, work.Err(c.ws))
}

// adopt measures a model, and fills the gaps with its entries and some of their last change. It returns that change's norm.
func (c *completion[T]) adopt(model *tensor.Tucker[T], momentum float64) (moved float64) {
	shape, next, squares, ahead := c.filled.Shape(), 0, 0.0, num.From[T](momentum)
	eachBox(slabs.Cut{Shape: shape, To: len(shape)}, 0, len(c.filled.Data()), func(b box, first, n int) {
		if work.Err(c.ws) != nil {
			return
		}
		defer work.Scope(c.ws).End()
		entries, x := expand(c.ws, model, b), c.filled.Data()[first:][:n]
		for ; next < len(c.gaps) && c.gaps[next] < first+n; next++ {
			at := c.gaps[next] - first
			change := entries[at] - c.guess[next]
			c.guess[next], moved = entries[at], moved+num.Abs2(change)
			x[at] = entries[at] + ahead*change
			entries[at] = x[at]
		}
		squares += kernels.Subtract(entries, x)
	})
	c.model, c.distance = model, math.Sqrt(squares)
	return math.Sqrt(moved)
}

// trimmed returns the model with its directions in order, and without those that a tolerance can spare.
func (c *completion[T]) trimmed() (*Result[T], error) {
	whole, allowed := c.model, c.o.Tol*c.norm
	if c.distance < allowed {
		spare := math.Sqrt(allowed*allowed-c.distance*c.distance) / whole.Core.Norm()
		res, err := c.recompress(whole, Options{Tol: min(spare, 0.99), Method: STHOSVD})
		if err != nil {
			return nil, err
		}
		if c.adopt(res.Tucker, 0); c.distance <= allowed {
			return res, work.Err(c.ws)
		}
	}
	res, err := c.recompress(whole, Options{Ranks: whole.Ranks(), Method: HOSVD})
	if err != nil {
		return nil, err
	}
	c.adopt(res.Tucker, 0)
	return res, work.Err(c.ws)
}
