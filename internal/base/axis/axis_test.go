package axis

import (
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
)

func labels(text string) Axis { return Axis{Labels: strings.Split(text, "|")} }

func TestByTime(t *testing.T) {
	for text, want := range map[string][]int{
		"2031-03-12|2031-3-2|2030-12-31":                            {2, 1, 0},
		"2031-03-02 10:00|2031-03-02|2031-03-02T09:30:00.5":         {1, 2, 0},
		"2031-03-02T10:00:00+02:00|2031-03-02T09:00:00Z|2031-03-01": {2, 0, 1},
		"13/1/2031|2/2/2031|1/1/2031":                               {2, 0, 1},
		"1/13/2031|2/1/2031|1/2/2031":                               {2, 0, 1},
		"1/2/2031|2/1/2031":                                         nil,
		"3/1/2031|1/1/2031|2/1/2031":                                {1, 2, 0},
		"1.2.2031|2.1.2031":                                         {1, 0},
		"Mar 2, 2031|Feb 3, 2031":                                   {1, 0},
		"02-Mar-2031|03-FEB-2031":                                   {1, 0},
		"2031-10|2031-9":                                            {1, 0},
		"2031-W10|2030-W52|2031-W09":                                {1, 2, 0},
		"2031Q1|2030Q4":                                             {1, 0},
		"3/14/2031 1:00 PM|3/14/2031 2:00 AM":                       {1, 0},
		"2031-03-02|19/02/2031|1 Mar 2031":                          {1, 2, 0},
		"2031-03-02|total":                                          nil,
		"2031-02-30|2031-02-01":                                     nil,
		"s2|s1":                                                     nil,
	} {
		if got := labels(text).ByTime(); !slices.Equal(got, want) {
			t.Errorf("%s: %v", text, got)
		}
	}
	if (Axis{Values: []float64{350, 0, 10}}).ByTime() != nil || !slices.Equal(Axis{Values: []float64{5, 1}, Units: "days since 2001-01-01"}.ByTime(), []int{1, 0}) {
		t.Error("only values that are times are dates")
	}
}

func TestLocate(t *testing.T) {
	days := Axis{Values: []float64{0, 1, 2}, Units: "days since 2001-01-01"}
	for i, c := range []struct {
		in, of Axis
		want   []int
	}{
		{labels("a|b|a"), labels("a|a|c|a|b"), []int{0, 2, -1, -1, 1}},
		{labels("a|b"), labels("c|d"), []int{-1, -1}},
		{labels("a|b"), Axis{}, nil},
		{labels("a|b"), Axis{Values: []float64{1, 2}}, nil},
		{labels("1234567890123457774|12|1000000"), Axis{Values: []float64{1e6, 12}}, []int{2, 1}},
		{labels("1234567890123457774"), labels("1234567890123457775"), []int{-1}},
		{labels("250.0|255.0"), Axis{Values: []float64{255}}, []int{1}},
		{labels("2001-01-02|2001-01-03"), labels("3.1.2001"), []int{1}},
		{Axis{Values: []float64{0, 0.1, 0.3, 250.1}}, Axis{Values: []float64{float64(float32(250.1)), 0.30000000000000004, 1e-17, 0.11}}, []int{3, 2, 0, -1}},
		{Axis{Values: []float64{1e9, 2e9}}, Axis{Values: []float64{1e9 + 1, 2e9}}, []int{-1, 1}},
		{labels("2031-01-02|2031-02-01"), labels("01/02/2031"), []int{-1}},
		{labels("2031-01-02|2031-01-03"), labels("01/02/2031"), []int{0}},
		{Axis{Labels: []string{"1.1", "1.10"}, Values: []float64{1.1, 1.1}}, Axis{Labels: []string{"1.10", "1.100"}, Values: []float64{1.1, 1.1}}, []int{1, -1}},
		{labels("007|7|x"), labels("7"), []int{1}},
		{days, labels("2001-01-03|2001-01-04"), []int{2, -1}},
		{days, Axis{Values: []float64{24, 0}, Units: "hours since 2001-01-02"}, []int{2, 1}},
	} {
		if got, err := Locate(c.in, c.of); err != nil || !slices.Equal(got, c.want) {
			t.Errorf("case %d: %v, %v", i, got, err)
		}
	}
	if _, err := Locate(Axis{Values: []float64{1}, Units: "m"}, Axis{Values: []float64{1}, Units: "hPa"}); err == nil {
		t.Error("metres are not hectopascals")
	}
}

func TestUnitsInNames(t *testing.T) {
	for pair, refused := range map[string]bool{
		"time (min)|time (h)": true, "wavelength, nm|wavelength [um]": true, "conc (mg/L)|conc (ug/L)": true,
		"time (min)|time, minutes": false, "time (min)|time": false, "site (old)|site (new)": false, "run (1)|run (10)": false,
	} {
		a, b, _ := strings.Cut(pair, "|")
		if _, err := Locate(Axis{Name: a}, Axis{Name: b}); err != nil != refused {
			t.Errorf("%s: %v", pair, err)
		}
	}
}

func TestModes(t *testing.T) {
	named := func(names string) (axes []Axis) {
		for name := range strings.SplitSeq(names, "|") {
			axes = append(axes, Axis{Name: name})
		}
		return axes
	}
	if got := Modes(named("EX Wavelength|row|Day|a|a|experiment"), named("day|a|row|excitation, nm|b|c")); !slices.Equal(got, []int{3, -1, 0, -1, -1, -1}) {
		t.Error(got)
	}
	if got := Modes([]Axis{labels("a|b"), labels("c"), labels("c|d")}, []Axis{labels("c"), labels("x"), labels("b")}); !slices.Equal(got, []int{2, -1, -1}) {
		t.Error(got)
	}
	for pair, want := range map[string]bool{"lat|latitude": false, "EM Wavelength|emission, nm": false, "row|depth": false, "|depth": false, "lat|lon": true, "ex|em": true} {
		if axes := named(pair); NamesDiffer(axes[0], axes[1]) != want {
			t.Error(pair)
		}
	}
}

func FuzzDates(f *testing.F) {
	f.Add("2031-03-02 10:00|2031-03-02|2031-W10")
	f.Add("3/14/2031 1:00 PM|1/2/2031")
	f.Fuzz(func(t *testing.T, text string) {
		a := labels(text)
		if rows := a.ByTime(); rows != nil && !slices.Equal(slices.Sorted(slices.Values(rows)), num.Range(a.Len())) {
			t.Fatal(rows)
		}
		if rows, err := Locate(a, a); err != nil || !slices.Equal(rows, num.Range(a.Len())) {
			t.Fatal(rows, err)
		}
	})
}
