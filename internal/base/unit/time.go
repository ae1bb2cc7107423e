package unit

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/cpd/cpd/internal/base/lazy"
)

const day = 24 * time.Hour

// Time is a way to count time: in steps of one length, from an epoch, in a calendar.
type Time struct {
	calendar calendar
	step     time.Duration
	epochDay int64
	clock    time.Duration // from the midnight, in UTC, that begins epochDay
}

// since is what units of time say, before a calendar gives them a meaning.
type since struct {
	step  base
	date  date
	clock time.Duration // less the time zone's offset
}

var sincePattern = lazy.Regexp(`^(\S+) (?i:since|after|from) ` +
	`([-+]?\d{1,6})(?:-(\d\d?)(?:-(\d\d?))?)?` +
	`(?:[ Tt](\d\d?)(?::(\d\d?)(?::(\d\d?)(?:\.(\d*))?)?)?` +
	`(?: (\d\d?):(\d\d))?)?` + // an offset without a sign can only follow a time of day
	` ?(?i:Z|UTC|GMT)? ?(?:([-+])(\d\d?)(?::?(\d\d))?)?$`)

func parseSince(units string) (since, bool) {
	if len(units) > maxLength {
		return since{}, false
	}
	m := sincePattern().FindStringSubmatch(strings.Join(strings.Fields(units), " "))
	if m == nil {
		return since{}, false
	}
	number := func(digits string) int64 {
		n, _ := strconv.ParseInt(digits, 10, 64)
		return n
	}
	ok := m[4] != "" || m[5]+m[11] == "" // a time or an offset needs a whole date
	clock := func(hour, minute, second string) time.Duration {
		h, m, s := number(hour), number(minute), number(second)
		ok = ok && h < 24 && m < 60 && s < 60
		return time.Duration(3600*h+60*m+s) * time.Second
	}
	s := since{
		step:  lookUp(superscripts.Replace(m[1])),
		date:  date{number(m[2]), number(cmp.Or(m[3], "1")), number(cmp.Or(m[4], "1"))},
		clock: clock(m[5], m[6], m[7]) + time.Duration(number((m[8] + "000000000")[:9])) - clock(m[9], m[10], ""),
	}
	if offset := clock(m[12], m[13], ""); m[11] == "-" {
		s.clock += offset
	} else {
		s.clock -= offset
	}
	return s, ok
}

// Dated reports whether units count from an epoch, also in steps that [ParseTime] gives no length, such as months.
func Dated(units string) bool {
	_, ok := parseSince(units)
	return ok
}

// ParseTime reads CF units of time, such as "hours since 1900-1-1 00:00:00 +01:00". An empty calendar is the standard one.
// It reports false for other units, for an unknown calendar, for an epoch that the calendar lacks, and for months
// or years in a calendar where their lengths vary.
func ParseTime(units, calendar string) (Time, bool) {
	s, okUnits := parseSince(units)
	c, okCalendar := parseCalendar(calendar)
	if !okUnits || !okCalendar {
		return Time{}, false
	}
	epochDay, ok := c.number(s.date)
	step := stepLength(s.step, c)
	if !ok || step == 0 {
		return Time{}, false
	}
	return Time{c, step, epochDay, s.clock}, true
}

// stepLength is 0 for a unit that is not a fixed length of time in the calendar.
func stepLength(b base, c calendar) time.Duration {
	switch {
	case b.symbol == "s" && -9 <= b.decade && b.decade <= 0:
		return time.Duration(math.Pow10(9 + b.decade))
	case b.symbol == "min":
		return time.Minute
	case b.symbol == "h":
		return time.Hour
	case b.symbol == "d":
		return day
	case b.symbol == "week":
		return 7 * day
	case b.symbol == "month" && c == days360:
		return 30 * day
	case b.symbol == "common_year" && c == noLeap:
		return 365 * day
	}
	return 0
}

// Format returns the instant of a value in ISO 8601 and UTC, to the microsecond unless the steps are finer.
// At midnight it gives only the date. A value that is no date is written as a number.
func (t Time) Format(value float64) string {
	const maxDays = 1e12
	if t.step == 0 || !(math.Abs(value)*float64(t.step)/float64(day) < maxDays) {
		return strconv.FormatFloat(value, 'g', -1, 64)
	}
	instant := nearest(t.instant(value), min(t.step, time.Microsecond)).Num()
	days, rest := new(big.Int).DivMod(instant, big.NewInt(int64(day)), new(big.Int))
	d := t.calendar.date(days.Int64())
	text := fmt.Sprintf("%.4d-%02d-%02d", d.year, d.month, d.day)
	if rest.Sign() == 0 {
		return text
	}
	return text + time.Unix(0, rest.Int64()).UTC().Format("T15:04:05.999999999")
}

// epoch is in nanoseconds from the calendar's day 0.
func (t Time) epoch() *big.Rat {
	r := big.NewRat(t.epochDay, 1)
	return r.Add(r.Mul(r, nanoseconds(day)), nanoseconds(t.clock))
}

// instant returns a finite value in nanoseconds from the calendar's day 0. No float holds a 24th of a day, so one that
// is within its last place of a whole second, millisecond or microsecond stands for that.
func (t Time) instant(value float64) *big.Rat {
	exact := new(big.Rat).SetFloat64(value)
	exact.Add(exact.Mul(exact, nanoseconds(t.step)), t.epoch())
	size := math.Abs(value)
	if size == math.Trunc(size) && size <= 1<<53 {
		return exact
	}
	lastPlace := (size - math.Nextafter(size, 0)) * float64(t.step)
	for _, grain := range []time.Duration{time.Second, time.Millisecond, time.Microsecond} {
		round := nearest(exact, grain)
		if off, _ := new(big.Rat).Sub(round, exact).Float64(); math.Abs(off) <= lastPlace {
			return round
		}
	}
	return exact
}

func nanoseconds(d time.Duration) *big.Rat { return big.NewRat(int64(d), 1) }

// nearest rounds nanoseconds to a multiple of grain.
func nearest(r *big.Rat, grain time.Duration) *big.Rat {
	q := new(big.Rat).Quo(r, nanoseconds(grain))
	q.Add(q, big.NewRat(1, 2))
	q.SetInt(new(big.Int).Div(q.Num(), q.Denom()))
	return q.Mul(q, nanoseconds(grain))
}
