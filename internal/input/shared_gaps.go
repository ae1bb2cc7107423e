package input

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/posterior"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// chooseGappedCore may give a learner's input a core, for a tensor whose gaps are whole fibres along a mode.
// Only that mode is compressed, so the core has the same gaps, and nothing is guessed.
func (l *learner) chooseGappedCore(in *pipeline.Input) error {
	p, ws, x := l.plan, l.plan.Workspace, l.x.(*weighted.Gaps[float64])
	mode, _ := x.SharedAlong()
	width := p.GappedCore(x.Shape[mode], l.models.Rank)
	observed := len(x.Values) - x.Missing
	shapeAt := func(width int) []int { return slices.Replace(slices.Clone(x.Shape), mode, mode+1, width) }
	isAmple := func(width int) bool {
		return posterior.IsAmple(shapeAt(width), float64(observed/x.Shape[mode]*width), l.models.Rank)
	}
	if width == 0 || !isAmple(width) || x.Exponent != 0 || posterior.IsListed(x.Shape, observed) || !l.mayFree(mode) {
		return nil
	}
	res, side, structured, err := l.compressFibres(in, x, width)
	if err != nil || res == nil {
		return err
	}
	basis := res.Tucker.Factors[side]
	binds := l.isNonNeg(mode) && (structured || negativeNorm(x.Values) > res.RelError*x.Norm)
	if !p.KeepsGappedCore(basis.Cols, x.Shape[mode], binds || !isAmple(basis.Cols)) {
		return nil
	}
	shape := shapeAt(basis.Cols)
	core, err := tensor.New[float64](shape...)
	if err != nil {
		return err
	}
	kernels.ModeProduct(ws, core.Data(), x.Values, x.Shape, mode, blas.Trans, basis) // a fibre of NaN gives one
	if err := work.Err(ws); err != nil {
		return err
	}
	entries, err := weighted.OpenIn(ws, core)
	if err != nil {
		return err
	}
	models := cp.Family[float64]{Rank: l.models.Rank, Constraints: l.models.Constraints.Without(mode)}
	own, err := openAsIs(p, in.Kind, models, entries)
	if err != nil {
		return err
	}
	l.core = &learner{plan: p, models: models, x: entries, open: entriesOf(p, core, nil), leavesNoise: !structured}
	own.Learner, own.Energy = l.core, pipeline.EnergyAt(res.RelError)
	if lost := 1 - num.Abs2(own.Norm/in.Norm); lost > math.Sqrt(num.Eps) { // the compression has cut the other side too
		own.Energy = pipeline.EnergyAt(math.Sqrt(lost))
	}
	in.CompressTo(pipeline.Core{
		Problem: own.Core.Problem, Shape: shape, Energy: own.Energy, Coordinates: oneBasis{ws, mode, basis}, Input: own,
		Lift: func(fit *pipeline.Learnt, s *family.Settings) (*pipeline.Learnt, error) {
			on := posterior.Projection{Whole: x, Norm: x.Norm, Core: l.core.entries, Mode: mode, Basis: basis}
			whole, summary := fit.Prior.(*posterior.Posterior).Lift(ws, on, l.settings(s))
			if err := work.Err(ws); err != nil {
				return nil, err
			}
			return l.describe(whole, summary, on.Core.Scale, num.Abs2(x.Norm/on.Core.Scale)), nil
		},
	})
	return nil
}

// negativeNorm is that of the negative entries. If it is above the noise, no non-negative model is near the free one.
func negativeNorm(values []float64) float64 {
	squares := 0.0
	for _, v := range values {
		if v < 0 {
			squares += v * v
		}
	}
	return math.Sqrt(squares)
}

// mayFree reports whether a fit that lets a mode's factor take any sign still gives each term the signs that it must have.
func (l *learner) mayFree(mode int) bool {
	return !l.isNonNeg(mode) || !slices.ContainsFunc(num.Range(len(l.x.Describe().Shape)), func(k int) bool { return !l.isNonNeg(k) })
}

// compressFibres compresses the matrix of the observed fibres, to a width or as much more as its spectrum asks.
// side is the one that runs along them. The result is nil if there is to be no core.
func (l *learner) compressFibres(in *pipeline.Input, x *weighted.Gaps[float64], width int) (res *compress.Result[float64], side int, structured bool, err error) {
	p, ws := l.plan, l.plan.Workspace
	defer work.Scope(ws).End()
	fibres, side := observedFibres(ws, x)
	unfolding, err := tensor.FromSlice(fibres.Data, fibres.Rows, fibres.Cols)
	if err != nil || min(fibres.Rows, fibres.Cols) <= width {
		return nil, 0, false, err
	}
	again := func(shape []int) (*compress.Result[float64], error) {
		return compressorOf(p, unfolding)([]int{slices.Min(shape), slices.Min(shape)})
	}
	if res, err = again([]int{width}); err == nil {
		res, structured, err = widenCore(p, in.Size, true, res, again)
	}
	return res, side, structured, err
}

// observedFibres takes those along the mode that shares its gaps as a matrix, and says which of its sides runs along them.
func observedFibres(ws *work.Space, x *weighted.Gaps[float64]) (fibres blas.Matrix[float64], side int) {
	mode, mask := x.SharedAlong()
	n, after := x.Shape[mode], num.Product(x.Shape[mode+1:])
	count, taken := (len(x.Values)-x.Missing)/n, 0
	if fibres = work.Matrix[float64](ws, n, count); after == 1 {
		fibres, side = blas.NewMatrix(count, n, fibres.Data), 1
	}
	for from := 0; from < len(mask) && work.Err(ws) == nil; from++ {
		if mask[from] == 0 {
			continue
		}
		slab, run := blas.NewMatrix(n, after, x.Values[from/after*after*n:][:n*after]), 1
		for (from+run)%after > 0 && mask[from+run] != 0 {
			run++
		}
		if after == 1 {
			copy(fibres.Row(taken), slab.Data)
		} else {
			fibres.Block(0, taken, n, run).CopyFrom(slab.Block(0, from%after, n, run))
		}
		from, taken = from+run-1, taken+run
	}
	return fibres, side
}

// oneBasis is the [family.Coordinates] of a core that is compressed in one mode.
type oneBasis struct {
	ws    *work.Space
	mode  int
	basis blas.Matrix[float64]
}

func (b oneBasis) Project(m family.Model) family.Model { return b.change(m, linalg.Project) }

func (b oneBasis) Expand(m family.Model) family.Model { return b.change(m, linalg.Expand) }

func (b oneBasis) change(model family.Model, by func(_ *work.Space, bases, factors []blas.Matrix[float64]) []blas.Matrix[float64]) family.Model {
	m := model.(*tensor.CP[float64]).Clone()
	m.Factors[b.mode] = by(b.ws, []blas.Matrix[float64]{b.basis}, m.Factors[b.mode:b.mode+1])[0]
	return m
}
