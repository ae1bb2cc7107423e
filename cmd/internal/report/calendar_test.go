package report

import (
	"fmt"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensorio"
)

// A page of shuffled days has the figures of the page of sorted ones.
func TestPlotsFollowTheCalendar(t *testing.T) {
	for _, days := range []int{6, 30} {
		p := planted.Random[float64]([]int{4, days, 5}, 2, 0.1, 1)
		var pages [2]string
		for i, rows := range [][]int{num.Range(days), num.NewRand(1, 0).Perm(days)} {
			m, x, dates := p.Truth.Clone(), p.Tensor.Clone(), tensorio.Axis{Name: "day"}
			for place, day := range rows {
				copy(m.Factors[1].Row(place), p.Truth.Factors[1].Row(day))
				dates.Labels = append(dates.Labels, fmt.Sprintf("2031-03-%02d", day+1))
			}
			ref.Each(x.Shape(), func(at int, index []int) { x.Data()[at] = p.Tensor.At(index[0], rows[index[1]], index[2]) })
			pages[i] = fitPage(t, Input{Axes: []tensorio.Axis{{}, dates, {}}}, &cpd.Result[float64]{Model: m}, x)
		}
		if pages[0] != pages[1] {
			t.Errorf("%d days: the pages differ", days)
		}
	}
}
