// Package coupled is the family of CP models of several tensors that share factors.
//
// Each part is a CP problem of package segre, on its tensor scaled to unit norm.
// The objective, its gradient and its Gauss-Newton matrix are sums of the parts',
// each times its share of the weighted squared norm.
package coupled

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	public "github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/constraint"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/tensor"
)

// Choices are those of the models without constraints. The methods and the algebraic start have the names of their counterparts for CP models.
func Choices() family.Choices {
	return family.Choices{
		Name: "a coupled fit", Lacks: family.Weights | family.RobustLoss | family.LikelihoodLoss | family.AbsentMissing | family.Retraction | family.SplitHalf,
		Methods: []string{cp.RGNLM, cp.ProjLM, cp.ALSMom}, Inits: []string{family.Random, cp.GEVD, family.Grow}, Method: cp.RGNLM, Algebraic: cp.GEVD,
	}
}

// Family is the coupled models of one layout and rank. It implements [family.Family].
type Family[T num.Scalar] struct {
	Layout
	Rank        int
	Constraints constraint.Set[T] // by factor
	// Scales multiply the parts, so that together they have unit norm. They follow from the
	// data, and must be set before a model is measured.
	Scales []float64
}

// New checks the parts' shapes, their modes' names, and rules whose modes are counted through the parts.
func New[T num.Scalar](shapes [][]int, names [][]string, rank int, rules []public.Rule) (*Family[T], error) {
	layout, err := newLayout(shapes, names)
	if err != nil {
		return nil, err
	}
	f := &Family[T]{Layout: layout, Rank: rank}
	if err := f.checkRank(shapes); err != nil {
		return nil, err
	}
	if _, err := constraint.FromRules[T](slices.Concat(shapes...), rank, rules); err != nil { // for errors that name the caller's modes
		return nil, err
	}
	factorOf, constrained, byFactor := f.FactorOf(), map[int]bool{}, make([]public.Rule, len(rules))
	for j, rule := range rules {
		if _, ok := rule.Constraint.(public.Same); ok {
			return nil, fmt.Errorf("%w: a coupled fit takes no constraint.Same; give the modes the same name in Factors", tensor.ErrOption)
		}
		byFactor[j].Constraint = rule.Constraint
		for _, k := range rule.Modes {
			byFactor[j].Modes, constrained[factorOf[k]] = append(byFactor[j].Modes, factorOf[k]), true
		}
	}
	for i := range shapes {
		f.weightMode = append(f.weightMode, f.ownMode(i, constrained))
		if f.weightMode[i] >= 0 {
			continue
		}
		if num.IsComplex[T]() {
			return nil, fmt.Errorf("%w: complex data set %d shares all of its modes, and needs one of its own to carry the terms' phases; add a mode of size 1", tensor.ErrShape, i)
		}
		signed, row := slices.ContainsFunc(f.of[i], func(g int) bool { return !constrained[g] }), f.addFactor(1)
		f.weightMode[i] = len(f.of[i])
		f.addMode(i, row)
		if !signed {
			byFactor = append(byFactor, public.On(public.NonNeg{}, row))
		}
	}
	if f.Constraints, err = constraint.FromRules[T](f.Sizes, rank, byFactor); err != nil {
		return nil, fmt.Errorf("with the modes of a shared factor counted once: %w", err)
	}
	return f, nil
}

// checkRank allows what any one part could need, for each of them.
func (f *Family[T]) checkRank(shapes [][]int) (err error) {
	for _, shape := range shapes {
		if err = family.CheckRank(shape, min(f.Rank, (f.Rank-1)/len(shapes)+1)); err == nil {
			return nil
		}
	}
	return fmt.Errorf("%w: %d is not positive, or is far more than data sets of shapes %v can need", tensor.ErrRank, f.Rank, shapes)
}

// ownMode returns the best weight factor among a part's own modes, or -1: a free one, as it can take signs, and then the longest.
func (f *Family[T]) ownMode(part int, constrained map[int]bool) int {
	best, most := -1, 0.0
	for k, g := range f.of[part] {
		merit := float64(f.Sizes[g])
		if constrained[g] {
			merit /= 1 << 62
		}
		if !f.shared(g) && merit > most {
			best, most = k, merit
		}
	}
	return best
}

func (f *Family[T]) isFree(factor int) bool {
	_, free := f.Constraints.Of(factor).(constraint.Free[T])
	return free
}

// Choices implements [family.Family].
func (f *Family[T]) Choices([]int) family.Choices {
	c := Choices()
	if f.Constraints.Any() {
		c.Method, c.Constraints, c.OnlyNonNeg = cp.ProjLM, f.Constraints, f.Constraints.OnlyNonNeg()
	}
	if !f.Constraints.Entrywise() {
		c.Method, c.FirstOrder, c.Penalized = cp.ALSMom, true, f.Constraints.Penalizes()
	}
	return c
}

// Size implements [family.Family], for the parts' shapes one after another.
func (f *Family[T]) Size(shape []int) family.Size {
	s, sizes := family.Size{Terms: f.Rank, Freedom: len(f.Orders), Unknowns: f.unknowns(f.Rank)}, make([]int, len(f.Sizes))
	for _, part := range f.Split(shape) {
		s.Entries += num.Entries(part)
	}
	for k, g := range f.FactorOf() {
		sizes[g] = max(sizes[g], shape[k]-1)
	}
	s.Freedom += num.Sum(sizes)
	s.Identifiable = s.Parameters() <= s.Entries
	return s
}

// Weights implements [family.Family]. A term's norm is over all scaled parts.
func (f *Family[T]) Weights(model family.Model) []float64 {
	m := model.(*tensor.Coupled[T])
	weights := make([]float64, f.Rank)
	for i, part := range m.Parts {
		for r, w := range part.Weights {
			weights[r] = math.Hypot(weights[r], f.Scales[i]*w)
		}
	}
	return weights
}

// Canonical implements [family.Family]. A run has chosen the signs.
func (f *Family[T]) Canonical(model family.Model) family.Model {
	m := model.(*tensor.Coupled[T])
	m = m.Clone()
	weights, from := f.Weights(m), num.Range(f.Rank)
	slices.SortStableFunc(from, func(a, b int) int { return cmp.Compare(weights[b], weights[a]) })
	for _, part := range m.Parts {
		linalg.PermuteTerms(part.Weights, part.Factors, from)
	}
	return m
}

// TermConditions implements [family.Family].
func (f *Family[T]) TermConditions(model family.Model, condition float64) []float64 {
	m := model.(*tensor.Coupled[T])
	conditions, norm := f.Weights(m), 0.0
	for i, part := range m.Parts {
		norm = math.Hypot(norm, f.Scales[i]*part.Norm())
	}
	for r, w := range conditions {
		conditions[r] = math.Inf(1)
		if w > 0 && norm > 0 {
			conditions[r] = condition * norm / w
		}
	}
	return conditions
}

// RunMemory returns about the most bytes that one run takes beyond those of a CP run on each part.
func (f *Family[T]) RunMemory() float64 {
	entries := cp.FactorEntries(f.Sizes, f.Rank)
	if n := float64(f.unknowns(f.Rank)); n <= segre.MostUnknowns {
		entries += n*(n+16) + n*float64(f.Rank)
	}
	return float64(num.Size[T](entries))
}
