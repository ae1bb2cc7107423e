package report

import (
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// newPage begins the page of any fit with its verdict.
func newPage(in Input, kind string, r *cpd.Report) *page {
	warnings, _ := partWarnings(r)
	p := &page{Title: in.Name + ": " + kind, Warnings: sentences(slices.Concat(warnings, in.Warnings)...), Preparation: sentences(in.Preparation...)}
	p.Verdict, p.Detail, p.Doubt = verdict(r)
	p.Detail += oddSummary(in, withoutEmpty(r.Outliers)) + emptySummary(r)
	return p
}

// Blocks writes the page for a block-term decomposition.
func Blocks[T tensor.Scalar](w io.Writer, in Input, res *cpd.BlocksResult[T]) error {
	const mostDrawn = 12
	m := res.Model
	in = withOrders(in, m.Terms[0].Factors)
	p := newPage(in, fmt.Sprintf("a model of %d block terms", m.Rank()), &res.Report)
	s := section{Title: "Blocks", Note: "Each block's singular vectors in each mode, the strongest first. Only the space that they span belongs to the block."}
	var weights []float64
	for b, t := range m.Terms {
		for len(s.Legend) < min(slices.Max(t.Ranks()), len(palette)) {
			s.Legend = append(s.Legend, key{fmt.Sprint("vector ", len(s.Legend)+1), hex(colorOf(len(s.Legend)))})
		}
		weights = append(weights, t.Core.Norm())
		if b >= mostDrawn {
			continue
		}
		figures := row{Title: fmt.Sprintf("%s, of ranks %s", capitalized(termName(&res.Report, b)), num.FormatShape(t.Ranks()))}
		for k := range t.Factors {
			figures.Figures = append(figures.Figures, p.draw(loadings(in, &tensor.CP[T]{Factors: t.Factors}, k, pagePoints/len(t.Factors)/min(m.Rank(), mostDrawn))))
		}
		s.Rows = append(s.Rows, figures)
	}
	if m.Rank() > mostDrawn {
		s.Note += fmt.Sprintf(" The first %d blocks are drawn.", mostDrawn)
	}
	p.Sections = slices.Concat([]section{s, terms(in, &res.Report, weights)}, influence(p, in, &res.Report), []section{convergence(p, &res.Report, m.Shape())})
	return p.write(w)
}

// Coupled writes the page for a coupled decomposition of named data sets. The input's axes are counted through them all.
func Coupled[T tensor.Scalar](w io.Writer, in Input, names []string, weights []float64, res *cpd.CoupledResult[T]) error {
	m := res.Model
	p := newPage(in, fmt.Sprintf("a coupled model of rank %d", m.Rank()), &res.Report)
	sets := section{Title: "Data sets", Note: "Each term's weight in each set, in the set's own units.", Table: [][]string{{"Data set", "Relative error", "Weight of the set"}}}
	for r := range m.Rank() {
		sets.Table[0] = append(sets.Table[0], fmt.Sprint("Term ", r+1))
	}
	var shapes [][]int
	var first int
	var starts []section
	named := Input{SampleMode: in.SampleMode} // has each mode's set in its name
	for i, part := range m.Parts {
		order, own, alone := len(part.Factors), in, &cpd.Result[T]{Model: withoutAbsent(part, res.Parts[i].Present), Report: cpd.Report{Trusted: res.Trusted, Reproduced: res.Reproduced, Witnesses: res.Witnesses}}
		if in.Axes != nil {
			own.Axes = in.Axes[first : first+order]
		}
		own.firstMode = first
		own = withOrders(own, alone.Model.Factors)
		for k := range order {
			named.Axes = append(named.Axes, tensorio.Axis{Name: own.called(k) + " of " + names[i]})
		}
		if res.StdErrors != nil {
			alone.StdErrors = res.StdErrors[first : first+order]
		}
		s, cells := components(p, own, alone, pagePoints/2/len(m.Shape())), []string{names[i], figureText(res.Parts[i].RelError), figureText(res.Parts[i].Weight)}
		for r, weight := range part.Weights {
			cells = append(cells, map[bool]string{true: figureText(weight), false: "absent"}[res.Parts[i].Present[r]])
			if r < len(s.Legend) && !res.Parts[i].Present[r] {
				s.Legend[r].Name = fmt.Sprintf("term %d (absent)", r+1)
			}
		}
		for _, rival := range res.Rivals {
			alone.Rivals = append(alone.Rivals, rival.Parts[i])
		}
		for _, across := range acrossStarts(p, own, alone, startsBytes/len(m.Parts)) {
			across.Title += ", in " + names[i]
			starts = append(starts, across)
		}
		s.Title, sets.Table = "Components of "+names[i], append(sets.Table, cells)
		p.Sections, shapes, first = append(p.Sections, s), append(shapes, part.Shape()), first+order
	}
	p.Sections = slices.Concat(p.Sections, []section{sets, terms(named, &res.Report, weights)}, starts, influence(p, in, &res.Report), []section{convergence(p, &res.Report, shapes...)})
	return p.write(w)
}

// withoutAbsent returns a set's model with NaN for the terms that it lacks, whose vectors mean nothing there.
func withoutAbsent[T tensor.Scalar](m *tensor.CP[T], present []bool) *tensor.CP[T] {
	m = m.Clone()
	for _, f := range m.Factors {
		for i := range f.Rows {
			for r := range f.Cols {
				if !present[r] {
					f.Set(i, r, num.From[T](math.NaN()))
				}
			}
		}
	}
	return m
}
