package diagnose

import (
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Matching pairs the terms of a reference model with those of another.
type Matching struct {
	// Score is the factor match score: 1 for models that are equal up to the
	// order of their terms and the signs and scales of their columns. It is
	// the mean, over the pairs, of the product of their cosines in each mode
	// and of the ratio of the smaller weight to the larger.
	Score float64
	// Congruence is the same mean without the weights.
	Congruence float64
	// Terms[r] is the term that is paired with term r of the reference.
	Terms []int
	// Angles[k][r] is the angle between the pair's columns in mode k, in radians.
	Angles [][]float64
}

// Match finds the pairing with the highest score. The model may have more
// terms than the reference. Two terms of weight zero match whatever their columns.
func Match[T tensor.Scalar](reference, model *tensor.CP[T]) (*Matching, error) {
	for _, m := range []*tensor.CP[T]{reference, model} {
		if err := m.Validate(); err != nil {
			return nil, err
		}
	}
	if !slices.Equal(reference.Shape(), model.Shape()) || model.Rank() < reference.Rank() {
		return nil, fmt.Errorf("%w: cannot match shape %v at rank %d with %v at rank %d", tensor.ErrShape, reference.Shape(), reference.Rank(), model.Shape(), model.Rank())
	}
	a, b := reference.Clone(), model.Clone()
	a.Normalize()
	b.Normalize()
	congruence, scores := similarities(a, b)
	m := &Matching{Terms: assign(scores), Angles: make([][]float64, len(a.Factors))}
	for r, s := range m.Terms {
		m.Score += scores.At(r, s) / float64(a.Rank())
		m.Congruence += congruence.At(r, s) / float64(a.Rank())
		for k := range m.Angles {
			m.Angles[k] = append(m.Angles[k], angle(a.Factors[k].Col(r), b.Factors[k].Col(s)))
		}
	}
	m.Score, m.Congruence = min(m.Score, 1), min(m.Congruence, 1)
	return m, nil
}

// similarities compares each term of a with each of b, without and with weights.
func similarities[T tensor.Scalar](a, b *tensor.CP[T]) (congruence, scores tensor.Matrix[float64]) {
	congruence = blas.NewMatrix(a.Rank(), b.Rank(), slices.Repeat([]float64{1}, a.Rank()*b.Rank()))
	cosines := blas.NewMatrix[T](a.Rank(), b.Rank(), nil)
	for k := range a.Factors {
		linalg.Inner(nil, cosines, a.Factors[k], b.Factors[k])
		for i, c := range cosines.Data {
			congruence.Data[i] *= num.Abs(c)
		}
	}
	scores = congruence.Clone()
	for r, v := range a.Weights {
		for s, w := range b.Weights {
			if v == 0 && w == 0 {
				congruence.Set(r, s, 1)
				scores.Set(r, s, 1)
			} else {
				scores.Row(r)[s] *= min(v, w) / max(v, w)
			}
		}
	}
	return congruence, scores
}

// angle is that between the lines of two unit vectors, accurate when it is small.
func angle[T tensor.Scalar](x, y []T) float64 {
	cosine := kernels.Dot(x, y)
	kernels.Combine(y, 1, y, -cosine, x)
	return math.Atan2(kernels.Norm(y), num.Abs(cosine))
}

// assign gives each row its own column so that the sum of scores is largest.
// Rows join one at a time, along a shortest augmenting path (the Hungarian method).
func assign(scores tensor.Matrix[float64]) []int {
	const none = -1
	columnOf, rowOf := slices.Repeat([]int{none}, scores.Rows), slices.Repeat([]int{none}, scores.Cols)
	prices := make([]float64, scores.Cols) // each row holds its best column at these prices
	for joining := range scores.Rows {
		distance := slices.Repeat([]float64{math.Inf(1)}, scores.Cols)
		reachedFrom, settled := make([]int, scores.Cols), make([]bool, scores.Cols)
		end := none
		for row, base := joining, 0.0; row != none; row = rowOf[end] {
			if end != none {
				base = distance[end] + scores.At(row, end) - prices[end]
			}
			end = none
			for j, score := range scores.Row(row) {
				if settled[j] {
					continue
				}
				if d := base - score + prices[j]; d < distance[j] {
					distance[j], reachedFrom[j] = d, row
				}
				if end == none || distance[j] < distance[end] {
					end = j
				}
			}
			settled[end] = true
		}
		for j := range prices {
			if settled[j] {
				prices[j] += distance[end] - distance[j]
			}
		}
		for end != none {
			row := reachedFrom[end]
			rowOf[end], columnOf[row], end = row, end, columnOf[row]
		}
	}
	return columnOf
}
