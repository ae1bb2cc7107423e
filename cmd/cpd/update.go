package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

var updateCommand = cli.Command{
	Name: "update", Args: "MODEL INPUT", Repeated: "INPUT",
	Summary: "Append slices to a CP model, without the data that it was fitted to",
	Example: "cpd update model.npz new.npy --mode 0 --out model2.npz",
	Setup: func(flags *pflag.FlagSet) cli.Action {
		u := new(updateFlags)
		flags.IntVar(&u.mode, "mode", 0, "the mode that grows, counted from 0")
		flags.StringVar(&u.out, "out", "", "write the model to this `FILE`: "+choices(modelExtensions)+" (required)")
		flags.Float64Var(&u.forget, "forget", 0, "the `SHARE` of its weight that a slice loses with each later one, such as 0.01")
		u.remainderOut.declare(flags, "--mode")
		flags.StringVar(&u.remainder, "remainder", "", "the `FILE` that --remainder-out wrote with MODEL")
		nonNegFlag(flags, &u.rules)
		constraintFlags(flags, &u.rules)
		u.read, u.computing = readFlags(flags), computeFlags(flags)
		return u.run
	},
}

type updateFlags struct {
	*computing
	read           *tensorio.Options
	rules          cpd.Options
	mode           int
	forget         float64
	out, remainder string
	remainderOut   remainderFile
}

func (u *updateFlags) run(ctx context.Context, args []string, _ io.Writer) (cli.Output, error) {
	if u.out == "" {
		return nil, cli.Usagef("--out is required")
	}
	inputs := args
	if u.remainder != "" {
		inputs = append(slices.Clip(args), u.remainder)
	}
	if err := cmp.Or(cli.CheckOutput(u.out, modelExtensions...), checkNotInputs(inputs, u.out), u.remainderOut.check(u.out, inputs)); err != nil {
		return nil, err
	}
	model, err := tensorio.Read(args[0], &tensorio.Options{MaxMemory: u.read.MaxMemory})
	if err != nil {
		return nil, err
	}
	added, err := readSamples(args[1:], u.read)
	if err != nil {
		return nil, err
	}
	if isComplex(model.Value) {
		return update[complex128](ctx, u, model, added)
	}
	return update[float64](ctx, u, model, added)
}

func update[T tensor.Scalar](ctx context.Context, u *updateFlags, model, added *tensorio.File) (cli.Output, error) {
	m, x, err := modelAndSamples[T](model, added)
	if err != nil {
		return nil, err
	}
	if u.mode < 0 || u.mode >= len(m.Factors) {
		return nil, cli.Usagef("--mode is %d, and the model's modes are 0 to %d", u.mode, len(m.Factors)-1)
	}
	axes, raw := make([]tensorio.Axis, len(m.Factors)), model.Axes
	if copy(axes, model.Axes); model.Preparation != nil {
		raw = fromPrepare(model.Preparation.Axes)
	}
	x, names, err := arranged(x, added.Axes, raw, len(axes), u.mode, u.read.MaxMemory)
	if err != nil {
		return nil, err
	}
	o := &cpd.UpdateOptions{
		Forget: u.forget, Preparation: model.Preparation, Axis: prepare.Axis(names), Threads: u.threads, MaxMemory: u.read.MaxMemory,
		NonNeg: u.rules.NonNeg, NonNegModes: u.rules.NonNegModes, Constraints: u.rules.Constraints, Keep: u.remainderOut.keep(m.Rank()),
	}
	o.Remainder, err = readRemainder(u.remainder, m, u.mode, u.read.MaxMemory)
	if err != nil {
		return nil, err
	}
	limited, cancel := u.limit(ctx)
	defer cancel()
	began := time.Now()
	res, err := cpd.Update(limited, x, m, u.mode, o)
	if err != nil {
		return nil, err
	}
	took, old := time.Since(began), m.Factors[u.mode].Rows

	repeated := repeatedNames(axes[u.mode], names)
	axes[u.mode] = tensorio.Axis(prepare.Axis(axes[u.mode]).Append(old, o.Axis, len(res.RelErrors)))
	if res.Preparation != nil {
		axes[u.mode] = tensorio.Axis(res.Preparation.PreparedAxes()[u.mode])
	}
	out := newUpdateOutput(res, axes[u.mode], old, took)
	if !slices.ContainsFunc(axes, func(a tensorio.Axis) bool { return a.Name != "" || a.Labels != nil || a.Values != nil }) {
		axes = nil
	}
	if res.Remainder != nil { // first, as a model without it could not be taken further
		if err := storeRemainder(ctx, u.remainderOut, res.Remainder, res.Model, u.mode); err != nil {
			return nil, err
		}
	}
	unwritten, err := writeValue(ctx, u.out, res.Model, &tensorio.File{Axes: axes, Preparation: res.Preparation})
	if err != nil {
		return nil, err
	}
	out.Warnings = warningsOf(added.Warnings, res.Warnings, repeated, lostSigns(m, res.Model), unwritten)
	return out, nil
}

// repeatedNames warns of new slices that the model seems to have already.
func repeatedNames(old, added tensorio.Axis) []string {
	known := map[string]bool{}
	for i := range max(len(old.Labels), len(old.Values)) {
		known[old.Label(i)] = true
	}
	for i := range max(len(added.Labels), len(added.Values)) {
		if known[added.Label(i)] {
			return []string{fmt.Sprintf("the model already has a slice named %q; the new one is appended all the same", added.Label(i))}
		}
	}
	return nil
}

// lostSigns warns if a model that looks as if it was kept non-negative no longer is. Its file does not say.
func lostSigns[T tensor.Scalar](before, after *tensor.CP[T]) []string {
	negative := func(f tensor.Matrix[T]) bool { return slices.Min(num.Floats(f.Data)) < 0 }
	if num.IsComplex[T]() || slices.ContainsFunc(before.Factors, negative) || !slices.ContainsFunc(after.Factors, negative) {
		return nil
	}
	return []string{"the model was non-negative, and now is not; --nonneg keeps it so"}
}

type updateOutput struct {
	Shape      []int       `json:"shape"`
	Rank       int         `json:"rank"`
	RelError   float64     `json:"rel_error"`
	Change     float64     `json:"change"`
	Slices     []updateRow `json:"slices"`
	Stop       string      `json:"stop_reason"`
	Iterations int         `json:"iterations"`
	Seconds    float64     `json:"seconds"`
	Warnings   []string    `json:"warnings"`
}

type updateRow struct {
	Label         string  `json:"label"`
	RelError      float64 `json:"rel_error"`
	PriorRelError float64 `json:"prior_rel_error"`
}

func newUpdateOutput[T tensor.Scalar](res *cpd.UpdateResult[T], names tensorio.Axis, old int, took time.Duration) *updateOutput {
	out := &updateOutput{
		Shape: res.Model.Shape(), Rank: res.Model.Rank(), RelError: res.RelError, Change: res.Change,
		Stop: string(res.Stop), Iterations: res.Iterations, Seconds: took.Seconds(),
	}
	for i, e := range res.RelErrors {
		out.Slices = append(out.Slices, updateRow{names.Label(old + i), e, res.PriorRelErrors[i]})
	}
	return out
}

func (o *updateOutput) Print(w io.Writer) {
	fmt.Fprintf(w, "model\t%s, rank %d\n", cli.Shape(o.Shape), o.Rank)
	fmt.Fprintf(w, "new slices\t%d, with relative error %.7g\n", len(o.Slices), o.RelError)
	fmt.Fprintf(w, "change of the old slices\t%.3g\n", o.Change)
	fmt.Fprintf(w, "stop\t%s after %d iterations and %.3g s\n", o.Stop, o.Iterations, o.Seconds)
	fmt.Fprint(w, "\nslice\trelative error\twith the old terms\n")
	for _, s := range o.Slices {
		fmt.Fprintf(w, "%q\t%.4g\t%.4g\n", s.Label, s.RelError, s.PriorRelError)
	}
	printWarnings(w, o.Warnings)
}
