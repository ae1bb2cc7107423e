package job

import (
	"context"
	"fmt"
	"math"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// gapped is an input as it was read and as it is fitted, and takes predictions from the one back to the other.
type gapped struct {
	raw      *tensor.Dense[float64]
	prepared *tensor.Dense[float64] // NaN where an entry is to be predicted
	record   *prepare.Record        // or nil
	axes     []tensorio.Axis        // one for each prepared mode
	findings []finding.Finding

	// By mode, how uncertain the scales and means are that were borrowed: see [borrowScales] and [borrowMeans].
	scaleDoubts [][]float64
	meanErrors  []tensor.Any
}

// prepare takes the job's steps on a real, dense input, which stays as it is. It refuses steps that could not be undone.
func (j *Impute) prepare(raw *tensorio.File) (g *gapped, err error) {
	g = &gapped{raw: raw.Value.(*tensor.Dense[float64]), axes: allAxes(raw), findings: raw.Findings}
	if shape := g.raw.Shape(); j.heldMemory(shape) > j.Read.MaxMemory {
		return nil, j.checkMemory(shape, g.raw)
	}
	if !j.hasSteps() {
		if g.prepared, _, err = weighted.Spread(context.Background(), g.raw, j.Options.Weights); err != nil {
			return nil, fmt.Errorf("Options.Weights: %w", err)
		}
		return g, nil
	}
	file := *raw
	if err := j.apply(&file, &j.Read, &j.Options); err != nil {
		return nil, err
	}
	g.prepared, g.record, g.findings = file.Value.(*tensor.Dense[float64]), file.Preparation, file.Findings
	g.axes = allAxes(&file)
	return g, checkRestorable(g.record)
}

// checkRestorable refuses a record whose blank is missing at an entry.
func checkRestorable(r *prepare.Record) error {
	blank := *r
	blank.Means = make([]tensor.Any, len(r.Means))
	zeros, err := tensor.New[float64](r.PreparedShape()...)
	if err != nil {
		return err
	}
	offsets, err := prepare.Restore(&blank, zeros)
	if err != nil {
		return err
	}
	if n := countGaps(offsets.Data()); n > 0 {
		return fmt.Errorf("%w: Steps.Blank cannot be undone at %d entries, where the blank is missing; fill the blank's gaps first", tensor.ErrOption, n)
	}
	return nil
}

// fill puts predictions of the prepared data into the gaps of the raw data. No other entry is touched.
func (g *gapped) fill(predicted *tensor.Dense[float64]) (err error) {
	if g.record != nil {
		if predicted, err = prepare.Restore(g.record, predicted); err != nil {
			return err
		}
	}
	raw, prepared, values := g.raw.Data(), g.prepared.Data(), predicted.Data()
	g.eachEntry(func(inPrepared, inRaw int) {
		if math.IsNaN(prepared[inPrepared]) {
			raw[inRaw] = values[inPrepared]
		}
	})
	return nil
}

// rawErrors returns the prepared data's standard errors in the raw data's units and shape, with NaN in dropped slices. It overwrites them.
func (g *gapped) rawErrors(stdErrs *tensor.Dense[float64]) (*tensor.Dense[float64], error) {
	if g.record == nil {
		return stdErrs, nil
	}
	scales := *g.record
	scales.Blank, scales.BlankOf, scales.Means = nil, nil, make([]tensor.Any, len(scales.Means))
	unscaled, err := prepare.Restore(&scales, stdErrs)
	if err != nil {
		return nil, err
	}
	scales.Means = g.meanErrors
	clear(stdErrs.Data())
	ofMeans, err := prepare.Restore(&scales, stdErrs)
	if err != nil {
		return nil, err
	}
	from := unscaled.Data()
	for i, e := range ofMeans.Data() {
		from[i] = math.Hypot(from[i], e)
	}
	all := g.raw.Clone()
	to := all.Data()
	num.Fill(to, math.NaN())
	g.eachEntry(func(inPrepared, inRaw int) { to[inRaw] = from[inPrepared] })
	return all, nil
}

// eachEntry visits the offsets of each prepared entry in both tensors.
func (g *gapped) eachEntry(visit func(inPrepared, inRaw int)) {
	if g.record == nil {
		for at := range g.raw.Data() {
			visit(at, at)
		}
		return
	}
	next := 0
	var walk func(mode, offset int)
	walk = func(mode, offset int) {
		if mode == len(g.record.Kept) {
			visit(next, offset)
			next++
			return
		}
		for _, i := range g.record.Kept[mode] {
			walk(mode+1, offset*g.record.Shape[mode]+i)
		}
	}
	walk(0, 0)
}
