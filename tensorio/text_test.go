package tensorio

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

const (
	cleanTable  = "Probe,nm,Intensity\nMüller A,300,1.5\nMüller A,250.5,-2.25\nb,300,1234.5\nc,250.5,NaN\nc,300,3e-2\n"
	cleanMatrix = "nm,240,250.5\n300,1.5,NaN\n310.5,1234.5,-2.25\n320,0,3e-2\n"
)

var tableOptions = Options{Modes: []string{"Probe", "nm"}, Value: "Intensity"}

// resaved returns a text of commas and points in the ways that people save it.
func resaved(text string) map[string]string {
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(text) }
	return map[string]string{
		"clean":          text,
		"mark":           "\ufeff" + text,
		"UTF-16":         ref.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(replace(",", "\t", "\n", "\r\n"))),
		"UTF-16 no mark": ref.Must(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(text)),
		"Windows-1252":   ref.Must(charmap.Windows1252.NewEncoder().String(text)),
		"decimal commas": "sep=;\n" + replace(",", ";", ".", ","),
		"quoted commas":  `"` + strings.TrimSuffix(replace(",", `","`, "\n", "\"\n\"", ".", ","), `"`),
		"thousands":      replace("1234.5", `"1,234.5"`),
		"title":          "Run 7; day 2,,\n,,\n" + text,
		"blank rows":     replace("\n", "\n\n,,\n"),
		"old line ends":  replace("\n", "\r"),
		"padding":        replace(",", " , ", "\n", ",\n"),
		"NA":             replace("NaN", "NA"),
		"empty":          replace("NaN", ""),
		"typography":     strings.Replace(replace("-2", "−2"), "ü"+"ller A", "u\u0308ller\u00a0A", 1),
	}
}

func sameWithGaps(got, want []float64) bool {
	return slices.EqualFunc(got, want, func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) })
}

func TestLongTableAsPeopleSaveIt(t *testing.T) {
	for name, text := range resaved(cleanTable) {
		f, err := decode([]byte(text), &tableOptions)
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		got, nan := f.Value.(*tensor.Dense[float64]).Data(), math.NaN()
		if !sameWithGaps(got, []float64{-2.25, 1.5, nan, 1234.5, nan, 0.03}) || !slices.Equal(f.Axes[0].Labels, []string{"Müller A", "b", "c"}) ||
			!slices.Equal(f.Axes[1].Values, []float64{250.5, 300}) || len(f.Warnings) > 0 != (name == "Windows-1252") {
			t.Errorf("%s: %v with %v and %q", name, got, f.Axes, f.Warnings)
		}
	}
	cyrillic := ref.Must(charmap.Windows1251.NewEncoder().String("a,b\nЖук,1\n"))
	for _, page := range []string{"windows-1251", "CP1251"} {
		if f := ref.Must(decode([]byte(cyrillic), &Options{Modes: []string{"a"}, Encoding: page})); f.Axes[0].Labels[0] != "Жук" {
			t.Errorf("%s: %v", page, f.Axes)
		}
	}
	for _, page := range []string{"cp850", "latin1", "iso-8859-2", "macroman", "koi8-r", "cp437"} {
		ref.Must(plaintext.CodePage(page))
	}
}

func TestLongTableRefusals(t *testing.T) {
	for line, words := range map[string][]string{
		"b,250.5,12%":       {"line 7", `"12%"`},
		"b,250.5,1,5":       {"line 7", "4 cells"},
		"b,250.5":           {"line 7", "2 cells"},
		",250.5,1":          {"line 7", "no label", "Probe"},
		`b,250.5,"1,5"`:     {"line 7", "decimal marks"},
		`b,250.5,"1,500"`:   {"line 7", "Options.Decimal ."},
		"\"b,250.5,1\nd,1,": {"line 7", "quote"},
	} {
		refused(t, []byte(cleanTable+line), &tableOptions, ErrFormat, words...)
	}
	refused(t, []byte(cleanTable+"b,300,7"), &tableOptions, tensor.ErrShape, "lines 4 and 7", "duplicates", `Probe "b"`)
	refused(t, []byte(cleanTable), nil, ErrVariable, "Options.Modes", "Intensity")
	refused(t, []byte(cleanTable), &Options{Modes: []string{"Probe", "µm"}}, ErrVariable, "µm", "Intensity")
	refused(t, []byte(cleanTable), &Options{Modes: tableOptions.Modes, MaxMemory: 300}, tensor.ErrMemory)

	ambiguous, o := []byte("a\tb\nx\t1,500\n"), &Options{Modes: []string{"a"}}
	refused(t, ambiguous, o, ErrFormat, "1,500", "Options.Decimal")
	for mark, want := range map[string]float64{",": 1.5, ".": 1500} {
		o.Decimal = mark
		ref.Close(t, mark, entriesOf[float64](t, ambiguous, o, 1), []float64{want}, 0)
	}
	if f := ref.Must(decode([]byte(cleanTable+"B,300,7"), &tableOptions)); len(f.Warnings) != 1 {
		t.Errorf("labels in two cases: %q", f.Warnings)
	}
}

func folderOf(t *testing.T, texts ...string) string {
	dir := t.TempDir()
	for i, text := range texts {
		ref.Must(0, os.WriteFile(filepath.Join(dir, fmt.Sprintf("s%d.csv", i)), []byte(text), 0o600))
	}
	ref.Must(0, os.WriteFile(filepath.Join(dir, "notes.txt"), []byte("not a sample"), 0o600))
	return dir
}

func TestFolderAsPeopleSaveIt(t *testing.T) {
	forms := resaved(cleanMatrix)
	forms["no corner"] = strings.TrimPrefix(cleanMatrix, "nm,")
	for name, text := range forms {
		f, err := Read(folderOf(t, strings.Replace(cleanMatrix, "1.5", "9", 1), text), nil)
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		got, rest := f.Value.(*tensor.Dense[float64]), []float64{math.NaN(), 1234.5, -2.25, 0, 0.03}
		if !sameWithGaps(got.Data(), slices.Concat([]float64{9}, rest, []float64{1.5}, rest)) || !slices.Equal(got.Shape(), []int{2, 3, 2}) ||
			f.Axes[0].Label(1) != "s1" || !slices.Equal(f.Axes[1].Values, []float64{300, 310.5, 320}) {
			t.Errorf("%s: %v with %v", name, got, f.Axes)
		}
	}
	for text, words := range map[string]string{
		strings.Replace(cleanMatrix, "320", "321", 1): `s1.csv has "321" for row 3`,
		cleanMatrix + "330,1,1":                       "4 rows, against 3",
		cleanMatrix + "330,1":                         "line 5",
		cleanMatrix + "Total,1,1":                     "Total",
		"nm,1,,3\n4,1,1,1\n5,2,2,2":                   "no axis value for column 2",
	} {
		if _, err := Read(folderOf(t, cleanMatrix, text), nil); !errors.Is(err, ErrFormat) || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}

var tnsSamples = []string{
	"tensor\n3\n2 1 2\n0\n3.5\n2\n0\n",
	"sptensor\n3\n2 1 2\n2\n1 1 2 2\n2 1 1 3.5\n",
	"sptensor\n3\n2 1 2\n2\n0 0 1 2\n1 0 0 3.5\n",
	"# FROSTT\n1 1 2 2\n2\t1\t1\t3.5\n",
	"3 2\n2 1 2\n1 1 2 2\n2 1 1 3.5\n",
	"ktensor\n3\n2 1 2\n2\n2 3.5\nmatrix\n2\n2 2\n1 0\n0 1\nmatrix\n2\n1 2\n1 1\nmatrix\n2\n2 2\n0 1\n1 0\n",
}

func TestTns(t *testing.T) {
	for _, text := range tnsSamples {
		x := ref.Must(ref.Must(decode([]byte(text), nil)).Value.(tensor.Tensor[float64]).Full())
		if !slices.Equal(x.Data(), []float64{0, 2, 3.5, 0}) || !slices.Equal(x.Shape(), []int{2, 1, 2}) {
			t.Errorf("%q: %v", text, x)
		}
	}
	for text, words := range map[string]string{
		"tensor\n2\n2 2\n1\n2\n3\n":      "cut off",
		"tensor\n2\n1 2\n1\n2\n3\n":      "goes on",
		"tensor\n2\n1000000 1000000\n1":  "cut off",
		"matrix\n2\n4 2 1\n":             "line 3",
		"list\n2\n":                      `"list"`,
		"sptensor\n2\n2 2\n1\n3 1 1.0\n": "outside",
		"1 1 1.0\n1 1 2.0\n":             "duplicate",
		"1 1 1.0\n1 1.5 2.0\n":           "whole number",
	} {
		refused(t, []byte(text), nil, ErrFormat, words)
	}
	refused(t, []byte("100000 100000 100000 1\n"), nil, tensor.ErrMemory)
}

func TestPlainMatrixIsRefolded(t *testing.T) {
	for _, text := range []string{"1,2,3,4\n5,6,7,8\n", "1 2  3 4\n5 6 7 8\n"} {
		ref.Close(t, "by rows", entriesOf[float64](t, []byte(text), &Options{Shape: []int{2, 2, 2}}, 2, 2, 2), []float64{1, 2, 3, 4, 5, 6, 7, 8}, 0)
		ref.Close(t, "by columns", entriesOf[float64](t, []byte(text), &Options{Shape: []int{2, 2, 2}, ColumnMajor: true}, 2, 2, 2), []float64{1, 3, 2, 4, 5, 7, 6, 8}, 0)
	}
}

func TestTableNeedsDistinctLabels(t *testing.T) {
	x, path := ref.Must(tensor.New[float64](2, 2)), filepath.Join(t.TempDir(), "t.csv")
	for _, axes := range [][]Axis{{{Name: "value"}, {}}, {{}, {Labels: []string{"a", "a"}}}} {
		if err := Write(t.Context(), path, x, axes...); !errors.Is(err, tensor.ErrOption) {
			t.Errorf("%v: %v", axes, err)
		}
	}
}
