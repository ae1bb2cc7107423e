package axis

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/unit"
)

// Times returns where each slice lies in time, in some unit. It is nil unless the axis is one of dates: values
// that count from an epoch, or labels in one spelling. Dates such as 1/2/2031 must show which part is the day.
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
		"2006-1-2", "2006/1/2", "2006.1.2", "2006_1_2", "2.1.2006", "2.1.06", "2/1/2006", "1/2/2006", "2-1-2006", "1-2-2006", "2/1/06", "1/2/06",
		"2 Jan 2006", "2-Jan-2006", "2-Jan-06", "2Jan2006", "Jan 2, 2006", "Jan 2 2006", "2 January 2006", "January 2, 2006", "January 2 2006",
		"2006-1", "2006/1", "1/2006", "Jan 2006", "Jan-2006", "January 2006", "2006-Jan",
	}
	clocks = []string{
		"", "T15:04:05", " 15:04:05", "T15:04:05Z07:00", " 15:04:05Z07:00", "T15:04", " 15:04", "T15:04Z07:00", "T15:04:05Z0700",
		" 15:04:05 -0700", " 15:04:05 MST", " 15:04:05-07", "T15", " 3:04 PM", " 3:04:05 PM",
	}
	weekOrQuarter = regexp.MustCompile(`^(\d{4})[- ]?([WQ])(\d\d?)$`)
)

// instants returns the seconds since 1970 of labels that are all dates. If they
// can be read in two ways, those must give them the same order.
func instants(labels []string) (seconds []float64) {
	if len(labels) == 0 {
		return nil
	}
	for _, day := range days {
		switch other := parseAll(labels, day); {
		case other == nil:
		case seconds == nil:
			seconds = other
		case !slices.Equal(ascending(seconds), ascending(other)):
			return nil
		case span(other) < span(seconds): // twelve days in a row are likelier than one in each month
			seconds = other
		}
	}
	if seconds == nil {
		return periods(labels)
	}
	return seconds
}

func span(values []float64) float64 { return slices.Max(values) - slices.Min(values) }

// parseAll takes the day's layout. Each label may have a time of its own kind, or none.
func parseAll(labels []string, day string) (seconds []float64) {
	layout := day
	for _, label := range labels {
		t, err := time.Parse(layout, label)
		for i := 0; err != nil && i < len(clocks); i++ {
			layout = day + clocks[i]
			t, err = time.Parse(layout, label)
		}
		if err != nil {
			return nil
		}
		seconds = append(seconds, float64(t.Unix())+float64(t.Nanosecond())/1e9)
	}
	return seconds
}

// periods is instants for ISO weeks and for quarters, as in 2031-W05 and 2031Q2.
func periods(labels []string) (seconds []float64) {
	for _, label := range labels {
		parts := weekOrQuarter.FindStringSubmatch(label)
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
