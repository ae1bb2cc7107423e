package main

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensorio"
)

func TestSeriesKeepsItsDatesAndUnits(t *testing.T) {
	folder := ref.Must(filepath.Abs(ref.Shared(t, "cases", "jobs", "netcdf_series")))
	t.Chdir(t.TempDir())
	series := func(stem string) string {
		return strings.Join(ref.Must(filepath.Glob(filepath.Join(folder, stem+"*.nc"))), " ")
	}
	right := entriesIn(filepath.Join(folder, "right.npz"))
	for stem, days := range map[string]int{"same": 30, "own": 30, "day": 3} {
		succeed(t, "compress "+series(stem)+" --tol 1e-9 --out tucker.npz")
		succeed(t, "convert tucker.npz out.nc --native")
		ref.Close(t, stem, entriesIn("out.nc"), right[:days*72], 1e-7)
		f := ref.Must(tensorio.Read("out.nc", nil))
		if time := f.Axes[0]; f.Quantity != (tensorio.Quantity{Name: "heat", Units: "K", Type: "float32"}) || time.Units != "days since 2031-03-01" || time.Values[days-1] != float64(days-1) {
			t.Errorf("%s: %+v along %+v", stem, f.Quantity, time)
		}
	}
	if status, _, message := invoke(t, "convert "+series("day")+" "+series("celsius")+" no.npz"); status == 0 || !strings.Contains(message, `celsius.nc are in "degC"`) {
		t.Errorf("status %d, %s", status, message)
	}

	succeed(t, "fit "+series("own")+" --rank 1 --starts 1 --scale 0 --out cp.mat")
	if _, report, _ := invoke(t, "info cp.mat"); !strings.Contains(report, `to "2031-03-30"`) || !strings.Contains(report, `"heat", in "K"`) {
		t.Error(report)
	}
	for _, input := range []string{"cp.mat", series("same0")} {
		succeed(t, "convert "+input+" part.nc --region 3:5,:,0")
		f := ref.Must(tensorio.Read("part.nc", nil))
		if f.Quantity != (tensorio.Quantity{Name: "X", Units: "K", Type: "float64"}) || f.Axes[0].Units != "days since 2031-03-01" || !slices.Equal(f.Axes[0].Values, []float64{3, 4}) {
			t.Errorf("a part of %s: %+v along %+v", input, f.Quantity, f.Axes)
		}
	}
}

func TestFilledGapsAreSaidToBe(t *testing.T) {
	x := planted.Random[float64]([]int{6, 6, 6}, 1, 0, 1).Tensor
	for i := range 6 {
		x.Data()[36*i] = math.NaN() // a mask, which stays a gap
	}
	x.Data()[50], x.Data()[100] = math.NaN(), math.NaN()
	inScratch(t, x)
	for flags, filled := range map[string]string{"": "2 in all", "--nonneg": "8 in all"} {
		for _, line := range []string{"compress x.npy --ranks 1,1,1 --out t.npz " + flags, "convert t.npz t.mat", "convert t.mat t.nc", "info t.mat"} {
			if warnings := fmt.Sprint(succeed(t, line)["warnings"]); !strings.Contains(warnings, filled) {
				t.Errorf("%s: %s", line, warnings)
			}
		}
	}
}
