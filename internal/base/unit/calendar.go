package unit

import "strings"

// calendar is one of the CF conventions' calendars.
type calendar int

const (
	standard calendar = iota // Julian until 4 October 1582, and Gregorian from the next day, 15 October
	proleptic
	julian
	noLeap
	allLeap
	days360
)

func parseCalendar(name string) (calendar, bool) {
	switch strings.ToLower(strings.TrimSpace(name)) {
	case "", "standard", "gregorian":
		return standard, true
	case "proleptic_gregorian":
		return proleptic, true
	case "julian":
		return julian, true
	case "noleap", "no_leap", "365_day":
		return noLeap, true
	case "all_leap", "366_day":
		return allLeap, true
	case "360_day", "360":
		return days360, true
	}
	return 0, false
}

// date is a day as it is written. The standard and Julian calendars have no year 0.
type date struct{ year, month, day int64 }

// reform is the number of 15 October 1582.
const reform = 578101

// number counts the days to d from 1 January of the year before 1. The three real calendars all count from the
// Gregorian one, so they give a day the same number. It reports whether the calendar has that date.
func (c calendar) number(d date) (int64, bool) {
	if d.month < 1 || d.month > 12 {
		return 0, false
	}
	rule, year := c, d.year
	if c == standard {
		if n, ok := proleptic.number(d); n >= reform {
			return n, ok
		}
		rule = julian
	}
	if rule == julian && year < 0 {
		year++
	}
	n := rule.newYear(year) + d.day - 1
	for month := int64(1); month < d.month; month++ {
		n += rule.monthLength(year, month)
	}
	return n, c.date(n) == d
}

// date is the inverse of number.
func (c calendar) date(n int64) date {
	if c == standard {
		if c = proleptic; n < reform {
			c = julian
		}
	}
	d := date{year: floorDiv(400*n, c.newYear(400)-c.newYear(0)) + 1, month: 1}
	for c.newYear(d.year) > n {
		d.year--
	}
	for d.day = n - c.newYear(d.year) + 1; d.day > c.monthLength(d.year, d.month); d.month++ {
		d.day -= c.monthLength(d.year, d.month)
	}
	if c == julian && d.year <= 0 {
		d.year--
	}
	return d
}

// newYear is the number of 1 January, with years counted through 0, in any calendar but the standard one.
func (c calendar) newYear(year int64) int64 {
	switch c {
	case noLeap:
		return 365 * year
	case allLeap:
		return 366 * year
	case days360:
		return 360 * year
	case julian:
		return 365*year + floorDiv(year+3, 4) - 2
	default:
		return 365*year + floorDiv(year+3, 4) - floorDiv(year+99, 100) + floorDiv(year+399, 400)
	}
}

func (c calendar) monthLength(year, month int64) int64 {
	switch {
	case c == days360:
		return 30
	case month == 2:
		return 28 + c.newYear(year+1) - c.newYear(year) - 365
	case month == 4 || month == 6 || month == 9 || month == 11:
		return 30
	}
	return 31
}

func floorDiv(a, b int64) int64 {
	if a%b < 0 {
		return a/b - 1
	}
	return a / b
}
