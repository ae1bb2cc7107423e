package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// startsBytes is about the most that a page spends on the terms across the starts.
const startsBytes = 600000

// Reproduced says in a few words how many other starts have a term, from its entries of a [cpd.Report].
func Reproduced(share float64, witnesses int) string {
	switch {
	case witnesses > 0:
		return fmt.Sprintf("%.0f of %d", share*float64(witnesses), witnesses)
	case share > 0:
		return "not needed"
	}
	return "no evidence"
}

// whatHolds says what can be relied on, if other starts do not have every term.
func whatHolds(r *cpd.Report) (items []string) {
	if r.ModelSpread == 0 || !slices.ContainsFunc(r.Reproduced, func(share float64) bool { return share < 1 }) {
		return nil
	}
	items = []string{fmt.Sprintf("As a whole, the other starts' models differ from this one by up to %.2g%% of its norm. Its own error is %.2g%% of the data's.", 100*r.ModelSpread, 100*r.RelError)}
	for _, group := range r.Groups {
		items = append(items, fmt.Sprintf("The starts agree on the sum of %s, though not on how to split it.", TermList(group)))
	}
	return items
}

// acrossStarts draws each term by itself, over the same term from the other starts, in about so many bytes.
// Where those do not hold all terms, the trusted ones come first.
func acrossStarts[T tensor.Scalar](p *page, in Input, res *cpd.Result[T], bytes int) []section {
	const bytesOfPoint, fewestPoints = 30, 600 // with its share of the axes; of a chart
	if len(res.Rivals) == 0 {
		return nil
	}
	s := section{
		Title: "Each term across the starts", Legend: []key{{"this fit", hex(colorOf(0))}, {"other starts", hex(rivalColor)}},
		Note: fmt.Sprintf("Each term, with the most similar one from %s. Where they part, the term depends on the start.", map[bool]string{
			true: "another start", false: fmt.Sprint("each of ", len(res.Rivals), " other starts"),
		}[len(res.Rivals) == 1]),
	}
	if slices.ContainsFunc(res.Witnesses, func(n int) bool { return n < len(res.Rivals) }) {
		s.Note += " Not all of these fit as well as this one: a worse start is drawn, but does not count against a term."
	}
	m, rows := res.Model, map[int]row{}
	blank := make([][]int, len(m.Factors))
	for k := range blank {
		for _, model := range append([]*tensor.CP[T]{m}, res.Rivals...) {
			blank[k] = append(blank[k], unfitted(model, res.StdErrors, k)...)
		}
	}
	points := max(bytes/bytesOfPoint/m.Rank()/len(m.Factors), fewestPoints)
	for _, r := range trustedFirst(&res.Report, m.Rank()) {
		if !slices.ContainsFunc(column(m.Factors[0], r), num.Finite) { // a coupled model's set lacks it
			continue
		}
		own := row{Title: capitalized(termName(&res.Report, r))}
		if r < len(res.Witnesses) && res.Witnesses[r] > 0 {
			own.Title += ", reproduced by " + Reproduced(res.Reproduced[r], res.Witnesses[r])
		}
		for k, f := range m.Factors {
			c := in.along(k, loadingUnit[T](), [][]float64{column(f, r)})
			c.points, c.short = points, true
			for _, rival := range res.Rivals {
				if rival.Weights[r] != 0 {
					c.rivals = append(c.rivals, turnedTo(c.curves[0], column(rival.Factors[k], r)))
				}
			}
			own.Figures = append(own.Figures, p.draw(c.without(blank[k])))
			bytes -= len(own.Figures[k].SVG)
		}
		if bytes < 0 && len(rows) > 0 {
			s.Note += fmt.Sprintf(" There is room for %d of the %d terms: the trusted ones, and then the strongest.", len(rows), m.Rank())
			break
		}
		rows[r] = own
	}
	for _, r := range slices.Sorted(maps.Keys(rows)) {
		s.Rows = append(s.Rows, rows[r])
	}
	return []section{s}
}

// turnedTo gives y the sign that brings it nearest to a curve, as a single vector's sign means nothing.
func turnedTo(curve, y []float64) []float64 {
	var overlap float64
	for i, v := range y {
		if product := v * curve[i]; num.Finite(product) {
			overlap += product
		}
	}
	if overlap < 0 {
		floats.Scale(-1, y)
	}
	return y
}

// trustedFirst lists all terms, from 0.
func trustedFirst(r *cpd.Report, rank int) []int {
	doubt := func(term int) int { return map[bool]int{true: 1}[term < len(r.Trusted) && !r.Trusted[term]] }
	return slices.SortedStableFunc(slices.Values(num.Range(rank)), func(a, b int) int { return cmp.Compare(doubt(a), doubt(b)) })
}
