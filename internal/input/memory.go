package input

import (
	"fmt"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/plan"
)

// Need is the memory of a fit, in bytes.
type Need struct {
	// Scratch is taken from the workspace, where the next fit uses it again. Held is the rest.
	Held, Scratch float64
	// Wider is what it takes more to search on a wide core, or on none, if the spectrum calls for that.
	Wider float64
	// ForGaps is what it takes more if entries that have not been read prove to be missing.
	ForGaps float64
}

// Least is what the fit cannot do without.
func (n Need) Least() float64 { return n.Held + n.Scratch }

// Most is what it takes whatever the spectrum is.
func (n Need) Most() float64 { return n.Least() + n.Wider }

// holding returns the need of a fit beside so many more bytes.
func (n Need) holding(bytes float64) Need {
	n.Held += bytes
	return n
}

// Footprint is what the memory of fits depends on in some data. Its methods follow those of [Samples],
// and add up what each stage says of itself. All sizes are in bytes.
type Footprint interface {
	// Input is the size of the data itself, in double precision. The default limit follows it.
	Input() float64
	Fit(p *plan.Plan, rank int) Need
	// Samples, Cut and Folds also return the size of what they copy.
	Samples(p *plan.Plan) (_ Footprint, copied float64)
	Cut(mode, kept int) (_ Footprint, copied float64)
	Folds(p *plan.Plan) (seen Footprint, count int, copied float64)
	// Diagnosis is the room that a fit's core consistency takes, with the tensor that it is found on.
	Diagnosis(p *plan.Plan, rank int) float64
	// Model is the size of a CP model of the data.
	Model(rank int) float64
}

// size returns the bytes of some entries.
func size[T num.Scalar](entries float64) float64 { return float64(num.Size[T](entries)) }

// Bytes rounds a size, and keeps it from overflowing.
func Bytes(size float64) int64 { return int64(math.Ceil(min(size, 1<<60))) }

// overhead is what a workspace takes beyond what is asked of it, for each thread: its first chunk, and small objects.
const overhead = 400 << 10

// padded allows for the ends of a workspace's chunks that stay unused.
func padded(scratch float64) float64 { return 1.05*scratch + overhead }

func threadsOf(p *plan.Plan) int { return work.Allowed(p.Workspace, p.Threads) }

// startsAtOnce is the most starts that run at once on a dense problem of a size.
func startsAtOnce(p *plan.Plan, size family.Size) int {
	if p.Method != "" && p.Starts == 0 {
		return 1
	}
	return p.StartsAtOnce(size)
}

// rivalsSize is the room for the other starts that the verdict hears, beside a model of a size with so many terms.
func rivalsSize(p *plan.Plan, model float64, terms int) float64 {
	const copies, squares = 3, 16 // of the one at hand; for the inner products of their terms
	if p.Rivals() == 0 {
		return 0
	}
	return float64(p.Rivals()+copies)*model + size[float64](squares*float64(terms*terms))
}

func isConstrained(p *plan.Plan) bool { return p.NonNeg || len(p.NonNegModes)+len(p.Constraints) > 0 }

// Admit refuses a call that needs more than its limit, and returns the limit. A refusal advises enough for the whole call.
func Admit(p *plan.Plan, x Footprint, shape []int, rank int, need, advised float64) (limit float64, err error) {
	input := Bytes(x.Input())
	if limit = float64(p.MemoryLimit(input)); float64(Bytes(need)) <= limit {
		return limit, nil
	}
	err = p.CheckMemory(Bytes(max(need, advised)), input, shape, rank)
	if list, ok := x.(interface{ cause(rank int) string }); ok {
		err = fmt.Errorf("%w; %s", err, list.cause(rank))
	}
	return limit, err
}

// LeaveSpare makes a plan's limit what is left of one beside a fit's least need. From
// then on, it bounds only what the fit can do without, such as a wide core.
func LeaveSpare(p *plan.Plan, limit, need float64) { p.MaxMemory = max(Bytes(limit-need), 1) }

// GapsEntries is the room that missing entries add to a CP fit.
func GapsEntries(p *plan.Plan, shape []int, rank int) float64 {
	with, without := denseFootprint[float64]{shape: shape, gaps: true}.Fit(p, rank), denseFootprint[float64]{shape: shape}.Fit(p, rank)
	return max(with.Least()-without.Least(), with.Most()-without.Most(), 0) / size[float64](1)
}
