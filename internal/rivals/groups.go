package rivals

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/work"
)

// Terms that trade parts from start to start may still have the same sum.

const (
	// sameSum is the relative distance below which two sums of terms are the same. A term that is not reproduced is at least 0.44 from any other.
	sameSum = 0.25
	// largestGroup bounds the terms that are tried together. Beyond that, only all that are left are.
	largestGroup = 4
)

// groups returns sets of the given terms, counted from 1 in the result, whose sums some terms of each peer have too.
// Each grows from the strongest term that is left, by the one that brings it nearest.
func (p *Panel) groups(peers []*Rival, terms []int) (groups [][]int) {
	defer work.Scope(p.ws).End()
	left := slices.DeleteFunc(slices.Clone(terms), func(r int) bool { return p.own.At(r, r) == 0 })
	if len(left) < 2 {
		return nil
	}
	coefficients := make([]matrix, len(peers)) // of each of the model's terms, in those of a peer
	for i, r := range peers {
		coefficients[i] = work.Matrix[float64](p.ws, r.cross.Rows, r.cross.Cols)
		linalg.Product(p.ws, coefficients[i], r.cross, inverseOf(p.ws, r.own))
	}
	farthest := func(group []int) (distance float64) {
		for i, r := range peers {
			distance = max(distance, p.distance(r, group, counterpart(coefficients[i], group)))
		}
		return distance
	}
	accept := func(group []int) {
		left = slices.DeleteFunc(left, func(r int) bool { return slices.Contains(group, r) })
		slices.Sort(group)
		for i := range group {
			group[i]++
		}
		groups = append(groups, group)
	}
	for _, first := range slices.Clone(left) {
		if group := grow(first, left, farthest); group != nil {
			accept(group)
		}
	}
	if len(left) > largestGroup && farthest(left) < sameSum {
		accept(slices.Clone(left))
	}
	return slices.DeleteFunc(groups, func(group []int) bool { return len(group) == p.own.Rows }) // that is the model itself
}

// grow returns a small group of the terms that are left, with a given one in it, whose distance is below sameSum. It is nil if none is found.
func grow(first int, left []int, distance func(group []int) float64) []int {
	if !slices.Contains(left, first) {
		return nil
	}
	for group := []int{first}; len(group) < min(largestGroup, len(left)); {
		nearest, next := math.Inf(1), -1
		for _, r := range left {
			if slices.Contains(group, r) {
				continue
			}
			if d := distance(append(group, r)); d < nearest || next < 0 {
				nearest, next = d, r
			}
		}
		if group = append(group, next); nearest < sameSum {
			return group
		}
	}
	return nil
}

// counterpart lists the terms of a rival that mostly belong to the sum of a group.
func counterpart(coefficients matrix, group []int) (terms []int) {
	for s := range coefficients.Cols {
		sum := 0.0
		for _, r := range group {
			sum += coefficients.At(r, s)
		}
		if sum > 0.5 {
			terms = append(terms, s)
		}
	}
	return terms
}

// distance is that between the sums of some of the model's terms and some of a rival's, relative to the former.
func (p *Panel) distance(r *Rival, ours, theirs []int) float64 {
	squared := sumOver(p.own, ours, ours)
	return math.Sqrt(max(squared-2*sumOver(r.cross, ours, theirs)+sumOver(r.own, theirs, theirs), 0) / max(squared, 1e-300))
}

func sumOver(m matrix, rows, columns []int) (sum float64) {
	for _, r := range rows {
		for _, s := range columns {
			sum += m.At(r, s)
		}
	}
	return sum
}
