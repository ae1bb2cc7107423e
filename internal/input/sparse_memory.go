package input

import (
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/sparse"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/family/likelihood"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/trust"
)

// sparseFootprint is the [Footprint] of a list of entries.
type sparseFootprint struct {
	shape      []int
	listed     int
	onlyListed bool
	ofDense    bool // the list is yet to be made of a dense tensor
}

func (s *sparseData[T]) Footprint(*plan.Plan, bool) Footprint {
	return sparseFootprint{shape: s.x.Shape(), listed: len(s.x.Values()), onlyListed: s.onlyListed}
}

// listedFootprint is that of a dense tensor that is fitted as a list of so many entries.
func listedFootprint(shape []int, listed int, gaps bool) sparseFootprint {
	return sparseFootprint{shape, listed, gaps, true}
}

// footprintOfList counts what [denseData.listed] lists.
func footprintOfList[E float32 | float64](p *plan.Plan, shape []int, entries []E) sparseFootprint {
	var gaps, zeros int
	for _, v := range entries {
		if math.IsNaN(float64(v)) {
			gaps++
		} else if v == 0 {
			zeros++
		}
	}
	if listsZeros(p, gaps > 0) {
		return listedFootprint(shape, len(entries)-gaps, true)
	}
	return listedFootprint(shape, len(entries)-zeros, false)
}

// coordinates is the size of the list as a caller gives it.
func (f sparseFootprint) coordinates() float64 {
	return size[float64](float64(f.listed) * float64(len(f.shape)+2) / 2)
}

func (f sparseFootprint) Input() float64 {
	if f.ofDense {
		return size[float64](num.Entries(f.shape))
	}
	return f.coordinates()
}

func (f sparseFootprint) Model(rank int) float64 {
	return size[float64](float64(num.Sum(f.shape)) * float64(rank))
}

// cause says what takes most of a fit's memory.
func (f sparseFootprint) cause(rank int) string {
	if 10*f.Model(rank) < f.coordinates() {
		return fmt.Sprintf("most of that is for the %d entries", f.listed)
	}
	longest := slices.Max(f.shape)
	return fmt.Sprintf("most of that is for mode %d, whose size is %d", slices.Index(f.shape, longest), longest)
}

func (f sparseFootprint) Fit(p *plan.Plan, rank int) Need {
	_, held := f.Samples(p)
	if own := *p; own.Expands(f.shape, f.listed, f.onlyListed) {
		dense := denseFootprint[float64]{shape: f.shape, gaps: f.onlyListed}
		if held += dense.Input(); f.onlyListed { // which entries are listed
			held += dense.Input() + size[float64](float64(f.listed))
		}
		return dense.Fit(p, rank).holding(held)
	}
	const models = 2 // the best of the starts, and the result
	held += size[float64](sparse.ListEntries(f.shape, f.listed)) + models*f.Model(rank) + work.HeldBytes(2*f.Model(rank))
	if f.onlyListed { // their weights
		held += size[float64](float64(f.listed))
	}
	threads, scratch := threadsOf(p), 0.0
	if scratch = f.run(p, rank, threads); !p.NoVerdict {
		result, judging := f.verdict(p, rank, threads)
		held, scratch = held+size[float64](result)+rivalsSize(p, f.Model(rank), rank), max(scratch, judging)
	}
	scratch = padded(size[float64](scratch))
	stage := plan.Stage{Plan: p, Facts: &family.Facts{Listed: max(f.listed, 1)}, Size: cp.Size(f.shape, rank)}
	if search := stage.Search(false); search.SideBySide() {
		if starts := startsAtOnce(p, family.Size{}); starts > 1 {
			scratch += float64(starts) * (padded(size[float64](f.run(p, rank, 1))) + 2*f.Model(rank) + work.HeldBytes(f.Model(rank)))
		}
	}
	if f.onlyListed {
		return Need{Held: held, Scratch: scratch}.learning(p, f.shape, float64(f.listed), rank)
	}
	return Need{Held: held, Scratch: scratch}
}

// rowGrams is the room of the Gram matrices of a mode's rows.
func (f sparseFootprint) rowGrams(rank, threads int) float64 {
	entries, width := data.PackedGramsEntries(f.shape, rank)
	return entries + sparse.ContractionEntries(f.shape, f.listed, width|1, threads)
}

// run is the scratch memory of a start and its run, in entries.
func (f sparseFootprint) run(p *plan.Plan, rank, threads int) float64 {
	contracting := sparse.ContractionEntries(f.shape, f.listed, rank, threads)
	if p.Loss.Likelihood != nil {
		return likelihood.RunEntries(p.Loss, f.shape, rank, f.listed, f.onlyListed) + contracting
	}
	running := max(cp.RunEntries(p.Method, f.shape, rank), cp.ResidualEntries(f.shape, rank))
	if f.onlyListed { // the residuals, and a change in them
		return running + 2*float64(f.listed) + max(contracting, f.rowGrams(rank, threads))
	}
	return running + contracting
}

// verdict is as [trust.Entries].
func (f sparseFootprint) verdict(p *plan.Plan, rank, threads int) (result, scratch float64) {
	result, scratch = trust.Entries(f.shape, rank, 0)
	if f.onlyListed || p.Loss.Likelihood != nil { // it goes by rows, with three figures for each entry
		_, width := data.PackedGramsEntries(f.shape, rank)
		return result, trust.RowsEntries(f.shape, rank, f.listed) + sparse.ContractionEntries(f.shape, f.listed, width|1, threads) + 3*float64(f.listed)
	}
	return result, scratch + sparse.ContractionEntries(f.shape, f.listed, rank, threads)
}

func (f sparseFootprint) Samples(*plan.Plan) (Footprint, float64) {
	if !f.ofDense {
		return f, 0
	}
	f.ofDense = false
	return f, f.coordinates()
}

// Cut takes all entries to be in the part, as a few samples may have most of them.
func (f sparseFootprint) Cut(mode, kept int) (Footprint, float64) {
	renumbering := size[float64](float64(f.shape[mode])) / 2
	f.shape = slices.Clone(f.shape)
	f.shape[mode] = kept
	return f, f.coordinates() + renumbering
}

func (f sparseFootprint) Folds(p *plan.Plan) (Footprint, int, float64) {
	copied := 0.0
	if hidesAmongAll(p, f.shape, f.listed, f.onlyListed) {
		f.listed, f.onlyListed = num.Product(f.shape), true
		copied = size[float64](num.Entries(f.shape)) + f.coordinates()
	}
	switch list := size[float64](sparse.ListEntries(f.shape, f.listed)); {
	case f.onlyListed:
		return f, 1, copied + f.coordinates() + 3*hiddenShare*list
	case p.Loss.Likelihood != nil: // the events that are seen and those that are hidden, with the latter's means
		return f, 1, size[float64](3*float64(f.listed)) + list
	}
	return f, 0, 0
}

func (sparseFootprint) Diagnosis(*plan.Plan, int) float64 { return 0 }
