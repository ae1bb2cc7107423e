package segre

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
)

// Hessian is the Gauss-Newton matrix JᴴJ at a point, as an operator. Its entry
// for row x of term i in mode k, and row y of term j in mode m, is
// Γ_kk[i,j] δ_xy if k = m, and otherwise Γ_km[i,j] A_k[x,j] conj(A_m[y,i]).
type Hessian[T num.Scalar] struct {
	At     *Point[T]      // its own copy
	Metric data.Metric[T] // Apply includes its weights; the Γ do not
	gammas []blas.Matrix[T]

	ridged  *Objective[T]    // nil without a ridge
	shifts  blas.Matrix[T]   // what the ridge adds to the diagonal, by mode and term
	shifted []blas.Matrix[T] // each Γ_kk with that, over the mean weight
}

// NewHessian takes room for the Hessian at points like p.
func NewHessian[T num.Scalar](p *Point[T], metric data.Metric[T]) *Hessian[T] {
	d := len(p.Shape)
	h := work.Keep(p.ws, Hessian[T]{At: p.Similar(), Metric: metric, gammas: work.Matrices[T](p.ws, d*d)})
	for k := range d {
		for m := range k + 1 {
			h.gammas[k*d+m] = p.Square()
			h.gammas[m*d+k] = h.gammas[k*d+m]
		}
	}
	return h
}

// Evened returns a view of h, which moves with it, in which every entry has the mean weight.
func (h *Hessian[T]) Evened() *Hessian[T] {
	view := *h
	view.Metric = evened[T]{mean: h.Metric.Mean()}
	return &view
}

type evened[T num.Scalar] struct {
	data.Unweighted[T]
	mean float64
}

func (e evened[T]) Mean() float64 { return e.mean }

func (e evened[T]) Apply(_ *work.Space, dst, v, _ Stack[T], plain data.Plain[T]) {
	plain.ApplyPlain(dst, v)
	kernels.Scale(dst.Floats(), e.mean)
}

// MoveTo sets the point.
func (h *Hessian[T]) MoveTo(p *Point[T]) {
	h.At.CopyFrom(p)
	for k := range p.Shape {
		for m := range k + 1 {
			p.Gamma(h.gammas[k*len(p.Shape)+m], k, m)
		}
	}
	if h.ridged != nil {
		h.ridged.ridgeShifts(h.shifts, p)
	}
	for k, gamma := range h.shifted {
		gamma.CopyFrom(h.gammas[k*len(p.Shape)+k])
		for i, shift := range h.shifts.Row(k) {
			gamma.Data[i*(p.Rank+1)] += shift * num.From[T](1/h.Metric.Mean())
		}
	}
}

// Gamma is Γ_km, the Hadamard product of the Gram matrices of the other modes.
// Where k = m, it includes the ridge.
func (h *Hessian[T]) Gamma(k, m int) blas.Matrix[T] {
	if k == m && h.ridged != nil {
		return h.shifted[k]
	}
	return h.gammas[k*len(h.At.Shape)+m]
}

// overlaps takes V_kᵀ conj(A_k) for each mode: the transpose of A_kᴴV_k.
func (h *Hessian[T]) overlaps(v Stack[T]) []blas.Matrix[T] {
	overlaps := work.Matrices[T](h.At.ws, len(v.Modes))
	for k := range overlaps {
		overlaps[k] = h.overlap(k, v.Modes[k])
	}
	return overlaps
}

func (h *Hessian[T]) overlap(k int, v blas.Matrix[T]) blas.Matrix[T] {
	overlap := h.At.Square()
	linalg.Inner(h.At.ws, overlap, v, h.At.Modes[k])
	num.Conjugate(overlap.Data)
	return overlap
}

// couple adds sign times the off-diagonal blocks of row k to dst, for the
// modes whose overlaps have rows.
func (h *Hessian[T]) couple(dst blas.Matrix[T], sign float64, k int, overlaps []blas.Matrix[T]) {
	p := h.At
	defer work.Scope(p.ws).End()
	sum, term := p.Square(), p.Square()
	clear(sum.Data)
	for m, overlap := range overlaps {
		if m != k && overlap.Rows > 0 {
			copy(term.Data, h.Gamma(k, m).Data)
			num.Conjugate(term.Data)
			kernels.Hadamard(term.Data, term.Data, overlap.Data)
			kernels.Combine(sum.Data, 1, sum.Data, 1, term.Data)
		}
	}
	kernels.Mul(p.ws, blas.NoTrans, blas.NoTrans, sign, p.Modes[k], sum, 1, dst)
}

// Apply computes dst = JᴴWJ v, for the metric's weights W, with the ridge.
func (h *Hessian[T]) Apply(dst, v Stack[T]) {
	work.Count(h.At.ws, h.At.productWork(h.Metric))
	h.Metric.Apply(h.At.ws, dst, v, h.At.Stack, h)
	if h.ridged == nil {
		return
	}
	defer work.Scope(h.At.ws).End()
	ones := Ones[T](h.At.ws, h.At.Rank)
	for k, m := range dst.Modes {
		kernels.ScaleColumns(m, v.Modes[k], h.shifts.Row(k), ones)
	}
}

// ApplyPlain computes dst = JᴴJ v.
func (h *Hessian[T]) ApplyPlain(dst, v Stack[T]) {
	defer work.Scope(h.At.ws).End()
	overlaps := h.overlaps(v)
	for k := range v.Modes {
		linalg.MulConj(h.At.ws, 1, v.Modes[k], h.gammas[k*len(v.Modes)+k], 0, dst.Modes[k])
		h.couple(dst.Modes[k], 1, k, overlaps)
	}
}

// Curvature returns ‖J v‖².
func (h *Hessian[T]) Curvature(v Stack[T]) float64 {
	defer work.Scope(h.At.ws).End()
	image := h.At.Direction()
	h.Apply(image, v)
	return kernels.Dot(v.Floats(), image.Floats())
}

// TangentNorm is the Frobenius norm of the Hessian on the tangent space of a
// point with unit columns.
func (h *Hessian[T]) TangentNorm() float64 {
	p, sum := h.At, 0.0
	// outside is the squared norm of one term's vector in the basis of another's mode k.
	outside := func(k, entry int) float64 {
		if k == p.Lead {
			return 1
		}
		return max(1-num.Abs2(p.Grams[k].Data[entry]), 0)
	}
	for k, n := range p.Shape {
		for entry, gamma := range h.Gamma(k, k).Data {
			bases := float64(n) // the squared norm of the product of two terms' bases
			if k != p.Lead {
				bases -= 1 + outside(k, entry)
			}
			sum += num.Abs2(gamma) * bases
			for m := range k {
				sum += 2 * num.Abs2(h.Gamma(k, m).Data[entry]) * outside(k, entry) * outside(m, entry)
			}
		}
	}
	return math.Sqrt(sum)
}

// Jacobi inverts the diagonal blocks of a Hessian, as a preconditioner.
type Jacobi[T num.Scalar] struct {
	h        *Hessian[T]
	inverses []linalg.Inverse[T]
}

// NewJacobi takes room for the preconditioner of h.
func NewJacobi[T num.Scalar](h *Hessian[T]) *Jacobi[T] {
	j := work.Keep(h.At.ws, Jacobi[T]{h, work.Objects[linalg.Inverse[T]](h.At.ws, len(h.At.Shape))})
	for k := range j.inverses {
		j.inverses[k] = linalg.NewInverse[T](h.At.ws, h.At.Rank)
	}
	return j
}

// Factor prepares for the Hessian's current point, with damping.
func (j *Jacobi[T]) Factor(damping float64) {
	for k := range j.inverses {
		j.inverses[k].SetSafely(j.h.Gamma(k, k), damping)
	}
}

// Inverse is the inverse of mode k's damped Γ.
func (j *Jacobi[T]) Inverse(k int) *linalg.Inverse[T] { return &j.inverses[k] }

// Solve applies the inverse blocks. dst may be b.
func (j *Jacobi[T]) Solve(dst, b Stack[T]) {
	for k := range j.inverses {
		j.inverses[k].Apply(j.h.At.ws, dst.Modes[k], b.Modes[k])
	}
}
