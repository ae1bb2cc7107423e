package report

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/cli"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Input is the data that a report is about.
type Input struct {
	Name     string
	Axes     []tensorio.Axis // may be nil
	Warnings []string        // of reading it
}

// axis returns a mode's axis, and a title for it.
func (in Input) axis(mode int) (a tensorio.Axis, title string) {
	if title = fmt.Sprint("Mode ", mode); mode < len(in.Axes) {
		a = in.Axes[mode]
	}
	if a.Name != "" {
		title += ": " + a.Name
	} else if a.Labels == nil && a.Values == nil {
		a.Name = "index"
	}
	return a, title
}

// Fit writes the page for a decomposition. sliceErrors, which may be nil, is
// the residual by mode and slice.
func Fit[T tensor.Scalar](w io.Writer, in Input, res *cpd.Result[T], sliceErrors [][]float64) error {
	p := &page{
		Title:    fmt.Sprintf("%s: a CP model of rank %d", in.Name, res.Model.Rank()),
		Warnings: sentences(slices.Concat(res.Warnings, in.Warnings)...), Doubt: len(res.Warnings) > 0,
	}
	p.Verdict, p.Detail = verdict(&res.Report)
	p.Sections = []section{components(p, in, res.Model), terms(res), residuals(p, in, sliceErrors), convergence(p, &res.Report, res.Model.Shape())}
	return p.write(w)
}

func verdict(r *cpd.Report) (verdict, detail string) {
	detail = fmt.Sprintf("The model explains %s%.5g%% of the data's sum of squares (relative error %.4g).",
		map[bool]string{true: "at least "}[r.ErrorIsBound], 100*max(1-r.RelError*r.RelError, 0), r.RelError)
	if r.Missing > 0 {
		detail += fmt.Sprintf(" %d missing entries were left out.", r.Missing)
	}
	if len(r.Warnings) > 0 {
		return "Read the warnings before you interpret these components.", detail
	}
	return "These components can be trusted.", detail + fmt.Sprintf(
		" They are well determined: with condition number %.3g (1 is the best) noise of this size does not change them much.", r.ObservedCondition)
}

func components[T tensor.Scalar](p *page, in Input, m *tensor.CP[T]) section {
	s, shown := section{Title: "Components", Note: "Each curve has unit norm; the weights below give the terms their size."}, min(m.Rank(), len(palette))
	unit := "loading"
	if num.IsComplex[T]() {
		unit = "modulus of the loading"
	}
	if shown < m.Rank() {
		s.Note += fmt.Sprintf(" The %d strongest terms are drawn.", shown)
	}
	for r := range shown {
		s.Legend = append(s.Legend, key{fmt.Sprint("term ", r+1), fmt.Sprintf("#%06x", palette[r])})
	}
	for k, f := range m.Factors {
		c := chart{unit: unit, curves: make([][]float64, shown)}
		c.axis, c.title = in.axis(k)
		for r := range shown {
			for _, v := range f.Col(r) {
				if num.IsComplex[T]() {
					v = num.From[T](num.Abs(v))
				}
				c.curves[r] = append(c.curves[r], num.Real(v))
			}
		}
		s.Figures = append(s.Figures, p.draw(c))
	}
	return s
}

func terms[T tensor.Scalar](res *cpd.Result[T]) section {
	s := section{
		Title: "Terms", Table: [][]string{{"Term", "Weight", "Relative condition"}},
		Note: "A relative change of the data changes a term by at most its relative condition times as much.",
	}
	for r, weight := range res.Model.Weights {
		condition := "not checked"
		if r < len(res.TermConditions) {
			condition = figureText(res.TermConditions[r])
		}
		s.Table = append(s.Table, []string{fmt.Sprint(r + 1), fmt.Sprintf("%.6g", weight), condition})
	}
	return s
}

func figureText(v float64) string {
	switch {
	case math.IsNaN(v):
		return "not computed"
	case math.IsInf(v, 0):
		return strings.Replace(strings.TrimPrefix(fmt.Sprint(v), "+"), "Inf", "∞", 1)
	}
	return fmt.Sprintf("%.4g", v)
}

func residuals(p *page, in Input, sliceErrors [][]float64) section {
	s := section{Title: "Residual by slice", Note: "Each slice's share of the squared residual. One far above the others is an outlier, or holds something that the model lacks."}
	if sliceErrors == nil {
		s.Note = "This needs the original entries in memory, and the input was compressed or read in slabs."
	}
	for k, errors := range sliceErrors {
		shares, total := make([]float64, len(errors)), cmp.Or(kernels.SumSquares(errors), 1)
		for i, e := range errors {
			shares[i] = 100 * e * e / total
		}
		c, worst := chart{unit: "% of the residual", curves: [][]float64{shares}}, num.Largest(shares)
		c.axis, c.title = in.axis(k)
		f := p.draw(c)
		f.Note = fmt.Sprintf("The largest is at %s, with %.3g%%; an even share is %.3g%%.", c.axis.Label(worst), shares[worst], 100/float64(len(shares)))
		s.Figures = append(s.Figures, f)
	}
	return s
}

func convergence(p *page, r *cpd.Report, shape []int) section {
	s := section{Title: "Convergence", Table: [][]string{
		{"Tensor", "Method", "Stop", "Iterations in all", "Starts", "Starts that reached this fit"},
		{cli.Shape(shape), string(r.Method), string(r.Stop), fmt.Sprint(r.Iterations), fmt.Sprint(r.Starts), fmt.Sprint(r.Agreeing)},
	}}
	var errors []float64
	for _, it := range r.History {
		errors = append(errors, it.RelError)
	}
	if errors == nil {
		errors = []float64{r.RelError}
	}
	s.Figures = []figure{p.draw(chart{
		title: "The best start, and its refinement", unit: "relative error", axis: counting("iteration", len(errors)),
		curves: [][]float64{errors}, logarithmic: true,
	})}
	return s
}

// counting is an axis from 1 to n.
func counting(name string, n int) tensorio.Axis {
	a := tensorio.Axis{Name: name}
	for i := range n {
		if n <= 15 {
			a.Labels = append(a.Labels, fmt.Sprint(i+1))
		} else {
			a.Values = append(a.Values, float64(i+1))
		}
	}
	return a
}
