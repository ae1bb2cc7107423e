package unit

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"strings"
)

// Convert returns values in other units. They are the same slice if the units are the same, or either is empty.
// Times are counted anew from the other epoch in the other step, and rounded once, so equal instants compare equal.
// Their calendars must give them the same dates. Any other change of units is an error.
func Convert(values []float64, fromUnits, fromCalendar, toUnits, toCalendar string) ([]float64, error) {
	if strings.TrimSpace(fromUnits) == "" || strings.TrimSpace(toUnits) == "" {
		return values, nil
	}
	_, timed := parseSince(fromUnits)
	oneCalendar := !timed || sameCalendar(fromCalendar, toCalendar)
	if oneCalendar && Same(fromUnits, toUnits) {
		return values, nil
	}
	calendarsDiffer := func() error {
		return fmt.Errorf("the calendar %.40q is not %.40q", cmp.Or(fromCalendar, "standard"), cmp.Or(toCalendar, "standard"))
	}
	from, okFrom := ParseTime(fromUnits, fromCalendar)
	to, okTo := ParseTime(toUnits, toCalendar)
	if !okFrom || !okTo {
		if _, both := parseSince(toUnits); both && !oneCalendar {
			return nil, calendarsDiffer()
		}
		return nil, fmt.Errorf("the unit %.80q is not %.80q", fromUnits, toUnits)
	}
	// The standard and the proleptic Gregorian calendar agree since the reform. No other two do.
	if !oneCalendar && max(from.calendar, to.calendar) != proleptic {
		return nil, calendarsDiffer()
	}
	reformed, epoch, step := Time{epochDay: reform}.epoch(), to.epoch(), nanoseconds(to.step)
	converted := make([]float64, len(values))
	for i, value := range values {
		if math.IsNaN(value) || math.IsInf(value, 0) {
			converted[i] = value
			continue
		}
		instant := from.instant(value)
		if !oneCalendar && instant.Cmp(reformed) < 0 {
			return nil, calendarsDiffer()
		}
		converted[i], _ = new(big.Rat).Quo(instant.Sub(instant, epoch), step).Float64()
	}
	return converted, nil
}

func sameCalendar(a, b string) bool {
	c, okA := parseCalendar(a)
	d, okB := parseCalendar(b)
	return okA && okB && c == d || strings.EqualFold(a, b)
}
