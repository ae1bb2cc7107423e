package likelihood

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// walk implements [optim.SmoothModel] in the square roots of the factors' entries. There non-negativity
// needs no bounds, and the Fisher information of a Poisson mean is the same however small that is.
type walk struct {
	*Problem
	ws       *work.Space
	at, next *point
}

type point struct {
	roots, gradient data.Stack[float64]
	exposure        data.Stack[float64] // with one row for each mode, if all of its rows are the same
	value           optim.Value
}

// evenExposure reports whether all rows of a factor have the same exposure, as they have for events without gaps.
func evenExposure(l *loss.Loss, onlyListed bool) bool { return l.Likelihood.Events && !onlyListed }

// exposureTo sets each row of dst to its exposure.
func (at *point) exposureTo(dst data.Stack[float64]) {
	for k, m := range dst.Modes {
		if own := at.exposure.Modes[k]; own.Rows == m.Rows {
			copy(m.Data, own.Data)
		} else {
			num.Fill(m.Data, 1)
			kernels.ScaleColumns(m, m, own.Data, nil)
		}
	}
}

func (p *Problem) newWalk(ws *work.Space, factors data.Stack[float64]) *walk {
	stack := func() data.Stack[float64] { return data.NewStack[float64](ws, p.x.Shape, p.Rank) }
	exposure := func() data.Stack[float64] {
		if evenExposure(p.Loss, p.onlyListed) {
			return data.NewStack[float64](ws, slices.Repeat([]int{1}, len(p.x.Shape)), p.Rank)
		}
		return stack()
	}
	w := &walk{p, ws, &point{roots: factors, gradient: stack(), exposure: exposure()}, &point{roots: stack(), gradient: stack(), exposure: exposure()}}
	for i, v := range factors.Data {
		factors.Data[i] = math.Sqrt(v)
	}
	w.evaluate(w.at)
	return w
}

func (w *walk) evaluate(at *point) {
	defer work.Scope(w.ws).End()
	factors := data.NewStack[float64](w.ws, w.x.Shape, w.Rank)
	kernels.Hadamard(factors.Data, at.roots.Data, at.roots.Data)
	deviance, slopes := w.deviance(w.ws, factors.Modes, 0)
	at.value = optim.Value{F: deviance / w.null, Noise: 64 * num.Eps * (w.size + math.Abs(w.saturated)) / w.null}
	w.x.With(slopes.falls).Gradient(w.ws, at.gradient.Modes, factors.Modes)
	for k, m := range at.exposure.Modes {
		w.exposure(w.ws, m, factors.Modes, k, slopes.rises)
	}
	exposure := factors // which are of no further use
	at.exposureTo(exposure)
	kernels.Combine(at.gradient.Data, 2/w.null, exposure.Data, -2/w.null, at.gradient.Data)
	kernels.Hadamard(at.gradient.Data, at.gradient.Data, at.roots.Data)
}

func (w *walk) Value() optim.Value  { return w.at.value }
func (w *walk) Gradient() []float64 { return w.at.gradient.Data }

func (w *walk) Accept() {
	w.at, w.next = w.next, w.at
}

func (w *walk) Try(step []float64) optim.Value {
	kernels.Combine(w.next.roots.Data, 1, w.at.roots.Data, 1, step)
	w.evaluate(w.next)
	return w.next.value
}

// Precondition makes the gradient's step that of the multiplicative update.
func (w *walk) Precondition(dst, v []float64) {
	defer work.Scope(w.ws).End()
	exposure := data.NewStack[float64](w.ws, w.x.Shape, w.Rank)
	w.at.exposureTo(exposure)
	information := exposure.Data
	floats.AddConst(1e-12*kernels.Norm(information)/math.Sqrt(float64(len(v)))+least, information)
	floats.DivTo(dst, v, information)
	kernels.Scale(dst, w.null/4)
}
