package job

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// objectiveOf returns what a stored model was fitted under, which is empty if it does not say.
func objectiveOf(model *tensorio.File) tensor.Objective {
	switch m := model.Value.(type) {
	case *tensor.CP[float64]:
		return m.Objective
	case *tensor.CP[complex128]:
		return m.Objective
	}
	return tensor.Objective{}
}

// readFollowing reads new slices along a mode of a model, as its loss and its absent entries ask unless the job says
// otherwise. They get the model's modes. dense names what rules out a sparse tensor, or is empty.
func (c *Common) readFollowing(model *tensorio.File, mode int, o *cpd.Options, dense string) (*tensorio.File, error) {
	own, how := objectiveOf(model), c.Read
	inherited := how.Absent == ""
	how.Absent = cmp.Or(how.Absent, own.Absent)
	read := func(how *tensorio.Options) (*tensorio.File, error) { return readSamples(c.Inputs, how) }
	reading := cpd.Options{Loss: cmp.Or(o.Loss, cpd.Loss(own.Loss)), Weights: o.Weights}
	needs := needsOf(&reading, model.Preparation != nil)
	needs.Dense = cmp.Or(needs.Dense, dense)
	file, err := readKeepingSparse(read, how, &reading, needs)
	if err == nil && isSparse(file) && len(file.Value.Shape()) != len(model.Value.Shape()) { // it may be one sample
		reading.Absent = ""
		file, err = readKeepingSparse(read, how, &reading, cpd.Needs{Dense: "an input with another number of modes than the model's"})
	}
	if err != nil {
		return nil, err
	}
	if o.Absent = reading.Absent; inherited {
		file.Findings = withoutUnusedAbsent(file.Findings)
	}
	if err := cmp.Or(checkKinds(model, file), checkQuantity(model, file, "the model", "the data")); err != nil {
		return nil, err
	}
	if err := c.matchWeights(file, o); err != nil {
		return nil, err
	}
	return file, c.rearranging(file, o).onModes(model, mode)
}

// withoutUnusedAbsent drops the finding that Options.Absent had no effect, for a job that set it itself.
func withoutUnusedAbsent(findings []finding.Finding) []finding.Finding {
	return slices.DeleteFunc(findings, func(f finding.Finding) bool {
		return f.Code == finding.NotApplied && strings.Contains(f.Message, "Options.Absent")
	})
}

// checkKinds refuses a model that is not a CP model, and samples that cannot be placed in it.
func checkKinds(model, samples *tensorio.File) error {
	fits := false
	switch samples.Value.(type) {
	case *tensor.Dense[float64], *tensor.Sparse:
		_, fits = model.Value.(*tensor.CP[float64])
	case *tensor.Dense[complex128]:
		_, fits = model.Value.(*tensor.CP[complex128])
	}
	if !fits {
		return fmt.Errorf("%w: this takes a CP model and then a dense or sparse tensor, both real or both complex, and got %s and %s", tensor.ErrShape, kindOf(model.Value), kindOf(samples.Value))
	}
	return nil
}

// extendList gives a .tns list, which ends at its last entry, the size of a model's data in every mode but the free one.
func (r rearranging) extendList(model *tensorio.File, free int) error {
	shape := model.Value.Shape()
	if model.Preparation != nil {
		shape = model.Preparation.Shape
	}
	for k, n := range r.file.Value.Shape() {
		if k == free || n >= shape[k] || r.file.Format != "tns" {
			continue
		}
		r.file.Findings = append(r.file.Findings, finding.New(finding.LabelsDiffer, "mode %d ends at %d of the model's %d slices; the others were taken as absent", k, n, shape[k]).In(k))
		if err := r.pick(k, inverse(num.Range(n), shape[k]), tensorio.Axis{}); err != nil {
			return err
		}
	}
	return nil
}
