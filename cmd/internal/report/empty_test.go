package report

import (
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
)

func TestOnlyZerosThatNoDataBacksAreLeftOut(t *testing.T) {
	res := judged[float64](2, 5, 6)
	clear(res.Model.Factors[0].RowRange(1, 2).Data[:4])
	num.Fill(res.StdErrors[0].Data[4:8], 1)
	if rows := unfitted(res.Model, res.StdErrors, 0); len(rows) != 1 || rows[0] != 2 {
		t.Errorf("slices %v are left out", rows)
	}
}

func TestEmptySlicesCrowdOutNothing(t *testing.T) {
	res := judged[float64](2, 100, 6, 5)
	for i := range 50 {
		res.Outliers = append(res.Outliers, cpd.Outlier{Index: i, Reason: cpd.TooFewEntries})
		num.Fill(res.StdErrors[0].Row(i), 1)
	}
	res.Outliers = append(res.Outliers, cpd.Outlier{Index: 70, Reason: cpd.HighLeverage})
	res.Findings, res.Warnings = []finding.Finding{{Code: finding.EmptySlices}}, []string{"every entry is missing there"}
	banner, rest, _ := strings.Cut(fitPage(t, Input{}, res, ref.Must(res.Model.Full())), "<h2>")
	expect(t, banner, "These components can be trusted", "Odd: sample 70 (high leverage). 50 slices are empty", "!is missing", "!too few")
	expect(t, rest, "<td>sample 70</td>", "Every entry is missing there", "<td>too few entries</td><td>50</td><td>0, 1, 2,", "!odd, too few", "in the grey slices")
}
