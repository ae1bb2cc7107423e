package main

import (
	"fmt"
	"math"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// withHoles returns a tensor of rank 2 with 1% of noise, and a copy that lacks a fifth of its entries.
func withHoles() (whole, x *tensor.Dense[float64]) {
	whole = planted.Random[float64]([]int{14, 12, 10}, 2, 0.01, 1).Tensor
	x, rng := whole.Clone(), num.NewRand(1, 0)
	for i := range len(x.Data()) - 1 { // the last gives a list its shape
		if rng.Float64() < 0.2 {
			x.Data()[i] = math.NaN()
		}
	}
	return whole, x
}

// checkFilled wants the observed entries' own bits, and the others within a few times the noise.
func checkFilled(t *testing.T, what string, filled []float64, whole, x *tensor.Dense[float64]) {
	t.Helper()
	var got, want []float64
	for i, v := range x.Data() {
		if math.IsNaN(v) {
			got, want = append(got, filled[i]), append(want, whole.Data()[i])
		} else if math.Float64bits(filled[i]) != math.Float64bits(v) {
			t.Fatalf("%s: entry %d was %v, and is %v", what, i, v, filled[i])
		}
	}
	ref.Near(t, what+": error in the gaps", ref.Distance(got, want), 0, 0.03)
}

func codesOf(result map[string]any) (codes []string) {
	for _, f := range result["findings"].([]any) {
		codes = append(codes, f.(map[string]any)["code"].(string))
	}
	return codes
}

func TestImputeKeepsWhatTheInputSays(t *testing.T) {
	whole, x := withHoles()
	t.Chdir(t.TempDir())
	axes := []tensorio.Axis{{Name: "site"}, {Name: "depth", Units: "m"}, {Name: "time", Units: "days since 2001-01-01"}}
	for k, n := range x.Shape() {
		for i := range n {
			axes[k].Values = append(axes[k].Values, float64(3*i))
		}
	}
	about := tensorio.Quantity{Name: "temp", Units: "K"}
	ref.Must(tensorio.WriteFile(t.Context(), "x.nc", &tensorio.File{Value: x, Axes: axes, Quantity: about}, tensorio.Storage{Native: true}))
	for _, format := range []string{".nc", ".npz", ".mat"} {
		result := succeed(t, "impute x.nc --rank 2 --out f"+format+" --errors-out e"+format)
		checkFilled(t, format, entriesIn("f"+format), whole, x)
		if gaps := len(slices.DeleteFunc(slices.Clone(x.Data()), num.Finite)); result["filled"] != float64(gaps) || result["rank"] != 2.0 || !(result["cv_error"].(float64) > 0.005) || codesOf(result) != nil {
			t.Error(result)
		}
		for path, name := range map[string]string{"f" + format: "temp", "e" + format: "temp_standard_error"} {
			if f := ref.Must(tensorio.Read(path, nil)); f.Quantity.Name != name || f.Quantity.Units != "K" || !reflect.DeepEqual(f.Axes, axes) {
				t.Errorf("%s has %+v and %v", path, f.Quantity, f.Axes)
			}
		}
	}
}

func TestImputeFillsLists(t *testing.T) {
	whole, x := withHoles()
	t.Chdir(t.TempDir())
	table, list := "a,b,c,height\n", ""
	ref.Each(x.Shape(), func(at int, i []int) {
		if v := x.Data()[at]; !math.IsNaN(v) {
			table += fmt.Sprintf("%d,%d,%d,%v\n", i[0], i[1], i[2], v)
			list += fmt.Sprintln(i[0]+1, i[1]+1, i[2]+1, v)
		}
	})
	ref.Must(0, os.WriteFile("x.csv", []byte(table), 0o600))
	ref.Must(0, os.WriteFile("x.tns", []byte(list), 0o600))
	succeed(t, "impute x.tns --out f.npy")
	checkFilled(t, "a list", entriesIn("f.npy"), whole, x)
	succeed(t, "impute x.csv --modes a,b,c --out f.csv")
	back := ref.Must(tensorio.Read("f.csv", &tensorio.Options{Modes: []string{"a", "b", "c"}, Value: "height"}))
	checkFilled(t, "a table", back.Value.(*tensor.Dense[float64]).Data(), whole, x)
	if result := succeed(t, "impute x.tns --absent zero --out f.npy"); result["filled"] != 0.0 || !strings.Contains(fmt.Sprint(result["warnings"]), "--absent missing") {
		t.Error(result)
	}
}

// Other units for each slice, by powers of two, give the same prepared data. So the outputs must differ by just those.
func TestImputeUndoesItsSteps(t *testing.T) {
	whole, x := withHoles()
	t.Chdir(t.TempDir())
	blank := ref.Must(tensor.FromSlice(ref.Normal[float64](num.NewRand(2, 0), 12*10), 12, 10))
	ref.Must(0, tensorio.Write(t.Context(), "b.npy", blank))
	ref.Each(x.Shape(), func(at int, i []int) {
		x.Data()[at] += blank.At(i[1], i[2])
		whole.Data()[at] += blank.At(i[1], i[2])
	})
	ref.Must(0, tensorio.Write(t.Context(), "x.npy", x))
	succeed(t, "impute x.npy --blank b.npy --center 0 --scale 1 --out f.npy --errors-out e.npy")
	filled, stdErrs := entriesIn("f.npy"), entriesIn("e.npy")
	checkFilled(t, "prepared", filled, whole, x)
	if least := slices.Min(stdErrs); !(least > 0) {
		t.Errorf("a standard error is %v", least)
	}
	ref.Each(x.Shape(), func(at int, i []int) {
		for _, entries := range [][]float64{x.Data(), filled, stdErrs} {
			entries[at] = math.Ldexp(entries[at], i[1])
		}
	})
	ref.Each(blank.Shape(), func(at int, i []int) { blank.Data()[at] = math.Ldexp(blank.Data()[at], i[0]) })
	ref.Must(0, tensorio.Write(t.Context(), "x.npy", x))
	ref.Must(0, tensorio.Write(t.Context(), "b.npy", blank))
	succeed(t, "impute x.npy --blank b.npy --center 0 --scale 1 --out f.npy --errors-out e.npy")
	ref.Close(t, "filled", entriesIn("f.npy"), filled, 1e-12)
	ref.Close(t, "errors", entriesIn("e.npy"), stdErrs, 1e-12)
}

func TestImputeWithDropsAndWeights(t *testing.T) {
	whole, x := withHoles()
	spiked, weights := x.Clone(), ref.Must(tensor.FromSlice(slices.Repeat([]float64{1}, len(x.Data())), x.Shape()...))
	spiked.Set(1e6, 2, 3, 4)
	weights.Set(0, 2, 3, 4)
	x.Set(math.NaN(), 2, 3, 4)
	inScratch(t, spiked)
	ref.Must(0, tensorio.Write(t.Context(), "w.npy", weights))
	succeed(t, "impute x.npy --rank 2 --weights w.npy --out f.npy")
	checkFilled(t, "with a weight of 0", entriesIn("f.npy"), whole, x)

	result := succeed(t, "impute x.npy --rank 2 --weights w.npy --drop 1:@5 --out f.npy --errors-out e.npy")
	filled, stdErrs := entriesIn("f.npy"), entriesIn("e.npy")
	ref.Each(x.Shape(), func(at int, i []int) {
		dropped, gap := i[1] == 5, math.IsNaN(x.Data()[at])
		if math.IsNaN(filled[at]) != (dropped && gap) || math.IsNaN(stdErrs[at]) != dropped {
			t.Fatalf("at %v the entry is %v, and its error %v", i, filled[at], stdErrs[at])
		}
		if dropped && gap {
			filled[at] = whole.Data()[at]
		}
	})
	checkFilled(t, "with a drop", filled, whole, x)
	if !slices.Contains(codesOf(result), "preparation-incomplete") {
		t.Error(result)
	}
}

func TestImputeWithoutGaps(t *testing.T) {
	whole, _ := withHoles()
	inScratch(t, whole)
	for flags, rank := range map[string]float64{"": 0, "--errors-out e.npy --rank 2": 2} {
		result := succeed(t, "impute x.npy --out f.npy "+flags)
		if !slices.Equal(entriesIn("f.npy"), whole.Data()) || result["rank"] != rank || !slices.Equal(codesOf(result), []string{"not-applied"}) {
			t.Error(result)
		}
	}
}

func TestImputeRefusesAndLeavesNothing(t *testing.T) {
	whole, x := withHoles()
	for i := range x.Size(0) {
		x.Set(math.NaN(), i, 0, 0)
	}
	inScratch(t, x)
	twice := []tensorio.Axis{{Labels: slices.Repeat([]string{"a"}, 14)}, {}, {}}
	ref.Must(0, tensorio.Write(t.Context(), "twice.npz", x, twice...))
	ref.Must(0, tensorio.Write(t.Context(), "whole.npy", whole))
	ref.Must(0, tensorio.Write(t.Context(), "blank.npy", ref.Must(tensor.FromSlice(x.Data()[:120], 12, 10))))
	ref.Must(0, tensorio.Write(t.Context(), "complex.npy", planted.Random[complex128]([]int{4, 4, 4}, 1, 0, 1).Tensor))
	ref.Must(0, os.WriteFile("vast.tns", []byte("1 1 1 2.5\n90000 80000 700 1.5\n"), 0o600))
	succeed(t, "compress whole.npy --ranks 2,2,2 --out tucker.npz")
	before := len(ref.Must(os.ReadDir(".")))
	for line, cause := range map[string]string{
		"x.npy":                                       "--out is required",
		"x.npy --out x.npy":                           "is the input",
		"x.npy --out f.txt":                           "must end in",
		"x.npy --out f.npy --errors-out ./f.npy":      "the same file",
		"x.npy --out f.npy --rank -1":                 "--rank is -1",
		"x.npy --out f.npy --scatter 9 --interpolate": "--interpolate cannot be undone",
		"x.npy --out f.npy --nonneg=5":                "--nonneg has 5",
		"x.npy --out f.npy --center 0 --memory 50KiB": "filling all",
		"whole.npy --out f.npy --blank blank.npy":     "--blank cannot be undone",
		"complex.npy --out f.npy":                     "is complex",
		"tucker.npz --out f.npy":                      "Tucker model",
		"vast.tns --out f.npy":                        "filling all 5.04e+12 entries",
		"twice.npz --out f.npz --errors-out e.csv":    "twice", // which shows only after the first file is written
	} {
		if status, _, message := invoke(t, "impute "+line); status == 0 || !strings.Contains(message, cause) || len(ref.Must(os.ReadDir("."))) != before {
			t.Fatalf("%s: status %d, %s", line, status, message)
		}
	}
}

func TestImputeNamesALimitThatDoes(t *testing.T) {
	_, x := withHoles()
	inScratch(t, x)
	for _, limit := range []string{"8KiB", "40KiB", "60KiB"} { // too little to read, to prepare, and to fit
		const line = "impute x.npy --rank 2 --scale 1 --out f.npy --errors-out e.npy --memory "
		_, _, message := invoke(t, line+limit)
		advice := regexp.MustCompile(`needs (\w+) at most`).FindStringSubmatch(message)
		if advice == nil {
			t.Fatalf("%s: %s", limit, message)
		}
		succeed(t, line+advice[1])
	}
}

func TestImputePredictsRatings(t *testing.T) {
	table, right := textOf(ref.Shared(t, "cases", "jobs", "ratings_table", "ratings.csv")), ref.Shared(t, "cases", "jobs", "ratings_table", "right.npz")
	column := func(name string) []float64 {
		return ref.Must(tensorio.Read(right, &tensorio.Options{Var: name})).Value.(*tensor.Dense[float64]).Data()
	}
	users, items, stars := column("user"), column("item"), column("stars")
	t.Chdir(t.TempDir())
	ref.Must(0, os.WriteFile("ratings.csv", []byte(table), 0o600))
	succeed(t, "impute ratings.csv --modes user,item --value stars --out f.npz")
	f, mean := ref.Must(tensorio.Read("f.npz", nil)), 0.0
	var predicted []float64
	for i, v := range stars {
		predicted = append(predicted, f.Value.(*tensor.Dense[float64]).At(slices.Index(f.Axes[0].Values, users[i]), slices.Index(f.Axes[1].Values, items[i])))
		mean += v / float64(len(stars))
	}
	if got, byMean := ref.Distance(predicted, stars), ref.Distance(slices.Repeat([]float64{mean}, len(stars)), stars); !(got < byMean) {
		t.Errorf("the error is %v, and that of the mean %v", got, byMean)
	}
}
