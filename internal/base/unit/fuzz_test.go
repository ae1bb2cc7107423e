package unit

import (
	"math"
	"runtime"
	"testing"
)

// FuzzUnits checks that no text takes much memory, and that a time's date, taken for an epoch, is that time.
func FuzzUnits(f *testing.F) {
	f.Add("hours since 1900-1-1 00:00:00 +01:00", "standard", int32(-3000000))
	f.Add("ms since -4713-01-01T12:00:00.5Z", "julian", int32(7))
	f.Add("months since 0-1-30", "360_day", int32(math.MinInt16))
	f.Add("1e-3 kg/(m^2 s)**-1", "", int32(0))
	f.Fuzz(func(t *testing.T, units, calendar string, value int32) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		if Same(units, "m/s") != Same("m s-1", units) {
			t.Errorf("%q is m/s in one spelling only", units)
		}
		u, ok := ParseTime(units, calendar)
		date := u.Format(float64(value))
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; used > 1<<20+64*uint64(len(units)+len(calendar)) {
			t.Errorf("%q took %d bytes", units, used)
		}
		if !ok || !Dated("s since "+date) { // a year of many digits is no epoch
			return
		}
		if got, err := Convert([]float64{float64(value)}, units, calendar, "s since "+date, calendar); err != nil || math.Abs(got[0]) > 1e-6 {
			t.Errorf("%d %s is %s, and %v seconds after that (%v)", value, units, date, got, err)
		}
	})
}
