package report

import (
	"fmt"
	"io"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// Rank writes the page for a choice of rank.
func Rank[T tensor.Scalar](w io.Writer, in Input, choice *cpd.RankChoice[T]) error {
	chosen := choice.Fits[choice.Rank-1]
	in = withOrders(in, chosen.Model.Factors)
	warnings, _ := partWarnings(&chosen.Report)
	others := slices.DeleteFunc(slices.Clone(choice.Plausible), func(rank int) bool { return rank == choice.Rank })
	p := &page{
		Title: in.Name + ": the choice of rank", Verdict: fmt.Sprintf("The suggested rank is %d.", choice.Rank), Detail: sentences(choice.Reason)[0] + oddSummary(in, withoutEmpty(choice.Outliers)),
		Warnings: sentences(slices.Concat(warnings, in.Warnings)...), Preparation: sentences(in.Preparation...),
		Doubt: len(warnings) > 0 || len(doubtful(&chosen.Report)) > 0,
	}
	p.Detail += emptySummary(&chosen.Report)
	if len(others) > 0 {
		p.Verdict += " Also plausible: " + num.List("rank", others) + "."
	}
	ranks := append([]int{choice.Rank}, others...)
	p.Sections = []section{evidence(p, choice.Fits, ranks), rankTable(choice.Fits, ranks)}
	if len(choice.Outliers) > 0 {
		odd := section{Title: "Odd samples"}
		odd.Table, odd.Note = oddSlices(in, choice.Outliers, nil)
		odd.Note += "The evidence leaves these out."
		p.Sections = append(p.Sections, odd)
	}
	for _, rank := range ranks {
		fit := choice.Fits[rank-1].Result
		s := components(p, in, fit, pagePoints/len(ranks)/len(fit.Model.Factors))
		s.Title = fmt.Sprint("Components at rank ", rank)
		t := terms(in, &fit.Report, fit.Model.Weights)
		t.Title = fmt.Sprint("Terms at rank ", rank)
		p.Sections = append(p.Sections, s, t)
		if rank == choice.Rank {
			p.Sections = append(p.Sections, topLabels(in, fit)...)
		}
	}
	p.Sections = append(p.Sections, emptySlices(in, &chosen.Report)...)
	return p.write(w)
}

// evidence plots each figure that is known of some rank, and shades the plausible ranks.
func evidence[T tensor.Scalar](p *page, fits []cpd.RankFit[T], plausible []int) section {
	s := section{Title: "Evidence", Note: "The plausible ranks are shaded."}
	var errors, heldOut, stability, consistency, condition, agreeing []float64
	for _, fit := range fits {
		errors, heldOut, stability = append(errors, fit.RelError), append(heldOut, fit.HeldOutError), append(stability, fit.Stability)
		consistency, condition = append(consistency, max(fit.CoreConsistency, 0)), append(condition, fit.ObservedCondition)
		agreeing = append(agreeing, 100*float64(fit.Agreeing)/float64(fit.Starts))
	}
	add := func(c chart, note string, legend ...key) {
		if len(c.kept(c.curves[0])) == 0 {
			return
		}
		c.axis = counting("rank", len(fits))
		for _, rank := range plausible {
			c.shaded, c.shade = append(c.shaded, rank-1), rgb(0xdff2ea)
		}
		f := p.draw(c)
		f.Note, f.Legend = note, legend
		s.Figures = append(s.Figures, f)
	}
	if slices.ContainsFunc(heldOut, num.Finite) {
		add(chart{title: "Relative error", curves: [][]float64{errors, heldOut}, logarithmic: true},
			"The error on entries that a fit did not see stops falling once further terms fit only noise.", key{"fitted", hex(colorOf(0))}, key{"held out", hex(colorOf(1))})
	} else {
		add(chart{title: "Relative error", curves: [][]float64{errors}, logarithmic: true}, "It levels off once further terms fit only noise.")
	}
	add(chart{title: "Stability", unit: "congruence", curves: [][]float64{stability}, high: 1, level: agreement},
		fmt.Sprintf("The least congruence of a term between halves of the samples. They agree from %v up.", agreement))
	add(chart{title: "Core consistency", unit: "%", curves: [][]float64{consistency}, high: 100}, "Near 100 while the rank is not too high. Values below 0 are drawn at 0.")
	add(chart{title: "Condition number", curves: [][]float64{condition}, logarithmic: true}, "It jumps where terms stop being determined. Infinite values are left out.")
	add(chart{title: "Agreement between starts", unit: "%", curves: [][]float64{agreeing}, high: 100}, "The share of starts that reached the best fit.")
	return s
}

// rankTable marks the plausible ranks, of which the first is the suggested one.
func rankTable[T tensor.Scalar](fits []cpd.RankFit[T], plausible []int) section {
	s := section{Title: "Ranks", Marked: map[int]string{}, Table: [][]string{
		{"Rank", "Relative error", "Held-out error", "Stability", "Terms trusted", "Core consistency, %", "Condition number", "Starts that agree"},
	}}
	for i, fit := range fits {
		trusted := "not checked"
		if fit.Trusted != nil {
			trusted = fmt.Sprint(len(fit.Trusted)-len(doubtful(&fit.Report)), " of ", len(fit.Trusted))
		}
		s.Table = append(s.Table, []string{
			fmt.Sprint(i + 1), figureText(fit.RelError), figureText(fit.HeldOutError), figureText(fit.Stability), trusted,
			figureText(fit.CoreConsistency), figureText(fit.ObservedCondition), fmt.Sprint(fit.Agreeing, " of ", fit.Starts),
		})
	}
	for _, rank := range plausible {
		s.Marked[rank] = "plausible"
	}
	s.Marked[plausible[0]] = "chosen"
	return s
}
