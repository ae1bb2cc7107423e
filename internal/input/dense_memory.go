package input

import (
	"math"
	"slices"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/plan"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/kernels"
)

// denseFootprint is the [Footprint] of a tensor in memory.
type denseFootprint[T num.Scalar] struct {
	shape         []int
	gaps, weights bool
	extreme       bool // the entries are copied to be rescaled
	onlyHidden    bool // the gaps are those of a fold of complete data, which is fitted as that was
	// observed is a share of the entries that are known not to be missing.
	observed float64
}

// DenseFootprint returns that of a dense tensor of which only the shape is known.
func DenseFootprint[T num.Scalar](p *plan.Plan, shape []int, gaps bool) Footprint {
	if p.Loss.Likelihood != nil {
		return listedFootprint(shape, num.Product(shape), gaps)
	}
	return denseFootprint[T]{shape: shape, gaps: gaps, weights: p.Weights != nil}
}

func (d *denseData[T]) Footprint(p *plan.Plan, look bool) Footprint {
	f, entries := denseFootprint[T]{shape: d.shape, gaps: true, extreme: true, weights: d.given != nil}, d.x.Data()
	if own := work.Keep(p.Workspace, *p); d.isListed(own) {
		return footprintOfList(p, d.shape, num.Floats(entries))
	}
	if look {
		f.gaps, f.extreme = inspect(entries)
		f.observed = 1
	}
	if look && f.gaps {
		f.observed -= float64(countGaps(entries)) / float64(len(entries))
	}
	return work.Keep(p.Workspace, f)
}

func countGaps[T num.Scalar](x []T) (gaps int) {
	for _, v := range x {
		if num.IsNaN(v) {
			gaps++
		}
	}
	return gaps
}

// inspect reports what [screen.Inspect] will find, and copies nothing.
func inspect[T num.Scalar](x []T) (gaps, rescaled bool) {
	if screen.InRange(kernels.SumSquares(x)) {
		return false, false
	}
	squares, zeros := 0.0, true
	for _, v := range x {
		if num.IsNaN(v) {
			gaps, rescaled = true, rescaled || num.IsComplex[T]() && math.IsNaN(num.Real(v)) != math.IsNaN(num.Imag(v))
		} else {
			squares, zeros = squares+num.Abs2(v), zeros && v == 0
		}
	}
	return gaps, rescaled || !zeros && !screen.InRange(squares)
}

func (f denseFootprint[T]) Input() float64 { return size[T](num.Entries(f.shape)) }

// reals is the size of a real number for each entry.
func (f denseFootprint[T]) reals() float64 { return size[float64](num.Entries(f.shape)) }

func (f denseFootprint[T]) Model(rank int) float64 {
	return size[T](float64(num.Sum(f.shape)) * float64(rank))
}

// weightsCopies counts the arrays of the tensor's size that weights need: themselves, also
// as the kernels take them, and the entries, both weighted and masked.
const weightsCopies = 4.0

// copies is the size of what a fit holds of the tensor itself, outside its workspace.
func (f denseFootprint[T]) copies(p *plan.Plan) (held float64) {
	whole, reals := f.Input(), f.reals()
	if f.extreme {
		held += 2 * whole // one is the compression's
	}
	if f.weights { // spread, with the entries masked
		held += reals + whole
	}
	if p.Loss.Robust != nil { // the model and the residuals' sizes; each round's entries, and its weights as they are given and spread
		held += 2*whole + 3*reals
	}
	switch {
	case f.weights || p.Loss.Robust != nil: // the weighted entries, the kernels' weights, and both without their empty slices
		return held + whole + 2*(whole-reals) + whole + reals
	case f.gaps: // without its empty slices
		return held + whole + size[float64](weighted.ListEntries(f.shape)) + size[T](weighted.MaskEntries(f.shape))
	}
	return held
}

func (f denseFootprint[T]) Fit(p *plan.Plan, rank int) Need {
	s := stages[T]{Plan: p, shape: f.shape, rank: rank, weighted: f.weights || p.Loss.Robust != nil}
	s.uneven = s.weighted || f.gaps
	n := Need{Held: f.copies(p) + s.models(), Scratch: s.finishing()}
	narrow := p.FirstCore(f.shape, rank)
	if narrow == nil || s.uneven && p.CoreShape == nil && (s.weighted || p.LearnsPrior && !f.onlyHidden || !f.imputed(p, rank)) {
		n = n.or(s.searching(f.shape, false), s.startsHeld(f.shape))
	}
	small := p.IsSmall(cp.Size(f.shape, rank))
	mayBeComplete := !s.uneven || f.observed == 0 && !s.weighted
	if narrow != nil && (mayBeComplete || !small || p.CoreShape != nil) {
		n = s.onCore(n, narrow)
		if p.CoreShape == nil && p.Method == "" && len(f.shape) > 2 {
			n.Wider = s.onCore(n, plan.Widened(f.shape, rank)).Least() - n.Least()
			if small && !p.Survey {
				n.Wider = max(n.Wider, s.start(f.shape, false, 1)-n.Scratch)
			}
		}
	}
	if n.Scratch = padded(n.Scratch); (f.gaps || f.weights) && !f.onlyHidden {
		n = n.learning(p, f.shape, num.Entries(f.shape), rank)
	}
	return n
}

// imputed reports whether a tensor with gaps is sure to get a core, even if all of them are in empty slices.
func (f denseFootprint[T]) imputed(p *plan.Plan, rank int) bool {
	left := cp.Size(f.shape, rank)
	left.Entries *= f.observed
	return work.Keep(p.Workspace, *p).Imputes(left, 1-f.observed)
}

// or returns the need of a fit with one more stage, which keeps so much.
func (n Need) or(scratch, held float64) Need {
	return Need{Held: n.Held + held, Scratch: max(n.Scratch, scratch)}
}

func (f denseFootprint[T]) Samples(*plan.Plan) (Footprint, float64) {
	if f.weights {
		return f, f.Input() + f.reals()
	}
	return f, 0
}

func (f denseFootprint[T]) Cut(mode, kept int) (Footprint, float64) {
	f.shape, f.observed = slices.Clone(f.shape), max(1-(1-f.observed)*float64(f.shape[mode])/float64(kept), 0) // it may have all of the gaps
	if f.shape[mode] = kept; f.weights {
		return f, f.Input() + f.reals()
	}
	return f, f.Input()
}

func (f denseFootprint[T]) Folds(*plan.Plan) (Footprint, int, float64) {
	count := foldCount(num.Product(f.shape))
	f.onlyHidden = !f.gaps && !f.weights
	f.gaps, f.observed = true, f.observed*(1-1.05/foldParts)
	return f, count, float64(count) * (f.Input() + 1.25*f.reals()/foldParts)
}

func (f denseFootprint[T]) Diagnosis(p *plan.Plan, rank int) float64 {
	copies := 1.0 // the residual
	if f.weights || p.Loss.Robust != nil {
		copies++
	}
	if f.extreme {
		copies++
	}
	shape, entries := slices.Sorted(slices.Values(f.shape)), num.Entries(f.shape)
	cores := 0.0
	for _, n := range slices.Backward(shape) {
		entries *= float64(rank) / float64(n)
		cores += entries
	}
	if entries > 1<<26 { // it is not found
		return (copies - 1) * f.Input()
	}
	return padded(copies*f.Input() + size[T](cores) + 3*f.Model(rank) + size[T](cp.ContractionEntries[T](f.shape, rank, 1)))
}

// stages has the memory of the stages of a CP fit whose runs contract a dense tensor, or its core.
type stages[T num.Scalar] struct {
	*plan.Plan
	shape []int
	rank  int
	// uneven is set if the tensor has gaps or weights, and weighted for the latter.
	uneven, weighted bool
	streamed         bool // the kernels see one block at a time
}

// box is the number of entries that the kernels see at once. Larger blocks than the least come with room to spare.
func (s stages[T]) box() float64 {
	if s.streamed {
		return min(leastBlock/size[T](1), num.Entries(s.shape))
	}
	return num.Entries(s.shape)
}

// models is the size of the models that pass from stage to stage, and of the result.
func (s stages[T]) models() float64 {
	const copies = 3
	entries := copies * float64(num.Sum(s.shape)) * float64(s.rank)
	if s.uneven { // the indices of the slices that are kept, and the results for those alone
		entries += float64(num.Sum(s.shape)) * float64(s.rank+4)
	}
	if !s.NoVerdict {
		result, _ := trust.Entries(s.shape, s.rank, s.box())
		entries += result
	}
	model := size[T](float64(num.Sum(s.shape)) * float64(s.rank))
	return size[T](entries) + rivalsSize(s.Plan, model, s.rank) + work.HeldBytes(model/2)
}

// contracting is the room of the contractions with the tensor itself, and of its metric.
func (s stages[T]) contracting(threads int) float64 {
	if s.streamed && !s.uneven {
		return cp.ThreadEntries[T](s.shape, s.box(), s.rank, threads)
	}
	if !s.uneven {
		return cp.ContractionEntries[T](s.shape, s.rank, threads)
	}
	grams, width := data.PackedGramsEntries(s.shape, s.rank)
	terms := len(s.shape) * s.rank // of the model that the Jacobian's product is
	if s.streamed {
		return max(grams+cp.ThreadEntries[T](s.shape, s.box(), width, threads), 3*float64(num.Sum(s.shape)*terms)+cp.ThreadEntries[T](s.shape, s.box(), terms, threads))
	}
	return max(grams+cp.ContractionEntries[T](s.shape, width, threads), 2*float64(num.Sum(s.shape)*terms)+cp.ContractionEntries[T](s.shape, terms, threads),
		weighted.PairEntries(s.shape, s.rank))
}

// finishing is the scratch memory of the last run on the tensor, and of the verdict.
func (s stages[T]) finishing() float64 {
	entries := cp.RunEntries(s.Method, s.shape, s.rank)
	if !s.NoVerdict {
		_, judging := trust.Entries(s.shape, s.rank, s.box())
		entries = max(entries, judging)
	}
	return size[T](entries + s.contracting(threadsOf(s.Plan)))
}

// start is the scratch memory of one start and its run: on a core, or else on the tensor itself.
func (s stages[T]) start(on []int, isCore bool, threads int) float64 {
	factors := on
	if isConstrained(s.Plan) { // they are on the factors as the caller sees them
		factors = s.shape
	}
	contracting := cp.ContractionEntries[T](on, max(s.rank, 8), threads)
	if !isCore {
		contracting = max(contracting, s.contracting(threads))
	}
	if s.uneven && !isCore { // the tensor less a model, or with its gaps filled
		contracting += num.Entries(on)
	}
	if threads == 1 && threadsOf(s.Plan) > 1 { // it has a workspace of its own
		contracting += work.HeldBytes(size[T](float64(num.Sum(factors))*float64(s.rank)/2)) / size[T](1)
	}
	running := max(cp.RunEntries(s.Method, factors, s.rank), cp.ResidualEntries(factors, s.rank))
	return size[T](contracting) + max(size[T](running), cp.StartMemory[T](s.Workspace, s.Init, on, s.rank, threads))
}

// searching is the scratch memory of the starts that run at once.
func (s stages[T]) searching(on []int, isCore bool) float64 {
	if starts := startsAtOnce(s.Plan, cp.Size(on, s.rank)); starts > 1 { // each has a workspace of its own, beside that of the other stages
		const algebraic = 2 // of the starts that the default makes
		first, later := padded(s.start(on, isCore, 1)), s
		if s.Init == "" {
			later.Plan = work.Keep(s.Workspace, *s.Plan)
			later.Init = family.Grow
		}
		return s.finishing() + algebraic*first + float64(starts-algebraic)*padded(later.start(on, isCore, 1))
	}
	return s.start(on, isCore, threadsOf(s.Plan))
}

// startsHeld is what the starts on the tensor itself hold outside their workspaces.
func (s stages[T]) startsHeld(on []int) float64 {
	each := 2 * float64(num.Sum(on)) * float64(s.rank)
	if s.weighted { // the residuals, whitened
		each += num.Entries(on)
	}
	return float64(startsAtOnce(s.Plan, cp.Size(on, s.rank))) * size[T](each)
}

// kept returns a core's shape within the tensor's, and the size of that core with its bases.
func (s stages[T]) kept(asked []int) (core []int, bytes float64) {
	core, entries := work.KeepAll(s.Workspace, asked...), 0.0
	for k, n := range s.shape {
		core[k] = min(core[k], n, int(min(num.Entries(s.shape)/float64(n), 1<<40)))
		entries += float64(n) * float64(core[k])
	}
	if isConstrained(s.Plan) { // each start's models are as long as the tensor's
		entries += 2 * float64(startsAtOnce(s.Plan, cp.Size(core, s.rank))*num.Sum(s.shape)) * float64(s.rank)
	}
	return core, size[T](entries + 2*num.Entries(core))
}

// onCore adds a compression to a need, and the search on its core.
func (s stages[T]) onCore(n Need, asked []int) Need {
	core, held := s.kept(asked)
	bytes, _ := compress.Memory[T](s.shape, compression(s.Plan, core)) // the plan has checked the core's shape
	compressing := float64(bytes)
	if s.uneven {
		compressing += size[T](imputingEntries(s.shape, core))
	}
	if startsAtOnce(s.Plan, cp.Size(core, s.rank)) > 1 {
		return n.or(max(compressing-s.finishing(), 0)+s.searching(core, true), held)
	}
	return n.or(max(compressing, s.searching(core, true)), held)
}
