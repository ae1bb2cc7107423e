package store

import (
	"fmt"
	"math"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/tile"
	"github.com/cpd/cpd/tensor"
)

// margin keeps a target met in spite of the rounding of sums, ours or a user's, and of the figures in the index.
const margin = 1 - 4e-6

func (t Target) check() error {
	for i, v := range t.fields() {
		if *v < 0 || !num.Finite(*v) {
			return fmt.Errorf("%w: Target.%s is %v, and must be a positive number", tensor.ErrOption, []string{"Tol", "RMSE", "PSNR", "AbsError"}[i], *v)
		}
	}
	if t == (Target{}) {
		return fmt.Errorf("%w: a variable needs a target: Target.Tol, Target.RMSE, Target.PSNR or Target.AbsError", tensor.ErrOption)
	}
	return nil
}

// boundsSquares reports whether the sections have a budget to share.
func (t Target) boundsSquares() bool { return t.Tol > 0 || t.RMSE > 0 || t.PSNR > 0 }

// allowedRMSE is for new entries, given all so far. Each extent keeps to it on its own. Squared
// norms add up and a range only grows, so the whole variable then meets its target too.
func (t Target) allowedRMSE(fresh, all stats) float64 {
	allowed := math.Inf(1)
	if t.Tol > 0 {
		allowed = t.Tol * fresh.rms()
	}
	if t.RMSE > 0 {
		allowed = min(allowed, t.RMSE)
	}
	if t.PSNR > 0 {
		allowed = min(allowed, all.halfRange()*math.Pow(10, -t.PSNR/20)*2)
	}
	return min(allowed, math.MaxFloat64)
}

// share returns the root mean square of the errors that each section may have, for an allowed one over all.
//
// One quantiser step for all sections is best. With it, a transform coefficient c adds about min(c², θ) to
// the squared error, for a common level θ. The level is found by bisection: reverse water-filling.
func share(sections []summary, allowed float64) []float64 {
	const least = 1e-4 // of an even share, for whatever the samples have missed
	shares, entries := make([]float64, len(sections)), 0.0
	if allowed == 0 {
		return shares
	}
	fill := func(level float64) (sum float64) {
		for i := range sections {
			s := &sections[i]
			shares[i] = float64(s.count) * max(least, s.spectrum.distortion(s.deviation/allowed, level))
			sum += shares[i]
		}
		return sum
	}
	for i := range sections {
		entries += float64(sections[i].count)
	}
	low, high := 0.0, 60.0 // the level's logarithm, in units of the allowed mean square
	for range 24 {
		if middle := (low + high) / 2; fill(math.Exp2(middle)) < entries {
			low = middle
		} else {
			high = middle
		}
	}
	scale := entries / fill(math.Exp2(low))
	for i := range shares {
		if n := sections[i].count; n > 0 {
			shares[i] = allowed * margin * math.Sqrt(shares[i]*scale/float64(n))
		}
	}
	return shares
}

// goalFor returns a section's goal, for its entries divided by 2 to a power. That is
// 0 unless they are so large or small that their squares would leave the range of their type.
func goalFor(v *variable, s stats, rmse float64) (goal tile.Goal, exponent int) {
	bound := math.Inf(1)
	if v.Target.AbsError > 0 {
		bound = v.boundBeforePacking(v.Target.AbsError)
	}
	if _, goal.Integer = v.integers(); s.min == s.max {
		return goal, 0 // a constant is as cheap exact as not
	}
	moderate, finest := 300, 0x1p-1040 // an error below the finest is within a million steps between subnormal numbers
	if v.single {
		moderate, finest = 40, 0x1p-115
	}
	if _, e := math.Frexp(s.magnitude()); max(e, -e) > moderate && !goal.Integer {
		// Scaling rounds entries that are far smaller than the rest, and so does scaling back. That must not count.
		if tightest := min(rmse, bound); tightest < finest || math.Ldexp(tightest, moderate-e) < 1 {
			return goal, 0
		}
		exponent, bound = e, bound*margin
	}
	rmse = math.Ldexp(rmse, -exponent)
	goal.Squares, goal.Bound = rmse*rmse*float64(max(s.count, 1)), math.Ldexp(bound, -exponent)
	goal.Spacing = math.Ldexp(v.packingStep(), -exponent)
	if goal.Squares < 0x1p-1000 {
		goal.Squares, goal.Bound = 0, 0 // squares this small cannot be summed
	}
	return goal, exponent
}

// rescale multiplies entries by 2 to a power, and keeps them finite.
func rescale[F Float](dst, src []F, exponent int) {
	most := math.MaxFloat64
	if isSingle[F]() {
		most = math.MaxFloat32
	}
	for i, v := range src {
		dst[i] = F(max(-most, min(most, math.Ldexp(float64(v), exponent))))
	}
}

// looseTolerance says if Tol decides the error, and the mean has made that a large part of the entries' spread.
func looseTolerance(v *variable) (finding.Finding, bool) {
	const (
		largeMean  = 3   // standard deviations
		largeError = 0.1 // of the standard deviation
	)
	t, s := v.Target, v.stats
	allowed := t.Tol * s.rms()
	if s.deviation == 0 || math.Abs(s.mean) < largeMean*s.deviation || allowed < largeError*s.deviation ||
		t.allowedRMSE(s, s) < allowed || t.AbsError > 0 && t.AbsError < allowed {
		return finding.Finding{}, false
	}
	subject := "the entries"
	if v.Name != "" {
		subject = quoted(v.Name)
	}
	return finding.New(finding.LooseTolerance, "the mean of %s, %.4g, is large beside the standard deviation, %.3g, so Target.Tol allows errors of %.0f%% "+
		"of that deviation; Target.RMSE %.2g would hold them to %.3g%%", subject, s.mean, s.deviation, 100*allowed/s.deviation, t.Tol*s.deviation, 100*t.Tol), true
}
