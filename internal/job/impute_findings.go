package job

import (
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/axis"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// unequalScales names the mode with the greatest share of slices that are drowned in the noise of far larger ones:
// their standard errors are well above their own observed entries. It passes over the modes that were scaled.
func unequalScales(x, stdErrs *tensor.Dense[float64], axes []tensorio.Axis, scaled []int) (findings []finding.Finding) {
	const drowned, farLarger = 2, 30
	worst := 0.0
	for k, n := range x.Shape() {
		sizes, errs, counts, next := make([]float64, n), make([]float64, n), make([]float64, n), stdErrs.Data()
		eachSlice(x, k, func(i, _ int, v *float64) {
			if math.Abs(*v) > 0 {
				sizes[i], errs[i], counts[i] = sizes[i]+math.Abs(*v), errs[i]+next[0], counts[i]+1
			}
			next = next[1:]
		})
		largest, least, small := 0.0, math.Inf(1), 0
		for i, size := range sizes {
			largest = max(largest, size/max(counts[i], 1))
		}
		for i, size := range sizes {
			if counts[i] >= enoughEntries && errs[i] > drowned*size && largest > farLarger*size/counts[i] {
				least, small = min(least, size/counts[i]), small+1
			}
		}
		if share := float64(small) / float64(n); share > worst && !slices.Contains(scaled, k) {
			worst, findings = share, []finding.Finding{finding.New(finding.UnequalScales,
				"the slices of %s differ in size by a factor of %.2g, and the errors in %d of the %d are larger than their entries; if they are in different units, try Steps.Scale=%d",
				title(k, axes[k]), largest/least, small, n, k).In(k)}
		}
	}
	return findings
}

// skippedDates warns of the steps that an axis of evenly spaced dates leaves out.
func skippedDates(axes []tensorio.Axis) (findings []finding.Finding) {
	const unevenness = 0.15 // of months, and of days when the clocks change
	for k, a := range axes {
		times, rows := axis.Axis(a).Times(), axis.Axis(a).ByTime()
		var steps []float64
		for i := 1; i < len(rows); i++ {
			steps = append(steps, times[rows[i]]-times[rows[i-1]])
		}
		if len(steps) < 2 {
			continue
		}
		usual := slices.Sorted(slices.Values(steps))[(len(steps)-1)/2]
		first, skipped := slices.IndexFunc(steps, func(step float64) bool { return math.Round(step/usual) > 1 }), 0.0
		if first < 0 || slices.Min(steps) <= (1-unevenness)*usual {
			continue
		}
		for _, step := range steps {
			skipped += math.Round(step/usual) - 1
		}
		findings = append(findings, finding.New(finding.SuspectAxis,
			"%s skips %.0f of its evenly spaced dates, first after %.40q, and the output lacks them too; to have a date filled, list it once with an empty value",
			title(k, a), skipped, axis.Axis(a).Text()[rows[first]]).In(k))
	}
	return findings
}
