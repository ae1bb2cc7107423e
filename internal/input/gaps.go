package input

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// openGaps goes on from the uncompressed input of a tensor with missing entries.
func openGaps[T num.Scalar](p *plan.Plan, models cp.Family[T], x *tensor.Dense[T], in *pipeline.Input) (*pipeline.Input, error) {
	if kept := slicesToKeep(models, x); !keepsAll(kept, x.Shape()) {
		return openWithoutEmptySlices(p, x, kept, func(smaller *tensor.Dense[T]) (*pipeline.Input, error) { return openDense(p, models, smaller) })
	}
	if l, ok := in.Learner.(*learner); ok && p.CoreShape == nil {
		if _, mask := l.x.(*weighted.Gaps[float64]).SharedAlong(); mask != nil {
			return in, l.chooseGappedCore(in)
		}
	}
	return in, chooseImputedCore(p, models, x, nil, in)
}

// chooseImputedCore may give an input a core, for a tensor with gaps or with weights, which may be nil.
func chooseImputedCore[T num.Scalar](p *plan.Plan, models cp.Family[T], x *tensor.Dense[T], weights []float64, in *pipeline.Input) error {
	reduced, guessed := p.FirstCore(x.Shape(), models.Rank), float64(in.Missing)/in.Size.Entries
	if reduced == nil || in.Norm == 0 {
		return nil
	}
	if err := work.Err(p.Workspace); err != nil {
		return err
	}
	if weights != nil {
		guessed = 1 - weighted.MeanTrust(weights)
	}
	if !p.Imputes(in.Size, guessed) {
		return nil
	}
	defer work.Scope(p.Workspace).End()
	filled, first, err := compressImputed(p, x, weights, in.Norm, reduced)
	if err != nil {
		return err
	}
	return chooseCore(p, models, in, first, compressorOf(p, filled))
}

// observedSlices lists, for each mode, the indices at which something was observed.
func observedSlices[T tensor.Scalar](x *tensor.Dense[T]) [][]int {
	shape := x.Shape()
	kept := make([][]int, len(shape))
	for k, n := range shape {
		run := num.Product(shape[k+1:])
		for i := range n {
			for at := i * run; at < len(x.Data()); at += n * run {
				if slices.ContainsFunc(x.Data()[at:at+run], func(v T) bool { return !num.IsNaN(v) }) {
					kept[k] = append(kept[k], i)
					break
				}
			}
		}
	}
	return kept
}

// slicesToKeep lists, for each mode, the indices at which something determines the factor.
func slicesToKeep[T num.Scalar](models cp.Family[T], x *tensor.Dense[T]) [][]int {
	return withNeededSlices(models, observedSlices(x), x.Shape())
}

// withNeededSlices adds to the observed slices of each mode those that its constraints determine.
func withNeededSlices[T num.Scalar](models cp.Family[T], observed [][]int, shape []int) [][]int {
	kept := slices.Clone(observed)
	for k, n := range shape {
		if models.Constraints.NeedsEmptyRows(k, len(kept[k]), models.Rank) {
			kept[k] = num.Range(n)
		}
	}
	return kept
}

func keepsAll(kept [][]int, shape []int) bool {
	return slices.EqualFunc(kept, shape, func(k []int, n int) bool { return len(k) == n })
}

// keepSlices returns the entries that are in the given slices of each mode.
func keepSlices[T num.Scalar](entries []T, shape []int, kept [][]int) []T {
	for k, n := range shape {
		if len(kept[k]) == n {
			continue
		}
		run, rest := num.Product(shape[k+1:]), make([]T, 0, len(entries)/n*len(kept[k]))
		for block := range slices.Chunk(entries, n*run) {
			for _, i := range kept[k] {
				rest = append(rest, block[i*run:][:run]...)
			}
		}
		entries = rest
	}
	return entries
}

// withoutEmptySlices returns the given slices of a tensor. It names the others, unless the caller masked them.
func withoutEmptySlices[T num.Scalar](p *plan.Plan, x *tensor.Dense[T], kept [][]int) (smaller *tensor.Dense[T], findings []finding.Finding, unasked []family.Outlier, err error) {
	rows := Rows[T]{x.Shape(), kept}
	findings, unasked = rows.nameOthers(p)
	smaller, err = tensor.FromSlice(keepSlices(x.Data(), x.Shape(), kept), rows.keptShape()...)
	return smaller, findings, unasked, err
}

// nameOthers names the slices that are not kept, unless the caller masked them.
func (c Rows[T]) nameOthers(p *plan.Plan) (findings []finding.Finding, unasked []family.Outlier) {
	kept := c.kept
	for k, n := range c.shape {
		empty := slices.DeleteFunc(num.Range(n), func(i int) bool { _, ok := slices.BinarySearch(kept[k], i); return ok })
		empty = slices.DeleteFunc(empty, func(i int) bool { return p.Masks(k, i) })
		if len(empty) == 0 {
			continue
		}
		for _, i := range empty {
			unasked = append(unasked, family.Outlier{Mode: k, Index: i, Reason: family.TooFewEntries})
		}
		findings = append(findings, verdict.EmptySlices(k, empty))
	}
	return findings, unasked
}

// openWithoutEmptySlices opens the given slices, which have an observed entry.
// Nothing determines the factors' rows for the others, which are left at zero unless a learnt prior predicts them.
func openWithoutEmptySlices[T num.Scalar](p *plan.Plan, x *tensor.Dense[T], kept [][]int, open func(*tensor.Dense[T]) (*pipeline.Input, error)) (*pipeline.Input, error) {
	smaller, findings, unasked, err := withoutEmptySlices(p, x, kept)
	if err != nil {
		return nil, err
	}
	in, err := open(smaller)
	if err != nil {
		return nil, err
	}
	in.CallerShape, in.Omitted = x.Shape(), len(x.Data())-len(smaller.Data())
	rows, assess := Rows[T]{x.Shape(), kept}, in.Assess
	in.Coordinates, in.Findings = rows, append(findings, in.Findings...)
	if len(unasked) > 0 {
		in.PredictEmpty = func(m family.Model, prior family.Prior) {
			empty := make([][]int, len(kept))
			for _, o := range unasked {
				empty[o.Mode] = append(empty[o.Mode], o.Index)
			}
			prior.Predict(m.(*tensor.CP[float64]).Factors, kept, empty)
			for i, f := range in.Findings[:len(findings)] {
				in.Findings[i] = verdict.PredictedSlices(f.Mode, empty[f.Mode])
			}
		}
	}
	in.Assess = func(ws *work.Space, m family.Model, q family.Question) *family.Assessment {
		return rows.spread(assess(ws, rows.Project(m), q), unasked)
	}
	return in, nil
}

// compressImputed compresses a tensor whose gaps are filled, round after round,
// from its own Tucker approximation. So, in part, are entries of little weight.
// norm is that of the observed entries. The filled tensor is taken from the plan's workspace.
func compressImputed[T num.Scalar](p *plan.Plan, x *tensor.Dense[T], weights []float64, norm float64, shape []int) (filled *tensor.Dense[T], res *compress.Result[T], err error) {
	ws := p.Workspace
	ctx, given, entries := work.Context(ws), x.Data(), work.Slice[T](ws, len(x.Data()))
	if filled, err = tensor.FromSlice(entries, x.Shape()...); err != nil {
		return nil, nil, err
	}
	isGuessed := func(i int) bool { return num.IsNaN(given[i]) || weights != nil && weighted.Trust(weights[i]) < 1 }
	blend := func(i int, model T) T {
		if weights == nil || weights[i] == 0 {
			return model
		}
		return model + (given[i]-model)*num.From[T](weighted.Trust(weights[i]))
	}
	for from, to := range work.Runs(ctx, len(entries)) {
		for i := from; i < to; i++ {
			if entries[i] = given[i]; isGuessed(i) {
				entries[i] = blend(i, 0)
			}
		}
	}
	for round, change := 0, math.Inf(1); res == nil || p.ImputesAgain(round, math.Sqrt(change), res.RelError); round++ {
		if err := ctx.Err(); err != nil {
			return nil, nil, err
		}
		if res, err = compress.Dense(ctx, filled, compression(p, shape)); err != nil {
			return nil, nil, err
		}
		change = 0
		expandInBands(ws, res.Tucker, func(from int, model []T) {
			for i, m := range model {
				if i += from; isGuessed(i) {
					v := blend(i, m)
					change += num.Abs2((v - entries[i]) / num.From[T](norm))
					entries[i] = v
				}
			}
		})
	}
	return filled, res, ctx.Err()
}

// bands is the number of parts that a Tucker tensor is expanded in.
const bands = 8

// imputingEntries is the room that compressImputed takes beside its compressions.
func imputingEntries(shape, core []int) float64 {
	entries, partial := num.Entries(shape), num.Entries(shape)
	entries += entries / float64(shape[0]) * float64(num.CeilDiv(shape[0], bands))
	for k, n := range shape[:len(shape)-1] {
		partial *= float64(core[k]) / float64(n)
		entries += partial
	}
	return entries
}

// expandInBands shows visit the entries of t, some slices of the first mode at a time, until the call ends.
func expandInBands[T num.Scalar](ws *work.Space, t *tensor.Tucker[T], visit func(from int, entries []T)) {
	defer work.Scope(ws).End()
	entries, shape := t.Core.Data(), t.Ranks()
	for k := len(shape) - 1; k > 0; k-- {
		next := work.Slice[T](ws, len(entries)/shape[k]*t.Factors[k].Rows)
		kernels.ModeProduct(ws, next, entries, shape, k, blas.NoTrans, t.Factors[k])
		entries, shape[k] = next, t.Factors[k].Rows
	}
	first, slice := t.Factors[0], len(entries)/shape[0]
	height := num.CeilDiv(first.Rows, bands)
	room := work.Slice[T](ws, height*slice)
	for from := 0; from < first.Rows; from += height {
		rows := first.RowRange(from, min(height, first.Rows-from))
		if kernels.ModeProduct(ws, room[:rows.Rows*slice], entries, shape, 0, blas.NoTrans, rows); work.Err(ws) != nil {
			return
		}
		visit(from*slice, room[:rows.Rows*slice])
	}
}
