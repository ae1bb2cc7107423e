package main

import (
	"fmt"
	"io"
	"math"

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
	fmt.Fprintf(w, "starts\t%d, of which %d reached this fit\n", o.Starts, o.Agreeing)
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
	fmt.Fprint(w, "\nterm\tweight\trelative condition")
	if o.AngleErrors != nil {
		fmt.Fprint(w, "\texpected error by mode")
	}
	if o.SplitHalf != nil {
		fmt.Fprint(w, "\thalves agree to")
	}
	if o.Trusted != nil {
		fmt.Fprint(w, "\ttrusted")
	}
	for r, weight := range o.Weights {
		fmt.Fprintf(w, "\n%d\t%.6g\t", r+1, weight)
		if r < len(o.TermConditions) {
			fmt.Fprintf(w, "%.4g", o.TermConditions[r])
		}
		if o.AngleErrors != nil {
			fmt.Fprint(w, "\t")
			for _, angle := range o.AngleErrors[r] {
				fmt.Fprintf(w, "%.2g° ", angle)
			}
		}
		if o.SplitHalf != nil {
			fmt.Fprintf(w, "\t%.3f", o.SplitHalf[r])
		}
		if o.Trusted != nil {
			fmt.Fprint(w, "\t", map[bool]string{true: "yes", false: "no"}[o.Trusted[r]])
		}
	}
	fmt.Fprintln(w)
}
