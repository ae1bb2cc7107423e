package trust

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
)

// Where two batches of samples have hardly a channel in common, a term can grow in one batch's samples and shrink in its channels,
// and no observed entry changes. Every row is well seen, and the draws' few steps miss that one direction. So it is sought by itself.

// links is the curvature of each term alone, for changes that multiply its loadings. It implements [optim.Operator].
// A row's change is scaled by the root of its observed energy, so that gaps at random leave about the identity.
type links struct {
	ws    *work.Space
	mask  Gradient
	seen  Coverage
	roots stack // of each row's share of its term's observed energy
}

// unlinked is the curvature below which nothing ties two parts of a term together. It is added to all others.
const unlinked = 1e-6

func newLinks(ws *work.Space, mask Gradient, seen Coverage) *links {
	l := &links{ws: ws, mask: mask, seen: seen}
	l.roots = l.stack()
	kernels.Hadamard(l.roots.Data, seen.squares.Data, seen.rows.Data)
	rank := l.roots.Modes[0].Cols
	for r := range rank {
		observed, _ := seen.Energies(r)
		for i := r; i < len(l.roots.Data); i += rank {
			l.roots.Data[i] = math.Sqrt(l.roots.Data[i] / (observed + 1e-300))
		}
	}
	return l
}

func (l *links) stack() stack {
	return data.NewStack[float64](l.ws, work.RowsOf(l.ws, l.seen.rows.Modes), l.seen.rows.Modes[0].Cols)
}

// centre takes out of a change what multiplies a whole vector, as that turns nothing.
func (l *links) centre(change stack) {
	defer work.Scope(l.ws).End()
	for k, m := range change.Modes {
		along := work.Zeros[float64](l.ws, m.Cols)
		kernels.AddColumnDots(along, l.roots.Modes[k], m)
		kernels.Scale(along, -1)
		ones := work.Slice[float64](l.ws, m.Cols)
		num.Fill(ones, 1)
		kernels.ScaleColumns(m, l.roots.Modes[k], along, ones)
	}
}

// Apply contracts the mask with slightly changed squares. Each row's energy then changes by the mean of what the other modes' do.
func (l *links) Apply(dst, v []float64) {
	const step = 1e-7
	defer work.Scope(l.ws).End()
	changed, rows, size := l.stack(), l.stack(), step/(kernels.Norm(v)+1e-300)
	for i, root := range l.roots.Data {
		changed.Data[i] = l.seen.squares.Data[i] * (1 + size*v[i]*root/(root*root+step*step))
	}
	l.mask(l.ws, rows.Modes, changed.Modes)
	for i, before := range l.seen.rows.Data {
		rows.Data[i] = (rows.Data[i] - before) / (before + 1e-300) / size * l.roots.Data[i]
	}
	l.centre(rows)
	kernels.Combine(dst, 1+unlinked, v, 1, rows.Data)
}

// Precondition is the identity.
func (*links) Precondition(dst, v []float64) { copy(dst, v) }

// allowForWeakLinks raises each term's errors to those along its least curved change, if that is far below the others.
func (a *assessor[T]) allowForWeakLinks(out *family.Assessment, mask Gradient, seen Coverage) {
	const steps, weak = 16, 0.1
	defer work.Scope(a.ws).End()
	l := newLinks(a.ws, mask, seen)
	noise, change, image := l.stack(), l.stack(), l.stack()
	num.FillNoise(noise.Data)
	for i, root := range l.roots.Data {
		noise.Data[i] *= root
	}
	l.centre(noise)
	optim.ConjugateGradients(a.ws, l, change.Data, noise.Data, 0.03/math.Sqrt(float64(len(noise.Data))), steps)
	l.Apply(image.Data, change.Data)
	squares, curvatures := work.Zeros[float64](a.ws, a.rank), work.Zeros[float64](a.ws, a.rank)
	kernels.AddColumnDots(squares, change.Rows(), change.Rows())
	kernels.AddColumnDots(curvatures, change.Rows(), image.Rows())
	for r, w := range a.point.Weights {
		curvature := curvatures[r] / squares[r]
		if !(curvature < weak) {
			continue
		}
		observed, _ := seen.Energies(r)
		variance := a.noiseVariance() / (w * w * observed * max(curvature-10*unlinked, 1e-300))
		for k, m := range change.Modes {
			own, largest := 0.0, 1e-300
			for i := range m.Rows {
				root := l.roots.Modes[k].At(i, r)
				own, largest = own+num.Abs2(m.At(i, r)), max(largest, math.Abs(m.At(i, r))*root/(root*root+unlinked))
			}
			// No loading is taken to change by more than its own size.
			widen(out, r, k, min(math.Sqrt(variance*own/squares[r]), math.Sqrt(own)/largest))
		}
	}
}
