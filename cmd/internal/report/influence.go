package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
)

const mostListed = 30 // odd slices

// oddSlices lists slices by label, each with its reason and the figures that are known of it.
func oddSlices(in Input, outliers []cpd.Outlier, influence []cpd.Influence) (table [][]string, note string) {
	if len(outliers) == 0 {
		return nil, "No slice is odd. "
	}
	if len(outliers) > mostListed {
		outliers, note = outliers[:mostListed], fmt.Sprintf("The first %d of %d odd slices are listed. ", mostListed, len(outliers))
	}
	table = [][]string{{"Slice", "Reason"}}
	if influence != nil {
		table[0] = append(table[0], "Leverage", "Residual")
	}
	for _, o := range outliers {
		cells := []string{in.sliceName(o.Mode, o.Index), string(o.Reason)}
		if o.Mode < len(influence) {
			for _, figures := range [][]float64{influence[o.Mode].Leverage, influence[o.Mode].Residual} {
				text := "unknown"
				if o.Index < len(figures) && num.Finite(figures[o.Index]) {
					text = fmt.Sprintf("%.3g", figures[o.Index])
				}
				cells = append(cells, text)
			}
		}
		table = append(table, cells)
	}
	return table, note
}

// oddSummary names the first few odd slices, for the top of a page: they are no warning, and would be missed.
func oddSummary(in Input, outliers []cpd.Outlier) string {
	if len(outliers) == 0 {
		return ""
	}
	var names []string
	for _, o := range outliers[:min(len(outliers), 3)] {
		names = append(names, fmt.Sprintf("%s (%s)", in.sliceName(o.Mode, o.Index), o.Reason))
	}
	if more := len(outliers) - len(names); more > 0 {
		names = append(names, fmt.Sprint("and ", more, " more"))
	}
	return " Odd: " + strings.Join(names, ", ") + "."
}

// influence returns the sections on odd slices and on empty ones, as far as the report has those.
func influence(p *page, in Input, r *cpd.Report) []section {
	s, odd := section{Title: "Odd slices"}, withoutEmpty(r.Outliers)
	if r.Influence == nil && len(odd) == 0 {
		return emptySlices(in, r)
	}
	s.Table, s.Note = oddSlices(in, odd, r.Influence)
	s.Note += "A slice of high leverage sways the model: at 1, it alone determines a term. Its residual is relative to the whole tensor's, so about 1 is usual."
	if len(odd) > 0 {
		s.Legend = []key{{"odd", hex(colorOf(1))}, {"the others", hex(colorOf(0))}}
	}
	for k, figures := range r.Influence {
		if len(figures.Leverage) == 0 {
			continue
		}
		plot := scatter{x: figures.Leverage, y: figures.Residual, xName: "leverage", yName: "residual"}
		plot.names, plot.title = in.axis(k)
		if figures.Residual == nil {
			plot.x, plot.y, plot.xName, plot.yName = indices(len(figures.Leverage)), figures.Leverage, "index", "leverage"
		}
		plot.y = slices.Clone(plot.y)
		for _, o := range r.Outliers {
			if o.Mode == k && isEmpty(o) {
				plot.y[o.Index] = math.NaN()
			} else if o.Mode == k {
				plot.odd = append(plot.odd, o.Index)
			}
		}
		s.Figures = append(s.Figures, p.draw(plot))
	}
	return append([]section{s}, emptySlices(in, r)...)
}

func residuals(p *page, in Input, sliceErrors [][]float64) section {
	s := section{Title: "Residual by slice", Note: "Each slice's share of the squared residual. One far above the others is an outlier, or holds something that the model lacks."}
	for k, errors := range sliceErrors {
		shares, total := make([]float64, len(errors)), cmp.Or(kernels.SumSquares(errors), 1)
		for i, e := range errors {
			shares[i] = 100 * e * e / total
		}
		c, worst := in.along(k, "% of the residual", [][]float64{shares}), num.Largest(shares)
		f := p.draw(c)
		f.Note = fmt.Sprintf("The largest is at %s, with %.3g%%; an even share is %.3g%%. %s", shortened(c.axis.Label(worst), longestLabel), shares[worst], 100/float64(len(shares)), f.Note)
		s.Figures = append(s.Figures, f)
	}
	return s
}
