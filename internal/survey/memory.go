package survey

import (
	"cmp"
	"context"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/plan"
)

// Budget is the memory of a call that makes several fits, in bytes. The fits that are evidence for
// another run side by side where that is faster, and fewer at once, with the same result, where the limit is tight.
type Budget struct {
	// Least is what the call is refused below, and Advised what then is named as enough.
	Least, Advised float64
	// worker is what each fit takes that runs beside others, and workers the most that do.
	worker  float64
	workers int
	// whole is the part of Advised that a fit of all samples cannot do without.
	whole float64
}

// atOnce returns how many fits run side by side under a limit.
func (b Budget) atOnce(limit float64) int {
	if b.workers <= 1 {
		return 1
	}
	return int(min(max((limit-b.Advised)/b.worker, 1), float64(b.workers)))
}

// Peak is the most that the call takes under a limit, or Advised if the limit is less.
func (b Budget) Peak(limit float64) float64 {
	if n := b.atOnce(limit); n > 1 {
		return b.Advised + float64(n)*b.worker
	}
	return b.Advised
}

// startedPlan returns the plan whose estimate is that of a fit from a given start, if there is one.
func startedPlan(p plan.Plan, given bool) plan.Plan {
	if given && p.Starts <= 1 {
		p.ChecksStart = p.Starts == 0
		p.Starts, p.Init, p.AutoRidge = 1, family.Random, false
	}
	return p
}

// tally adds up fits that follow one another in one workspace.
type tally struct {
	kept          float64 // throughout
	held, scratch float64 // by the fit that takes the most
	worker        float64
	workers       int
}

// fit adds one, on a core of any width, beside so many bytes that are held for it.
func (t *tally) fit(n input.Need, beside float64) {
	t.held, t.scratch = max(t.held, n.Held+beside), max(t.scratch, n.Scratch+n.Wider)
}

// parts adds some fits of parts of a tensor of a shape, as [each] runs them.
func (t *tally) parts(p *plan.Plan, shape []int, jobs int, part input.Footprint, rank int, beside float64, warm bool) {
	own := startedPlan(partPlan(*p, warm), warm)
	if workers := mostWorkers(p, shape, jobs); workers > 1 {
		own.Threads = 1
		t.worker, t.workers = max(t.worker, part.Fit(&own, rank).Most()+beside), max(t.workers, workers)
	}
	t.fit(part.Fit(&own, rank), beside)
}

// halves adds the fits of [splitHalves].
func (t *tally) halves(p *plan.Plan, samples input.Footprint, shape []int, rank, splits int, warm bool) {
	if shape[p.SampleMode] < fewestToHalve(rank) {
		return
	}
	half, copied := samples.Cut(p.SampleMode, num.CeilDiv(shape[p.SampleMode], 2))
	indices := 8 * 3 * float64(num.Sum(shape)) // the samples' order, and the rows that are kept
	t.kept += float64(2*splits) * samples.Model(rank)
	t.parts(p, shape, 2*splits, half, rank, copied+indices+2*samples.Model(rank), warm)
}

func (t *tally) total() float64 { return t.kept + t.held + t.scratch }

// FitBudget is that of [Fit], for data of a shape.
func FitBudget(p *plan.Plan, x input.Footprint, shape []int, rank int, hasStart bool) Budget {
	whole := x.Fit(work.Keep(p.Workspace, startedPlan(*p, hasStart)), rank)
	if !p.SplitHalf {
		return Budget{Least: whole.Least(), Advised: whole.Least() + whole.ForGaps, whole: whole.Least()}
	}
	samples, copied := x.Samples(p)
	t := tally{kept: copied + resultSize(x, rank)}
	t.fit(whole, 0)
	t.halves(p, samples, shape, rank, halfSplits, false)
	return Budget{t.total(), t.total(), t.worker, t.workers, t.total() - whole.Wider}
}

// resultSize is that of a model with its expected errors, and two figures for each slice.
func resultSize(x input.Footprint, rank int) float64 { return 2*x.Model(rank) + 2*x.Model(1) }

// rankTally adds up a survey as far as a rank, with the held-out errors or without.
// It allows for odd samples: a copy of the others, and a second set of results.
func rankTally(asked *plan.Plan, x input.Footprint, shape []int, rank int, withFolds bool) tally {
	p := surveyPlan(*asked)
	samples, copied := x.Samples(&p)
	_, others := samples.Cut(p.SampleMode, shape[p.SampleMode])
	results := float64(rank+1) / 2 * (resultSize(x, rank) + 2*x.Model(1))
	t := tally{kept: copied + samples.Diagnosis(&p, rank) + others + 2*results}
	seen, folds, hidden := samples.Folds(&p)
	if !withFolds || p.Loss.Robust != nil {
		folds, hidden = 0, 0
	}
	t.kept += hidden + float64(folds)*x.Model(rank)
	for r := rank; r > 0; r -= 1 + r/16 { // a lower rank can take more, as its starts may run side by side
		t.fit(samples.Fit(&p, r), 0)
		halves := tally{}
		halves.halves(&p, samples, shape, r, rankSplits, true)
		t.fit(input.Need{Held: halves.kept + halves.held, Scratch: halves.scratch}, 0)
		t.worker, t.workers = max(t.worker, halves.worker), max(t.workers, halves.workers)
		if folds > 0 {
			t.parts(&p, shape, folds, seen, r, 0, true)
		}
	}
	return t
}

// RankBudget is that of [ChooseRank], for data of a shape. Where that goes as far as the evidence asks, it is for the usual ranks.
func RankBudget(p *plan.Plan, x input.Footprint, shape []int, maxRank int) Budget {
	all := rankTally(p, x, shape, cmp.Or(maxRank, usualRanks), true)
	least := rankTally(p, x, shape, cmp.Or(maxRank, fewestRanks), false)
	return Budget{Least: min(least.total(), all.total()), Advised: all.total(), worker: all.worker, workers: all.workers}
}

// Admit refuses a call of [Fit] that its limit does not hold. Otherwise it leaves the plan
// the memory that is spare, and returns how many halves may be fitted at once.
func Admit[T num.Scalar](p *plan.Plan, x input.Data[T], rank int, hasStart bool) (atOnce int, err error) {
	own, shape := *p, x.Traits().Shape
	ws, call := work.Begin(context.Background(), p.Workspace, p.Threads)
	defer call.End()
	if work.Hold(ws) { // so that the estimates allocate nothing
		defer work.Release(ws)
	}
	own.Workspace = ws
	q := work.Keep(ws, own)
	f := x.Footprint(q, false)
	b := FitBudget(q, f, shape, rank, hasStart)
	if 4*b.Peak(math.Inf(1)) > float64(p.MemoryLimit(input.Bytes(f.Input()))) { // only then is a look at the entries worth a pass
		f = x.Footprint(q, true)
		b = FitBudget(q, f, shape, rank, hasStart)
	}
	if b.Least > float64(p.MemoryLimit(input.Bytes(f.Input()))) && p.Group == nil { // a group's processes must deal their starts alike
		p.StartsInTurn, q.StartsInTurn = true, true
		b = FitBudget(q, f, shape, rank, hasStart)
	}
	// The fit does without what it must, if that is enough: the verdict's rivals where models are large, and then its prior.
	fits := func(f input.Footprint, b Budget) bool {
		return b.Least <= float64(p.MemoryLimit(input.Bytes(f.Input())))
	}
	if !fits(f, b) {
		q.ForgoRivals()
		less, plain := FitBudget(q, f, shape, rank, hasStart), f
		if !plan.SavesMuch(b.Least, less.Least) {
			q.NoRoomForRivals, less = false, b
		}
		if !fits(f, less) && p.LearnsPrior {
			q.ForgoPrior()
			plain = x.Footprint(q, true)
			less = FitBudget(q, plain, shape, rank, hasStart)
		}
		if fits(plain, less) {
			p.NoRoomForRivals, p.LearnsPrior, p.NoRoomForPrior = q.NoRoomForRivals, q.LearnsPrior, q.NoRoomForPrior
			f, b = plain, less
		}
	}
	limit, err := input.Admit(p, f, shape, rank, b.Least, b.Advised)
	input.LeaveSpare(p, limit, b.whole)
	return b.atOnce(limit), err
}
