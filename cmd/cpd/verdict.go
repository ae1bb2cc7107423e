package main

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/tensorio"
)

func sampleModeFlag(flags *pflag.FlagSet, o *cpd.Options) {
	flags.IntVar(&o.SampleMode, "sample-mode", 0, "the `MODE` whose slices were measured independently of one another")
}

func verdictFlags(flags *pflag.FlagSet, o *cpd.Options) {
	sampleModeFlag(flags, o)
	flags.BoolVar(&o.SplitHalf, "split-half", false, "also fit halves of the samples, and say whether their terms agree")
	flags.BoolVar(&o.NoVerdict, "no-verdict", false, "save the time that the terms' errors and the odd slices take")
}

// verdictOutput is what a fit says of its terms and slices.
type verdictOutput struct {
	AngleErrors [][]float64 `json:"angle_errors"`
	Trusted     []bool      `json:"trusted"`
	Outliers    oddSlices   `json:"outliers"`
	SplitHalf   []float64   `json:"split_half"`
}

func newVerdictOutput(res *cpd.Report, file *tensorio.File) verdictOutput {
	return verdictOutput{res.AngleErrors, res.Trusted, newOddSlices(res.Outliers, file), res.SplitHalf}
}

// header and cells are the verdict's columns in the table of terms.
func (v verdictOutput) header() (text string) {
	if v.AngleErrors != nil {
		text += "\texpected error by mode"
	}
	if v.SplitHalf != nil {
		text += "\thalves agree to"
	}
	if v.Trusted != nil {
		text += "\ttrusted"
	}
	return text
}

func (v verdictOutput) cells(term int) (text string) {
	if v.AngleErrors != nil {
		text += "\t"
		for _, angle := range v.AngleErrors[term] {
			text += fmt.Sprintf("%.2g° ", angle)
		}
	}
	if v.SplitHalf != nil {
		text += fmt.Sprintf("\t%.3f", v.SplitHalf[term])
	}
	if v.Trusted != nil {
		text += "\t" + map[bool]string{true: "yes", false: "no"}[v.Trusted[term]]
	}
	return text
}

type oddSlice struct {
	Mode   int    `json:"mode"`
	Index  int    `json:"index"` // in the raw data, before any slices were dropped
	Label  string `json:"label"`
	Reason string `json:"reason"`
}

type oddSlices []oddSlice

func newOddSlices(outliers []cpd.Outlier, file *tensorio.File) oddSlices {
	const mostOfSparse = 100 // in each mode, which may have millions of slices
	odd, listed := oddSlices{}, map[int]int{}
	for _, o := range outliers {
		listed[o.Mode]++
		if isSparse(file) && listed[o.Mode] > mostOfSparse {
			continue
		}
		slice := oddSlice{o.Mode, o.Index, "", string(o.Reason)}
		if file.Preparation != nil {
			slice.Index = file.Preparation.Kept[o.Mode][o.Index]
		}
		slice.Label = strconv.Itoa(slice.Index)
		if o.Mode < len(file.Axes) {
			if axis := file.Axes[o.Mode]; axis.Labels != nil {
				slice.Label = axis.Labels[o.Index]
			} else if axis.Values != nil {
				slice.Label = strconv.FormatFloat(axis.Values[o.Index], 'g', -1, 64)
			}
		}
		odd = append(odd, slice)
	}
	return odd
}

// print lists the first slices of each mode, and with advice the flag that leaves out all of them.
func (odd oddSlices) print(w io.Writer, advise bool) {
	const most = 10
	if len(odd) > 0 {
		fmt.Fprint(w, "\nodd slice\tmode\tindex\treason\n")
	}
	var drops []string
	for rest := odd; len(rest) > 0; {
		var items []string
		for mode := rest[0].Mode; len(rest) > 0 && rest[0].Mode == mode; rest = rest[1:] {
			if o := rest[0]; len(items) < most {
				fmt.Fprintf(w, "%s\t%d\t%d\t%s\n", o.Label, o.Mode, o.Index, o.Reason)
			}
			items = append(items, fmt.Sprint("@", rest[0].Index))
		}
		mode := odd[len(odd)-len(rest)-1].Mode
		if len(items) > most {
			fmt.Fprintf(w, "and %d more\t%d\t\t\n", len(items)-most, mode)
		}
		drops = append(drops, fmt.Sprintf("--drop %d:%s", mode, strings.Join(items, ",")))
	}
	if drops != nil && advise {
		fmt.Fprintf(w, "\nlook at these slices; to fit without them, add %s\n", strings.Join(drops, " "))
	}
}
