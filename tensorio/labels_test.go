package tensorio

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/finding"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// archiveOf is a .npz file with the given .npy files.
func archiveOf(method uint16, members map[string][]byte) []byte {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, name := range slices.Sorted(maps.Keys(members)) {
		ref.Must(ref.Must(archive.CreateHeader(&zip.FileHeader{Name: name + ".npy", Method: method})).Write(members[name]))
	}
	ref.Must(0, archive.Close())
	return out.Bytes()
}

func firstAxis(f *File) Axis { return append(f.Axes, Axis{})[0] }

func TestLongIntegersInTablesAreLabels(t *testing.T) {
	for _, c := range []struct {
		inOrder   []string
		hasValues bool
	}{
		{[]string{"1234567890123457774", "1234567890123457775", "1234567890123457776"}, false},
		{[]string{"-9007199254740993", "-9007199254740992", "7"}, false},
		{[]string{"99999999999999999999", "100000000000000000000", "100000000000000000001"}, false},
		{[]string{"9007199254740992.0", "9007199254740993.0", "9 007 199 254 740 995"}, false},
		{[]string{"9007199254740991", "9007199254740992", "9007199254740994"}, true},
		{[]string{"1.5e17", "6.02e23", "1e300"}, true},
	} {
		text := fmt.Sprintf("id,v\n%s,2\n%s,1\n%s,0\n", c.inOrder[2], c.inOrder[1], c.inOrder[0])
		f := ref.Must(decode([]byte(text), &Options{Modes: []string{"id"}}))
		a, x := f.Axes[0], f.Value.(*tensor.Dense[float64]).Data()
		if !slices.Equal(a.Labels, c.inOrder) || a.Values != nil != c.hasValues || !slices.Equal(x, []float64{0, 1, 2}) || f.Warnings != nil {
			t.Errorf("%q: %v with %v and %q", c.inOrder, x, a, f.Warnings)
		}
	}
	if got := (Axis{Values: []float64{1 << 62}}).Label(0); got != "4611686018427387904" {
		t.Errorf("2⁶² is labelled %s", got)
	}
}

func TestLongIntegersInMatricesAreLabels(t *testing.T) {
	ids := []string{"1234567890123457774", "1234567890123457775", "1234567890123457776"}
	for _, corner := range []string{"id", "", "0"} {
		text := fmt.Sprintf("%s,%s\n%s,1,2,3\n%s,4,5,6\n%s,7,8,9\n", corner, strings.Join(ids, ","), ids[0], ids[1], ids[2])
		f := ref.Must(Read(folderOf(t, text, text), nil))
		for _, a := range f.Axes[1:] {
			if !slices.Equal(a.Labels, ids) || a.Values != nil || f.Warnings != nil {
				t.Errorf("with the corner %q: %v and %q", corner, a, f.Warnings)
			}
		}
		if _, err := Read(folderOf(t, text, strings.Replace(text, ids[2], "1234567890123457777", 1)), nil); !errors.Is(err, ErrFormat) {
			t.Errorf("with the corner %q, other IDs gave %v", corner, err)
		}
	}
	const text = "id,1,2\n1000000001,1,2\n2000000000,3,4\n"
	if _, err := Read(folderOf(t, text, strings.Replace(text, "001", "002", 1)), nil); !errors.Is(err, ErrFormat) {
		t.Errorf("IDs that differ by less than single precision gave %v", err)
	}
}

func TestLongIntegersInArraysAreLabels(t *testing.T) {
	const mxInt64, mxUint64, miInt64, miUint64 = 14, 15, 12, 13
	le, entries := binary.LittleEndian, make([]float64, 3*4)
	signed, unsigned := []int64{math.MinInt64, -1<<53 - 1, 5}, []uint64{math.MaxUint64, math.MaxUint64 - 1, 1 << 63}
	npz := func(name, descr string, order binary.ByteOrder, ids any) []byte {
		return archiveOf(zip.Deflate, map[string][]byte{"X": npyFile("<f8", "False", "3, 4", le, entries), name: npyFile(descr, "False", "3,", order, ids)})
	}
	mat := func(compressed bool, name string, class, kind int, ids any) []byte {
		return matFile(compressed, matElement(name, class, []int{1, 3}, dataElement(kind, ids)), matElement("X", mxDouble, []int{3, 4}, dataElement(miDouble, entries)))
	}
	labels := func(ids any) Axis { return Axis{Labels: strings.Fields(strings.Trim(fmt.Sprint(ids), "[]"))} }
	for name, c := range map[string]struct {
		content []byte
		want    Axis
	}{
		"int64":           {npz("axis_0", "<i8", le, signed), labels(signed)},
		"big-endian":      {npz("axis_0", ">u8", binary.BigEndian, unsigned), labels(unsigned)},
		"guessed":         {npz("ids", "<i8", le, signed), labels(signed)},
		"out of order":    {npz("seeds", "<i8", le, []int64{1<<60 + 1, 1<<60 + 3, 1<<60 + 2}), Axis{}},
		"named as labels": {npz("labels_0", "<u8", le, unsigned), labels(unsigned)},
		"small labels":    {npz("labels_0", "<i8", le, []int64{7, 3, 5}), Axis{Values: []float64{7, 3, 5}}},
		"exact":           {npz("axis_0", "<i8", le, []int64{1, 1 << 53, 1 << 62}), Axis{Values: []float64{1, 1 << 53, 1 << 62}}},
		"mat":             {mat(false, "axis_0", mxInt64, miInt64, signed), labels(signed)},
		"compressed mat":  {mat(true, "ids", mxUint64, miUint64, unsigned), labels(unsigned)},
		"narrow mat":      {mat(true, "axis_0", mxInt64, miUint8, []byte{1, 2, 3}), Axis{Values: []float64{1, 2, 3}}},
	} {
		got := firstAxis(ref.Must(decode(c.content, nil)))
		if !slices.Equal(got.Labels, c.want.Labels) || !slices.Equal(got.Values, c.want.Values) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestLongIntegersInContainersAreLabels(t *testing.T) {
	python, folder := os.Getenv("CPD_PYTHON"), t.TempDir()
	if python == "" || !ReadsHDF5() {
		t.Skip("run 'make test-formats'")
	}
	if out, err := exec.Command(python, "testdata/long_ids.py", folder).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for _, name := range []string{"sibling.h5", "scale.h5", "v73.mat", "cdf5.nc", "netcdf4.nc", "auxiliary.nc"} {
		a := firstAxis(ref.Must(Read(filepath.Join(folder, name), nil)))
		if !slices.Equal(a.Labels, []string{"1234567890123457774", "1234567890123457775", "1234567890123457776"}) || a.Values != nil {
			t.Errorf("%s: %v", name, a)
		}
	}
	if a := ref.Must(Read(filepath.Join(folder, "times.nc"), nil)).Axes[0]; a.Values == nil || a.Labels != nil {
		t.Errorf("times in nanoseconds: %v", a)
	}
}

// A table with gaps is read as the same table without those rows is.
func TestGapsAreNoSlices(t *testing.T) {
	for _, rows := range []int{6, 24000} { // the second is read in chunks
		for _, format := range []string{"%d", "2024-03-%02d", "%d/3/2024 10:00", "%d Mar 2024", "123456789012345777%d"} {
			clean, spoilt := []string{"site,x,v"}, []string{"site,x,v"}
			gaps := strings.Fields("n/a NA NaN null #N/A #DIV/0! #VALUE! #NAME? #¡VALOR! NaT -")
			for i := range rows {
				row := fmt.Sprintf("site%d,"+format+",%d", i/3, 9-i%3, i)
				clean, spoilt = append(clean, row), append(spoilt, row)
				for j := 0; i == rows-2 && j < len(gaps); j++ {
					spoilt = append(spoilt, "elsewhere,"+gaps[j]+",1", "site0,"+gaps[j]+",2")
				}
			}
			for _, o := range []Options{{Modes: []string{"site", "x"}}, {Modes: []string{"site", "x"}, Count: true, KeepSparse: true}} {
				want := ref.Must(decode([]byte(strings.Join(clean, "\n")), &o))
				got, err := decode([]byte(strings.Join(spoilt, "\n")), &o)
				if err != nil {
					t.Fatalf("%s: %v", format, err)
				}
				if !reflect.DeepEqual(got.Value, want.Value) || !reflect.DeepEqual(got.Axes, want.Axes) || !warned(got.Warnings, "22 rows") ||
					!warned(got.Warnings, fmt.Sprintf("line %d,", rows+1)) || got.Findings[0].Code != finding.PartNotRead {
					t.Errorf("%d rows of %s: shape %v, with %q", rows, format, got.Value.Shape(), got.Warnings)
				}
			}
		}
	}
	f := ref.Must(decode([]byte("country,year,v\nNA,2001,1\nZA,2001,2\nZA,NA,#N/A\n"), &Options{Modes: []string{"country", "year"}}))
	if !slices.Equal(f.Axes[0].Labels, []string{"NA", "ZA"}) || !slices.Equal(f.Axes[1].Values, []float64{2001}) || !warned(f.Warnings, "line 4") {
		t.Errorf("Namibia: %v with %q", f.Axes, f.Warnings)
	}
	refused(t, []byte("a,b,v\nNA,1,1\n1,NA,1\n"), &Options{Modes: []string{"a", "b"}}, ErrFormat, "every row", "line 2")
	for text, words := range map[string]string{
		"nm,1,2\n300,1,2\nn/a,3,4\n#REF!,5,6\n": `line 3 has "n/a"`,
		"nm,1,#N/A\n300,1,2\n310,3,4\n":         `line 1 has "#N/A"`,
		"day,1,2\n2024-01-01,1,2\nNaT,3,4\n":    `line 3 has "NaT"`,
	} {
		if _, err := Read(folderOf(t, text), nil); !errors.Is(err, ErrFormat) || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}

func TestARowOfTotalsIsNamed(t *testing.T) {
	for label, want := range map[string]bool{"Total": true, "TOTAL:": true, "Grand Total": true, "sum": true, "total nitrogen": false, "Summer": false} {
		table := func(rows int, last string, modes ...string) *File {
			text := "user,item,n\n" + strings.Repeat("ann,1,1\nbob,2,1\n", rows) + last
			return ref.Must(decode([]byte(text), &Options{Modes: modes}))
		}
		folder := func(text string) *File { return ref.Must(Read(folderOf(t, text, text), nil)) }
		for form, f := range map[string]*File{
			"a log":              table(2, label+",6,4\n", "user", "item", "n"),
			"a log in chunks":    table(20000, label+",60000,40000\n", "user", "item", "n"),
			"a table of values":  table(1, label+",1,2\n", "user", "item"),
			"a matrix's rows":    folder(",1,2\nann,1,2\nbob,3,4\n" + label + ",4,6\n"),
			"a matrix's columns": folder(",tea,jam," + label + "\n1,1,2,3\n2,3,4,7\n"),
		} {
			if named := strings.Contains(strings.Join(f.Warnings, ""), fmt.Sprintf("%q was read as a label", label)); named != want {
				t.Errorf("%q in %s: %q", label, form, f.Warnings)
			}
		}
	}
}

func TestFirstColumnUnderAHeaderOfWords(t *testing.T) {
	for _, c := range []struct {
		header  string
		firsts  []string // each file's first column
		isData  bool
		warning string
	}{
		{"v0,v1,v2", []string{".3 .1 .7 .2", ".5 .9 .4"}, true, "read as data"},
		{"pH,oxygen,flow", []string{".3 .1 .7 .2", ".5 .9 .4"}, true, "read as data"},
		{"v0,v1,v2", []string{".1 .2 .4 .8", ".3 .5 .6"}, true, "read as data"},
		{"v0,v1,v2", []string{".1 .2 .4"}, true, "read as data"},
		{"pH,oxygen,flow", []string{"0 0 0", "0 0 0"}, true, "read as data"},
		{"pH,oxygen,flow", []string{".1 .2 .4 .8", ".3 .5 .6"}, false, `"pH", is in order`},
		{"X1,X2,X3", []string{"1 2 3 4", "1 2 3"}, false, ""},
		{"time (s),a,b", []string{".1 .2 .4 .8", ".3 .5 .6"}, false, ""},
		{"well,a,b", []string{"7 3 5", "7 3 5"}, false, "not in order"},
		{"well,a,b", []string{"p q r", "p q r"}, false, ""},
	} {
		var texts []string
		for _, first := range c.firsts {
			texts = append(texts, c.header+"\n"+strings.ReplaceAll(first+" ", " ", ",10,20\n"))
		}
		want := strings.Split(c.header, ",")
		if !c.isData {
			want = want[1:]
		}
		f, err := Read(folderOf(t, texts...), &Options{Ragged: true})
		if err != nil {
			t.Errorf("%q: %v", texts, err)
		} else if !slices.Equal(f.Axes[2].Labels, want) || f.Value.(*tensor.Dense[float64]).At(0, 0, len(want)-1) != 20 || !warned(f.Warnings, c.warning) {
			t.Errorf("%q: %v with %q", texts, f.Axes, f.Warnings)
		}
	}
}

func TestCornerNamesTheAxes(t *testing.T) {
	const rest = ",300,310\n250,1,2\n260,3,4\n"
	for corner, want := range map[string]string{
		"ex/em": "ex|em", `Ex\Em`: "Ex|Em", `x \ y`: "x|y", "EX Wavelength/EM Wavelength": "EX Wavelength|EM Wavelength", "time (min) / mass (m/z)": "time (min)|mass (m/z)",
		"Wavelength/nm": "row|column", "m/z": "row|column", "1/cm": "row|column", "3/4/2024": "row|column", "flow (l/min)": "row|column", "nm": "row|column",
	} {
		if f := ref.Must(Read(folderOf(t, corner+rest), nil)); f.Axes[1].Name+"|"+f.Axes[2].Name != want {
			t.Errorf("%s: %v", corner, f.Axes)
		}
	}
	const square = ",1,2\n1,1,2\n2,3,4\n"
	if _, err := Read(folderOf(t, "ex/em"+square, "Em/Ex"+square), nil); !errors.Is(err, ErrFormat) || !strings.Contains(err.Error(), "transpose") {
		t.Errorf("a transposed file gave %v", err)
	}
}

func TestMarksInLabelsBesideWholeNumbers(t *testing.T) {
	for _, c := range []struct {
		text, decimal, warning string
		want                   float64
	}{
		{"x;1;2\n1,250;5;6\n2,500;7;8\n", "", "", 1.25},
		{"x;1;2\n1.250;5;6\n2.500;7;8\n", "", `"1.250" was read as 1.25`, 1.25},
		{"x;1;2\n1.250;5;6\n2.500;7;8\n", ",", "", 1250},
		{"x;1;2\n1.250;5,5;6\n2.500;7;8\n", "", "", 1250},
		{"x\t1\t2\n1,250\t5\t6\n2,500\t7\t8\n", "", `"1,250" was read as 1250`, 1250},
		{"x,1,2\n1.250,5,6\n2.500,7,8\n", "", "", 1.25},
	} {
		table := ref.Must(decode([]byte(c.text), &Options{Modes: []string{"x"}, Value: "1", Decimal: c.decimal}))
		folder := ref.Must(Read(folderOf(t, c.text), &Options{Decimal: c.decimal}))
		if table.Axes[0].Values[0] != c.want || folder.Axes[1].Values[0] != c.want || !warned(table.Warnings, c.warning) || !warned(folder.Warnings, c.warning) {
			t.Errorf("%q: %v with %q, and %v with %q", c.text, table.Axes, table.Warnings, folder.Axes, folder.Warnings)
		}
	}
}
