package coupled

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/tensor"
)

// Layout says which factor each mode of each part has.
//
// Columns have unit norm in all factors but one of each part's own, its weight factor,
// whose columns carry the terms' weights. A part that shares all of its modes
// gets a last mode of size 1 for that.
type Layout struct {
	Orders     []int   // of the parts, as the caller sees them
	Sizes      []int   // by factor
	of         [][]int // by part and mode, the factor
	slots      [][]slot
	weightMode []int // by part, the mode
}

// slot is a mode of a part.
type slot struct{ part, mode int }

// newLayout gives modes with the same name one factor. It leaves the weight factors open.
func newLayout(shapes [][]int, names [][]string) (Layout, error) {
	l, named := Layout{of: make([][]int, len(shapes))}, map[string]int{}
	for i, shape := range shapes {
		if len(names[i]) != 0 && len(names[i]) != len(shape) {
			return l, fmt.Errorf("%w: data set %d has %d modes, and names %d factors", tensor.ErrShape, i, len(shape), len(names[i]))
		}
		l.Orders = append(l.Orders, len(shape))
		for k, n := range shape {
			name := ""
			if len(names[i]) > 0 {
				name = names[i][k]
			}
			f, shared := named[name]
			if !shared || name == "" {
				f = l.addFactor(n)
				named[name] = f
			}
			if l.Sizes[f] != n {
				first := l.slots[f][0]
				return l, fmt.Errorf("%w: factor %q has %d rows in mode %d of data set %d, and %d in mode %d of data set %d", tensor.ErrShape, name, l.Sizes[f], first.mode, first.part, n, k, i)
			}
			l.addMode(i, f)
		}
	}
	for i, factors := range l.of {
		if len(shapes) > 1 && !slices.ContainsFunc(factors, func(f int) bool { return l.slots[f][0].part != l.slots[f][len(l.slots[f])-1].part }) {
			return l, fmt.Errorf("%w: data set %d shares no factor with another; give the modes that share one the same name", tensor.ErrOption, i)
		}
	}
	return l, nil
}

func (l *Layout) addFactor(size int) int {
	l.Sizes, l.slots = append(l.Sizes, size), append(l.slots, nil)
	return len(l.Sizes) - 1
}

func (l *Layout) addMode(part, factor int) {
	l.slots[factor] = append(l.slots[factor], slot{part, len(l.of[part])})
	l.of[part] = append(l.of[part], factor)
}

func (l *Layout) shared(factor int) bool { return len(l.slots[factor]) > 1 }

func (l *Layout) weightFactor(part int) int { return l.of[part][l.weightMode[part]] }

func (l *Layout) holdsWeights(factor int) bool {
	return l.weightFactor(l.slots[factor][0].part) == factor
}

// FactorOf returns the factor of each of the caller's modes, counted through the parts.
func (l *Layout) FactorOf() (factors []int) {
	for i, order := range l.Orders {
		factors = append(factors, l.of[i][:order]...)
	}
	return factors
}

// Split cuts a list of the caller's modes into those of each part.
func (l *Layout) Split(modes []int) (parts [][]int) {
	for _, order := range l.Orders {
		parts, modes = append(parts, modes[:order:order]), modes[order:]
	}
	return parts
}

// Shape is that of a part's tensor in a [Problem], with any added mode.
func (l *Layout) Shape(part int) (shape []int) {
	for _, f := range l.of[part] {
		shape = append(shape, l.Sizes[f])
	}
	return shape
}

// unknowns is the order of the dense system of a step.
func (l *Layout) unknowns(rank int) (n int) {
	for _, size := range l.Sizes {
		n += min(size, rank) * rank
	}
	return n
}
