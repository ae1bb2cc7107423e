package report

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Input is the data that a report is about.
type Input struct {
	Name        string
	Axes        []tensorio.Axis // may be nil
	SampleMode  int
	Sparse      bool     // its modes are lists of items, and its slices are not drawn
	Warnings    []string // of reading it
	Preparation []string // the steps that were taken
	// Scales has, by mode, what each slice was divided by, or nil.
	Scales [][]float64

	ordered   []bool // by mode; withOrders sets it
	firstMode int    // the number of its mode 0, which is not 0 for a coupled model's later sets
}

// Fit writes the page for a decomposition of x, which is nil if its entries are not at hand.
func Fit[T tensor.Scalar](ctx context.Context, w io.Writer, in Input, res *cpd.Result[T], x *tensor.Dense[T]) error {
	in = withOrders(in, res.Model.Factors)
	p := newPage(in, fmt.Sprint("a CP model of rank ", res.Model.Rank()), &res.Report)
	points := pagePoints / len(res.Model.Factors)
	if res.Halves != nil {
		points /= 2
	}
	if res.Rivals != nil {
		points /= 2
	}
	if slices.ContainsFunc(in.Scales, func(scales []float64) bool { return scales != nil }) {
		points /= 2
	}
	p.Sections = []section{components(p, in, res, points), terms(in, &res.Report, res.Model.Weights)}
	p.Sections = slices.Concat(p.Sections, acrossStarts(p, in, res, startsBytes), originalUnits(p, in, res, points), topLabels(in, res))
	if len(res.Halves) == 2 {
		p.Sections = append(p.Sections, halves(p, in, res, points))
	}
	p.Sections = append(p.Sections, influence(p, in, &res.Report)...)
	if x == nil {
		p.Sections = append(p.Sections, section{Title: "Residual by slice", Note: "This is not drawn for input that is sparse, or was compressed or read in slabs, nor for a complex model of real data."})
	} else {
		sliceErrors, err := diagnose.SliceErrors(ctx, x, res.Model)
		if err != nil {
			return err
		}
		p.Sections = append(p.Sections, residuals(p, in, sliceErrors), sliceMaps(p, in, x, res, sliceErrors))
	}
	if !in.Sparse {
		p.Sections = append(p.Sections, termMaps(p, in, res))
	}
	p.Sections = append(p.Sections, convergence(p, &res.Report, res.Model.Shape()))
	return p.write(w)
}

// doubtful returns the numbers, from 1, of the terms that are not trusted.
func doubtful(r *cpd.Report) (terms []int) {
	for i, trusted := range r.Trusted {
		if !trusted {
			terms = append(terms, i+1)
		}
	}
	return terms
}

func verdict(r *cpd.Report) (verdict, detail string, doubt bool) {
	detail = fmt.Sprintf("The model explains %s%.5g%% of the data's sum of squares (relative error %.4g).",
		map[bool]string{true: "at least "}[r.ErrorIsBound], 100*max(1-r.RelError*r.RelError, 0), r.RelError)
	if r.Missing > 0 {
		detail += fmt.Sprintf(" %d missing entries were left out.", r.Missing)
	}
	if r.Deviance > 0 {
		detail += fmt.Sprintf(" It was fitted by likelihood, and its deviance is %.6g.", r.Deviance)
	}
	if r.NoiseScale > 0 {
		detail += fmt.Sprintf(" That is with outliers clipped: under Huber's loss, %.3g%% of the entries were down-weighted, at a noise scale of %.4g.", 100*r.Downweighted, r.NoiseScale)
	}
	var worst float64
	for _, angles := range r.AngleErrors {
		worst = max(worst, slices.Max(angles))
	}
	doubted := doubtful(r)
	trusted := slices.DeleteFunc(num.Range(len(r.Trusted) + 1)[1:], func(term int) bool { return !r.Trusted[term-1] })
	warnings, _ := partWarnings(r)
	switch {
	case len(doubted) > 0 && len(trusted) == 0:
		return "No term can be trusted.", detail, true
	case len(doubted) > 0:
		advice := "do not interpret " + TermList(doubted)
		if len(trusted) < len(doubted) {
			advice = "interpret only " + TermList(trusted)
		}
		return fmt.Sprintf("The data determines %d of the %d terms: %s.", len(trusted), len(r.Trusted), advice), detail, true
	case len(warnings) > 0 && r.Trusted != nil:
		return "The data determines every term, but read the warnings.", detail, true
	case len(warnings) > 0:
		return "Read the warnings before you interpret these components.", detail, true
	case worst > 0 && num.Finite(worst):
		detail += fmt.Sprintf(" The largest angle to expect between a fitted and a true vector is %s.", degrees(worst))
	case r.ObservedCondition > 0:
		detail += fmt.Sprintf(" The condition number is %.3g (1 is the best).", r.ObservedCondition)
	}
	if r.Trusted == nil {
		return "The fit gave no warning.", detail + " Whether each term can be trusted was not checked.", false
	}
	return "These components can be trusted.", detail, false
}

// TermList names every one of some terms, which count from 1.
func TermList(terms []int) string {
	list := strings.ReplaceAll(strings.Trim(fmt.Sprint(terms), "[]"), " ", ", ")
	if len(terms) == 1 {
		return "term " + list
	}
	return "terms " + list
}

// HasGaps reports whether some of any term lies in entries that were not observed, so that the shares are worth a column.
func HasGaps(observedShares []float64) bool {
	return slices.ContainsFunc(observedShares, func(share float64) bool { return share < 0.9995 })
}

// Percent writes a share to three digits.
func Percent(share float64) string { return fmt.Sprintf("%.3g%%", 100*share) }

func degrees(angle float64) string {
	switch {
	case !num.Finite(angle):
		return "unknown"
	case angle < 0.01:
		return "< 0.01°"
	}
	return fmt.Sprintf("%.2g°", angle)
}

func terms(in Input, res *cpd.Report, weights []float64) section {
	s := section{Title: "Terms", Table: make([][]string, 1+len(weights)), Marked: map[int]string{}}
	column := func(header string, cell func(r int) string) {
		s.Table[0] = append(s.Table[0], header)
		for r := range weights {
			s.Table[r+1] = append(s.Table[r+1], cell(r))
		}
	}
	column("Term", func(r int) string { return fmt.Sprint(r + 1) })
	if res.Trusted != nil {
		column("Verdict", func(r int) string { return map[bool]string{true: "trusted", false: "doubtful"}[res.Trusted[r]] })
		for _, term := range doubtful(res) {
			s.Marked[term] = "doubt"
		}
	}
	if res.Reproduced != nil {
		s.Note, s.Items = "“Reproduced” counts the other starts that have the term, among those that fit as well; a small, clean fit needs none. ", whatHolds(res)
		column("Reproduced", func(r int) string { return Reproduced(res.Reproduced[r], res.Witnesses[r]) })
	}
	if HasGaps(res.ObservedShare) {
		s.Note += "“Observed” is the share of the term's sum of squares that lies in observed entries; the rest is in the gaps. "
		column("Observed", func(r int) string { return Percent(res.ObservedShare[r]) })
	}
	if res.AngleErrors != nil {
		s.Note += "The angles are those to expect between the fitted and the true vectors: at 90°, the data says nothing. "
		for k := range res.AngleErrors[0] {
			column("Angle in "+shortened(in.called(k), 40), func(r int) string { return degrees(res.AngleErrors[r][k]) })
		}
	}
	if res.SplitHalf != nil {
		s.Note += fmt.Sprintf("Halves of the samples agree on a term from a congruence of %v up. ", agreement)
		column("Congruence of halves", func(r int) string { return figureText(res.SplitHalf[r]) })
	}
	column("Weight", func(r int) string { return fmt.Sprintf("%.6g", weights[r]) })
	if res.TermConditions != nil {
		s.Note += "A relative change of the data changes a term by at most its relative condition times as much."
		column("Relative condition", func(r int) string { return figureText(res.TermConditions[r]) })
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

func convergence(p *page, r *cpd.Report, shapes ...[]int) section {
	var sizes []string
	for _, shape := range shapes {
		sizes = append(sizes, num.FormatShape(shape))
	}
	s := section{Title: "Convergence", Table: [][]string{
		{"Tensor", "Method", "Stop", "Iterations in all", "Starts", "Starts that reached this fit"},
		{strings.Join(sizes, " and "), string(r.Method), string(r.Stop), fmt.Sprint(r.Iterations), fmt.Sprint(r.Starts), fmt.Sprint(r.Agreeing)},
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
