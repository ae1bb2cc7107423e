package job

import (
	"cmp"
	"math"
	"strconv"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/axis"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensorio"
)

// FitResult is the result of a job that fits a model.
type FitResult struct {
	Shape        []int   `json:"shape"`
	Rank         int     `json:"rank"`
	Method       string  `json:"method"`
	RelError     float64 `json:"rel_error"`
	ErrorIsBound bool    `json:"error_is_bound"`
	TermMass     float64 `json:"term_mass"`
	Ridge        float64 `json:"ridge"`
	RidgeCost    float64 `json:"ridge_cost"`
	Condition    Number  `json:"condition_number"`
	Stop         string  `json:"stop_reason"`
	Iterations   int     `json:"iterations"`
	Seconds      float64 `json:"seconds"`
	Notes
	Plan              []Decision `json:"plan"`
	Weights           []float64  `json:"weights"`
	TermConditions    []Number   `json:"term_condition_numbers"`
	CoreShape         []int      `json:"core_shape"`
	Starts            int        `json:"starts"`
	Agreeing          int        `json:"agreeing_starts"`
	FurtherStarts     int        `json:"further_starts"`
	Missing           int        `json:"missing"`
	ObservedCondition Number     `json:"observed_condition_number"`
	Axes              []Axis     `json:"axes,omitempty"`
	Preparation       []string   `json:"preparation,omitempty"`
	OriginalUnits     []Loadings `json:"original_units,omitempty"`
	Kernels           string     `json:"kernels"`
	RankReason        string     `json:"rank_reason,omitempty"` // if the job chose the rank
	Sparsity

	// What the fit minimised, and so which error it reports.
	Loss         string  `json:"loss"`
	Weighted     bool    `json:"weighted"`
	NoiseScale   float64 `json:"noise_scale,omitempty"`
	Downweighted float64 `json:"downweighted_share,omitempty"`
	Deviance     *Number `json:"deviance,omitempty"`
	Dispersion   float64 `json:"dispersion,omitempty"`

	// The verdict on its terms and slices.
	AngleErrors   [][]float64 `json:"angle_errors"`
	ObservedShare []float64   `json:"observed_share"`
	Trusted       []bool      `json:"trusted"`
	Reproduced    []float64   `json:"reproduced"`
	Witnesses     []int       `json:"witnesses"`
	Groups        [][]int     `json:"groups,omitempty"`
	ModelSpread   float64     `json:"model_spread,omitempty"`
	Outliers      []Outlier   `json:"outliers"`
	SplitHalf     []float64   `json:"split_half"`

	Structure
	SliceFigures
	Source Source `json:"-"`
}

// Decision is a [cpd.Decision].
type Decision struct {
	Topic  string `json:"topic"`
	Choice string `json:"choice"`
	Reason string `json:"reason"`
	Rule   string `json:"rule,omitempty"`
}

// Structure is what only some families' models have.
type Structure struct {
	Blocks [][]int `json:"terms,omitempty"`
	Parts  []Part  `json:"inputs,omitempty"`
}

// newFitResult fills in what does not depend on the family.
func (f *Fitting) newFitResult(r *cpd.Report, file *tensorio.File, took time.Duration) *FitResult {
	o := &f.Options
	res := &FitResult{
		Method: string(r.Method), RelError: r.RelError, ErrorIsBound: r.ErrorIsBound, TermMass: r.TermMass, Ridge: r.Ridge, RidgeCost: r.RidgeCost,
		Condition: Number(r.Condition), ObservedCondition: Number(r.ObservedCondition), TermConditions: numbers(r.TermConditions),
		Stop: string(r.Stop), Iterations: r.Iterations, Seconds: took.Seconds(), Plan: []Decision{},
		CoreShape: r.CoreShape, Starts: r.Starts, Agreeing: r.Agreeing, FurtherStarts: r.FurtherStarts, Missing: r.Missing, Kernels: string(kernels.CurrentLevel()),
		Axes: axesOf(file), Preparation: file.Preparation.Describe(), Sparsity: sparsityOf(file),
		Loss: lossOf(o).Name, Weighted: o.Weights != nil, NoiseScale: r.NoiseScale, Downweighted: r.Downweighted, Deviance: devianceOf(o, r), Dispersion: r.Dispersion,
		AngleErrors: r.AngleErrors, Trusted: r.Trusted, Outliers: outliersOf(r.Outliers, file), SplitHalf: r.SplitHalf,
		ObservedShare: r.ObservedShare,
		Reproduced:    r.Reproduced, Witnesses: r.Witnesses, Groups: r.Groups, ModelSpread: r.ModelSpread,
	}
	if r.Condition == 0 {
		res.Condition, res.ObservedCondition = Number(math.NaN()), Number(math.NaN())
	}
	for _, d := range r.Plan {
		d.Reason = f.spell(d.Reason)
		res.Plan = append(res.Plan, Decision(d))
	}
	return res
}

// lossOf returns the options' loss. For a name that the library will refuse, it returns the default.
func lossOf(o *cpd.Options) *loss.Loss { return cmp.Or(loss.Named(string(o.Loss)), loss.Default) }

// devianceOf is nil for a loss that has none.
func devianceOf(o *cpd.Options, r *cpd.Report) *Number {
	if lossOf(o).Likelihood == nil {
		return nil
	}
	return (*Number)(&r.Deviance)
}

// Axis is a [tensorio.Axis].
type Axis struct {
	Name     string    `json:"name,omitempty"`
	Labels   []string  `json:"labels,omitempty"`
	Values   []float64 `json:"values,omitempty"`
	Units    string    `json:"units,omitempty"`
	Calendar string    `json:"calendar,omitempty"`
}

// axesOf leaves out the labels of a sparse tensor's long modes, which may be millions. The model's file has them.
func axesOf(file *tensorio.File) (axes []Axis) {
	for _, a := range file.Axes {
		if isLongAndSparse(file, max(len(a.Labels), len(a.Values))) {
			a = tensorio.Axis{Name: a.Name}
		}
		axes = append(axes, Axis(a))
	}
	return axes
}

// Outlier is a [cpd.Outlier] with its label.
type Outlier struct {
	Mode   int    `json:"mode"`
	Index  int    `json:"index"` // in the raw data, before any slices were dropped
	Label  string `json:"label"`
	Reason string `json:"reason"`
	// Name is the label, or the date of a time, and Where names the mode in words.
	// Alike counts that mode's slices with this reason, which may be more than are listed.
	Name, Where string `json:"-"`
	Alike       int    `json:"-"`
}

func outliersOf(outliers []cpd.Outlier, file *tensorio.File) []Outlier {
	const mostOfSparse = 100 // for each reason in a mode, which may have millions of slices
	odd, listed, alike := []Outlier{}, map[cpd.Outlier]int{}, map[cpd.Outlier]int{}
	for _, o := range outliers {
		alike[cpd.Outlier{Mode: o.Mode, Reason: o.Reason}]++
	}
	for _, o := range outliers {
		kind := cpd.Outlier{Mode: o.Mode, Reason: o.Reason}
		if listed[kind]++; isSparse(file) && listed[kind] > mostOfSparse {
			continue
		}
		slice := Outlier{Mode: o.Mode, Index: o.Index, Reason: string(o.Reason), Where: title(o.Mode, tensorio.Axis{}), Alike: alike[kind]}
		if file.Preparation != nil {
			slice.Index = file.Preparation.Kept[o.Mode][o.Index]
		}
		slice.Label = strconv.Itoa(slice.Index)
		if o.Mode < len(file.Axes) {
			slice.Where = title(o.Mode, file.Axes[o.Mode])
			if a := file.Axes[o.Mode]; a.Labels != nil {
				slice.Label = a.Labels[o.Index]
			} else if a.Values != nil {
				a.Values = a.Values[o.Index:][:1]
				slice.Label, slice.Name = strconv.FormatFloat(a.Values[0], 'g', -1, 64), axis.Axis(a).Text()[0]
			}
		}
		slice.Name = cmp.Or(slice.Name, slice.Label)
		odd = append(odd, slice)
	}
	return odd
}
