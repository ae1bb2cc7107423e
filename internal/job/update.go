package job

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/axis"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Update appends slices to a CP model, without the data that it was fitted to.
type Update struct {
	Common
	// Options has the loss and the constraints that replace the model's. Its other fields are not used.
	Options cpd.Options
	// Model names the model's file, and Out the new one.
	Model, Out string
	// Remainder names the file that was written with Model, and RemainderOut the new one. Either may be empty.
	Remainder, RemainderOut string
	// Mode is the mode that grows, and Forget is [cpd.UpdateOptions.Forget].
	Mode   int
	Forget float64
}

// Run runs the job.
func (u *Update) Run(ctx context.Context) (*UpdateResult, error) {
	if u.Out == "" {
		return nil, usagef("Job.Out is required")
	}
	read := append(slices.Clip(u.Inputs), u.Model, u.Remainder)
	if err := cmp.Or(u.check(), CheckOutput(u.Out, ModelExtensions, read...), checkRemainderOut(u.RemainderOut, u.Out, read)); err != nil {
		return nil, err
	}
	model, err := u.readOther(u.Model)
	if err != nil {
		return nil, err
	}
	if order := len(model.Value.Shape()); u.Mode < 0 || u.Mode >= order {
		return nil, usagef("Job.Mode is %d, and the model's modes are 0 to %d", u.Mode, order-1)
	}
	dense := "least squares"
	if lossOf(&cpd.Options{Loss: cmp.Or(u.Options.Loss, cpd.Loss(objectiveOf(model).Loss))}).Likelihood != nil {
		dense = ""
	}
	added, err := u.readFollowing(model, u.Mode, &u.Options, dense)
	if err != nil {
		return nil, withComputing(err, u.memory(model), u.Inputs, &u.Read)
	}
	run := update[float64]
	if isComplex(model.Value) {
		run = update[complex128]
	}
	return writingTogether(ctx, func(ctx context.Context) (*UpdateResult, error) { return run(ctx, u, model, added) })
}

func update[T tensor.Scalar](ctx context.Context, u *Update, model, added *tensorio.File) (*UpdateResult, error) {
	m := model.Value.(*tensor.CP[T])
	if err := u.rearranging(added, &u.Options).onSlices(rawAxes(model), u.Mode, false); err != nil {
		return nil, err
	}
	if err := u.rearranging(added, &u.Options).extendList(model, u.Mode); err != nil {
		return nil, err
	}
	axes, names, old := allAxes(model), added.Axes[u.Mode], m.Factors[u.Mode].Rows
	if _, err := locate(axes[u.Mode], names, u.Mode); err != nil {
		return nil, err
	}
	doubts := slices.Concat(repeatedNames(axes[u.Mode], names, u.Mode), unknownEpoch(axes[u.Mode], names, u.Mode))
	axes[u.Mode] = tensorio.Axis(prepare.Axis(axes[u.Mode]).Append(old, prepare.Axis(names), added.Value.Shape()[u.Mode]))
	grown := &tensorio.File{Axes: axes, Quantity: model.Quantity}
	o, err := libraryOptions(u, m, model.Preparation, names, grown)
	if err != nil {
		return nil, err
	}
	limited, cancel := u.limit(ctx)
	defer cancel()
	began := time.Now()
	res, err := updateAny(limited, added.Value, m, u.Mode, o)
	if err != nil {
		return nil, err
	}
	if grown.Preparation = res.Preparation; res.Preparation != nil {
		axes[u.Mode] = tensorio.Axis(res.Preparation.PreparedAxes()[u.Mode])
	}
	out := newUpdateResult(res, axes[u.Mode], old, time.Since(began))
	if !slices.ContainsFunc(axes, func(a tensorio.Axis) bool { return a.Name != "" || a.Labels != nil || a.Values != nil }) {
		grown.Axes = nil
	}
	if res.Remainder != nil {
		if err := storeRemainder(ctx, u.RemainderOut, res.Remainder, res.Model, u.Mode); err != nil {
			return nil, err
		}
	}
	if u.Read.Absent != "" {
		u.recordAbsent(&res.Model.Objective, added, 0)
	}
	unwritten, err := writeValue(ctx, u.Out, res.Model, nil, grown) // the old verdict does not hold for the new terms
	if err != nil {
		return nil, err
	}
	out.Notes = u.notes(added.Findings, grown.Findings, res.Findings, doubts, lostSigns(m, res.Model), unwritten)
	return out, nil
}

// libraryOptions takes a model with its record, the new slices' names, and a file with the axes of all slices, which gets the findings.
func libraryOptions[T tensor.Scalar](u *Update, m *tensor.CP[T], r *prepare.Record, names tensorio.Axis, grown *tensorio.File) (o *cpd.UpdateOptions, err error) {
	followCalendar(grown, &u.Options)
	o = &cpd.UpdateOptions{
		Forget: u.Forget, Preparation: r, Axis: prepare.Axis(names), Threads: u.Threads, MaxMemory: u.Read.MaxMemory,
		Loss: u.Options.Loss, Absent: u.Options.Absent, NonNeg: u.Options.NonNeg, NonNegModes: u.Options.NonNegModes, Constraints: u.Options.Constraints,
	}
	if along := grown.Axes[u.Mode]; u.Forget > 0 {
		if o.Order = axis.Axis(along).ByTime(); o.Order == nil && axis.Axis(along).EndsInDate() {
			grown.Findings = append(grown.Findings, finding.New(finding.SuspectAxis,
				"the labels of %s are not all unmistakable dates, so slices are forgotten in the order in which they were read", title(u.Mode, along)).In(u.Mode))
		}
	}
	if u.RemainderOut != "" {
		o.Keep = remainderPerTerm * m.Rank()
	}
	o.Remainder, err = readRemainder(u.Remainder, m, u.Mode, u.Read.MaxMemory)
	return o, err
}

// updateAny takes dense slices, or sparse ones for a real model.
func updateAny[T tensor.Scalar](ctx context.Context, added tensor.Any, m *tensor.CP[T], mode int, o *cpd.UpdateOptions) (*cpd.UpdateResult[T], error) {
	if x, ok := added.(*tensor.Sparse); ok {
		res, err := cpd.UpdateSparse(ctx, x, any(m).(*tensor.CP[float64]), mode, o)
		return any(res).(*cpd.UpdateResult[T]), err
	}
	return cpd.Update(ctx, added.(*tensor.Dense[T]), m, mode, o)
}

// repeatedNames warns of new slices that the model seems to have already.
func repeatedNames(old, added tensorio.Axis, mode int) []finding.Finding {
	rows, _ := locate(old, added, mode) // the units have been checked
	if i := slices.IndexFunc(rows, func(row int) bool { return row >= 0 }); i >= 0 {
		return found(finding.RepeatedSlice, "the model already has a slice named %q; the new one is appended all the same", added.Label(i))
	}
	return nil
}

// unknownEpoch warns of times that are appended to bare numbers, or the reverse.
func unknownEpoch(old, added tensorio.Axis, mode int) []finding.Finding {
	if old.Values == nil || added.Values == nil || (axis.Axis(old).Times() == nil) == (axis.Axis(added).Times() == nil) {
		return nil
	}
	return []finding.Finding{finding.New(finding.SuspectAxis, "in %s only one of the model and the data says that its values are in %q, so they are appended as they are",
		title(mode, old), cmp.Or(old.Units, added.Units)).In(mode)}
}

// lostSigns warns if a model that looks as if it was kept non-negative no longer is. It is for one whose file does not say.
func lostSigns[T tensor.Scalar](before, after *tensor.CP[T]) []finding.Finding {
	negative := func(f tensor.Matrix[T]) bool { return slices.Min(num.Floats(f.Data)) < 0 }
	if before.Objective.Loss != "" || num.IsComplex[T]() || slices.ContainsFunc(before.Factors, negative) || !slices.ContainsFunc(after.Factors, negative) {
		return nil
	}
	return found(finding.ConstraintLost, "the model was non-negative, and now is not; Options.NonNeg keeps it so")
}

// UpdateResult is the result of [Update].
type UpdateResult struct {
	Shape      []int        `json:"shape"`
	Rank       int          `json:"rank"`
	RelError   float64      `json:"rel_error"`
	Change     float64      `json:"change"`
	Slices     []AddedSlice `json:"slices"`
	Stop       string       `json:"stop_reason"`
	Iterations int          `json:"iterations"`
	Seconds    float64      `json:"seconds"`
	Notes
}

// AddedSlice is the fit of one new slice, by the new terms and by the old.
type AddedSlice struct {
	Label         string  `json:"label"`
	RelError      float64 `json:"rel_error"`
	PriorRelError float64 `json:"prior_rel_error"`
}

func newUpdateResult[T tensor.Scalar](res *cpd.UpdateResult[T], names tensorio.Axis, old int, took time.Duration) *UpdateResult {
	out := &UpdateResult{
		Shape: res.Model.Shape(), Rank: res.Model.Rank(), RelError: res.RelError, Change: res.Change,
		Stop: string(res.Stop), Iterations: res.Iterations, Seconds: took.Seconds(),
	}
	for i, e := range res.RelErrors {
		out.Slices = append(out.Slices, AddedSlice{names.Label(old + i), e, res.PriorRelErrors[i]})
	}
	return out
}
