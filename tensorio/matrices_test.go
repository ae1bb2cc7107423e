package tensorio

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// warned reports whether there is just one warning, with the words; or without words, none.
func warned(warnings []string, words string) bool {
	if words == "" {
		return len(warnings) == 0
	}
	return len(warnings) == 1 && strings.Contains(warnings[0], words)
}

func TestFolderAxesAreNotInvented(t *testing.T) {
	samples := [][]string{{"5,1,7,2", "9,4,3,8", "2,6,1,5", "7,2,9,3"}, {"6,2,8,1", "1,5,4,9", "3,7,2,6", "8,1,7,4"}}
	want := []float64{5, 1, 7, 2, 9, 4, 3, 8, 2, 6, 1, 5, 7, 2, 9, 3, 6, 2, 8, 1, 1, 5, 4, 9, 3, 7, 2, 6, 8, 1, 7, 4}
	rows, columns := []float64{30, 31, 32, 33}, []float64{20, 21, 22, 23}
	const body = "30,@\n31,@\n32,@\n33,@\n"
	for name, c := range map[string]struct {
		form          string
		rows, columns []float64
		warnings      int
	}{
		"notes":                {"Sample,20,21,22,23\nnm,,,,\nNormalized by 1.5,,,,\n" + body, rows, columns, 0},
		"short notes":          {"Sample,20,21,22,23\nnm\n" + body + "End of data\n", rows, columns, 0},
		"units":                {",20,21,22,23\nnm,uA,uA,uA,uA\n" + body, rows, columns, 0},
		"zero corner":          {"0,20,21,22,23\n" + body, rows, columns, 0},
		"indented zero corner": {",0,20,21,22,23\n,30,@\n,31,@\n,32,@\n,33,@\n", rows, columns, 0},
		"empty first column":   {",20,21,22,23\n,@\n,@\n,@\n,@\n", nil, columns, 1},
		"title, empty column":  {"Run 7,,,,\n,20,21,22,23\n,@\n,@\n,@\n,@\n", nil, columns, 1},
		"only a header":        {"20,21,22,23\n@\n@\n@\n@\n", nil, columns, 1},
		"only a first column":  {body, rows, nil, 1},
		"bare":                 {"@\n@\n@\n@\n", nil, nil, 2},
	} {
		for _, delimiter := range []string{",", "\t", ";", " "} {
			if delimiter == " " && (c.form[0] == ',' || strings.Contains(c.form, ",,")) {
				continue // blanks cannot show an empty cell
			}
			var texts []string
			for _, sample := range samples {
				text := c.form
				for _, row := range sample {
					text = strings.Replace(text, "@", row, 1)
				}
				texts = append(texts, strings.ReplaceAll(text, ",", delimiter))
			}
			f, err := Read(folderOf(t, texts...), nil)
			if err != nil {
				t.Errorf("%s with %q: %v", name, delimiter, err)
				continue
			}
			x := f.Value.(*tensor.Dense[float64])
			if !slices.Equal(x.Data(), want) || !slices.Equal(x.Shape(), []int{2, 4, 4}) || len(f.Warnings) != c.warnings ||
				!slices.Equal(f.Axes[1].Values, c.rows) || !slices.Equal(f.Axes[2].Values, c.columns) ||
				len(f.Axes[1].Labels) != len(c.rows) || len(f.Axes[2].Labels) != len(c.columns) {
				t.Errorf("%s with %q: %v with %v and %q", name, delimiter, x.Data(), f.Axes, f.Warnings)
			}
		}
	}
}

func TestFolderEdgesThatMayBeData(t *testing.T) {
	smooth := []string{"1,2,3,4\n2,4,6,8\n3,6,9,12\n", "2,3,4,5\n4,6,8,10\n6,9,12,15\n"}
	if _, err := Read(folderOf(t, smooth...), nil); !errors.Is(err, ErrFormat) || !strings.Contains(err.Error(), "Options.Shape") {
		t.Errorf("edges in order that differ: %v", err)
	}
	f := ref.Must(Read(folderOf(t, smooth...), &Options{Shape: []int{2, 3, 4}}))
	if x := f.Value.(*tensor.Dense[float64]); x.At(1, 0, 0) != 2 || x.At(1, 2, 3) != 15 || f.Axes[1].Values != nil || len(f.Warnings) > 0 {
		t.Errorf("with a shape: %v with %v and %q", x, f.Axes, f.Warnings)
	}

	f = ref.Must(Read(folderOf(t, "0,3,1,2\n9,1,1,1\n7,2,2,2\n8,3,3,3\n", "0,3,1,2\n9,4,4,4\n7,5,5,5\n8,6,6,6\n"), nil))
	if !slices.Equal(f.Axes[1].Values, []float64{9, 7, 8}) || !slices.Equal(f.Axes[2].Values, []float64{3, 1, 2}) {
		t.Errorf("shared axes out of order: %v", f.Axes)
	}

	f = ref.Must(Read(folderOf(t, "4,,,\n5,1,7,2\n9,4,3,8\n", "3,,,\n6,2,8,1\n1,5,4,9\n"), &Options{Shape: []int{2, 3, 4}}))
	if x := f.Value.(*tensor.Dense[float64]); x.At(1, 0, 0) != 3 || !math.IsNaN(x.At(1, 0, 1)) {
		t.Errorf("a first row of mostly gaps: %v", x)
	}

	gap := ",1,7,2\n9,4,3,8\n2,6,1,5\n7,2,9,3\n"
	for _, c := range []struct {
		other string
		shape []int
	}{{"6,2,8,1\n1,5,4,9\n3,7,2,6\n2,1,7,4\n", nil}, {gap, []int{2, 4, 4}}} {
		x := ref.Must(Read(folderOf(t, gap, c.other), &Options{Shape: c.shape})).Value.(*tensor.Dense[float64])
		if !math.IsNaN(x.At(0, 0, 0)) || x.At(0, 3, 3) != 3 {
			t.Errorf("a gap in the corner, with shape %v: %v", c.shape, x)
		}
	}

	for text, words := range map[string]string{
		"x,1,2\na,,\nb,3,4\n":                              `the row "a" has no numbers`,
		"x,1,2\ngain,1,1\nslit,5,5\n1,3,4\n2,3,4\n3,3,4\n": `except "gain" and 1 more`,
	} {
		if f := ref.Must(Read(folderOf(t, text), nil)); !warned(f.Warnings, words) || len(f.Axes[1].Labels) != strings.Count(text, "\n")-1 {
			t.Errorf("%q: %v with %q", text, f.Axes, f.Warnings)
		}
	}
}
