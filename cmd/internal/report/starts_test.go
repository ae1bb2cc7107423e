package report

import (
	"regexp"
	"strings"
	"testing"

	"github.com/cpd/cpd/tensor"
)

func TestTermsAcrossTheStarts(t *testing.T) {
	res := judged[float64](4, 6, 20, 4)
	res.Reproduced, res.Witnesses = []float64{1, 1, 1, 1}, make([]int, 4)
	res.ObservedShare = []float64{1, 1, 1, 1}
	expect(t, fitPage(t, Input{}, res, nil), "<td>trusted</td><td>not needed</td>", "!across the starts", "!As a whole", "!Observed")

	res.Trusted, res.Reproduced, res.Witnesses = []bool{true, false, false, false}, []float64{1, 0.75, 0, 0}, []int{4, 4, 3, 0}
	res.ObservedShare[1] = 0.021
	res.Groups, res.ModelSpread = [][]int{{2, 3}}, 0.034
	far, fewer := res.Model.Clone(), res.Model.Clone()
	far.Factors[1].Set(7, 1, -80) // against the sign of its own term, so that it is turned
	res.Model.Factors[1].Set(7, 1, 1)
	fewer.Weights[3] = 0
	res.Rivals = []*tensor.CP[float64]{far, fewer}
	page := fitPage(t, Input{}, res, nil)
	expect(t, page, "interpret only term 1.", "<td>3 of 4</td><td>2.1%</td>", "<td>0 of 3</td>", "<td>no evidence</td>", "by up to 3.4% of its norm", "the sum of terms 2, 3,",
		"each of 2 other starts", "<h3>Term 2 (doubtful), reproduced by 3 of 4</h3>")
	_, page, _ = strings.Cut(page, "across the starts")
	page, _, _ = strings.Cut(page, "<h2>")
	for r, row := range strings.Split(page, "<h3>")[1:] {
		lines, reaches := len(regexp.MustCompile(`(?i)stroke:`+hex(rivalColor)).FindAllString(row, -1)), strings.Contains(row, ">80</text>")
		if want := 3 * []int{2, 2, 2, 1}[r]; lines != want || reaches != (r == 1) {
			t.Errorf("term %d has %d curves of other starts, and reaches the far one: %v", r+1, lines, reaches)
		}
	}
}

func TestTrustedTermsAreDrawnWhereRoomIsShort(t *testing.T) {
	res := judged[float64](5, 6, 20, 4)
	res.Trusted, res.Rivals = []bool{false, false, false, true, false}, []*tensor.CP[float64]{res.Model}
	s := acrossStarts(new(page), withOrders(Input{}, res.Model.Factors), res, 1)[0]
	if len(s.Rows) != 1 || s.Rows[0].Title != "Term 4" || !strings.Contains(s.Note, "1 of the 5 terms") {
		t.Errorf("%d rows, of which the first is %q: %s", len(s.Rows), s.Rows[0].Title, s.Note)
	}
}
