package job

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Preparing says what is done to an input before it is fitted.
type Preparing struct {
	// Weights names a file with the weights of the entries, or is empty.
	Weights string
	// Steps are taken on the input. Of Blanks, each needs only its Name, which is a sample's or a file's.
	Steps prepare.Steps

	// ofStart is what was done to the data of the model to start from, or nil.
	ofStart *prepare.Record
}

func (p *Preparing) hasSteps() bool { return !reflect.ValueOf(p.Steps).IsZero() }

// wanted reports whether there may be steps to take, which need the whole tensor in memory.
func (p *Preparing) wanted() bool { return p.hasSteps() || p.ofStart != nil }

// readPrepared reads a job's input into memory and prepares it, and makes the options suit it.
func (p *Preparing) readPrepared(c *Common, o *cpd.Options, job jobMemory) (*tensorio.File, error) {
	read := func(how *tensorio.Options) (*tensorio.File, error) { return readFor(job, c.Inputs, how) }
	file, err := readKeepingSparse(read, c.Read, o, needsOf(o, p.wanted()))
	if err == nil {
		err = c.matchWeights(file, o)
	}
	if err == nil {
		err = c.rearranging(file, o).tieSame()
	}
	if err == nil && p.wanted() {
		err = p.apply(file, &c.Read, o)
	}
	if err != nil {
		return nil, err
	}
	followCalendar(file, o)
	return file, nil
}

// apply prepares a file. Without steps, the data that a start was fitted to is prepared as it was then.
func (p *Preparing) apply(file *tensorio.File, read *tensorio.Options, o *cpd.Options) (err error) {
	steps := p.Steps
	switch {
	case !p.hasSteps() && !isRawDataOf(p.ofStart, file):
		file.Findings = append(file.Findings, finding.New(finding.PreparationIncomplete, "the start is a model of other, prepared data, and no step prepares this input"))
		return nil
	case !p.hasSteps():
		steps = p.ofStart.Steps()
	default:
		if steps.Blanks, err = findBlanks(steps.Blanks, file, read); err != nil {
			return fmt.Errorf("Steps.Blank: %w", err)
		}
	}
	if lossOf(o).Likelihood != nil && len(steps.Center)+len(steps.Scale) > 0 {
		return usagef("Options.Loss %s needs the measurements or counts as they are, so it goes with neither Steps.Center nor Steps.Scale", o.Loss)
	}
	switch x := file.Value.(type) {
	case *tensor.Dense[float64]:
		err = prepareFile(file, x, o.Weights, steps)
	case *tensor.Dense[complex128]:
		err = prepareFile(file, x, o.Weights, steps)
	default:
		err = errors.New("preparing needs the raw entries, and the input is a model; 'cpd convert' expands it to a tensor")
	}
	if err != nil {
		return err
	}
	if len(steps.Blanks) > 1 && file.Preparation.BlankOf == nil {
		file.Findings = append(file.Findings, finding.New(finding.AmbiguousInput, "the %d blanks are not of different folders of samples, so their mean was subtracted from all", len(steps.Blanks)))
	}
	if o.Weights != nil {
		if o.Weights, err = prepare.Cut(file.Preparation, o.Weights); err != nil {
			return fmt.Errorf("Options.Weights: %w", err)
		}
	}
	o.Masked = file.Preparation.Emptied
	return nil
}

// prepareFile first makes the entries of weight 0 missing, so that they count in no mean or scale.
func prepareFile[T tensor.Scalar](file *tensorio.File, x *tensor.Dense[T], weights *tensor.Dense[float64], steps prepare.Steps) error {
	x, _, err := weighted.Spread(context.Background(), x, weights)
	if err != nil {
		return fmt.Errorf("Options.Weights: %w", err)
	}
	data, record, err := prepare.Apply(prepare.Data[T]{Tensor: x, Axes: toPrepare(file.Axes)}, steps)
	file.Value, file.Axes, file.Preparation = data.Tensor, fromPrepare(data.Axes), record
	return err
}

// isRawDataOf reports whether a file has the shape, labels and values that a record started from.
func isRawDataOf(r *prepare.Record, file *tensorio.File) bool {
	return slices.Equal(r.Shape, file.Value.Shape()) && (file.Axes == nil || slices.EqualFunc(r.Axes, file.Axes, func(a prepare.Axis, b tensorio.Axis) bool {
		return slices.Equal(a.Labels, b.Labels) && slices.Equal(a.Values, b.Values)
	}))
}

func toPrepare(axes []tensorio.Axis) (converted []prepare.Axis) {
	for _, a := range axes {
		converted = append(converted, prepare.Axis(a))
	}
	return converted
}

func fromPrepare(axes []prepare.Axis) (converted []tensorio.Axis) {
	for _, a := range axes {
		converted = append(converted, tensorio.Axis(a))
	}
	return converted
}
