package job

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func scoreSparse(ctx context.Context, s *Score, model, samples *tensorio.File) (*ScoreResult, error) {
	m, ok := model.Value.(*tensor.CP[float64])
	if !ok {
		return nil, fmt.Errorf("%w: a sparse tensor is scored with a real CP model, and this is %s", tensor.ErrShape, kindOf(model.Value))
	}
	x, findings, err := onModelsAxes(samples, model, s.Mode)
	if err != nil {
		return nil, err
	}
	began := time.Now()
	scores, err := cpd.ScoreSparse(ctx, x, m, s.Mode, &s.Options)
	if err != nil {
		return nil, err
	}
	var names tensorio.Axis
	if s.Mode < len(samples.Axes) {
		names = samples.Axes[s.Mode]
	}
	return newScoreResult(scores, names, time.Since(began), s.notes(samples.Findings, findings, scores.Findings)), nil
}

// onModelsAxes gives a sparse tensor the model's slices in every mode but the free one. Cutting
// the model down, as for dense data, would lose the zeros of the slices that no entry names.
// The samples' own indices are overwritten.
func onModelsAxes(samples, model *tensorio.File, free int) (x *tensor.Sparse, findings []finding.Finding, err error) {
	x = samples.Value.(*tensor.Sparse)
	shape, want := x.Shape(), model.Value.Shape()
	indices := make([][]int32, len(shape))
	for k := range shape {
		indices[k] = x.Indices(k)
		var a, b tensorio.Axis
		if model.Axes != nil && samples.Axes != nil {
			a, b = model.Axes[k], samples.Axes[k]
		}
		switch {
		case k == free:
		case a.Values != nil && b.Values != nil:
			shape[k], findings = want[k], append(findings, renumber(indices[k], a.Values, b.Values, k)...)
		case a.Labels != nil && b.Labels != nil:
			shape[k], findings = want[k], append(findings, renumber(indices[k], a.Labels, b.Labels, k)...)
		case samples.Format == "tns" && shape[k] < want[k]:
			findings = append(findings, finding.New(finding.LabelsDiffer, "mode %d ends at %d of the model's %d slices; the others were taken as absent", k, shape[k], want[k]).In(k))
			shape[k] = want[k]
		}
	}
	values, kept := x.Values(), 0
	for e, v := range values {
		if slices.ContainsFunc(indices, func(mode []int32) bool { return mode[e] < 0 }) {
			continue
		}
		for _, mode := range indices {
			mode[kept] = mode[e]
		}
		values[kept] = v
		kept++
	}
	if kept == 0 && len(values) > 0 {
		return nil, nil, fmt.Errorf("%w: no entry has labels that the model knows; %s", tensor.ErrShape, findings[0])
	}
	for k := range indices {
		indices[k] = indices[k][:kept]
	}
	x, err = tensor.NewSparse(shape, indices, values[:kept])
	return x, findings, err
}

// renumber turns indices into the data's names into indices into the model's, or -1, of which it warns.
func renumber[K comparable](indices []int32, model, data []K, mode int) []finding.Finding {
	rows := make(map[K]int32, len(model))
	for i, name := range model {
		rows[name] = int32(i)
	}
	var unknown []K
	places := make([]int32, len(data))
	for i, name := range data {
		row, ok := rows[name]
		if !ok {
			row, unknown = -1, append(unknown, name)
		}
		places[i] = row
	}
	for e, i := range indices {
		indices[e] = places[i]
	}
	if unknown == nil {
		return nil
	}
	return []finding.Finding{finding.New(finding.LabelsDiffer, "the model lacks %d of the labels in mode %d, such as %#v; their entries were left out", len(unknown), mode, unknown[0]).In(mode)}
}
