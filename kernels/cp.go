package kernels

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// In the functions of this file, factors are the two or more factor matrices
// of a CP model, and their rows give the shape of x. Nil weights stand for ones.

// MTTKRP computes the product of the unfolding of x along a mode with the
// conjugated Khatri-Rao product of the other modes' factors.
func MTTKRP[T blas.Scalar](ws *Workspace, dst blas.Matrix[T], x []T, factors []blas.Matrix[T], mode int) {
	defer work.Scope(ws).End()
	p := newPlan(ws, x, factors, fuseOne)
	p.mttkrp(ws, job{}, dst, mode)
}

// MaskedMTTKRP is [MTTKRP] of level − x, which is taken as zero where x is NaN.
func MaskedMTTKRP[T blas.Scalar](ws *Workspace, dst blas.Matrix[T], x []T, level float64, factors []blas.Matrix[T], mode int) {
	defer work.Scope(ws).End()
	p := newPlan(ws, x, factors, fuseNever)
	p.mttkrp(ws, job{masked: true, level: level}, dst, mode)
}

func (p *plan[T]) mttkrp(ws *Workspace, j job, dst blas.Matrix[T], mode int) {
	g := p.groupOf(mode)
	j.cols = g == back || g == front && p.fused != nil
	j.rows = !j.cols
	s := p.pass(ws, j, blas.Matrix[T]{})
	p.split(ws, dst, s.of(ws, g), p.edges[g], mode, p.edges[g+1])
}

// Gradient computes the [MTTKRP] of every mode, reading x once. This is the
// CP gradient Jᴴx, for the Jacobian J of the model in its factors.
func Gradient[T blas.Scalar](ws *Workspace, dst []blas.Matrix[T], x []T, factors []blas.Matrix[T]) {
	defer work.Scope(ws).End()
	if s := coreKernel(ws, len(x), factors, fuseBoth); s != nil {
		var c core
		c.open(ws, s, num.Floats(x), asReals(factors))
		c.gradient(ws, asReals(dst))
		return
	}
	p := newPlan(ws, x, factors, fuseBoth)
	p.gradient(ws, job{rows: true, cols: true}, dst)
}

// ResidualGradient is [Gradient] of the explicit residual model − x, which is
// taken as zero where x is NaN. It returns the residual's squared norm, which
// is accurate however small it is.
func ResidualGradient[T blas.Scalar](ws *Workspace, dst []blas.Matrix[T], x []T, weights []float64, factors []blas.Matrix[T]) float64 {
	defer work.Scope(ws).End()
	if s := coreKernel(ws, len(x), factors, fuseNever); s != nil && s.fusedRows > 0 {
		var c core
		c.open(ws, s, num.Floats(x), asReals(factors))
		squares := c.residual(ws, weights, true)
		c.gradient(ws, asReals(dst))
		return squares
	}
	p := newPlan(ws, x, factors, fuseDerived)
	p.weigh(ws, weights)
	return p.gradient(ws, job{residual: true, rows: true, cols: true}, dst)
}

func (p *plan[T]) gradient(ws *Workspace, j job, dst []blas.Matrix[T]) float64 {
	require(len(dst) == len(p.factors))
	s := p.pass(ws, j, blas.Matrix[T]{})
	for g := range p.merged {
		merged := s.of(ws, g)
		for mode := p.edges[g]; mode < p.edges[g+1]; mode++ {
			p.split(ws, dst[mode], merged, p.edges[g], mode, p.edges[g+1])
		}
	}
	// The gradient is the longest pass, so a cancelled call leaves it. No
	// solver accepts a point whose value is NaN.
	if math.IsNaN(s.squares) && work.Err(ws) != nil {
		for _, m := range dst {
			for i := range m.Rows {
				num.Fill(m.Row(i), num.From[T](math.NaN()))
			}
		}
	}
	return s.squares
}

// Residual returns ‖model − x‖² over the entries of x that are not NaN,
// from the explicit residual.
func Residual[T blas.Scalar](ws *Workspace, x []T, weights []float64, factors []blas.Matrix[T]) float64 {
	defer work.Scope(ws).End()
	if s := coreKernel(ws, len(x), factors, fuseNever); s != nil && s.fusedRows > 0 {
		var c core
		c.open(ws, s, num.Floats(x), asReals(factors))
		return c.residual(ws, weights, false)
	}
	p := newPlan(ws, x, factors, fuseNever)
	p.weigh(ws, weights)
	return p.pass(ws, job{residual: true}, blas.Matrix[T]{}).squares
}

// Expand overwrites x with the model's entries.
func Expand[T blas.Scalar](ws *Workspace, x []T, weights []float64, factors []blas.Matrix[T]) {
	defer work.Scope(ws).End()
	p := newPlan(ws, x, factors, fuseNever)
	p.weigh(ws, weights)
	p.pass(ws, job{expand: true}, blas.Matrix[T]{})
}

// Sweep hands each mode's [MTTKRP] in turn to update, which may change that
// mode's factor in place, as alternating least squares does. The modes share
// their partial contractions, so x is read twice whatever its order.
func Sweep[T blas.Scalar](ws *Workspace, x []T, factors []blas.Matrix[T], update func(mode int, mttkrp blas.Matrix[T])) {
	defer work.Scope(ws).End()
	if s := coreKernel(ws, len(x), factors, fuseNever); s != nil {
		var c core
		c.open(ws, s, num.Floats(x), asReals(factors))
		sweepCore(ws, &c, update)
		return
	}
	p := newPlan(ws, x, factors, fuseNever)
	if p.merged[middle].Rows >= 64 && p.merged[back].Rows >= 128 { // or summing each row's lanes takes the gain
		p.fused = fusedKernel[T](p.rank, fuseSweep)
	}
	p.sweep(ws, update)
}

func (p *plan[T]) sweep(ws *Workspace, update func(mode int, mttkrp blas.Matrix[T])) {
	factors := p.factors
	updateModes := func(partial blas.Matrix[T], from, to int) {
		for mode := from; mode < to; mode++ {
			frame := work.Scope(ws)
			mttkrp := work.Matrix[T](ws, factors[mode].Rows, p.rank)
			p.split(ws, mttkrp, partial, from, mode, to)
			update(mode, mttkrp)
			frame.End()
		}
	}
	updateModes(p.contractBack(ws), 0, p.edges[back])
	p.merge(front)
	p.merge(middle)
	updateModes(p.contractFront(ws), p.edges[back], len(factors))
}

// contractBack takes the MTTKRP of the front and middle modes merged.
func (p *plan[T]) contractBack(ws *Workspace) blas.Matrix[T] {
	if p.gaussPays() {
		return p.gaussPass(ws, false)
	}
	partial := work.Matrix[T](ws, rowProduct(p.factors)/p.backT.Cols, p.rank)
	p.pass(ws, job{rows: true}, partial)
	return partial
}

// contractFront takes the MTTKRP of the back modes merged.
func (p *plan[T]) contractFront(ws *Workspace) blas.Matrix[T] {
	if p.gaussPays() {
		return p.gaussPass(ws, true)
	}
	s := p.pass(ws, job{cols: true}, blas.Matrix[T]{})
	return s.of(ws, back)
}

func (p *plan[T]) groupOf(mode int) int {
	g := front
	for mode >= p.edges[g+1] {
		g++
	}
	return g
}

// of returns the MTTKRP of a merged group.
func (s *sums[T]) of(ws *Workspace, g int) blas.Matrix[T] {
	switch g {
	case front:
		return s.front
	case middle:
		return s.middle
	}
	return transposed(ws, s.backT)
}
