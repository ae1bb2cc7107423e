package cpd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// RankChoice is a suggested rank, with the evidence for it.
type RankChoice[T tensor.Scalar] struct {
	Rank   int
	Reason string // in plain words
	// Fits holds a fit for each rank that was tried, from 1 up.
	Fits []RankFit[T]

	exact   float64 // an error so small that the tensor has that rank
	visible int     // the rank from which a compression may hide further terms
}

// RankFit is the best fit at one rank. Its Agreeing and Starts say how many
// starts found it.
type RankFit[T tensor.Scalar] struct {
	*Result[T]
	// CoreConsistency is in percent (see [diagnose.CoreConsistency]), and NaN
	// where its core would be too large.
	CoreConsistency float64

	noise   float64 // the share of the squared error that one more term takes from pure noise
	sound   bool    // its terms are isolated, and neither surplus nor cancelling
	trusted bool    // and the residual is too small to change them

	saturated bool // it has as many parameters as there are entries, so its error says nothing
}

const (
	rankStarts       = 5  // at least, so that their agreement says something
	usualRanks       = 10 // tried by default
	mostRanks        = 40 // tried by default while the evidence keeps pointing higher
	leastConsistency = 70
	decisiveGain     = 2   // times that of a term of noise
	noiseAllowance   = 1.3 // on the strongest term in noise, which varies
)

// ChooseRank fits every rank up to maxRank, and suggests one. With maxRank 0,
// it goes as far as the evidence asks.
//
// If from some rank on a further term takes no more than it would from noise,
// that rank is the suggestion. Real data seldom has so clean a residual; then
// it is the highest rank whose terms are sound, found by more than one start,
// and consistent with the core; but a sharp bend in the error wins if it is at a
// higher rank, or at a lower one while that rank has terms too weak to trust.
//
// If ctx ends first, it returns the context's error, together with the choice
// among the ranks that were finished, if there are any.
func ChooseRank[T tensor.Scalar](ctx context.Context, x tensor.Tensor[T], maxRank int, o *Options) (*RankChoice[T], error) {
	if maxRank < 0 {
		return nil, fmt.Errorf("%w: the highest rank to try is %d", tensor.ErrRank, maxRank)
	}
	if o != nil && o.Start != nil {
		return nil, fmt.Errorf("%w: one start cannot serve several ranks", tensor.ErrOption)
	}
	if maxRank > 0 && x != nil && x.Validate() == nil {
		if err := solvers.CheckRank(x.Shape(), maxRank); err != nil {
			return nil, err
		}
	}
	c := &RankChoice[T]{exact: 1e-11, visible: math.MaxInt}
	switch x := x.(type) {
	case *tensor.Dense[T]:
		if x.Validate() == nil && wasSingle(num.Floats(x.Data())) {
			c.exact = 1e-7
		}
	case *tensor.Tucker[T]:
		if x.Validate() == nil {
			c.visible = visibleRank(x)
		}
	}
	for rank := 1; rank <= maxRank || maxRank == 0 && c.wantsMore(); rank++ {
		fit, err := fitRank(ctx, x, rank, o)
		if err != nil && (rank == 1 || ctx.Err() == nil) {
			return nil, err
		} else if err != nil {
			c.Reason += "; the search was stopped early"
			return c, err
		}
		c.Fits = append(c.Fits, fit)
		if c.suggest(); c.Rank >= c.visible && c.Fits[c.Rank-1].RelError > c.exact {
			c.Reason += fmt.Sprintf("; the core is too small to show whether the data has more than %d terms, so compress less", c.visible)
		}
	}
	return c, nil
}

// wasSingle reports whether the values may have been rounded to single precision.
func wasSingle(x []float64) bool {
	return !slices.ContainsFunc(x, func(v float64) bool { return float64(float32(v)) != v && !math.IsNaN(v) })
}

// visibleRank returns the rank that uses up a lossy core: a further term needs
// room in two modes, and one of them at least was cut.
func visibleRank[T tensor.Scalar](t *tensor.Tucker[T]) int {
	var cut []int
	for _, f := range t.Factors {
		if f.Cols < f.Rows {
			cut = append(cut, f.Cols)
		}
	}
	if part, _ := sourceShare(t.Orthonormal()); part.lost == 0 || cut == nil {
		return math.MaxInt
	}
	slices.Sort(cut)
	return cut[min(len(cut), len(t.Factors)-1)-1]
}

func fitRank[T tensor.Scalar](ctx context.Context, x tensor.Tensor[T], rank int, o *Options) (RankFit[T], error) {
	f, err := beginOn(ctx, x, rank, o)
	if err != nil {
		return RankFit[T]{}, err
	}
	defer f.end()
	f.survey = true
	res, err := f.decompose(x)
	if err != nil {
		return RankFit[T]{}, err
	}
	fit := RankFit[T]{Result: res, noise: f.noiseShare(f.shape), sound: !f.unsound, trusted: !f.unsound && !f.doubtful}
	parameters := f.parameters()
	if len(f.shape) == 2 { // any mix of a matrix's terms is the same matrix
		parameters -= float64(rank * (rank - 1))
	}
	fit.saturated = rank > 1 && parameters >= f.observed()
	if fit.CoreConsistency, err = diagnose.CoreConsistency(ctx, x, res.Model); errors.Is(err, tensor.ErrMemory) {
		fit.CoreConsistency, err = math.NaN(), nil
	}
	return fit, err
}

// wantsMore reports whether a higher rank could change the suggestion.
func (c *RankChoice[T]) wantsMore() bool {
	tried := len(c.Fits)
	if tried == 0 {
		return true
	}
	last := c.Fits[tried-1]
	shape := last.Model.Shape()
	switch floor := c.noiseFloor(); {
	case floor > 0:
		return tried < floor+2 && last.RelError > c.exact
	case last.saturated:
		return false
	case len(shape) == 2: // no terms are unique, but the errors still tell
		return tried < min(usualRanks, slices.Min(shape)-1)
	case tried >= mostRanks || !general.identifiable(shape, tried+1) && tried > 1:
		return false
	}
	return tried < usualRanks || slices.ContainsFunc(c.Fits[tried-2:], RankFit[T].plausible)
}

// telling returns the fits whose errors are evidence.
func (c *RankChoice[T]) telling() []RankFit[T] {
	if i := slices.IndexFunc(c.Fits, func(f RankFit[T]) bool { return f.saturated }); i >= 0 {
		return c.Fits[:i]
	}
	return c.Fits
}

// noiseFloor returns the lowest rank that leaves nothing, or nothing but noise, or 0.
func (c *RankChoice[T]) noiseFloor() int {
	fits := c.telling()
	for i, fit := range fits {
		if fit.RelError <= c.exact {
			return i + 1
		}
		// In a small tensor, one term takes so much of any noise that nothing can be told.
		settled := fit.noise > 0 && fit.noise < 0.3 && i+1 < min(len(fits), c.visible) &&
			(fit.trusted || fit.plausible() || fit.noise < 0.05 || i > 0 && fits[i-1].gain(fit) > decisiveGain*fit.noise)
		for more, higher := range fits[i+1:] {
			settled = settled && fit.gain(higher) <= noiseAllowance*fit.noise*float64(more+1)
		}
		if settled {
			return i + 1
		}
	}
	return 0
}

// bend returns the highest rank at which the error falls far more steeply than
// at any higher one, or 0.
func (c *RankChoice[T]) bend() int {
	const steeper = 4
	fits, steepest := c.telling(), 0.0
	for rank := len(fits); rank > 1; rank-- {
		fall := math.Log(fits[rank-2].RelError / fits[rank-1].RelError)
		if rank < len(fits) && fall > max(steeper*steepest, math.Ln2) {
			return rank
		}
		steepest = max(steepest, fall)
	}
	return 0
}

// gain is the share of the squared error that a higher rank takes.
func (f RankFit[T]) gain(higher RankFit[T]) float64 { return 1 - num.Abs2(higher.RelError/f.RelError) }

func (f RankFit[T]) plausible() bool { return f.objection() == "" }

// objection says why a fit's rank is too high, or nothing.
func (f RankFit[T]) objection() string {
	switch {
	case !f.sound:
		return "its terms are not unique, or cancel one another"
	case f.CoreConsistency < 0:
		return "the core consistency falls below zero"
	case f.CoreConsistency < leastConsistency:
		return fmt.Sprintf("the core consistency falls to %.3g%%", f.CoreConsistency)
	case f.Agreeing < min(2, f.Starts):
		return "no two starts agree"
	}
	return ""
}

// suggest sets the rank and the reason from the fits so far.
func (c *RankChoice[T]) suggest() {
	if c.Rank = c.noiseFloor(); c.Rank > 0 {
		fit := c.Fits[c.Rank-1]
		c.Reason = fmt.Sprintf("rank %d leaves only noise: further terms lower the error of %.4g no more than they would by chance", c.Rank, fit.RelError)
		if fit.RelError <= c.exact {
			c.Reason = fmt.Sprintf("rank %d is the lowest that fits the tensor exactly", c.Rank)
		}
		if !fit.sound {
			c.Reason += ", but " + fit.objection()
		}
		return
	}
	for i, fit := range c.Fits {
		if fit.plausible() {
			c.Rank = i + 1
		}
	}
	c.Rank = cmp.Or(c.Rank, 1)
	fit := c.Fits[c.Rank-1]
	if bend := c.bend(); bend > c.Rank || !fit.trusted && bend > 0 && bend < c.Rank && c.Fits[bend-1].trusted && c.Fits[bend-1].plausible() {
		at := c.Fits[bend-1]
		c.Reason = fmt.Sprintf("the error falls from %.4g to %.4g at rank %d and only slowly after it", c.Fits[bend-2].RelError, at.RelError, bend)
		if bend > c.Rank {
			c.Reason += ", but " + at.objection()
		} else {
			c.Reason += fmt.Sprintf("; the core consistency there is %.4g%%, and rank %d has terms too weak to trust", at.CoreConsistency, c.Rank)
		}
		c.Rank = bend
		return
	}
	c.Reason = fmt.Sprintf("rank %d is the highest with sound terms: core consistency %.3g%%, condition number %.3g, and %d of %d starts agree",
		c.Rank, fit.CoreConsistency, fit.Condition, fit.Agreeing, fit.Starts)
	switch {
	case fit.saturated:
		c.Reason += "; but it has as many parameters as there are entries, so it would fit noise too"
	case c.Rank == len(c.Fits):
		c.Reason += "; it is also the highest that was tried, so try higher ones"
	default:
		c.Reason += fmt.Sprintf("; at rank %d %s", c.Rank+1, c.Fits[c.Rank].objection())
	}
}
