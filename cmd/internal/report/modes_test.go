package report

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func TestOnlyOrderedSlicesAreJoined(t *testing.T) {
	steps := func(n int, step float64) (values []float64) {
		for i := range n {
			values = append(values, 200+step*float64(i))
		}
		return values
	}
	words := func(format string, n int) (labels []string) {
		for i := range n {
			labels = append(labels, fmt.Sprintf(format, i+1))
		}
		return labels
	}
	shuffled := steps(30, 0.5)
	shuffled[3], shuffled[20] = shuffled[20], shuffled[3]
	const smooth, rough = true, false
	for name, c := range map[string]struct {
		axis   tensorio.Axis
		n      int
		smooth bool
		want   chartStyle
	}{
		"words":               {tensorio.Axis{Labels: words("gene %d", 20)}, 20, smooth, asBars},
		"many words":          {tensorio.Axis{Labels: words("gene %d", 500)}, 500, smooth, asDots},
		"indices of items":    {tensorio.Axis{}, 500, rough, asDots},
		"indices of a curve":  {tensorio.Axis{}, 500, smooth, asLines},
		"a few indices":       {tensorio.Axis{}, 6, smooth, asBars},
		"IDs in a table":      {tensorio.Axis{Labels: words("%d", 500), Values: steps(500, 1)}, 500, rough, asDots},
		"days in a table":     {tensorio.Axis{Labels: words("%d", 50), Values: steps(50, 1)}, 50, smooth, asLines},
		"what a drop left":    {tensorio.Axis{Values: []float64{0, 1, 3, 4}}, 4, smooth, asBars},
		"a few wavelengths":   {tensorio.Axis{Values: steps(7, 15)}, 7, rough, asLines},
		"masses":              {tensorio.Axis{Values: steps(50, 0.1)}, 50, rough, asLines},
		"values with a unit":  {tensorio.Axis{Values: steps(50, 1), Units: "m"}, 50, rough, asLines},
		"values out of order": {tensorio.Axis{Values: shuffled}, 30, smooth, asDots},
		"dates":               {tensorio.Axis{Labels: words("2031-03-%02d", 30)}, 30, rough, asLines},
	} {
		f := noise[float64](c.n, 2, 1)
		for i := 0; c.smooth && i < len(f.Data); i++ {
			f.Data[i] = math.Sin(float64(i)/10) + f.Data[i]/10
		}
		m := &tensor.CP[float64]{Factors: []tensor.Matrix[float64]{blas.NewMatrix[float64](1, 2, nil), f}}
		axes := []tensorio.Axis{{}, c.axis}
		if got := loadings(withOrders(Input{Axes: axes}, m.Factors), m, 1, 0).style(); got != c.want || !slices.Equal(axes[1].Values, c.axis.Values) {
			t.Errorf("%s have style %v, and the values %v", name, got, axes[1].Values)
		}
	}
}

func TestTimesAreNamedAsDates(t *testing.T) {
	res := judged[float64](2, 3, 4, 5)
	res.Outliers = []cpd.Outlier{{Index: 1, Reason: cpd.LargeResidual}}
	days := tensorio.Axis{Name: "time", Values: []float64{0, 31, 59}, Units: "days since 2031-01-01"}
	expect(t, fitPage(t, Input{Axes: []tensorio.Axis{days, {}, {}}}, res, nil), "Odd: time 2031-02-01 ", "!days since")
}

func TestModesHaveTheirNamesAndUnits(t *testing.T) {
	in := Input{Axes: []tensorio.Axis{{Name: "site"}, {Name: "depth", Values: []float64{5, 10, 20, 40}, Units: "m"}, {}}}
	expect(t, fitPage(t, in, judged[float64](2, 5, 4, 3), nil), "<th>Angle in site</th><th>Angle in depth</th><th>Angle in mode 2</th>", "Mode 1: depth<", ">depth, m</text>")
}
