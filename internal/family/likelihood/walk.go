package likelihood

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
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
	exposure        data.Stack[float64]
	value           optim.Value
}

func (p *Problem) newWalk(ws *work.Space, factors data.Stack[float64]) *walk {
	stack := func() data.Stack[float64] { return data.NewStack[float64](ws, p.x.Shape, p.Rank) }
	w := &walk{p, ws, &point{roots: factors, gradient: stack(), exposure: stack()}, &point{roots: stack(), gradient: stack(), exposure: stack()}}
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
	kernels.Combine(at.gradient.Data, 2/w.null, at.exposure.Data, -2/w.null, at.gradient.Data)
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
	information := work.Copy(w.ws, w.at.exposure.Data)
	floats.AddConst(1e-12*kernels.Norm(information)/math.Sqrt(float64(len(v)))+least, information)
	floats.DivTo(dst, v, information)
	kernels.Scale(dst, w.null/4)
}
