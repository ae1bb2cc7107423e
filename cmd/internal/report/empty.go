package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/finding"
)

// Slices with next to nothing in them may be thousands, and sway no term. So they have a section of their own, and are not among the odd ones.

const emptyTitle = "Empty slices"

func isEmpty(o cpd.Outlier) bool { return o.Reason == cpd.TooFewEntries || o.Reason == cpd.AllZeros }

func withoutEmpty(outliers []cpd.Outlier) []cpd.Outlier {
	return slices.DeleteFunc(slices.Clone(outliers), isEmpty)
}

// partWarnings tells those about empty slices from the others.
func partWarnings(r *cpd.Report) (others, ofEmpty []string) {
	for i, warning := range r.Warnings {
		if i < len(r.Findings) && r.Findings[i].Code == finding.EmptySlices {
			ofEmpty = append(ofEmpty, warning)
		} else {
			others = append(others, warning)
		}
	}
	return others, ofEmpty
}

// emptySummary is the one sentence on empty slices at the top of a page.
func emptySummary(r *cpd.Report) string {
	const where = ": see “" + emptyTitle + "” below."
	_, warnings := partWarnings(r)
	switch count := len(r.Outliers) - len(withoutEmpty(r.Outliers)); {
	case count == 1:
		return " One slice is empty, or nearly so" + where
	case count > 1:
		return fmt.Sprint(" ", count, " slices are empty, or nearly so", where)
	case warnings != nil:
		return " Some slices are empty" + where
	}
	return ""
}

// emptySlices has a row for each mode and reason.
func emptySlices(in Input, r *cpd.Report) []section {
	const mostNamed = 12
	_, warnings := partWarnings(r)
	s := section{Title: emptyTitle, Items: sentences(warnings...)}
	var kinds []cpd.Outlier
	indices := map[cpd.Outlier][]int{}
	for _, o := range r.Outliers {
		if kind := (cpd.Outlier{Mode: o.Mode, Reason: o.Reason}); isEmpty(o) {
			if indices[kind] = append(indices[kind], o.Index); len(indices[kind]) == 1 {
				kinds = append(kinds, kind)
			}
		}
	}
	if kinds != nil {
		s.Note, s.Table = "Their loadings say little, and the verdict on the terms does not rest on them.", [][]string{{"Mode", "Reason", "Count", "Slices"}}
	}
	for _, kind := range kinds {
		a, title := in.axis(kind.Mode)
		var labels []string
		for _, i := range indices[kind][:min(len(indices[kind]), mostNamed)] {
			labels = append(labels, shortened(a.Label(i), 24))
		}
		if len(indices[kind]) > mostNamed {
			labels = append(labels, "…")
		}
		s.Table = append(s.Table, []string{strings.TrimPrefix(title, "Mode "), string(kind.Reason), fmt.Sprint(len(indices[kind])), strings.Join(labels, ", ")})
	}
	if s.Table == nil && s.Items == nil {
		return nil
	}
	return []section{s}
}
