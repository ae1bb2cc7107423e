package tensorio

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func stackOf(texts ...string) (*File, error) {
	var samples []Sample
	for i, text := range texts {
		samples = append(samples, Sample{string(rune('a' + i)), func() ([]byte, error) { return []byte(text), nil }})
	}
	return DecodeStack(samples, nil)
}

const (
	pairsHeader  = "s7_EX_250.00,,s7_EX_255.50,,\nnm,Counts,nm,Counts,\n"
	pairsBody    = "300,1,300,2,\n302.125,3,302.125,4,\n304.5,5,304.5,6,\n"
	pairsLog     = "\ns7_EX_250.00,\nSlit (nm) 5\n[Excitation (nm)] , 250.0\nOperator: \"me\n"
	stackedScans = "300,1\n302.125,3\n304.5,5\n300,2\n302.125,4\n304.5,6\n"
)

func TestScansBecomeColumns(t *testing.T) {
	titled := []float64{250, 255.5}
	for name, c := range map[string]struct {
		text    string
		columns []float64
	}{
		"pairs":          {pairsHeader + pairsBody + pairsLog, titled},
		"bare pairs":     {pairsBody, nil},
		"stacked":        {stackedScans, nil},
		"axis last":      {"1,300\n3,302.125\n5,304.5\n2,300\n4,302.125\n6,304.5\n", nil},
		"stacked, notes": {"Run 3\nnm,Counts\n" + stackedScans + "End\n", nil},
		"stacked titles": {"Run 3\nEx 250\n" + strings.Replace(stackedScans, "300,2", "Ex 255.5\n300,2", 1), titled},
	} {
		for _, resave := range []*strings.Replacer{strings.NewReplacer(), strings.NewReplacer(",", "\t"), strings.NewReplacer(",", ";", ".", ",")} {
			text := resave.Replace(c.text)
			f, err := stackOf(text, text)
			if err != nil {
				t.Errorf("%s: %q: %v", name, text, err)
				continue
			}
			x := f.Value.(*tensor.Dense[float64])
			if !slices.Equal(x.Shape(), []int{2, 3, 2}) || !slices.Equal(x.Data()[6:], []float64{1, 2, 3, 4, 5, 6}) || (len(f.Warnings) == 0) != (c.columns != nil) ||
				!slices.Equal(f.Axes[1].Values, []float64{300, 302.125, 304.5}) || !slices.Equal(f.Axes[2].Values, c.columns) {
				t.Errorf("%s: %q: %v with %v and %q", name, text, x.Data(), f.Axes, f.Warnings)
			}
		}
	}
}

func TestSpoiltScansAreRefused(t *testing.T) {
	for text, words := range map[string]string{
		pairsHeader + pairsBody + "306,7,307,8\n":          `scan 2 has "307" for row 4`,
		pairsHeader + pairsBody + "306,7,,,\n":             "an axis value of scan 2",
		pairsHeader + pairsBody + "306,7\n":                "line 6 has 2 cells",
		pairsHeader + pairsBody + "306,OVER,306,8\n":       `"OVER" where a number belongs`,
		pairsHeader + pairsBody + "Paused\n306,7,306,8\n":  "in the middle of a scan",
		strings.Repeat("300 \n302 \n304 \n", 2):            "and no data",
		stackedScans + "300,7\n":                           "scan 3, from line 7, has 1 points",
		stackedScans + "300,7\n302.125,8\n304.9,9\n":       `scan 3 has "304.9"`,
		stackedScans + "300,7\nPaused\n302.125,8\n304.5,9": "in the middle of a scan",
	} {
		if _, err := stackOf(text); !errors.Is(err, ErrFormat) || !strings.Contains(err.Error(), words) {
			t.Errorf("%q: got %v, want %q", text, err, words)
		}
	}
}

func TestAxesMayDifferByRounding(t *testing.T) {
	matrix := func(row string) string { return "nm,250,260\n300,1,2\n" + row + ",3,4\n304,5,6\n" }
	for row, words := range map[string]string{"302.03": "", "302.0299988": "", "302": "differ by rounding"} {
		if f, err := stackOf(matrix("302.03"), matrix(row)); err != nil || !warned(f.Warnings, words) || f.Axes[1].Values[1] != 302.03 {
			t.Errorf("%s: %v, %v", row, f, err)
		}
	}
	for _, row := range []string{"302.04", "302.1", "303"} {
		if _, err := stackOf(matrix("302.03"), matrix(row)); !errors.Is(err, ErrFormat) {
			t.Errorf("%s: %v", row, err)
		}
	}
}

func TestSubfoldersAndSeveralInputs(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, entry := range map[string]string{"all/mon/s.csv": "1", "all/mon/t.csv": "2", "all/tue/late/s.csv": "3", "all/.old/s.csv": "4", "all/tue/notes.txt": ""} {
		ref.Must(0, os.MkdirAll(filepath.Dir(name), 0o700))
		ref.Must(0, os.WriteFile(name, []byte("nm,250,260\n300,0,0\n310,0,"+entry), 0o600))
	}
	ref.Must(0, os.Symlink("..", "all/mon/up"))
	check := func(f *File, labels string, entries ...float64) {
		t.Helper()
		x := f.Value.(*tensor.Dense[float64])
		for i, want := range entries {
			if x.At(i, 1, 1) != want || strings.Join(f.Axes[0].Labels, " ") != labels {
				t.Errorf("%v with %v, want %v and %s", x.Data(), f.Axes, entries, labels)
			}
		}
	}
	check(ref.Must(Read("all", nil)), "mon/s mon/t tue/late/s", 1, 2, 3)
	check(ref.Must(ReadStack([]string{"all/mon/t.csv", "all/mon/s.csv"}, nil)), "t s", 2, 1)
	check(ref.Must(ReadStack([]string{"all/tue/late/s.csv", "all/mon/s.csv"}, nil)), "late/s mon/s", 3, 1)
	check(ref.Must(ReadStack([]string{"all/tue/late", "all/mon"}, nil)), "late/s mon/s mon/t", 3, 1, 2)

	write := func(name string, last, wavelength float64, shape ...int) {
		x := ref.Must(tensor.FromSlice([]float64{0, 0, 0, last}, shape...))
		ref.Must(0, Write(t.Context(), name, x, Axis{}, Axis{Values: []float64{wavelength, 310}[:shape[1]]}))
	}
	write("a.npz", 5, 300, 2, 2)
	write("b.mat", 6, 300, 2, 2)
	write("shifted.npz", 6, 301, 2, 2)
	write("long.npy", 6, 300, 4, 1)
	check(ref.Must(ReadStack([]string{"a.npz", "b.mat"}, nil)), "a b", 5, 6)
	for other, want := range map[string]error{"shifted.npz": ErrFormat, "long.npy": tensor.ErrShape, "all/mon": ErrFormat, "./a.npz": tensor.ErrOption, "none": os.ErrNotExist} {
		if _, err := ReadStack([]string{"a.npz", other}, nil); !errors.Is(err, want) {
			t.Errorf("with %s: got %v, want %v", other, err, want)
		}
	}
}
