package report

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func TestProfilesAreOfSlicesThatHaveTheTerm(t *testing.T) {
	m := &tensor.Parafac2[float64]{
		Weights: []float64{2, 1}, Slices: blas.NewMatrix(3, 2, []float64{0.01, 0.6, -0.9, 0, 0.4, 0.8}), Columns: noise[float64](4, 2, 0),
		Profiles: []tensor.Matrix[float64]{noise[float64](20, 2, 1), noise[float64](15, 2, 2), noise[float64](18, 2, 3)},
	}
	var page strings.Builder
	ref.Must(0, Parafac2(&page, Input{}, &cpd.Parafac2Result[float64]{Model: m, Rivals: []*tensor.Parafac2[float64]{m}}))
	expect(t, page.String(), "sample 1 for term 1, sample 2 for term 2", "across the starts")
	_, rest, _ := strings.Cut(page.String(), "<figcaption>Term 1")
	first, second, _ := strings.Cut(rest, "<figcaption>Term 2")
	expect(t, first, "!sample 0", "sample 1", "sample 2")
	expect(t, second, "sample 0", "!sample 1", "sample 2")

	side := withProfilesOf(m, []int{1, 2}).Factors[1]
	if !slices.Equal(side.Col(0)[:15], m.Profiles[1].Col(0)) || !slices.Equal(side.Col(1)[:18], m.Profiles[2].Col(1)) || !math.IsNaN(side.At(15, 0)) {
		t.Errorf("the profiles are %v", side)
	}
}

func TestCoupledPageCountsModesThroughItsSets(t *testing.T) {
	first, second := judged[float64](2, 6, 5, 4), judged[float64](2, 6, 3)
	res := &cpd.CoupledResult[float64]{Model: &tensor.Coupled[float64]{Parts: []*tensor.CP[float64]{first.Model, second.Model}}}
	res.Parts = []cpd.PartReport{{Present: []bool{true, true}}, {Present: []bool{true, false}}}
	res.AngleErrors = slices.Repeat([][]float64{{1, 2, 3, 1, 4}}, 2)
	res.Rivals = []*tensor.Coupled[float64]{res.Model}
	var page strings.Builder
	ref.Must(0, Coupled(&page, Input{}, []string{"a.npy", "b.csv"}, []float64{2, 1}, res))
	expect(t, page.String(), "<figcaption>Mode 4<", "Angle in mode 4 of b.csv", "term 2 (absent)", "6×5×4 and 6×3")
	ofFirst, ofSecond, _ := strings.Cut(page.String(), "across the starts, in b.csv")
	expect(t, ofFirst, "<h3>Term 2")
	expect(t, ofSecond, "<h3>Term 1", "!<h3>Term 2")
}
