package corpus

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/blas"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func TestLists(t *testing.T) {
	jobs := ref.Must(parseList("", "\ufeff# a comment\r\n\r\n'my file.csv' --value \"Log MFI\" --drop=0:@1 --drop 1:a#b --nonneg --rank 2 --least 0.5 # another\rb.npy --rank=1 --crop ::2"))
	if j := jobs[0]; len(jobs) != 2 || j.File != "my file.csv" || j.Least != 0.5 || jobs[1].Name() != "b[::2]" ||
		!slices.Equal(j.reading, []string{"--value=Log MFI"}) || j.Case() != "--nonneg --rank=2 --drop=0:@1 --drop=1:a#b" {
		t.Errorf("%+v", j)
	}
	for line, cause := range map[string]string{
		"a.npy": "--rank is required", "--rank 2": "one file", "a.npy --rank 2 --out m.npz": "benchmark's to set", "'a.npy --rank 2": "not closed",
		"a.npy --rank 2 --crop x": "not an integer", "a.npy --rank 2 --crop :2 --hide m.npy": "neither --crop", "a.npy --rnak 2": "unknown flag",
	} {
		if _, err := parseList("", "\n"+line); err == nil || !strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), "line 2") {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func TestTheStandardJobsHaveTheirFiles(t *testing.T) {
	jobs, notes, err := InFolder(ref.Shared(t, "corpus"), []int{5})
	if err != nil || notes != nil || len(jobs) != len(ref.Must(parseList("", standardList))) {
		t.Errorf("%d jobs, %q, %v", len(jobs), notes, err)
	}
}

func TestLackingTerms(t *testing.T) {
	// Both terms of a model are the unit vectors, but for a turn of each in the last mode.
	turned := func(first, second float64) *tensor.CP[float64] {
		s, c := math.Sincos(first * math.Pi / 180)
		u, v := math.Sincos(second * math.Pi / 180)
		identity := blas.NewMatrix(2, 2, []float64{1, 0, 0, 1})
		return &tensor.CP[float64]{Weights: []float64{1, 1}, Factors: []tensor.Matrix[float64]{identity, identity, blas.NewMatrix(2, 2, []float64{c, -u, s, v})}}
	}
	for _, c := range []struct {
		first, second float64
		trusted       []bool
		want          int
	}{{29, 180, []bool{true, true}, 0}, {31, 0, []bool{true, true}, 1}, {31, 0, []bool{false, true}, 0}, {40, 140, []bool{true, true}, 2}} {
		if got := lacking(turned(0, 0), turned(c.first, c.second), c.trusted); got != c.want {
			t.Errorf("%+v: %d", c, got)
		}
	}
}
