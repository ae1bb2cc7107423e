package segre

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// Retract sets p to the rank-one truncation of each term of from plus its part
// of a tangent step: by ST-HOSVD if sequential, and otherwise by T-HOSVD.
//
// In the bases (a_k, u_k/‖u_k‖), where u_k is the part of the step orthogonal
// to a_k, such a sum is a 2×…×2 tensor whose only non-zeros are its origin and
// ‖u_k‖ one step along each mode. Both truncations keep that pattern, so they
// take a 2×2 eigenproblem for each mode.
func (p *Point[T]) Retract(from *Point[T], step Stack[T], sequential bool) {
	defer work.Scope(p.ws).End()
	d, rank := len(p.Shape), p.Rank
	copy(p.Data, step.Data)
	origin := work.Zeros[T](p.ws, rank)
	kernels.AddColumnDots(origin, from.Modes[p.Lead], p.Modes[p.Lead])
	kernels.Scale(origin, -1)
	kernels.ScaleColumns(p.Modes[p.Lead], from.Modes[p.Lead], origin, Ones[T](p.ws, rank))

	// The new column is keep·a + turn·u. At first, turn holds ‖u‖².
	keep, turn := work.Matrix[T](p.ws, d, rank), work.Matrix[T](p.ws, d, rank)
	clear(turn.Data)
	for k, u := range p.Modes {
		kernels.AddColumnDots(turn.Row(k), u, u)
	}
	arms, cos, sin := work.Slice[float64](p.ws, d), work.Slice[float64](p.ws, d), work.Slice[float64](p.ws, d)
	for i := range rank {
		centre := num.From[T](from.Weights[i]) - origin[i]
		for k := range arms {
			arms[k] = math.Sqrt(num.Real(turn.Data[k*rank+i]))
		}
		p.Weights[i] = TruncateStar(num.Abs(centre), arms, cos, sin, sequential)
		phase := num.Phase(centre)
		for k, arm := range arms {
			c, s := num.From[T](cos[k]), num.From[T](sin[k]/max(arm, 1e-300))
			if k == p.Lead {
				c *= phase
			} else {
				s *= num.Conj(phase)
			}
			keep.Data[k*rank+i], turn.Data[k*rank+i] = c, s
		}
	}
	for k, u := range p.Modes {
		kernels.ScaleColumns(u, from.Modes[k], keep.Row(k), turn.Row(k))
	}
	p.Normalize() // against drift
}

// TruncateStar returns the weight of the rank-one truncation of a star-shaped
// 2×…×2 tensor, and sets its vectors (cos[k], sin[k]).
func TruncateStar(centre float64, arms, cos, sin []float64, sequential bool) float64 {
	weight, shrink := centre, 1.0 // the origin, and the factor on the arms, after contracting the modes so far
	for k, arm := range arms {
		c, scale, others := centre, 1.0, 0.0
		if sequential {
			c, scale = weight, shrink
		}
		for m, other := range arms {
			if m > k || m < k && !sequential {
				others += other * other * scale * scale
			}
		}
		cos[k], sin[k] = dominant(c*c+others, c*arm*scale, arm*arm*scale*scale)
		weight, shrink = weight*cos[k]+shrink*arm*sin[k], shrink*cos[k]
	}
	return weight
}

// dominant returns the leading unit eigenvector of [[a, b], [b, c]], for b ≥ 0.
func dominant(a, b, c float64) (cos, sin float64) {
	half := (a - c) / 2
	root := math.Sqrt(half*half + b*b)
	cos, sin = half+root, b
	if half < 0 {
		cos, sin = b, root-half
	}
	norm := math.Sqrt(cos*cos + sin*sin)
	if norm == 0 {
		return 1, 0
	}
	return cos / norm, sin / norm
}
