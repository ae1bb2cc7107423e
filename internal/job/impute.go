package job

import (
	"cmp"
	"context"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Impute writes its input with the gaps predicted. Entries of weight 0 and masked scatter are gaps too.
// The other steps of preparation serve only the fit, and are undone.
type Impute struct {
	Common
	Preparing
	Options cpd.Options
	// Rank is the number of terms, or 0 to find one.
	Rank int
	// Out names the file for the filled tensor, and ErrorsOut, which may be empty, the one for each entry's standard error.
	Out, ErrorsOut string
	// Native gives the filled variable of a .nc the type and packing that it had in the input.
	Native bool

	wide bool // the input is one matrix as text, and a .csv is written so
}

// ImputeResult is the result of [Impute]. Its errors are those of the prepared data.
type ImputeResult struct {
	Output       string `json:"output"`
	ErrorsOutput string `json:"errors_output,omitempty"`
	Shape        []int  `json:"shape"`
	// Filled counts the entries that were predicted.
	Filled int `json:"filled"`
	// Rank is 0 if nothing needed a fit.
	Rank         int      `json:"rank"`
	RelError     Number   `json:"rel_error"`
	HeldOutError Number   `json:"cv_error"`
	HeldOutRMSE  Number   `json:"cv_rmse"`
	Coverage     Number   `json:"coverage"`
	Iterations   int      `json:"iterations"`
	Preparation  []string `json:"preparation,omitempty"`
	Seconds      float64  `json:"seconds"`
	Notes
}

// Run runs the job.
func (j *Impute) Run(ctx context.Context) (*ImputeResult, error) {
	if err := j.begin(); err != nil {
		return nil, err
	}
	raw, err := j.read()
	if err != nil {
		return nil, err
	}
	gapped, err := j.prepare(raw)
	if err != nil {
		return nil, err
	}
	unknown := Number(math.NaN())
	res := &ImputeResult{
		Output: j.Out, ErrorsOutput: j.ErrorsOut, Shape: raw.Value.Shape(), Filled: countGaps(gapped.prepared.Data()),
		RelError: unknown, HeldOutError: unknown, HeldOutRMSE: unknown, Coverage: unknown, Preparation: gapped.record.Describe(),
	}
	var stdErrs *tensor.Dense[float64]
	if res.Filled > 0 || j.ErrorsOut != "" {
		if stdErrs, err = j.predict(ctx, gapped, res); err != nil {
			return nil, err
		}
	}
	return writingTogether(ctx, func(ctx context.Context) (*ImputeResult, error) {
		lost, err := j.write(ctx, raw, stdErrs)
		res.Notes = j.notes(gapped.findings, skippedDates(raw.Axes), unfilled(raw, res.Filled), lost)
		return res, err
	})
}

// begin checks the job and its outputs, and reads the weights.
func (j *Impute) begin() error {
	switch {
	case j.Out == "":
		return usagef("Job.Out is required")
	case filepath.Clean(j.Out) == filepath.Clean(j.ErrorsOut):
		return usagef("Job.Out and Job.ErrorsOut name the same file")
	case j.Rank < 0:
		return usagef("Job.Rank is %d; give a number of terms, or none to have it found", j.Rank)
	case j.Steps.Interpolate:
		return usagef("Steps.Interpolate cannot be undone, and its entries would pass for measurements; without it, the model predicts the masked bands")
	}
	read := append(slices.Clip(j.Inputs), j.Weights)
	for _, blank := range j.Steps.Blanks {
		read = append(read, blank.Name)
	}
	if err := cmp.Or(j.complete(&j.Options), CheckOutput(j.Out, EntryExtensions, read...), CheckOutput(j.ErrorsOut, EntryExtensions, read...)); err != nil {
		return err
	}
	return loadWeights(&j.Common, j.Weights, &j.Options)
}

// predict fits the prepared data, and fills the gaps of the raw data. It returns the standard errors, if they were asked for.
func (j *Impute) predict(ctx context.Context, g *gapped, res *ImputeResult) (stdErrs *tensor.Dense[float64], err error) {
	if err := j.checkMemory(res.Shape, g.prepared); err != nil {
		return nil, err
	}
	j.Options.MaxMemory -= j.heldMemory(res.Shape)
	limited, cancel := j.limit(ctx)
	defer cancel()
	began := time.Now()
	if err := g.borrow(ctx, &j.Options); err != nil {
		return nil, err
	}
	sorted := sequenceOf(g.axes)
	sorted.arrangeInput(g.prepared, &j.Options)
	m, err := keepPartial(cpd.Impute(limited, g.prepared, j.Rank, &j.Options))
	if err != nil {
		return nil, err
	}
	filled, stdErrs, err := m.Fill(ctx, g.prepared) // also after a timeout
	if err != nil {
		return nil, err
	}
	sorted.inverse().arrange(g.prepared, filled, stdErrs)
	res.Rank, res.Iterations, res.Seconds = m.Model.Rank(), m.Iterations, time.Since(began).Seconds()
	res.RelError, res.HeldOutError, res.HeldOutRMSE, res.Coverage = Number(m.RelError), Number(m.CVError), Number(m.CVRMSE), Number(m.Coverage)
	g.findings = slices.Concat(g.findings, sorted.nameSlices(m.Findings, g.axes), unequalScales(g.prepared, stdErrs, g.axes, j.Steps.Scale))
	g.widen(stdErrs, filled)
	if err := g.fill(filled); err != nil || j.ErrorsOut == "" {
		return nil, err
	}
	return g.rawErrors(stdErrs)
}

// write takes the standard errors, or nil.
func (j *Impute) write(ctx context.Context, filled *tensorio.File, stdErrs *tensor.Dense[float64]) ([]finding.Finding, error) {
	lost, err := tensorio.WriteFile(ctx, j.Out, filled, tensorio.Storage{Named: true, Native: j.Native, Wide: j.wide})
	lost = append(lost, unusedNative(j.Native, j.Out)...)
	if err != nil || stdErrs == nil {
		return lost, err
	}
	units, _, _ := strings.Cut(filled.Quantity.Units, " since ") // the error of a time is a duration
	about := tensorio.Quantity{Name: strings.TrimPrefix(filled.Quantity.Name+"_standard_error", "_"), Units: units}
	more, err := tensorio.WriteFile(ctx, j.ErrorsOut, &tensorio.File{Value: stdErrs, Axes: filled.Axes, Quantity: about}, tensorio.Storage{Named: true, Wide: j.wide})
	return append(lost, more...), err
}

// unfilled warns if there was nothing to fill, or gaps remain.
func unfilled(file *tensorio.File, filled int) []finding.Finding {
	switch left := countGaps(file.Value.(*tensor.Dense[float64]).Data()); {
	case left > 0:
		return found(finding.PreparationIncomplete, "%d entries stay missing, as they are in slices that were dropped from the fit", left)
	case filled > 0:
		return nil
	case listsZeros(file):
		return found(finding.NotApplied, "there is no gap to fill, as the entries that are not listed were taken for zeros; Options.Absent missing predicts them")
	}
	return found(finding.NotApplied, "there is no gap to fill, so the output has the input's entries; a gap is NaN, an empty cell, or an entry of weight 0")
}
