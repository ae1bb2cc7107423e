package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/job"
)

// This file prints the parts that several commands' results have.

func printWarnings(w io.Writer, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintf(w, "\nwarning: %s\n", warning)
	}
}

func printPreparation(w io.Writer, steps []string) {
	for _, step := range steps {
		fmt.Fprintf(w, "prepared: %s\n", step)
	}
	if len(steps) > 0 {
		fmt.Fprintln(w)
	}
}

func describeSparsity(s job.Sparsity) string {
	return fmt.Sprintf("%d entries listed, the others %s", s.Listed, s.Absent)
}

func printStructure(w io.Writer, s job.Structure) {
	for b, ranks := range s.Blocks {
		fmt.Fprintf(w, "ranks of term %d\t%s\n", b+1, num.FormatShape(ranks))
	}
	if s.Parts != nil {
		fmt.Fprint(w, "\ninput\tshape\trelative error\tset's weight\tterms' weights\n")
	}
	for _, part := range s.Parts {
		fmt.Fprintf(w, "%s\t%s\t%.6g\t%.4g\t", part.Input, num.FormatShape(part.Shape), part.RelError, part.Weight)
		for r, weight := range part.Weights {
			fmt.Fprint(w, map[bool]string{true: fmt.Sprintf("%.6g ", weight), false: "absent "}[part.Present[r]])
		}
		fmt.Fprintln(w)
	}
}

// printOutliers lists the first odd slices of each mode, and with advice the flag that leaves out all of them.
func printOutliers(w io.Writer, odd []job.Outlier, advise bool) {
	const most = 10
	if len(odd) > 0 {
		fmt.Fprint(w, "\nodd slice\tmode\tindex\treason\n")
	}
	var drops []string
	for len(odd) > 0 {
		var items []string
		mode := odd[0].Mode
		for ; len(odd) > 0 && odd[0].Mode == mode; odd = odd[1:] {
			if o := odd[0]; len(items) < most {
				fmt.Fprintf(w, "%s\t%d\t%d\t%s\n", o.Label, o.Mode, o.Index, o.Reason)
			}
			items = append(items, fmt.Sprint("@", odd[0].Index))
		}
		if len(items) > most {
			fmt.Fprintf(w, "and %d more\t%d\t\t\n", len(items)-most, mode)
		}
		drops = append(drops, fmt.Sprintf("--drop %d:%s", mode, strings.Join(items, ",")))
	}
	if drops != nil && advise {
		fmt.Fprintf(w, "\nlook at these slices; to fit without them, add %s\n", strings.Join(drops, " "))
	}
}
