package main

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// measured returns a tensor of a formula with noise, and a copy with gaps at random and where hidden says so.
func measured(shape []int, entry func(i []int, noise float64) float64, hidden func(i []int) bool) (whole, x *tensor.Dense[float64]) {
	whole, x = ref.Must(tensor.New[float64](shape...)), ref.Must(tensor.New[float64](shape...))
	rng := num.NewRand(3, 0)
	ref.Each(shape, func(at int, i []int) {
		whole.Data()[at] = entry(i, rng.NormFloat64())
		if x.Data()[at] = whole.Data()[at]; rng.Float64() < 0.2 && at > 0 || hidden(i) {
			x.Data()[at] = math.NaN()
		}
	})
	return whole, x
}

// rough is a positive entry of rank 2 with no order along any mode.
func rough(i []int, noise float64) float64 {
	term := func(r float64) (v float64) {
		v = 1
		for k, n := range i {
			v *= 1 + 0.6*math.Sin(r*float64((n+k+1)*(n+2)))
		}
		return v
	}
	return term(1) + term(2.3) + 0.02*noise
}

func nowhere([]int) bool { return false }

// The entries of a slice share its scale's error, so coverage shows only over many slices. Each is thinned in turn.
func TestImputeBorrowsScalesAndMeans(t *testing.T) {
	const count, size = 14, 8 * 6
	t.Chdir(t.TempDir())
	for _, seen := range []int{0, 1} {
		for _, steps := range []string{"--scale=0", "--center=1 --scale=0"} {
			var got, want, stdErrs []float64
			for thin := range count {
				whole, x := measured([]int{count, 8, 6}, func(i []int, noise float64) float64 { return 1000 * rough(i, noise) }, func(i []int) bool { return i[0] == thin })
				if seen == 1 {
					x.Set(whole.At(thin, 0, 0), thin, 0, 0)
				}
				ref.Must(0, tensorio.Write(t.Context(), "x.npy", x))
				succeed(t, "impute x.npy --rank 3 --out f.npy --errors-out e.npy "+steps)
				got, stdErrs = append(got, entriesIn("f.npy")[thin*size:][:size]...), append(stdErrs, entriesIn("e.npy")[thin*size:][:size]...)
				want = append(want, whole.Data()[thin*size:][:size]...)
			}
			var covered, misses, errs float64
			for i, v := range want {
				if misses, errs = math.Hypot(misses, got[i]-v), math.Hypot(errs, stdErrs[i]); math.Abs(got[i]-v) <= 1.96*stdErrs[i] {
					covered += 1.0 / (count * size)
				}
			}
			if miss := ref.Distance(got, want); !(miss < 0.6) || covered < 0.85 || !(errs < 2*misses) {
				t.Errorf("%d seen, %s: error %.2f, coverage %.2f, standard errors %.1f times the misses", seen, steps, miss, covered, errs/misses)
			}
		}
	}
}

func TestAModelRestoresAnEmptySlice(t *testing.T) {
	whole, x := measured([]int{14, 12, 10}, func(i []int, noise float64) float64 { return 1000 * rough(i, noise) }, func(i []int) bool { return i[0] == 0 })
	inScratch(t, x)
	succeed(t, "fit x.npy --rank 2 --scale=0 --out m.npz")
	succeed(t, "convert m.npz f.npy")
	ref.Near(t, "error", ref.Distance(entriesIn("f.npy")[:120], whole.Data()[:120]), 0, 0.6)
}

func dayOf(n int) string { return time.Date(2031, 1, 1+n, 0, 0, 0, 0, time.UTC).Format(time.DateOnly) }

// seasons has 40 days in mode 1, with nothing measured on days 20 and 21.
func seasons() (whole, x *tensor.Dense[float64]) {
	return measured([]int{6, 40, 4}, func(i []int, noise float64) float64 {
		return (2+math.Sin(float64(i[1])/5))*float64((2+i[0])*(1+i[2])) + 0.05*noise
	}, func(i []int) bool { return i[1]/2 == 10 })
}

func TestThePriorFollowsDatesAndValues(t *testing.T) {
	whole, x := seasons()
	t.Chdir(t.TempDir())
	days := num.NewRand(1, 0).Perm(40)
	weights := ref.Must(tensor.New[float64](1, 40, 1))
	shuffled, want := x.Clone(), whole.Clone()
	ref.Each(x.Shape(), func(at int, i []int) {
		shuffled.Data()[at], want.Data()[at] = x.At(i[0], days[i[1]], i[2]), whole.At(i[0], days[i[1]], i[2])
		if weights.Data()[i[1]] = 1; days[i[1]] == 7 {
			shuffled.Data()[at], weights.Data()[i[1]] = 1e6, 0
		}
	})
	ref.Must(0, tensorio.Write(t.Context(), "w.npy", weights))
	dates, values := tensorio.Axis{Name: "day"}, tensorio.Axis{Name: "day"}
	for _, day := range days {
		dates.Labels, values.Values = append(dates.Labels, dayOf(day)), append(values.Values, float64(day))
	}
	for named, a := range map[string]tensorio.Axis{`"2031-01-21", "2031-01-22" of mode 1 (day)`: dates, `"20", "21" of mode 1 (day)`: values} {
		ref.Must(0, tensorio.Write(t.Context(), "x.npz", shuffled, tensorio.Axis{}, a, tensorio.Axis{}))
		for _, command := range []string{"impute", "fit"} {
			if got := warningsIn(succeed(t, command+" x.npz --rank 1 --weights w.npy --out f.npz")); !strings.Contains(got, named) {
				t.Errorf("%s: %s", command, got)
			}
			succeed(t, "convert f.npz f.npy")
			ref.Near(t, command+": error", ref.Distance(entriesIn("f.npy"), want.Data()), 0, 0.02)
			if got := ref.Must(tensorio.Read("f.npz", nil)).Axes[1]; got.Label(0) != a.Label(0) {
				t.Errorf("%s: the days are %v", command, got)
			}
		}
	}
}

func TestImputeWarnsOfUnlistedDays(t *testing.T) {
	_, x := seasons()
	t.Chdir(t.TempDir())
	table := "site,day,gas,level\n"
	ref.Each(x.Shape(), func(at int, i []int) {
		if v := x.Data()[at]; !math.IsNaN(v) {
			table += fmt.Sprintf("%d,%s,%d,%v\n", i[0], dayOf(i[1]), i[2], v)
		}
	})
	const line = "impute x.csv --modes site,day,gas --rank 1 --out f.npy"
	ref.Must(0, os.WriteFile("x.csv", []byte(table), 0o600))
	if got := warningsIn(succeed(t, line)); !strings.Contains(got, `skips 2 of its evenly spaced dates, first after "2031-01-20"`) {
		t.Error(got)
	}
	ref.Must(0, os.WriteFile("x.csv", []byte(table+"0,2031-01-21,0,\n0,2031-01-22,0,\n"), 0o600))
	if got := codesOf(succeed(t, line)); !slices.Equal(got, []string{"empty-slices"}) || len(entriesIn("f.npy")) != len(x.Data()) {
		t.Error(got)
	}
}

func TestImputePointsToScale(t *testing.T) {
	_, x := measured([]int{14, 12, 6}, func(i []int, noise float64) float64 { return math.Pow(10, float64(i[2])) * rough(i, noise) }, nowhere)
	inScratch(t, x)
	if got := warningsIn(succeed(t, "impute x.npy --rank 2 --out f.npy")); !strings.Contains(got, "try --scale=2") {
		t.Error(got)
	}
	if got := codesOf(succeed(t, "impute x.npy --rank 2 --out f.npy --scale=2")); got != nil {
		t.Error(got)
	}
}

func TestImputeWarnsOfPoorCoverage(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "demo --scans scans")
	result := succeed(t, "impute scans --blank blank --scatter 12 --drop 0:s07 --rank 3 --out f.npz")
	if !(result["coverage"].(float64) < 0.9) || !slices.Contains(codesOf(result), "poor-coverage") {
		t.Error(result)
	}
}

func TestImputeFindsNoFaultWithAConstant(t *testing.T) {
	for _, level := range []float64{5, 0.1} {
		_, x := measured([]int{14, 12, 10}, func([]int, float64) float64 { return level }, nowhere)
		inScratch(t, x)
		if got := codesOf(succeed(t, "impute x.npy --out f.npy")); got != nil {
			t.Error(level, got)
		}
	}
}

func TestImputeKeepsAWideTable(t *testing.T) {
	whole, x := measured([]int{30, 8}, rough, nowhere)
	t.Chdir(t.TempDir())
	const header = "date,a,b,c,d,e,f,g,h"
	table := header
	ref.Each(x.Shape(), func(at int, i []int) {
		if i[1] == 0 {
			table += "\n" + dayOf(i[0])
		}
		table += strings.TrimSuffix(fmt.Sprint(",", x.Data()[at]), "NaN")
	})
	ref.Must(0, os.WriteFile("x.csv", []byte(table), 0o600))
	succeed(t, "impute x.csv --rank 2 --out f.csv --errors-out e.csv")
	for _, path := range []string{"f.csv", "e.csv"} {
		if lines := strings.Fields(textOf(path)); len(lines) != 31 || lines[0] != header || !strings.HasPrefix(lines[30], dayOf(29)+",") {
			t.Errorf("%s has %q", path, lines)
		}
	}
	checkFilled(t, "wide", ref.Must(tensorio.ReadStack([]string{"f.csv"}, nil)).Value.(*tensor.Dense[float64]).Data(), whole, x)
	ref.Must(0, os.WriteFile("long.csv", []byte("user,item,stars\n1,1,4\n1,2,\n2,1,3\n2,2,5\n"), 0o600))
	refusedWith(t, "impute long.csv --out f.csv", "name its modes")
	ref.Must(0, os.WriteFile("x.csv", []byte(table+"\n"+dayOf(30)+",1,2,3,#DIV/0!,5,6,7,8"), 0o600))
	refusedWith(t, "impute x.csv --out f.csv", `line 32 has "#DIV/0!"`)
}
