package blocks

import (
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// layout says how a block-term model is a CP model with tied columns. The blocks' factors of
// mode k stand side by side in Uₖ, and the CP factor is UₖMₖ. A block has a CP term for each fibre
// of its core along its widest mode: there M holds the fibre, and in the other modes it picks a column.
type layout struct {
	ranks  [][]int
	widths []int   // of each Uₖ
	first  [][]int // by block and mode, its first column there
	coreAt []int   // where each block's core begins among all, and where the last ends
	terms  int

	// The offsets, in the stack of all Mₖ, of each entry of the cores, and of the ones.
	entries, ones []int
}

func newLayout(ranks [][]int) *layout {
	l := &layout{ranks: ranks, widths: make([]int, len(ranks[0])), coreAt: []int{0}, terms: int(cpTerms(ranks))}
	for b, r := range ranks {
		l.first, l.coreAt = append(l.first, slices.Clone(l.widths)), append(l.coreAt, l.coreAt[b]+num.Product(r))
		for k, n := range r {
			l.widths[k] += n
		}
	}
	done := 0
	for b, r := range ranks {
		widest := slices.Index(r, slices.Max(r))
		inner := num.Product(r[widest+1:])
		for at := range num.Product(r) {
			index, term := num.Unravel(at, r), done+at/(inner*r[widest])*inner+at%inner
			for k, i := range index {
				offset := (num.Sum(l.widths[:k])+l.first[b][k]+i)*l.terms + term
				if k == widest {
					l.entries = append(l.entries, offset)
				} else if index[widest] == 0 {
					l.ones = append(l.ones, offset)
				}
			}
		}
		done += num.Product(r) / r[widest]
	}
	return l
}

// cpTerms counts the terms of the CP form.
func cpTerms(ranks [][]int) (terms float64) {
	for _, r := range ranks {
		terms += num.Entries(r) / float64(slices.Max(r))
	}
	return terms
}

// length counts the numbers in a vector.
func (l *layout) length(shape []int) int {
	n := len(l.entries)
	for k, rows := range shape {
		n += rows * l.widths[k]
	}
	return n
}

// spanned is the shape that the factors span at most.
func (l *layout) spanned(shape []int) []int {
	spanned := make([]int, len(shape))
	for k, n := range shape {
		spanned[k] = min(n, l.widths[k])
	}
	return spanned
}

// vector is the parameters of a model, or a change of them: each Uₖ, and then the cores.
type vector[T num.Scalar] struct {
	*layout
	all     []T
	factors []blas.Matrix[T]
	cores   []T
}

func viewVector[T num.Scalar](ws *work.Space, l *layout, shape []int, all []T) vector[T] {
	v := vector[T]{l, all, work.Matrices[T](ws, len(shape)), all}
	for k, rows := range shape {
		size := rows * l.widths[k]
		v.factors[k], v.cores = blas.NewMatrix(rows, l.widths[k], v.cores[:size]), v.cores[size:]
	}
	return v
}

func (v vector[T]) core(block int) []T { return v.cores[v.coreAt[block]:v.coreAt[block+1]] }

func (v vector[T]) factor(block, mode int) blas.Matrix[T] {
	return v.factors[mode].Block(0, v.first[block][mode], v.factors[mode].Rows, v.ranks[block][mode])
}

// square returns a block's part of the diagonal of a matrix that acts on the columns of a mode.
func (v vector[T]) square(m blas.Matrix[T], block, mode int) blas.Matrix[T] {
	at, n := v.first[block][mode], v.ranks[block][mode]
	return m.Block(at, at, n, n)
}
