package bench

import (
	"context"
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/dense"
	"github.com/cpd/cpd/internal/manifold/riemann"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/tensor"
)

// publishedRGNHR is RGN-HR as its paper has it: a random start, the whole
// Hessian, LAPACK's Cholesky, and the stopping rules of section 7, which know
// the noise level. Of the paper's two tolerances it takes the tighter, with
// which it succeeds more often. Its gradient and assembly run on our kernels, so it is
// faster than a literal transcription would be, but its Cholesky pays for
// LAPACKE's transposes.
func publishedRGNHR(ctx context.Context, ws *work.Space, p Problem[float64], seed uint64) *tensor.CP[float64] {
	ws, call := work.Begin(ctx, ws, 0)
	defer call.End()
	shape, rng := p.Tensor.Shape(), num.NewRand(seed, 0)
	rule := optim.Rule{InitialTol: p.Noise * p.Noise / 100, StepTol: 1e-12, MaxIterations: 1500, MaxRestarts: 500}
	if shape[0] != shape[1] { // model 2
		rule.StepTol, rule.MaxIterations = 1e-15, 7500
	}
	objective := segre.NewObjective(dense.Of(p.Tensor.Data(), shape), 1e-10)
	point := segre.NewPoint[float64](ws, shape, p.Truth.Rank())
	point.Randomize(rng)
	objective.FitWeights(point)
	descent := riemann.NewDescent(&objective, point)
	descent.Linear = newWholeHessian(descent.Hessian)
	model := riemann.NewHotRestarts(descent, rng)
	optim.TrustRegion(&optim.Monitor{Rule: rule, Space: ws}, model)
	best, _ := model.Best()
	return best.Model(objective.Norm)
}

// wholeHessian is the Gauss-Newton matrix on the tangent space, with nothing
// eliminated. Its unknowns are ordered by mode, basis vector and term.
type wholeHessian struct {
	h       *segre.Hessian[float64]
	matrix  matrix
	bases   []matrix // for each mode, a column for each unknown
	offsets []int
}

func newWholeHessian(h *segre.Hessian[float64]) *wholeHessian {
	p, w, size := h.At, &wholeHessian{h: h}, 0
	for k, n := range p.Shape {
		vectors := n - 1
		if k == p.Lead {
			vectors = n
		}
		w.bases, w.offsets = append(w.bases, work.Matrix[float64](p.Space(), n, vectors*p.Rank)), append(w.offsets, size)
		size += vectors * p.Rank
	}
	w.matrix = work.Matrix[float64](p.Space(), size, size)
	return w
}

// setBases takes the identity in the lead mode, and elsewhere the columns of a
// reflector that are orthogonal to the term's vector.
func (w *wholeHessian) setBases(k int) {
	p, u := w.h.At, w.bases[k]
	a, skipped := p.Modes[k], u.Rows-u.Cols/p.Rank
	u.Zero()
	for i := range p.Rank {
		top := a.At(0, i)
		for q := skipped; q < u.Rows; q++ {
			column := u.Data[(q-skipped)*p.Rank+i:]
			if k != p.Lead {
				scale := a.At(q, i) / (1 + math.Abs(top))
				for x := range u.Rows {
					column[x*u.Stride] = -scale * a.Data[x*p.Rank+i]
				}
				column[0] -= scale * num.Phase(top)
			}
			column[q*u.Stride]++
		}
	}
}

func (w *wholeHessian) Factor(_, _ float64) (pivot float64) {
	p, rank := w.h.At, w.h.At.Rank
	defer work.Scope(p.Space()).End()
	byTerm := func(x []float64) matrix { return blas.NewMatrix(len(x)/rank, rank, x) }
	overlaps, scales := work.Matrix[float64](p.Space(), rank, w.matrix.Cols), work.Slice[float64](p.Space(), rank)
	for k, u := range w.bases {
		w.setBases(k)
		linalg.Inner(nil, overlaps.Block(0, w.offsets[k], rank, u.Cols), p.Modes[k], u)
	}
	for k, u := range w.bases {
		linalg.Inner(nil, w.matrix.Block(w.offsets[k], w.offsets[k], u.Cols, u.Cols), u, u)
		for unknown := range u.Cols {
			i, row := unknown%rank, w.matrix.Row(w.offsets[k]+unknown)
			own := byTerm(row[w.offsets[k]:][:u.Cols])
			kernels.ScaleColumns(own, own, w.h.Gamma(k, k).Row(i), nil)
			for m := k + 1; m < len(w.bases); m++ {
				for j, gamma := range w.h.Gamma(k, m).Row(i) {
					scales[j] = gamma * overlaps.Data[j*overlaps.Stride+w.offsets[k]+unknown]
				}
				from, size := w.offsets[m], w.bases[m].Cols
				kernels.ScaleColumns(byTerm(row[from:][:size]), byTerm(overlaps.Row(i)[from:][:size]), scales, nil)
			}
		}
	}
	if lapack.Cholesky(w.matrix) != nil {
		return 0
	}
	pivot = math.Inf(1)
	for i := range w.matrix.Rows {
		pivot = min(pivot, w.matrix.At(i, i))
	}
	return pivot
}

func (w *wholeHessian) Solve(dst, rhs segre.Stack[float64]) {
	p := w.h.At
	defer work.Scope(p.Space()).End()
	x, ones := work.Zeros[float64](p.Space(), w.matrix.Rows), segre.Ones[float64](p.Space(), p.Rank)
	each := func(visit func(k int, vectors matrix, coordinates []float64)) {
		for k, u := range w.bases {
			for first := 0; first < u.Cols; first += p.Rank {
				visit(k, u.Block(0, first, u.Rows, p.Rank), x[w.offsets[k]+first:][:p.Rank])
			}
		}
	}
	each(func(k int, vectors matrix, c []float64) { kernels.AddColumnDots(c, vectors, rhs.Modes[k]) })
	kernels.SolveCholesky(w.matrix, x)
	clear(dst.Data)
	each(func(k int, vectors matrix, c []float64) { kernels.ScaleColumns(dst.Modes[k], vectors, c, ones) })
}
