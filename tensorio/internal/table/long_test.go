package table

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

func source(text string, o codec.Options) codec.Source {
	if o.MaxMemory == 0 {
		o.MaxMemory = 1 << 30
	}
	return codec.NewSource(strings.NewReader(text), int64(len(text)), o)
}

func entriesOf(t testing.TB, c codec.Contents) []float64 {
	t.Helper()
	x, err := c.Variables[0].Load(c.Variables[0].Shape)
	if err != nil {
		t.Fatal(err)
	}
	return x.(*tensor.Dense[float64]).Data()
}

func TestSeveralValueColumns(t *testing.T) {
	const text = "site,year,a,b,\"a,b\",c,400,300\nx,2,1,2,3,4,5,6\ny,1,7,,9,10,11,12\nx,1,13,14,15,16,17,18\n"
	for value, want := range map[string]string{
		"c, B":    "[2 2 2] [16 14 4 2 10 NaN NaN NaN] [c b] []",
		"a,b":     "[2 2] [15 3 9 NaN] [1 2] [1 2]",
		`"a,b"`:   "[2 2] [15 3 9 NaN] [1 2] [1 2]",
		`"a","b"`: "[2 2 2] [13 14 1 2 7 NaN NaN NaN] [a b] []",
		`"a,b",c`: "[2 2 2] [15 16 3 4 9 10 NaN NaN] [a,b c] []",
		"400,300": "[2 2 2] [17 18 5 6 11 12 NaN NaN] [400 300] [400 300]",
	} {
		c, err := readWhole(source(text, codec.Options{Modes: []string{"site", "year"}, Value: value}))
		if err != nil {
			t.Fatal(value, err)
		}
		last := c.Axes[len(c.Axes)-1]
		if got := fmt.Sprint(c.Variables[0].Shape, entriesOf(t, c), last.Labels, last.Values); got != want {
			t.Errorf("%s: got %s, want %s", value, got, want)
		}
	}
	for _, c := range [][3]string{
		{"a,d", "", `no column ["d"]`},
		{"a,", "", `no column ["a,"]`},
		{"a,a", "", "asked for twice"},
		{"a,year", "", "asked for twice"},
		{"a,c", "y,1,0,0,0,0\n", "lines 3 and 5 are duplicates"},
		{"a,c", "y,2,0,0,0,oops\n", `line 5 has "oops"`},
		{"a,c", "y,2,0\n", "line 5 has 3 cells"},
	} {
		_, err := readWhole(source(text+c[1], codec.Options{Modes: []string{"site", "year"}, Value: c[0]}))
		if err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q: got %v", c, err)
		}
	}
}
