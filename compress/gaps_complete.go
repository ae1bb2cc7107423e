package compress

import (
	"cmp"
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
//
// The model's entries in a gap are a prediction, and so must converge. Those under the mask are never seen.
// They only have to spare the model a cliff, and a few sweeps do most of that.
type completion[T tensor.Scalar] struct {
	ws     *work.Space
	o      Options          // MaxMemory is what is left for compressing the filled tensor
	filled *tensor.Dense[T] // its observed entries have a norm near one
	norm   float64
	gaps   []int  // offsets, ascending
	masked []bool // whether each is under the mask
	guess  []T    // the model there
	// lead is the momentum that is kept while the ranks grow.
	lead float64

	model    *tensor.Tucker[T]
	distance float64 // over the observed entries
	// The norms of the model's last change, in the gaps that it predicts and under the mask.
	moved, movedMasked float64
}

// pace is when sweeps end: after so many, or when the entries in the gaps and under the mask move by these shares of the error.
type pace struct {
	sweeps       int
	gaps, masked float64
}

// The paces while the ranks grow, and at the end. Under a tolerance, a little more rank makes up for the last sweeps.
var (
	whileGrowing = pace{60, 0.02, 0.6}
	toTolerance  = pace{400, 0.001, 0.4}
	atRanks      = pace{400, 0.001, 0.15}
)

// completionBytes is the memory of a completion, but for that of its compressions.
func completionBytes[T tensor.Scalar](entries, missing int) int64 {
	return num.Size[T](float64(entries+missing+2*min(entries, boxEntries))) + 9*int64(missing)
}

// newCompletion takes over a tensor with so many NaN entries, whose others are in range.
func newCompletion[T tensor.Scalar](ws *work.Space, x *tensor.Dense[T], missing int, mask pattern, o Options) (*completion[T], error) {
	const maskedLead = 0.7
	c := &completion[T]{ws: ws, o: o, filled: x, gaps: make([]int, 0, missing), guess: make([]T, missing)}
	c.masked = make([]bool, 0, missing)
	var mean T
	shape, masked := x.Shape(), 0
	last := len(shape) - 1
	box{make([]int, len(shape)), shape}.eachRow(func(offset int, index []int) {
		if work.Err(ws) != nil {
			return
		}
		seen, step := mask.row(index)
		for i, v := range x.Data()[offset:][:shape[last]] {
			if !num.IsNaN(v) {
				mean, c.norm = mean+v, c.norm+num.Abs2(v)
				continue
			}
			c.gaps, c.masked = append(c.gaps, offset+i), append(c.masked, seen[i*step] == 0)
			masked += 1 - int(seen[i*step])
		}
	})
	if err := work.Err(ws); err != nil {
		return nil, err
	}
	c.lead = maskedLead * float64(masked) / float64(max(missing, 1))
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
		if err := c.iterate(whileGrowing); err != nil {
			return nil, err
		}
	}
	last := toTolerance
	if c.o.Ranks != nil {
		last = atRanks
	}
	if err := c.iterate(last); err != nil {
		return nil, err
	}
	return c.trimmed()
}

// exactFit is a relative error that is all rounding.
const exactFit = 1e-14

// grow raises some ranks, by directions of the filled tensor.
func (c *completion[T]) grow(ranks, most []int) error {
	wider, growth := slices.Clone(ranks), 1.0
	if c.o.Ranks == nil { // less near the tolerance, so as not to pass it by far
		growth = min(max(0.3*(c.distance/c.o.Tol/max(c.norm, exactFit)-1), 0.05), 0.5)
	}
	for k, r := range ranks {
		wider[k] = min(r+max(int(growth*float64(r)), 1), most[k])
	}
	res, err := compressDense(work.Context(c.ws), c.filled, &Options{Ranks: wider, Seed: c.o.Seed, MaxMemory: c.o.MaxMemory, Workspace: c.ws})
	if err == nil && c.o.Ranks == nil && c.model != nil {
		res, err = c.strongest(res, ranks)
	}
	if err != nil {
		return err
	}
	c.adopt(res.Tucker, c.lead)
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
	if err == nil {
		inBases(c.ws, t.Factors, res.Tucker)
	}
	return res, err
}

// iterate sweeps at a pace. It also ends when ten sweeps gain no more than the gaps may move.
func (c *completion[T]) iterate(p pace) error {
	const window = 10
	const large = 1 << 20 // entries; a smaller tensor can afford more sweeps
	p.masked = max(p.masked*min(float64(len(c.filled.Data()))/large, 1), p.gaps)
	if !determines(c.model, len(c.filled.Data())-len(c.gaps)) { // no number of sweeps would make its predictions good
		p.gaps = p.masked
	}
	var history []float64
	for run := 3 * c.lead / (1 - c.lead); len(history) < p.sweeps && c.distance > max(c.o.Tol/4, exactFit)*c.norm; run++ {
		if c.moved <= p.gaps*c.distance && c.movedMasked <= p.masked*c.distance && (len(history) > 0 || c.o.Ranks == nil) {
			break
		}
		history = append(history, c.distance)
		model, err := c.sweep()
		if err != nil {
			return err
		}
		before := c.distance
		c.adopt(model, run/(run+3))
		if len(history) >= window && math.Abs(history[len(history)-window]-c.distance) <= p.gaps*c.distance {
			break
		}
		if c.distance > before {
			run = -1
		}
	}
	return work.Err(c.ws)
}

// sweep returns the model after a sweep of HOOI on the filled tensor, with a step of subspace iteration for each factor.
func (c *completion[T]) sweep() (*tensor.Tucker[T], error) {
	defer work.Scope(c.ws).End()
	factors, u := slices.Clone(c.model.Factors), unfolding[T]{c.filled.Data(), c.filled.Shape(), 0}
	order := num.Range(len(factors)) // what shrinks most goes first
	slices.SortStableFunc(order, func(j, k int) int {
		return cmp.Compare(factors[j].Cols*factors[k].Rows, factors[k].Cols*factors[j].Rows)
	})
	for i, mode := range order {
		if f := factors[mode]; f.Cols < f.Rows {
			frame, rest := work.Scope(c.ws), u
			for _, rest.mode = range order[i+1:] {
				rest = rest.resized(rest.project(c.ws, factors[rest.mode]))
			}
			factors[mode] = blas.NewMatrix[T](f.Rows, f.Cols, nil)
			kernels.ModePower(c.ws, factors[mode], rest.data, rest.shape, mode, f)
			linalg.Orthonormalize(c.ws, factors[mode])
			frame.End()
		}
		u.mode = mode
		u = u.resized(u.project(c.ws, factors[mode]))
	}
	core, err := tensor.FromSlice(slices.Clone(u.data), u.shape...)
	return &tensor.Tucker[T]{Core: core, Factors: factors}, errors.Join(err, work.Err(c.ws))
}

// adopt measures a model, and fills the gaps with its entries and some of their last change.
func (c *completion[T]) adopt(model *tensor.Tucker[T], momentum float64) {
	var moved, movedMasked float64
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
			if c.guess[next] = entries[at]; c.masked[next] {
				movedMasked += num.Abs2(change)
			} else {
				moved += num.Abs2(change)
			}
			x[at] = entries[at] + ahead*change
			entries[at] = x[at]
		}
		squares += kernels.Subtract(entries, x)
	})
	c.model, c.distance, c.moved, c.movedMasked = model, math.Sqrt(squares), math.Sqrt(moved), math.Sqrt(movedMasked)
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
