package report

import (
	"slices"

	"gonum.org/v1/plot"

	"github.com/cpd/cpd/internal/base/axis"
	"github.com/cpd/cpd/tensorio"
)

// byCalendar returns an axis of dates as it is drawn: from the earliest to the latest, and labelled by
// them. rows lists its indices in that order, and is nil for an axis that is not one of dates.
func byCalendar(a tensorio.Axis) (drawn tensorio.Axis, rows []int, times []float64) {
	dated := axis.Axis(a)
	if rows = dated.ByTime(); rows == nil {
		return a, nil, nil
	}
	return tensorio.Axis{Name: a.Name, Labels: inOrder(dated.Text(), rows)}, rows, inOrder(dated.Times(), rows)
}

func inOrder[E any](list []E, rows []int) []E {
	sorted := make([]E, len(rows))
	for place, i := range rows {
		sorted[place] = list[i]
	}
	return sorted
}

// placesOf returns where each row stands in an order.
func placesOf(rows []int) (places []int) {
	places = slices.Clone(rows)
	for place, i := range rows {
		places[i] = place
	}
	return places
}

// alongCalendar returns a chart over dates with its curves in their order. More than a few lie at their distances in time.
func (c chart) alongCalendar() chart {
	drawn, rows, times := byCalendar(c.axis)
	if len(rows) != len(c.curves[0]) {
		return c
	}
	for _, curves := range []*[][]float64{&c.curves, &c.margins, &c.twins, &c.rivals} {
		*curves = slices.Clone(*curves)
		for r, y := range *curves {
			(*curves)[r] = inOrder(y, rows)
		}
	}
	c.axis, c.shaded = drawn, inOrder(placesOf(rows), c.shaded)
	if len(rows) > fewIndices && times[0] < times[len(times)-1] {
		c.axis.Values, c.dated = times, true
	}
	return c
}

// dateTicks label the dates that are nearest to a few even steps along a sorted axis.
func dateTicks(a tensorio.Axis) (ticks plot.ConstantTicks) {
	const steps = 4
	first, last := a.Values[0], a.Values[len(a.Values)-1]
	for step := range steps + 1 {
		i, _ := slices.BinarySearch(a.Values, min(first+(last-first)*float64(step)/steps, last))
		if len(ticks) == 0 || a.Values[i]-ticks[len(ticks)-1].Value > (last-first)/steps/2 {
			ticks = append(ticks, plot.Tick{Value: a.Values[i], Label: shortened(a.Labels[i], 16)})
		}
	}
	return ticks
}
