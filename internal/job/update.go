package job

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Update appends slices to a CP model, without the data that it was fitted to.
type Update struct {
	Common
	// Options has the constraints. Its other fields are not used.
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
	added, err := readSamples(u.Inputs, &u.Read)
	if err != nil {
		return nil, err
	}
	if isComplex(model.Value) {
		return update[complex128](ctx, u, model, added)
	}
	return update[float64](ctx, u, model, added)
}

func update[T tensor.Scalar](ctx context.Context, u *Update, model, added *tensorio.File) (*UpdateResult, error) {
	m, x, err := modelAndSamples[T](model, added)
	if err != nil {
		return nil, err
	}
	if u.Mode < 0 || u.Mode >= len(m.Factors) {
		return nil, usagef("Job.Mode is %d, and the model's modes are 0 to %d", u.Mode, len(m.Factors)-1)
	}
	axes, raw := make([]tensorio.Axis, len(m.Factors)), model.Axes
	if copy(axes, model.Axes); model.Preparation != nil {
		raw = fromPrepare(model.Preparation.Axes)
	}
	x, names, err := arranged(x, added.Axes, raw, len(axes), u.Mode, u.Read.MaxMemory)
	if err != nil {
		return nil, err
	}
	o := &cpd.UpdateOptions{
		Forget: u.Forget, Preparation: model.Preparation, Axis: prepare.Axis(names), Threads: u.Threads, MaxMemory: u.Read.MaxMemory,
		NonNeg: u.Options.NonNeg, NonNegModes: u.Options.NonNegModes, Constraints: u.Options.Constraints,
	}
	if u.RemainderOut != "" {
		o.Keep = remainderPerTerm * m.Rank()
	}
	o.Remainder, err = readRemainder(u.Remainder, m, u.Mode, u.Read.MaxMemory)
	if err != nil {
		return nil, err
	}
	limited, cancel := u.limit(ctx)
	defer cancel()
	began := time.Now()
	res, err := cpd.Update(limited, x, m, u.Mode, o)
	if err != nil {
		return nil, err
	}
	took, old := time.Since(began), m.Factors[u.Mode].Rows

	repeated := repeatedNames(axes[u.Mode], names)
	axes[u.Mode] = tensorio.Axis(prepare.Axis(axes[u.Mode]).Append(old, o.Axis, len(res.RelErrors)))
	if res.Preparation != nil {
		axes[u.Mode] = tensorio.Axis(res.Preparation.PreparedAxes()[u.Mode])
	}
	out := newUpdateResult(res, axes[u.Mode], old, took)
	if !slices.ContainsFunc(axes, func(a tensorio.Axis) bool { return a.Name != "" || a.Labels != nil || a.Values != nil }) {
		axes = nil
	}
	if res.Remainder != nil { // first, as a model without it could not be taken further
		if err := storeRemainder(ctx, u.RemainderOut, res.Remainder, res.Model, u.Mode); err != nil {
			return nil, err
		}
	}
	unwritten, err := writeValue(ctx, u.Out, res.Model, &tensorio.File{Axes: axes, Preparation: res.Preparation})
	if err != nil {
		return nil, err
	}
	out.Notes = u.notes(added.Findings, res.Findings, repeated, lostSigns(m, res.Model), unwritten)
	return out, nil
}

// repeatedNames warns of new slices that the model seems to have already.
func repeatedNames(old, added tensorio.Axis) []finding.Finding {
	known := map[string]bool{}
	for i := range max(len(old.Labels), len(old.Values)) {
		known[old.Label(i)] = true
	}
	for i := range max(len(added.Labels), len(added.Values)) {
		if known[added.Label(i)] {
			return found(finding.RepeatedSlice, "the model already has a slice named %q; the new one is appended all the same", added.Label(i))
		}
	}
	return nil
}

// lostSigns warns if a model that looks as if it was kept non-negative no longer is. Its file does not say.
func lostSigns[T tensor.Scalar](before, after *tensor.CP[T]) []finding.Finding {
	negative := func(f tensor.Matrix[T]) bool { return slices.Min(num.Floats(f.Data)) < 0 }
	if num.IsComplex[T]() || slices.ContainsFunc(before.Factors, negative) || !slices.ContainsFunc(after.Factors, negative) {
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
