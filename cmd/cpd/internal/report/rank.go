package report

import (
	"fmt"
	"io"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/tensor"
)

// Rank writes the page for a choice of rank.
func Rank[T tensor.Scalar](w io.Writer, in Input, choice *cpd.RankChoice[T]) error {
	chosen := choice.Fits[choice.Rank-1]
	p := &page{
		Title: in.Name + ": the choice of rank", Verdict: fmt.Sprintf("The suggested rank is %d.", choice.Rank), Detail: sentences(choice.Reason)[0],
		Warnings: sentences(slices.Concat(chosen.Warnings, in.Warnings)...), Doubt: len(chosen.Warnings) > 0,
	}
	var errors, consistency, condition, agreement []float64
	table := [][]string{{"Rank", "Relative error", "Core consistency, %", "Condition number", "Starts that agree"}}
	for i, fit := range choice.Fits {
		errors, consistency, condition = append(errors, fit.RelError), append(consistency, max(fit.CoreConsistency, 0)), append(condition, fit.ObservedCondition)
		agreement = append(agreement, 100*float64(fit.Agreeing)/float64(fit.Starts))
		table = append(table, []string{
			fmt.Sprint(i + 1), figureText(fit.RelError), figureText(fit.CoreConsistency), figureText(fit.ObservedCondition), fmt.Sprint(fit.Agreeing, " of ", fit.Starts),
		})
	}
	evidence := section{Title: "Evidence", Table: table}
	for _, c := range []struct {
		chart
		note string
	}{
		{chart{title: "Relative error", curves: [][]float64{errors}, logarithmic: true}, "It levels off once further terms fit only noise."},
		{chart{title: "Core consistency", unit: "%", curves: [][]float64{consistency}, high: 100}, "Near 100 while the rank is not too high. Values below 0 are drawn at 0."},
		{chart{title: "Condition number", curves: [][]float64{condition}, logarithmic: true}, "It jumps where terms stop being determined. Infinite values are left out."},
		{chart{title: "Agreement between starts", unit: "%", curves: [][]float64{agreement}, high: 100}, "The share of starts that reached the best fit."},
	} {
		c.axis = counting("rank", len(choice.Fits))
		f := p.draw(c.chart)
		f.Note = c.note
		evidence.Figures = append(evidence.Figures, f)
	}
	shown := components(p, in, chosen.Model)
	shown.Title = fmt.Sprint("Components at rank ", choice.Rank)
	p.Sections = []section{evidence, shown}
	return p.write(w)
}
