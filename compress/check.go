package compress

import (
	"math/rand/v2"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

const (
	probeSize = 500 // fibres
	// mostExcess is the share of what a basis discards that a better one may be found to save.
	mostExcess = 0.015
)

// passes reports whether a trial's basis is nearly the best. Two probes take fibres by what they have lost, so
// that a feature in a few fibres is in both. What one suggests, the other has to confirm.
func (j *job[T]) passes(u fibres[T], t trial[T], rng *rand.Rand) bool {
	weakest := t.energies[len(t.energies)-1]
	if t.lost < gramResolves*t.total {
		return weakest >= gramSeparates*t.total || j.ranks == nil || j.Method == Randomized
	}
	defer work.Scope(j.ws).End()
	byLoss := newImportanceSampler(j.ws, t.losses, 1./3)
	first, second := t.probe(j.ws, u, byLoss.draw(rng, probeSize)), t.probe(j.ws, u, byLoss.draw(rng, probeSize))

	// Turning a vector along its pull saves the pull's square over its energy, to first order.
	savings, saved := work.Zeros[T](j.ws, t.vectors.Cols), 0.0
	kernels.AddColumnDots(savings, first.pulls, second.pulls)
	for i, s := range savings {
		saved += num.Real(s) / (t.energies[i] + gramNoise*t.total)
	}

	// A direction outside the span may hold more than the weakest vector does.
	directions := min(4, u.Rows())
	span, image := work.Matrix[T](j.ws, u.Rows(), directions), work.Matrix[T](j.ws, u.Rows(), directions)
	num.FillNormal(rng, image.Data)
	for _, e := range []unfolding[T]{first.outside, first.outside, first.outside, second.outside} {
		span.CopyFrom(image)
		linalg.Orthonormalize(j.ws, span)
		kernels.ModePower(j.ws, image, e.data, e.shape, e.mode, span)
	}
	held := work.Zeros[T](j.ws, directions)
	kernels.AddColumnDots(held, span, image)
	for _, energy := range held {
		saved += max(num.Real(energy)-weakest, 0)
	}
	return saved <= mostExcess*t.lost
}

// probe is an estimate of the fibres' parts outside a span.
type probe[T tensor.Scalar] struct {
	outside unfolding[T]
	pulls   tensor.Matrix[T] // the part of X Xᴴ v outside the span, for each vector v of the basis
}

func (t trial[T]) probe(ws *work.Space, u fibres[T], picks []pick) probe[T] {
	x := u.Take(ws, picks)
	pulls := work.Matrix[T](ws, x.Rows(), t.vectors.Cols)
	defer work.Scope(ws).End()
	y := x.resized(x.project(ws, t.span))
	fibres, coordinates := blas.NewMatrix(x.shape[0], x.shape[1], x.data), blas.NewMatrix(y.shape[0], y.shape[1], y.data)
	spanPulls, within := work.Matrix[T](ws, x.Rows(), t.span.Cols), work.Matrix[T](ws, t.span.Cols, pulls.Cols)
	if x.mode == 0 {
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, -1, t.span, coordinates, 1, fibres)
		kernels.Mul(ws, blas.NoTrans, blas.ConjTrans, 1, fibres, coordinates, 0, spanPulls)
	} else { // a fibre in each row
		transposed := work.Matrix[T](ws, t.span.Cols, t.span.Rows)
		kernels.Transpose(transposed, blas.Trans, t.span)
		kernels.Mul(ws, blas.NoTrans, blas.NoTrans, -1, coordinates, transposed, 1, fibres)
		num.Conjugate(y.data)
		kernels.Mul(ws, blas.Trans, blas.NoTrans, 1, fibres, coordinates, 0, spanPulls)
	}
	linalg.Inner(ws, within, t.span, t.vectors)
	linalg.Product(ws, pulls, spanPulls, within)
	return probe[T]{x, pulls}
}
