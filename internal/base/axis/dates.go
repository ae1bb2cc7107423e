package axis

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/cpd/cpd/internal/base/lazy"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/unit"
)

// Times returns where each slice lies in time, in some unit. It is nil unless the axis is one of dates: values
// that count from an epoch, or labels. Dates such as 1/2/2031 must show which part is the day, or have one order either way.
func (a Axis) Times() []float64 {
	if a.Values != nil {
		if _, dated := unit.ParseTime(a.Units, a.Calendar); dated {
			return a.Values
		}
		return nil
	}
	return instants(a.Labels)
}

// ByTime lists the slices from the earliest to the latest, or is nil unless [Axis.Times] knows them.
func (a Axis) ByTime() []int {
	times := a.Times()
	if times == nil {
		return nil
	}
	return ascending(times)
}

func ascending(values []float64) []int {
	rows := num.Range(len(values))
	slices.SortStableFunc(rows, func(i, j int) int { return cmp.Compare(values[i], values[j]) })
	return rows
}

// The layouts of package time for a day or a month, and for what may follow it.
var (
	days = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "2006_1_2", "2.1.2006", "2.1.06", "2 Jan 2006", "2-Jan-2006", "2-Jan-06", "2Jan2006", "Jan 2, 2006", "Jan 2 2006",
		"2 January 2006", "January 2, 2006", "January 2 2006", "2006-1", "2006/1", "1/2006", "Jan 2006", "Jan-2006", "January 2006", "2006-Jan",
	}
	dayFirst, monthFirst = append([]string{"2/1/2006", "2-1-2006", "2/1/06"}, days...), append([]string{"1/2/2006", "1-2-2006", "1/2/06"}, days...)

	clocks = []string{
		"", "T15:04:05", " 15:04:05", "T15:04:05Z07:00", " 15:04:05Z07:00", "T15:04", " 15:04", "T15:04Z07:00", "T15:04:05Z0700",
		" 15:04:05 -0700", " 15:04:05 MST", " 15:04:05-07", "T15", " 3:04 PM", " 3:04:05 PM",
	}
	weekOrQuarter = lazy.Regexp(`^(\d{4})[- ]?([WQ])(\d\d?)$`)
)

// readings returns the seconds since 1970 of labels that are all dates: once, or twice if the day and the month can change places.
func readings(labels []string) (all [][]float64) {
	for _, seconds := range [][]float64{parseAll(labels, dayFirst), parseAll(labels, monthFirst), periods(labels)} {
		if seconds != nil && (all == nil || !slices.Equal(all[0], seconds)) {
			all = append(all, seconds)
		}
	}
	return all
}

// instants returns a reading of labels, unless another gives them another order.
func instants(labels []string) []float64 {
	all := readings(labels)
	if all == nil || !slices.Equal(ascending(all[0]), ascending(all[len(all)-1])) {
		return nil
	}
	// Twelve days in a row are likelier than one in each month.
	return slices.MinFunc(all, func(a, b []float64) int { return cmp.Compare(slices.Max(a)-slices.Min(a), slices.Max(b)-slices.Min(b)) })
}

// EndsInDate reports whether the first or the last label is a date.
func (a Axis) EndsInDate() bool {
	return len(a.Labels) > 0 && (readings(a.Labels[:1]) != nil || readings(a.Labels[len(a.Labels)-1:]) != nil)
}

// parseAll takes the layouts of days. It tries the last label's first.
func parseAll(labels, layouts []string) (seconds []float64) {
	const longest = 48
	layout := layouts[0]
	for _, label := range labels {
		t, err := time.Parse(layout, label)
		for i := 0; err != nil && len(label) <= longest && i < len(layouts)*len(clocks); i++ {
			layout = layouts[i/len(clocks)] + clocks[i%len(clocks)]
			t, err = time.Parse(layout, label)
		}
		if err != nil {
			return nil
		}
		seconds = append(seconds, float64(t.Unix())+float64(t.Nanosecond())/1e9)
	}
	return seconds
}

// periods is parseAll for ISO weeks and for quarters, as in 2031-W05 and 2031Q2.
func periods(labels []string) (seconds []float64) {
	for _, label := range labels {
		parts := weekOrQuarter().FindStringSubmatch(label)
		if parts == nil {
			return nil
		}
		year, _ := strconv.Atoi(parts[1])
		n, _ := strconv.Atoi(parts[3])
		start := time.Date(year, time.Month(3*n-2), 1, 0, 0, 0, 0, time.UTC)
		if parts[2] == "W" { // the first week is the one with January 4 in it
			start = time.Date(year, time.January, 4, 0, 0, 0, 0, time.UTC)
			start = start.AddDate(0, 0, 7*(n-1)-(int(start.Weekday())+6)%7)
		}
		seconds = append(seconds, float64(start.Unix()))
	}
	return seconds
}
