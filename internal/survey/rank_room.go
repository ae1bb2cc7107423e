package survey

import (
	"cmp"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/input"
	"github.com/cpd/cpd/internal/plan"
)

// room is what the memory limit allows a survey of ranks.
type room struct {
	plan  *plan.Plan
	x     input.Footprint
	shape []int
	limit float64

	folds  bool // it holds those of the held-out error
	atOnce int  // fits side by side
	// need is that of the highest rank so far, and refused that of a rank which the limit did not hold, or 0.
	need, refused float64
	advised       float64
	// unchecked says what the kind of data does not allow, whatever the limit.
	unchecked []finding.Finding
}

// DefaultRankLimit gives a plan that has no limit the default one of a survey of ranks, whose folds and halves are copies of the data.
func DefaultRankLimit(p *plan.Plan, x input.Footprint) {
	const timesAFit = 4
	p.MaxMemory = p.MemoryLimit(input.Bytes(timesAFit * x.Input()))
}

// admitRanks refuses a survey that the limit does not hold, even without held-out errors.
func admitRanks(p *plan.Plan, x input.Footprint, shape []int, maxRank int) (*room, error) {
	DefaultRankLimit(p, x)
	b := RankBudget(p, x, shape, maxRank)
	limit, err := input.Admit(p, x, shape, cmp.Or(maxRank, usualRanks), b.Least, b.Advised)
	folded := rankTally(p, x, shape, cmp.Or(maxRank, fewestRanks), true)
	r := &room{plan: p, x: x, shape: shape, limit: limit, folds: folded.total() <= limit, atOnce: b.atOnce(limit), advised: b.Advised}
	return r, err
}

// holds reports whether the survey can go on to a rank.
func (r *room) holds(rank int) bool {
	t := rankTally(r.plan, r.x, r.shape, rank, r.folds)
	if t.total() > r.limit && rank > 1 {
		r.refused = max(r.refused, t.total())
		return false
	}
	b := Budget{Advised: t.total(), worker: t.worker, workers: min(t.workers, r.atOnce)}
	r.atOnce, r.need = b.atOnce(r.limit), max(r.need, b.Peak(r.limit))
	return true
}

// spare is the plan's limit for the fit at a rank: what is left over, and the room that was allowed for a wide core.
func (r *room) spare(p *plan.Plan, rank int) int64 {
	return input.Bytes(max(r.limit-r.need, 1) + r.x.Fit(p, rank).Wider)
}

// report says what the survey had to do without, in its reason and among the findings of the fit that it suggests.
func (r *room) report(s *Survey) {
	lacks := r.unchecked
	if !r.folds {
		lacks = append(lacks, finding.New(finding.LowMemory, "there are no held-out errors, as the memory limit (Options.MaxMemory) is below %s", num.FormatBytes(input.Bytes(r.advised))))
	}
	if r.refused > 0 {
		lacks = append(lacks, finding.New(finding.LowMemory, "higher ranks were not tried, as the memory limit (Options.MaxMemory) is below %s", num.FormatBytes(input.Bytes(r.refused))))
	}
	for _, f := range lacks {
		s.Reason += "; " + f.Message
		s.Results[s.Rank-1].Later = append(s.Results[s.Rank-1].Later, f)
	}
}
