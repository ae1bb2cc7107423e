package main

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensorio"
)

func TestConstraintsFollowTheCalendar(t *testing.T) {
	inCase(t, "dates_unsorted")
	const fit = "fit in/log.csv --absent zero --rank 2 --nonneg --out m.npz" + ofLog
	succeed(t, fit)
	_, plain := modelIn("m.npz")
	if result := succeed(t, fit+" --unimodal=2"); warningsIn(result) != "[]" {
		t.Error(result["warnings"])
	}
	m, axes := modelIn("m.npz")
	sorted := blas.NewMatrix[float64](40, 2, nil)
	for place, day := range slices.Sorted(slices.Values(axes[2].Labels)) {
		copy(sorted.Row(place), m.Factors[2].Row(slices.Index(axes[2].Labels, day)))
	}
	if c := leastCongruence(sorted, arrayIn("in/right.npz", "factor_2")); c < 0.99 || !ref.HasOnePeak(sorted.Col(0)) || !ref.HasOnePeak(sorted.Col(1)) {
		t.Errorf("congruence %.3f", c)
	}
	if !slices.Equal(plain[2].Labels[:3], []string{"2031-03-02", "2031-03-12", "2031-03-14"}) {
		t.Errorf("a fit without constraints has the days %v", plain[2].Labels)
	}
	if got := warningsIn(succeed(t, fit+" --smooth 1:0.1 --starts 1")); !strings.Contains(got, "mode 1 (item) has labels that are neither numbers nor") {
		t.Error(got)
	}
}

func TestForgettingFollowsTheCalendar(t *testing.T) {
	t.Chdir(t.TempDir())
	l := withLabels(planted.Random[float64]([]int{12, 6, 5}, 2, 0.3, 1).Tensor, "day", "item", "site").with(0, func(a *tensorio.Axis) {
		for i := range a.Labels {
			a.Labels[i] = fmt.Sprintf("%d.3.2031", 5+i)
		}
	})
	terms := func(old, added labelled) []float64 {
		old.write(t, "old.npz")
		added.write(t, "new.npz")
		succeed(t, "fit old.npz --rank 2 --out m.npz")
		succeed(t, "update m.npz new.npz --forget 0.3 --out m2.npz")
		m, _ := modelIn("m2.npz")
		return m.Factors[1].Data
	}
	old, added := l.picked(0, 0, 1, 2, 3, 4, 5, 6), l.picked(0, 7, 8, 9, 10, 11)
	ref.Close(t, "terms", terms(old.reversed(0), added.reversed(0)), terms(old, added), 1e-4)
	respelled := added.with(0, func(a *tensorio.Axis) {
		a.Labels = strings.Fields("2031-03-12 13/3/2031 14-Mar-2031 2031-03-15 2031-03-16")
	})
	ref.Close(t, "in other spellings", terms(old, respelled.reversed(0)), terms(old, added), 1e-4)
	added.with(0, func(a *tensorio.Axis) { a.Labels[0] = "today" }).write(t, "new.npz")
	if got := warningsIn(succeed(t, "update m.npz new.npz --forget 0.3 --out m2.npz")); !strings.Contains(got, "not all unmistakable dates") {
		t.Error(got)
	}
}

func TestAnUpdateKeepsUnitsAndTimes(t *testing.T) {
	inCase(t, "netcdf_series")
	succeed(t, "fit in/own0.nc --rank 1 --out m.npz")
	succeed(t, "update m.npz in/own1.nc in/own2.nc --out m2.npz")
	succeed(t, "convert in/own0.nc in/own1.nc in/own2.nc all.npz")
	got, want := ref.Must(tensorio.Read("m2.npz", nil)), ref.Must(tensorio.Read("all.npz", nil))
	if !reflect.DeepEqual(got.Axes, want.Axes) || got.Quantity != want.Quantity || got.Quantity.Units == "" {
		t.Errorf("%v of %v", got.Axes[0], got.Quantity)
	}
	refusedWith(t, "score m.npz in/celsius.nc", "the model is in")
	refusedWith(t, "update m.npz in/celsius.nc --out m2.npz", "the model is in")
}
