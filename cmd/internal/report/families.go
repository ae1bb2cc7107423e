package report

import (
	"fmt"
	"io"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// newPage begins the page of any fit with its verdict.
func newPage(in Input, kind string, r *cpd.Report) *page {
	p := &page{Title: in.Name + ": " + kind, Warnings: sentences(slices.Concat(r.Warnings, in.Warnings)...), Preparation: sentences(in.Preparation...)}
	p.Verdict, p.Detail, p.Doubt = verdict(r)
	p.Detail += oddSummary(in, r.Outliers)
	return p
}

// Blocks writes the page for a block-term decomposition.
func Blocks[T tensor.Scalar](w io.Writer, in Input, res *cpd.BlocksResult[T]) error {
	const mostDrawn = 12
	m := res.Model
	p := newPage(in, fmt.Sprintf("a model of %d block terms", m.Rank()), &res.Report)
	s := section{Title: "Blocks", Note: "Each block's singular vectors in each mode, the strongest first. Only the space that they span belongs to the block."}
	var weights []float64
	for b, t := range m.Terms {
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
	p.Sections = []section{s, terms(in, &res.Report, weights), convergence(p, &res.Report, m.Shape())}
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
	first := 0
	for i, part := range m.Parts {
		order, own, alone := len(part.Factors), in, &cpd.Result[T]{Model: part, Report: cpd.Report{Trusted: res.Trusted}}
		if in.Axes != nil {
			own.Axes = in.Axes[first : first+order]
		}
		if res.StdErrors != nil {
			alone.StdErrors = res.StdErrors[first : first+order]
		}
		s, cells := components(p, own, alone, pagePoints/len(m.Shape())), []string{names[i], figureText(res.Parts[i].RelError), figureText(res.Parts[i].Weight)}
		for r, weight := range part.Weights {
			cells = append(cells, map[bool]string{true: figureText(weight), false: "absent"}[res.Parts[i].Present[r]])
		}
		s.Title, sets.Table = "Components of "+names[i], append(sets.Table, cells)
		p.Sections, first = append(p.Sections, s), first+order
	}
	p.Sections = append(p.Sections, sets, terms(in, &res.Report, weights), convergence(p, &res.Report, m.Shape()))
	return p.write(w)
}

// Parafac2 writes the page for a PARAFAC2 decomposition.
func Parafac2[T tensor.Scalar](w io.Writer, in Input, res *cpd.Parafac2Result[T]) error {
	m, shape := res.Model, res.Model.Shape()
	p := newPage(in, fmt.Sprintf("a PARAFAC2 model of rank %d", m.Rank()), &res.Report)
	longest := slices.IndexFunc(m.Profiles, func(f tensor.Matrix[T]) bool { return f.Rows == shape[1] })
	flat := &cpd.Result[T]{Model: &tensor.CP[T]{Weights: m.Weights, Factors: []tensor.Matrix[T]{m.Slices, m.Profiles[longest], m.Columns}}, Report: res.Report}
	all := components(p, in, flat, pagePoints/6)
	all.Note += fmt.Sprintf(" Mode 1 differs from slice to slice, and is that of %s.", in.sliceName(0, longest))

	shown := min(shape[0], len(palette))
	profiles := section{Title: "Profiles", Note: fmt.Sprintf("Each term's profile in %d of the %d slices.", shown, shape[0])}
	for r := range min(m.Rank(), len(palette)) {
		side := blas.NewMatrix[T](shape[1], shown, nil)
		for j := range shown {
			i := j * shape[0] / shown
			side.Block(0, j, m.Profiles[i].Rows, 1).CopyFrom(m.Profiles[i].Block(0, r, m.Profiles[i].Rows, 1))
			if r == 0 {
				profiles.Legend = append(profiles.Legend, key{in.sliceName(0, i), hex(colorOf(j))})
			}
		}
		c := loadings(in, &tensor.CP[T]{Factors: []tensor.Matrix[T]{1: side}}, 1, pagePoints/2/min(m.Rank(), len(palette)))
		c.title = capitalized(termName(&res.Report, r))
		profiles.Figures = append(profiles.Figures, p.draw(c))
	}
	p.Sections = []section{all, profiles, terms(in, &res.Report, m.Weights), convergence(p, &res.Report, shape)}
	return p.write(w)
}
