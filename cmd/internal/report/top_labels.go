package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/tensor"
)

const (
	mostLabelled = fullRow * mostTicks // slices that a chart can name
	topCount     = 8                   // labels of a term
	mostTopTerms = 100
)

// topLabels lists each term's largest loadings, in the modes that are too long for a chart to name their slices.
func topLabels[T tensor.Scalar](in Input, res *cpd.Result[T]) (sections []section) {
	for k, f := range res.Model.Factors {
		axis, title := in.axis(k)
		if f.Rows <= mostLabelled || !in.Sparse && (axis.Labels == nil || hasScale(axis, f.Rows)) {
			continue
		}
		s := section{
			Title: title + ", by its top labels", Table: [][]string{{"Term"}},
			Note: fmt.Sprintf("Each term's %d largest loadings of %d, and their share of its squared norm.", topCount, f.Rows),
		}
		if f.Cols > mostTopTerms {
			s.Note += fmt.Sprintf(" The %d strongest terms are listed.", mostTopTerms)
		}
		for place := range topCount {
			s.Table[0] = append(s.Table[0], fmt.Sprint(place+1))
		}
		s.Table[0] = append(s.Table[0], "Share")
		for r := range min(f.Cols, mostTopTerms) {
			loading := func(i int) float64 { return drawn(f.At(i, r)) }
			cells := []string{capitalized(termName(&res.Report, r))}
			var part, whole float64
			for _, i := range largest(f.Rows, loading) {
				cell := ""
				if v := loading(i); v != 0 {
					cell, part = fmt.Sprintf("%s (%.2g)", shortened(axis.Label(i), 24), v), part+v*v
				}
				cells = append(cells, cell)
			}
			for i := range f.Rows {
				whole += loading(i) * loading(i)
			}
			s.Table = append(s.Table, append(cells, fmt.Sprintf("%.3g%%", 100*part/cmp.Or(whole, 1))))
		}
		sections = append(sections, s)
	}
	return sections
}

// largest returns the indices of the topCount values of largest size among n, the largest first.
func largest(n int, value func(int) float64) (top []int) {
	for i := range n {
		place := len(top)
		for place > 0 && math.Abs(value(i)) > math.Abs(value(top[place-1])) {
			place--
		}
		if place < topCount {
			top = slices.Insert(top[:min(len(top), topCount-1)], place, i)
		}
	}
	return top
}
