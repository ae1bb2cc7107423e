// Package blocks is the family of block-term models, after De Lathauwer, "Decompositions of a higher-order
// tensor in block terms". A model is fitted as a CP model with tied columns, so any [data.Tensor] serves.
package blocks

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/tensor"
)

// The method, and the algebraic start.
const (
	GaussNewton = "gn"
	GEVD        = "gevd"
)

// Family is the sums of blocks of given multilinear ranks. It implements [family.Family].
type Family[T num.Scalar] struct {
	Ranks [][]int // by block and mode
}

// New checks the ranks for a shape. It lowers those that no block can have, and says so.
func New[T num.Scalar](shape []int, ranks [][]int) (f Family[T], findings []finding.Finding, err error) {
	if len(ranks) == 0 {
		return f, nil, fmt.Errorf("%w: there is no block", tensor.ErrRank)
	}
	for b, asked := range ranks {
		if len(asked) != len(shape) || len(asked) == 0 || slices.Min(asked) < 1 {
			return f, nil, fmt.Errorf("%w: block %d has the ranks %v, and needs a positive one for each mode of %v", tensor.ErrRank, b+1, asked, shape)
		}
		r := slices.Clone(asked)
		for k, n := range shape {
			r[k] = min(r[k], n)
		}
		for k := range r { // only the largest can be above the others' product
			r[k] = int(min(float64(r[k]), num.Entries(r)/float64(r[k])))
		}
		if !slices.Equal(r, asked) {
			findings = append(findings, verdict.LoweredBlock(b, r, asked))
		}
		f.Ranks = append(f.Ranks, r)
	}
	return f, findings, nil
}

// Widths returns the sum of the blocks' ranks in each mode.
func (f Family[T]) Widths() []int {
	widths := make([]int, len(f.Ranks[0]))
	for _, r := range f.Ranks {
		for k, n := range r {
			widths[k] += n
		}
	}
	return widths
}

// Choices implements [family.Family].
func (Family[T]) Choices([]int) family.Choices { return Choices() }

// Choices are the same for all ranks and shapes.
func Choices() family.Choices {
	return family.Choices{
		Name: "a fit of block terms", Lacks: family.Weights | family.RobustLoss | family.LikelihoodLoss | family.NonNeg | family.Constraints | family.Ridge | family.SplitHalf,
		Methods: []string{GaussNewton}, Method: GaussNewton, Inits: []string{GEVD, family.Grow, family.Random}, Algebraic: GEVD,
		Smaller: "fewer or smaller blocks",
	}
}

// Size implements [family.Family].
func (f Family[T]) Size(shape []int) family.Size {
	parameters, unknowns, widths := 0, 0, f.Widths()
	for _, r := range f.Ranks {
		parameters, unknowns = parameters+num.Product(r), unknowns+num.Product(r)
		for k, n := range shape {
			parameters, unknowns = parameters+r[k]*max(n-r[k], 0), unknowns+r[k]*min(n, widths[k])
		}
	}
	blocks, entries := len(f.Ranks), num.Entries(shape)
	return family.Size{
		Entries: entries, Terms: blocks, Freedom: num.CeilDiv(parameters, blocks), Unknowns: min(unknowns, mostUnknowns),
		Identifiable: blocks == 1 || !family.IsMatrix(shape) && float64(parameters) <= entries,
	}
}

// RunMemory returns about the bytes of one run on a tensor of a shape.
func (f Family[T]) RunMemory(shape []int) int64 {
	const stacks, vectors = 10, 24
	terms, order, unknowns := cpTerms(f.Ranks), float64(len(shape)), float64(f.Size(shape).Unknowns)
	entries := 2*(order+2)*(order+2)*terms*terms + 3*unknowns*unknowns
	for k, width := range f.Widths() {
		entries += float64(shape[k]+width) * (stacks*terms + vectors*float64(width))
	}
	return num.Size[T](entries)
}

// Terms is the rank of the CP model that has the same entries.
func (f Family[T]) Terms() int { return int(cpTerms(f.Ranks)) }

// Weights implements [family.Family].
func (Family[T]) Weights(model family.Model) []float64 {
	m := model.(*tensor.Blocks[T])
	weights := make([]float64, len(m.Terms))
	for b, t := range m.Terms {
		weights[b] = t.Core.Norm()
	}
	return weights
}

// Canonical implements [family.Family]. Each block is its own HOSVD, and blocks of equal ranks descend by norm.
func (f Family[T]) Canonical(model family.Model) family.Model {
	m := model.(*tensor.Blocks[T])
	m = m.Clone()
	for b, t := range m.Terms {
		t = t.Orthonormal()
		for k := range t.Factors {
			turnToSingular(t, k)
		}
		m.Terms[b] = t
	}
	for b := range m.Terms {
		for c := b + 1; c < len(m.Terms); c++ {
			if slices.Equal(f.Ranks[b], f.Ranks[c]) && m.Terms[c].Core.Norm() > m.Terms[b].Core.Norm() {
				m.Terms[b], m.Terms[c] = m.Terms[c], m.Terms[b]
			}
		}
	}
	return m
}

// turnToSingular makes a block's orthonormal factor its singular vectors in that mode.
func turnToSingular[T num.Scalar](t *tensor.Tucker[T], mode int) {
	unfolding, _ := t.Core.Unfold(mode) // the mode exists
	turn, _, _, err := lapack.SVD(unfolding.Clone())
	if err != nil { // the block is as good without the turn
		return
	}
	old := t.Factors[mode].Clone()
	linalg.Product(nil, t.Factors[mode], old, turn)
	linalg.FixPhases(work.New(1), t.Factors[mode])
	linalg.Inner(nil, turn, t.Factors[mode], old)
	t.Core, _ = t.Core.ModeProduct(mode, turn)
}

// TermConditions implements [family.Family].
func (f Family[T]) TermConditions(model family.Model, condition float64) []float64 {
	m := model.(*tensor.Blocks[T])
	conditions := f.Weights(m)
	largest := cmp.Or(slices.Max(conditions), 1)
	ws := work.New(1)
	p := newPoint[T](ws, newLayout(f.Ranks), m.Shape())
	for b, t := range m.Terms {
		p.setBlock(b, t, largest)
	}
	p.lift()
	norm := largest * (&tensor.CP[T]{Weights: segre.Ones[float64](ws, p.terms), Factors: p.lifted.Modes}).Norm()
	for b, weight := range conditions {
		conditions[b] = math.Inf(1)
		if weight > 0 {
			conditions[b] = condition * (norm / weight)
		}
	}
	return conditions
}

// Coordinates are the [family.Coordinates] that change each block's factors as they would a CP model's.
type Coordinates[T num.Scalar] struct {
	Factors family.Coordinates
}

// Project implements [family.Coordinates].
func (c Coordinates[T]) Project(model family.Model) family.Model {
	m := model.(*tensor.Blocks[T])
	return changeFactors(m, c.Factors.Project)
}

// Expand implements [family.Coordinates].
func (c Coordinates[T]) Expand(model family.Model) family.Model {
	m := model.(*tensor.Blocks[T])
	return changeFactors(m, c.Factors.Expand)
}

func changeFactors[T num.Scalar](m *tensor.Blocks[T], change func(family.Model) family.Model) *tensor.Blocks[T] {
	changed := new(tensor.Blocks[T])
	for _, t := range m.Terms {
		changed.Terms = append(changed.Terms, &tensor.Tucker[T]{Core: t.Core, Factors: change(&tensor.CP[T]{Factors: t.Factors}).(*tensor.CP[T]).Factors})
	}
	return changed
}
