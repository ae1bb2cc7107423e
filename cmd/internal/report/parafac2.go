package report

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// Parafac2 writes the page for a PARAFAC2 decomposition.
func Parafac2[T tensor.Scalar](w io.Writer, in Input, res *cpd.Parafac2Result[T]) error {
	m := res.Model
	var richest []int
	for r := range m.Rank() {
		richest = append(richest, num.Largest(amounts(m, r)))
	}
	flat := &cpd.Result[T]{Model: withProfilesOf(m, richest), Report: res.Report}
	for _, rival := range res.Rivals {
		flat.Rivals = append(flat.Rivals, withProfilesOf(rival, richest))
	}
	in = withOrders(in, flat.Model.Factors)
	var names []string
	for r, i := range richest[:min(len(richest), len(palette))] {
		names = append(names, fmt.Sprintf("%s for term %d", in.sliceName(0, i), r+1))
	}
	p := newPage(in, fmt.Sprintf("a PARAFAC2 model of rank %d", m.Rank()), &res.Report)
	all := components(p, in, flat, pagePoints/6)
	all.Note += fmt.Sprintf(" Profiles differ from slice to slice, so each term's is that of the slice with most of it: %s.", strings.Join(names, ", "))
	p.Sections = slices.Concat(
		[]section{all, terms(in, &res.Report, m.Weights), profiles(p, in, res)}, acrossStarts(p, in, flat, startsBytes),
		influence(p, in, &res.Report), []section{convergence(p, &res.Report, m.Shape())})
	return p.write(w)
}

// amounts returns how much of a term each slice has.
func amounts[T tensor.Scalar](m *tensor.Parafac2[T], term int) (sizes []float64) {
	for _, loading := range m.Slices.Col(term) {
		sizes = append(sizes, num.Abs(loading))
	}
	return sizes
}

// withProfilesOf returns a CP model in which each term has the profile of a slice of its own, padded with NaN.
func withProfilesOf[T tensor.Scalar](m *tensor.Parafac2[T], sliceOf []int) *tensor.CP[T] {
	side := blas.NewMatrix[T](m.Shape()[1], m.Rank(), nil)
	num.Fill(side.Data, num.From[T](math.NaN()))
	for r, i := range sliceOf {
		side.Block(0, r, m.Profiles[i].Rows, 1).CopyFrom(m.Profiles[i].Block(0, r, m.Profiles[i].Rows, 1))
	}
	return &tensor.CP[T]{Weights: m.Weights, Factors: []tensor.Matrix[T]{m.Slices, side, m.Columns}}
}

// profiles draws each term in the slices that have it. In the others its profile is noise.
func profiles[T tensor.Scalar](p *page, in Input, res *cpd.Parafac2Result[T]) section {
	const leastShare = 0.2
	m, terms := res.Model, min(res.Model.Rank(), len(palette))
	s := section{
		Title: "Profiles",
		Note:  fmt.Sprintf("Each term in the slices that have at least %v%% of its largest loading. In a slice that lacks the term, its profile is noise.", 100*leastShare) + strongestNote(m.Rank()),
	}
	rows := m.Shape()[1]
	for r := range terms {
		sizes := amounts(m, r)
		least := leastShare * slices.Max(sizes)
		having := slices.DeleteFunc(num.Range(len(sizes)), func(i int) bool { return sizes[i] < least })
		curves, shown := make([][]float64, min(len(sizes), len(palette))), min(len(having), len(palette))
		for j := range curves {
			curves[j] = slices.Repeat([]float64{math.NaN()}, rows)
		}
		var legend []key
		for j := range shown {
			i, colour := having[j*len(having)/shown], j
			if len(sizes) <= len(palette) { // then a slice has the same colour for every term
				colour = i
			}
			for row, v := range m.Profiles[i].Col(r) {
				curves[colour][row] = drawn(v)
			}
			legend = append(legend, key{in.sliceName(0, i), hex(colorOf(colour))})
		}
		c := in.along(1, loadingUnit[T](), curves)
		c.title, c.points = capitalized(termName(&res.Report, r)), pagePoints/3/terms
		f := p.draw(c)
		if f.Legend = legend; shown < len(having) {
			f.Note = fmt.Sprintf("These are %d of %d such slices. %s", shown, len(having), f.Note)
		}
		s.Figures = append(s.Figures, f)
	}
	return s
}
