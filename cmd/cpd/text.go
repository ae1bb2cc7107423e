package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/cpd/cpd"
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
// Slices that are empty, or nearly so, sway nothing: they get a line for each mode, and no advice.
func printOutliers(w io.Writer, all []job.Outlier, advise bool) {
	const most = 10
	odd := slices.DeleteFunc(slices.Clone(all), isEmpty)
	if len(odd) > 0 {
		fmt.Fprint(w, "\nodd slice\tin\tindex\treason\n")
	}
	var drops []string
	for len(odd) > 0 {
		var items []string
		first := odd[0]
		for ; len(odd) > 0 && odd[0].Mode == first.Mode; odd = odd[1:] {
			if o := odd[0]; len(items) < most {
				fmt.Fprintf(w, "%s\t%s\t%d\t%s\n", oneLine(o.Name), oneLine(o.Where), o.Index, o.Reason)
			}
			items = append(items, fmt.Sprint("@", odd[0].Index))
		}
		if len(items) > most {
			fmt.Fprintf(w, "and %d more\t%s\t\t\n", len(items)-most, oneLine(first.Where))
		}
		drops = append(drops, fmt.Sprintf("--drop %d:%s", first.Mode, strings.Join(items, ",")))
	}
	if drops != nil && advise {
		fmt.Fprintf(w, "\nlook at these slices; to fit without them, add %s\n", strings.Join(drops, " "))
	}
	printEmpty(w, slices.DeleteFunc(slices.Clone(all), func(o job.Outlier) bool { return !isEmpty(o) }))
}

func isEmpty(o job.Outlier) bool {
	return o.Reason == string(cpd.TooFewEntries) || o.Reason == string(cpd.AllZeros)
}

// printEmpty counts slices by mode and reason, and names the first few.
func printEmpty(w io.Writer, empty []job.Outlier) {
	const most = 5
	if len(empty) > 0 {
		fmt.Fprintln(w)
	}
	for len(empty) > 0 {
		var labels []string
		first := empty[0]
		empty = slices.DeleteFunc(empty, func(o job.Outlier) bool {
			alike := o.Mode == first.Mode && o.Reason == first.Reason
			if alike && len(labels) < most {
				labels = append(labels, oneLine(o.Name))
			}
			return alike
		})
		if more := first.Alike - len(labels); more > 0 {
			labels = append(labels, fmt.Sprint("and ", more, " more"))
		}
		fmt.Fprintf(w, "%s in %s: %s\n", first.Reason, oneLine(first.Where), strings.Join(labels, ", "))
	}
}

// oneLine keeps a name from a file from breaking a table's lines or columns.
func oneLine(name string) string {
	return strings.Join(strings.FieldsFunc(name, unicode.IsControl), " ")
}
