package constraint

import "math"

// Ridge is the penalty λ Σ‖Aₖ‖² on the factors of a model of a tensor of unit
// norm. A term's columns can share its weight w in any way, and cost least when
// they do so evenly. So for N modes it is a penalty λ N w^(2/N) on each term.
type Ridge struct {
	Strength float64 // λ

	// With Share or HeldShare, λ follows the fit, so that the penalty stays a
	// share of the squared error. Such a ridge is on the scale of the noise,
	// whatever that is, and vanishes as a fit becomes exact.
	//
	// Share is the present share. It fades whenever a step gains little, down to
	// HeldShare and then to zero. But once the terms' mass is above HoldAbove,
	// they are taken to be cancelling, and it is held at HeldShare for good.
	Share, HeldShare, HoldAbove float64
	Held                        bool

	// Cap, if positive, is a mass from which on a held ridge also penalises the
	// mass itself, ever more steeply. That reaches a few large terms that cancel,
	// where a stronger λ would mostly shrink the small ones.
	Cap float64
	// Lost is the squared error that lies outside the tensor, if that is a core. The price of mass follows the whole error.
	Lost float64

	capPrice float64 // the penalty on a further unit of mass, at the cap
	previous float64 // the squared error that λ was last set for
}

// HeldAt returns the ridge that follows the fit at a constant share.
func HeldAt(share float64) Ridge { return Ridge{Share: share, HeldShare: share, Held: true} }

// Follows reports whether λ follows the fit.
func (r Ridge) Follows() bool { return r.Share > 0 || r.HeldShare > 0 }

// Any reports whether there is a penalty, or may come to be one.
func (r Ridge) Any() bool { return r.Strength > 0 || r.Follows() }

// Term returns the penalty on a term, and the shift μ for which μ w² touches
// it from above, less a constant. That is what normal equations add to the
// term's diagonal entry.
//
// The shift grows without bound as a term shrinks, which keeps it at zero for
// good. Below the weight where it reaches a limit, the penalty goes on as that
// quadratic. A ridge that follows the fit is there to stop terms from growing,
// so its limit is low enough for a small one to recover.
func (r Ridge) Term(weight float64, order int) (penalty, shift float64) {
	if r.Strength == 0 {
		return 0, 0
	}
	n, limit := float64(order), 1e4
	if r.Follows() {
		limit = 0.1
	}
	size := balancedSquare(weight, order)
	if r.Strength*size < limit*weight*weight {
		return r.Strength * n * size, r.Strength * size / (weight * weight)
	}
	knee := math.Pow(r.Strength/limit, n/(2*n-2))
	return limit*(n-1)*knee*knee + limit*weight*weight, limit
}

// OnMass returns the penalty on the terms' mass, and its derivative. That
// grows as the eighth power, and levels off so that a far larger mass can still be reached.
func (r Ridge) OnMass(mass float64) (penalty, slope float64) {
	if r.capPrice == 0 {
		return 0, 0
	}
	over := min(mass/r.Cap, 1.6)
	square := over * over
	slope = r.capPrice * (square * square) * (square * square)
	return slope * (mass - over*r.Cap*8/9), slope
}

// Follow sets λ after a step to a model with the given weights, squared error and mass.
func (r *Ridge) Follow(weights []float64, order int, squaredError, mass float64) {
	r.FollowSquares(FactorSquares(weights, order), squaredError, mass)
}

// FollowSquares is Follow for a model whose penalty is λ times factorSquares.
func (r *Ridge) FollowSquares(factorSquares, squaredError, mass float64) {
	gain := 1.0
	if r.previous > 0 {
		gain = 1 - squaredError/r.previous
	}
	switch {
	case r.Held:
	case r.Share <= r.HeldShare && mass > r.HoldAbove:
		r.Share, r.Held = r.HeldShare, true
	case gain > 0.03:
	case r.Share <= r.HeldShare:
		r.Share = 0
	case gain > 0.003:
		r.Share = max(0.7*r.Share, r.HeldShare)
	default:
		r.Share = max(0.2*r.Share, r.HeldShare)
	}
	scale := func(of float64) float64 { return max(min(of, 1-squaredError), 1e-3*min(of, 1)) } // never more than a poor fit has explained
	r.previous, r.Strength = squaredError, 0
	if r.Share > 0 {
		r.Strength = r.Share * scale(squaredError) / max(factorSquares, 1)
	}
	if r.Held && r.Cap > 0 {
		r.capPrice = 0.003 * scale(squaredError+r.Lost) / r.Cap
	}
}

// FactorSquares returns Σ‖Aₖ‖² for factors that share the weights evenly.
func FactorSquares(weights []float64, order int) (sum float64) {
	for _, w := range weights {
		sum += balancedSquare(w, order)
	}
	return float64(order) * sum
}

// balancedSquare is the squared norm of each column of a balanced term.
func balancedSquare(weight float64, order int) float64 {
	if order == 3 {
		return math.Cbrt(weight * weight)
	}
	return math.Pow(math.Abs(weight), 2/float64(order))
}
