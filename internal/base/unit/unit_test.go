package unit

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestSpellings(t *testing.T) {
	// Each line is one unit, and no two lines are.
	units := [][]string{
		{"K", "kelvin", "Kelvin", "degK", "degrees_K", " K "},
		{"mK", "millikelvin"}, {"MK"},
		{"degC", "degrees_Celsius", "degree_C", "°C", "celsius", "deg C", "degrees Celsius"}, {"C"}, {"degF"},
		{"m s-1", "m/s", "m s**-1", "m.s^-1", "metres per second", "m·s⁻¹", "s-1 m", "meter second-1"},
		{"ms-1"}, {"m s"}, {"m/s2", "m s^{-2}"},
		{"kg m-2 s-1", "kg/m2/s", "kg/(m^2 s)"},
		{"nm", "nanometres", "nanometer", "1e-9 m"}, {"Nm"}, {"um", "µm", "μm", "microns"},
		{"cm-1", "1/cm"}, {"hPa", "mbar", "millibars", "mb"}, {"Pa"},
		{"degrees_north", "degree_N", "degreesN", "degrees north"}, {"degrees_east", "degree_E"}, {"degrees"},
		{"kg/kg", "kg kg-1"}, {"mol/mol"}, {"g/kg"}, {"1"}, {"%", "percent"}, {""}, {"2 m"}, {"3 m"},
		{"counts/s", "counts s-1"}, {"S"}, {"s"},
		{"days since 2000-1-1", "day since 2000-01-01 00:00:00.0", "d since 2000-01-01T00:00:00Z", "days since 2000-01-01 01:00 +01:00"},
		{"days since 2000-1-2"}, {"hours since 2000-1-1"}, {"days"},
		{"months since 2000-1-1", "months since 2000-01"},
	}
	for i, one := range units {
		for j, other := range units {
			for _, a := range one {
				for _, b := range other {
					if Same(a, b) != (i == j) {
						t.Errorf("Same(%q, %q) = %t", a, b, i != j)
					}
				}
			}
		}
	}
}

// The dates are those of cftime's num2date.
func TestDatesInEachCalendar(t *testing.T) {
	for _, c := range []struct {
		units, calendar string
		value           float64
		want            string
	}{
		{"hours since 1900-1-1 00:00:00 +01:00", "", 0, "1899-12-31T23:00:00"},
		{"seconds since 1992-10-8 15:15:42.5 -06:00", "gregorian", 0, "1992-10-08T21:15:42.5"},
		{"hours since 1-1-1 00:00:0.0", "standard", 17067072, "1948-01-01"},
		{"days since 1582-10-04", "standard", 1, "1582-10-15"},
		{"days since 1582-10-04", "proleptic_gregorian", 1, "1582-10-05"},
		{"days since 1500-02-28", "standard", 1, "1500-02-29"},
		{"days since 1900-02-28", "julian", 1, "1900-02-29"},
		{"days since 0001-01-01", "julian", -1, "-0001-12-31"},
		{"days since -4713-01-01 12:00", "standard", 2451545, "2000-01-01T12:00:00"},
		{"days since 2000-02-28", "noleap", 1, "2000-03-01"},
		{"days since 0000-01-01", "365_day", 730000.25, "2000-01-01T06:00:00"},
		{"days since 2001-02-28", "all_leap", 1, "2001-02-29"},
		{"days since 2001-02-28", "360_day", 2, "2001-02-30"},
		{"months since 1960-01-01", "360_day", 13.5, "1961-02-16"},
		{"days since 1900-01-01", "", 36524 + 1.0/24, "2000-01-01T01:00:00"},
		{"days since 1900-01-01", "", math.NaN(), "NaN"},
		{"days since 1900-01-01", "", 9.97e36, "9.97e+36"},
	} {
		if u, ok := ParseTime(c.units, c.calendar); !ok || u.Format(c.value) != c.want {
			t.Errorf("%v %s (%s) is %s, %t; want %s", c.value, c.units, c.calendar, u.Format(c.value), ok, c.want)
		}
	}
	for _, c := range [][2]string{
		{"days", ""}, {"m since 2000-1-1", ""}, {"months since 2000-1-1", ""}, {"days since 2000-1-1", "lunar"}, {"days since 2001-2-29", ""},
		{"days since 1582-10-10", ""}, {"days since 0-1-1", ""}, {"days since 2000-1-31", "360_day"}, {"days since 2000-13-1", ""},
		{"days since 2000-1-1 25:00", ""}, {"days since 2000-1-1 00:00 EST", ""}, {"days since 2000-1-0", ""},
	} {
		if _, ok := ParseTime(c[0], c[1]); ok {
			t.Errorf("%q is taken for a time", c)
		}
	}
}

func TestGregorianDatesAgreeWithPackageTime(t *testing.T) {
	u, _ := ParseTime("days since 1970-01-01", "proleptic_gregorian")
	for n := -719000; n < 400000; n += 97 {
		if got, want := u.Format(float64(n)), time.Unix(int64(n)*86400, 0).UTC().Format(time.DateOnly); got != want {
			t.Fatalf("day %d is %s, want %s", n, got, want)
		}
	}
}

func TestConvert(t *testing.T) {
	for _, c := range []struct {
		from, fromCalendar, to, toCalendar string
		values, want                       []float64
		refusal                            string
	}{
		{"nm", "", "nanometres", "", []float64{3}, []float64{3}, ""},
		{"", "", "nm", "", []float64{3}, []float64{3}, ""},
		{"hours since 2000-1-2", "", "days since 2000-1-1", "gregorian", []float64{0, 6, 8}, []float64{1, 1.25, 4.0 / 3}, ""},
		{"days since 1900-1-1", "", "hours since 2000-1-1", "", []float64{36524 + 1.0/24}, []float64{1}, ""},
		{"days since 2001-1-1", "noleap", "days since 2000-1-1", "365_day", []float64{0}, []float64{365}, ""},
		{"days since 1-1-1", "standard", "days since 1-1-1", "proleptic_gregorian", []float64{730000}, []float64{729998}, ""},
		{"days since 1-1-1", "standard", "days since 1-1-1", "proleptic_gregorian", []float64{5}, nil, `"standard" is not "proleptic_gregorian"`},
		{"days since 2000-1-1", "noleap", "days since 2000-1-1", "", []float64{0}, nil, `"noleap" is not "standard"`},
		{"months since 2000-1-1", "", "months since 2001-1-1", "", []float64{0}, nil, "2001-1-1"},
		{"degC", "", "K", "", []float64{0}, nil, `"degC" is not "K"`},
	} {
		got, err := Convert(c.values, c.from, c.fromCalendar, c.to, c.toCalendar)
		if !slices.Equal(got, c.want) || (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("%v from %s to %s: %v, %v", c.values, c.from, c.to, got, err)
		}
	}
}
