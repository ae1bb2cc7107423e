package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// labelled is a tensor with its axes.
type labelled struct {
	x    *tensor.Dense[float64]
	axes []tensorio.Axis
}

// withLabels names the modes, and each slice by its mode's first letter and its index.
func withLabels(x *tensor.Dense[float64], names ...string) labelled {
	l := labelled{x: x}
	for k, name := range names {
		l.axes = append(l.axes, tensorio.Axis{Name: name})
		for i := range x.Size(k) {
			l.axes[k].Labels = append(l.axes[k].Labels, fmt.Sprintf("%c%d", name[0], i))
		}
	}
	return l
}

// picked returns some slices of a mode.
func (l labelled) picked(mode int, rows ...int) labelled {
	shape, axes := l.x.Shape(), slices.Clone(l.axes)
	shape[mode], axes[mode].Labels = len(rows), nil
	for _, i := range rows {
		axes[mode].Labels = append(axes[mode].Labels, l.axes[mode].Labels[i])
	}
	y := ref.Must(tensor.New[float64](shape...))
	ref.Each(shape, func(at int, index []int) {
		from := slices.Clone(index)
		from[mode] = rows[index[mode]]
		y.Data()[at] = l.x.At(from...)
	})
	return labelled{y, axes}
}

func (l labelled) reversed(mode int) labelled {
	rows := num.Range(l.x.Size(mode))
	slices.Reverse(rows)
	return l.picked(mode, rows...)
}

func (l labelled) permuted(order ...int) labelled {
	p := labelled{x: ref.Must(l.x.Permute(order...))}
	for _, k := range order {
		p.axes = append(p.axes, l.axes[k])
	}
	return p
}

// with returns the tensor with one axis changed.
func (l labelled) with(mode int, change func(*tensorio.Axis)) labelled {
	l.axes = slices.Clone(l.axes)
	l.axes[mode].Labels = slices.Clone(l.axes[mode].Labels)
	change(&l.axes[mode])
	return l
}

func (l labelled) write(t *testing.T, path string) {
	ref.Must(0, tensorio.Write(t.Context(), path, l.x, l.axes...))
}

// inLabelled moves to a folder whose x.npz has two modes of one size.
func inLabelled(t *testing.T) labelled {
	t.Chdir(t.TempDir())
	l := withLabels(planted.Random[float64]([]int{8, 6, 6}, 2, 0.05, 1).Tensor, "site", "item", "day")
	l.write(t, "x.npz")
	return l
}

func TestNewSlicesAreMatchedByNameAndLabel(t *testing.T) {
	l := inLabelled(t)
	l.reversed(1).permuted(2, 0, 1).write(t, "other.npz")
	one := l.picked(0, 3).reversed(2)
	labelled{ref.Must(tensor.FromSlice(one.x.Data(), 6, 6)), one.axes[1:]}.permuted(1, 0).write(t, "one.npz")
	for _, steps := range []string{"", " --center 0 --drop 1:i2"} {
		succeed(t, "fit x.npz --rank 2 --out m.npz"+steps)
		want := scoresIn(succeed(t, "score m.npz x.npz"))
		ref.Close(t, "scores", scoresIn(succeed(t, "score m.npz other.npz")), want, 1e-10)
		ref.Close(t, "one sample's", scoresIn(succeed(t, "score m.npz one.npz")), want[6:8], 1e-10)
		succeed(t, "update m.npz x.npz --out want.npz")
		succeed(t, "update m.npz other.npz --out got.npz")
		ref.Close(t, "the update", entriesIn("got.npz"), entriesIn("want.npz"), 1e-10)
	}
	succeed(t, "fit x.npz --rank 2 --out m.npz")
	l.picked(1, 0, 1, 2, 3, 4, 5, 5, 4, 3, 2, 1, 0).write(t, "twice.npz")
	ref.Close(t, "with repeats", scoresIn(succeed(t, "score m.npz twice.npz")), scoresIn(succeed(t, "score m.npz x.npz")), 1e-10)
	succeed(t, "fit other.npz --rank 2 --init m.npz --fixed=0,2 --out fixed.npz")

	l.with(1, func(a *tensorio.Axis) { a.Name, a.Labels = "depth", nil }).write(t, "renamed.npz")
	if got := warningsIn(succeed(t, "score m.npz renamed.npz")); !strings.Contains(got, `"item" and "depth"`) {
		t.Error(got)
	}
}

func TestWeightsAreMatchedByNameAndLabel(t *testing.T) {
	l := inLabelled(t)
	w := withLabels(ref.Must(tensor.FromSlice([]float64{1, 9, 0.1, 4, 0, 2}, 6)), "item")
	ref.Must(0, tensorio.Write(t.Context(), "w.npy", ref.Must(tensor.FromSlice(w.x.Data(), 6, 1))))
	w.reversed(0).write(t, "w.npz")
	succeed(t, "fit x.npz --rank 2 --out m.npz")
	for _, steps := range []string{"", " --drop 1:i2"} {
		want := succeed(t, "fit x.npz --rank 2 --weights w.npy"+steps)["rel_error"].(float64)
		ref.Near(t, "the error", succeed(t, "fit x.npz --rank 2 --weights w.npz"+steps)["rel_error"].(float64), want, 1e-12)
	}
	l.reversed(1).permuted(0, 2, 1).write(t, "other.npz")
	ref.Close(t, "scores", scoresIn(succeed(t, "score m.npz other.npz --weights w.npz")), scoresIn(succeed(t, "score m.npz x.npz --weights w.npy")), 1e-10)

	w.with(0, func(a *tensorio.Axis) { a.Labels[2] = "stranger" }).write(t, "lacking.npz")
	refusedWith(t, "fit x.npz --rank 2 --weights lacking.npz", `has "i2", and the weights do not`)
	w.with(0, func(a *tensorio.Axis) { a.Labels = strings.Fields("a b c d e f") }).write(t, "foreign.npz")
	if got := warningsIn(succeed(t, "fit x.npz --rank 2 --weights foreign.npz")); !strings.Contains(got, "matched by position") {
		t.Error(got)
	}
}

func TestTiedModesAreMatchedByLabel(t *testing.T) {
	t.Chdir(t.TempDir())
	f := ref.Factors[float64](num.NewRand(1, 0), []int{6, 6}, 2)
	for line, factors := range map[string][]tensor.Matrix[float64]{"fit --same=1,2": {f[0], f[1], f[1]}, "sym": {f[1], f[1], f[1]}} {
		l := withLabels(ref.Must(ref.Must(tensor.NewCP(factors...)).Full()), "now", "node", "neighbour")
		l.reversed(2).write(t, "x.npz")
		ref.Near(t, line, succeed(t, line+" x.npz --rank 2")["rel_error"].(float64), 0, 1e-7)
		l.with(2, func(a *tensorio.Axis) { a.Labels[4] = "stranger" }).write(t, "x.npz")
		refusedWith(t, line+" x.npz --rank 2", `"n4"`)
	}
}

func TestStartsOfAllFamiliesAreMatchedByLabel(t *testing.T) {
	l := inLabelled(t)
	l.reversed(0).reversed(2).write(t, "other.npz")
	for _, line := range []string{"blocks IN --terms 1x1x1,1x1x1", "parafac2 IN --rank 2", "couple IN IN --rank 2"} {
		want := succeed(t, strings.ReplaceAll(line, "IN", "x.npz")+" --out m.npz")["rel_error"].(float64)
		got := succeed(t, strings.ReplaceAll(line, "IN", "other.npz")+" --init m.npz --max-iter 1")["rel_error"].(float64)
		ref.Near(t, line, got/want, 1, 1e-3)
	}
}

func TestCoupledSamplesAreMatchedByLabel(t *testing.T) {
	inCase(t, "couple_by_label")
	succeed(t, "compress in/scans.npz --ranks 4,4,4 --out tucker.npz")
	succeed(t, "convert in/scans.npz few.npz --region 12:1:-1")
	succeed(t, "compress few.npz --ranks 4,4,4 --out few_tucker.npz")
	for _, inputs := range []string{"in/scans.npz in/assays.csv", "in/scans.npz in/fewer.npz", "in/scans.npz in/shuffled.npz", "in/shuffled.npz tucker.npz", "in/assays.csv few_tucker.npz", "in/fewer.npz in/scans.npz"} {
		result := succeed(t, "couple --rank 3 --out m.npz "+inputs)
		for _, part := range result["inputs"].([]any) {
			if part := part.(map[string]any); part["rel_error"].(float64) > 0.015 || part["shape"].([]any)[0] != 16.0 {
				t.Errorf("%s: %v", inputs, part)
			}
		}
	}
}

func TestCoupledInputs(t *testing.T) {
	l := inLabelled(t)
	l.permuted(1, 0, 2).write(t, "turned.npz")
	refusedWith(t, "couple x.npz turned.npz --rank 2", "in mode 1 (site), and not in mode 0")
	l.picked(0, 0, 1, 2).with(0, func(a *tensorio.Axis) { a.Labels = []string{"a", "b", "c"} }).write(t, "foreign.npz")
	refusedWith(t, "couple x.npz foreign.npz --rank 2", "none of the labels")
	succeed(t, "convert x.npz long.csv")
	refusedWith(t, "couple x.npz long.csv --rank 2", "--modes")
	succeed(t, "couple x.npz long.csv --rank 2 --modes site,item,day")

	succeed(t, "fit x.npz --rank 2 --out m.npz")
	if result := succeed(t, "couple x.npz m.npz --rank 1 --var X --var factor_0"); strings.Contains(warningsIn(result), "--var") || fmt.Sprint(result["shape"]) != "[8 6 6 8 2]" {
		t.Error(result)
	}
}
