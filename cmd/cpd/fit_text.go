package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/cpd/cpd/cmd/internal/report"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/job"
	"github.com/cpd/cpd/internal/loss"
)

// fitOutput is the result of a command that fits a model.
type fitOutput struct {
	*job.FitResult
	canDrop bool // the command has --drop
}

func (o fitOutput) Print(w io.Writer) {
	printPreparation(w, o.Preparation)
	o.printInput(w)
	fmt.Fprintf(w, "rank\t%d\n", o.Rank)
	if o.ErrorIsBound {
		fmt.Fprintf(w, "relative error\tat most %.7g\n", o.RelError)
	} else {
		fmt.Fprintf(w, "relative error\t%.7g\n", o.RelError)
	}
	o.printLoss(w)
	fmt.Fprintf(w, "term mass\t%.3g\n", o.TermMass)
	if o.Ridge > 0 {
		fmt.Fprintf(w, "ridge\t%.2g\n", o.Ridge)
	}
	if !math.IsNaN(float64(o.Condition)) {
		fmt.Fprintf(w, "condition number\t%.4g\n", o.Condition)
	}
	if o.ObservedCondition > o.Condition {
		fmt.Fprintf(w, "  on observed entries\t%.4g\n", o.ObservedCondition)
	}
	fmt.Fprintf(w, "method\t%s on %s kernels\n", o.Method, o.Kernels)
	fmt.Fprintf(w, "stop\t%s after %d iterations and %.3g s\n", o.Stop, o.Iterations, o.Seconds)
	further := ""
	if o.FurtherStarts > 0 {
		further = fmt.Sprintf(", and %d more to check its terms", o.FurtherStarts)
	}
	fmt.Fprintf(w, "starts\t%d, of which %d reached this fit%s\n", o.Starts, o.Agreeing, further)
	if o.ModelSpread > 0 && slices.Min(o.Reproduced) < 1 {
		fmt.Fprintf(w, "other starts' models\tdiffer from this one by up to %.2g%%\n", 100*o.ModelSpread)
	}
	for _, group := range o.Groups {
		fmt.Fprintf(w, "  but agree on\tthe sum of %s\n", report.TermList(group))
	}
	printStructure(w, o.Structure)
	o.printTerms(w)
	printOutliers(w, o.Outliers, o.canDrop)
	if o.RankReason != "" {
		fmt.Fprintf(w, "\nthe rank was chosen, as 'cpd rank --parafac2' shows: %s\n", o.RankReason)
	}
	printWarnings(w, o.Warnings)
}

func (o fitOutput) printInput(w io.Writer) {
	if o.Parts == nil {
		fmt.Fprintf(w, "tensor\t%s", num.FormatShape(o.Shape))
	} else {
		fmt.Fprintf(w, "inputs\t%d", len(o.Parts))
	}
	if o.Absent != "" {
		fmt.Fprint(w, ", sparse: ", describeSparsity(o.Sparsity))
	} else if o.Missing > 0 {
		fmt.Fprintf(w, ", %d entries missing", o.Missing)
	}
	if o.CoreShape != nil && o.Parts == nil {
		fmt.Fprintf(w, ", solved on a %s core", num.FormatShape(o.CoreShape))
	}
	fmt.Fprintln(w)
	if slices.ContainsFunc(o.Axes, func(a job.Axis) bool { return a.Name != "" }) {
		var names []string
		for k := range o.Axes {
			names = append(names, o.modeName(k))
		}
		fmt.Fprintf(w, "modes\t%s\n", strings.Join(names, " × "))
	}
}

// modeName returns a mode's name, or else its number.
func (o fitOutput) modeName(mode int) string {
	if mode < len(o.Axes) && o.Axes[mode].Name != "" {
		return oneLine(o.Axes[mode].Name)
	}
	return fmt.Sprint("mode ", mode)
}

func (o fitOutput) printLoss(w io.Writer) {
	if o.Weighted {
		fmt.Fprint(w, "weights\tgiven; the error is the weighted one\n")
	}
	if o.Deviance != nil {
		fmt.Fprintf(w, "loss\t%s\ndeviance\t%.8g\n", o.Loss, *o.Deviance)
	}
	if o.Dispersion > 0 {
		fmt.Fprintf(w, "dispersion\t%.3g\n", o.Dispersion)
	}
	if loss.Named(o.Loss).Robust != nil {
		fmt.Fprintf(w, "loss\t%s; the error is that of the clipped residuals\n", o.Loss)
		fmt.Fprintf(w, "noise scale\t%.4g\n", o.NoiseScale)
		fmt.Fprintf(w, "down-weighted\t%.3g%% of the entries\n", 100*o.Downweighted)
	}
}

func (o fitOutput) printTerms(w io.Writer) {
	lines := make([][]string, 1+len(o.Weights))
	column := func(header string, cell func(r int) string) {
		lines[0] = append(lines[0], header)
		for r := range o.Weights {
			lines[r+1] = append(lines[r+1], cell(r))
		}
	}
	column("term", func(r int) string { return fmt.Sprint(r + 1) })
	column("weight", func(r int) string { return fmt.Sprintf("%.6g", o.Weights[r]) })
	if len(o.TermConditions) > 0 {
		column("relative condition", func(r int) string { return fmt.Sprintf("%.4g", o.TermConditions[r]) })
	}
	for k := 0; o.AngleErrors != nil && k < len(o.AngleErrors[0]); k++ {
		lead := map[bool]string{true: "expected error in "}[k == 0]
		column(fmt.Sprintf("%s%.16s", lead, o.modeName(k)), func(r int) string { return fmt.Sprintf("%*s%.2g°", len(lead), "", o.AngleErrors[r][k]) })
	}
	if o.Reproduced != nil {
		column("reproduced", func(r int) string { return report.Reproduced(o.Reproduced[r], o.Witnesses[r]) })
	}
	if report.HasGaps(o.ObservedShare) {
		column("observed", func(r int) string { return report.Percent(o.ObservedShare[r]) })
	}
	if o.SplitHalf != nil {
		column("halves agree to", func(r int) string { return fmt.Sprintf("%.3f", o.SplitHalf[r]) })
	}
	if o.Trusted != nil {
		column("trusted", func(r int) string { return map[bool]string{true: "yes", false: "no"}[o.Trusted[r]] })
	}
	fmt.Fprintln(w)
	for _, cells := range lines {
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
}
