package tensorio

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func gzipped(text string) []byte {
	var packed bytes.Buffer
	z := ref.Must(gzip.NewWriterLevel(&packed, gzip.BestSpeed))
	ref.Must(z.Write([]byte(text)))
	ref.Must(0, z.Close())
	return packed.Bytes()
}

func sparseOf(t *testing.T, content []byte, o Options) (*tensor.Sparse, *File) {
	t.Helper()
	o.KeepSparse = true
	f, err := decode(content, &o)
	if err != nil {
		t.Fatal(err)
	}
	return f.Value.(*tensor.Sparse), f
}

// randomList returns FROSTT lines, and their tensor of shape 7×5×300.
func randomList(lines int) (text string, entries []float64) {
	var b strings.Builder
	entries = make([]float64, 7*5*300)
	for rng := num.NewRand(1, 0); lines > 0; lines-- {
		i, j, k, v := rng.IntN(7), rng.IntN(5), rng.IntN(300), rng.NormFloat64()
		fmt.Fprintln(&b, i+1, j+1, k+1, v)
		entries[(i*5+j)*300+k] += v
	}
	return b.String(), entries
}

func TestListsStaySparse(t *testing.T) {
	const lines = 25000 // several blocks
	text, want := randomList(lines)
	for name, content := range map[string][]byte{
		"plain":       []byte(text),
		"gzip":        gzipped(text),
		"no last end": []byte(strings.TrimSpace(text)),
		"windows":     []byte("\ufeff# a note\r\n" + strings.NewReplacer(" ", "\t", "\n", " \r\n").Replace(text) + "\x1a"),
		"comments":    []byte(strings.ReplaceAll(text, "7\n", "7 # seven\n\n")),
		"CR":          []byte(strings.ReplaceAll(text, "\n", "\r")),
		"UTF-16":      ref.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes([]byte(text))),
		"sptensor":    gzipped(fmt.Sprint("sptensor\n3\n7 5 300\n", lines, "\n", text)),
	} {
		x, f := sparseOf(t, content, Options{})
		if len(x.Values()) != lines || f.AbsentMissing || f.Warnings != nil || !slices.Equal(ref.Must(x.Full()).Data(), want) {
			t.Errorf("%s: %d entries of shape %v, with %q", name, len(x.Values()), x.Shape(), f.Warnings)
		}
	}
	ref.Close(t, "dense", entriesOf[float64](t, gzipped(text), &Options{Absent: "zero"}, 7, 5, 300), want, 0)
	sparseOf(t, []byte(text), Options{MaxMemory: 20*lines + 1024})
	adviceIsEnough(t, "list", 1<<10, func(limit int64) error {
		_, err := decode([]byte(text), &Options{KeepSparse: true, MaxMemory: limit})
		return err
	})
}

func TestListAllocatesNothingForALine(t *testing.T) {
	text, _ := randomList(20000)
	content := []byte(text)
	if n := testing.AllocsPerRun(1, func() { sparseOf(t, content, Options{}) }); n > 500 {
		t.Errorf("%v allocations", n)
	}
}

func TestListErrorsNameTheLine(t *testing.T) {
	good, _ := randomList(15000)
	for line, words := range map[string]string{
		"1 2147483648 1 1":           "above 2147483647",
		"1 18446744073709551617 1 1": "above 2147483647",
		"1 -1 1 1":                   "whole number",
		"1 1 1 1,5":                  "not a number",
		"1 1 1.5":                    "3 numbers",
		"1 1 1 1 1":                  "5 numbers",
		"1 1 1 inf":                  "infinite",
		"0 2147483647 1 1":           "outside",
		strings.Repeat("1 ", 1<<18):  "longer",
	} {
		refused(t, []byte("# a note\n"+good+"\n"+line+"\n1 1 1 1\n"), &Options{KeepSparse: true}, ErrFormat, "line 15003:", words)
	}
	refused(t, []byte("1 1 2\n2 2 -1\n"), &Options{NonNegative: true}, ErrFormat, "line 2:", "negative")
	refused(t, []byte("1 1 2\n\n2 2 1\n1 2 1\n2 2 1\n"), nil, ErrFormat, "line 5:", "[2 2] is a duplicate")
	refused(t, []byte("2 2\n2 2\n0 0 1\n1 2 1\n"), nil, ErrFormat, "line 4:", "outside")
	refused(t, []byte("2 1\n2 2\n1 1 1\n1 2 1\n"), nil, ErrFormat, "line 4:", "goes on")
	refused(t, []byte("2 999999999999\n2 2\n1 1 1\n"), nil, ErrFormat, "cut off after 1")
	refused(t, gzipped(good)[:1<<16], nil, ErrFormat, "cut off")
	refused(t, gzipped("a,b\n1,2\n"), nil, ErrFormat, "unpack")
	refused(t, gzipped("1 1 1\n"+strings.Repeat(" ", 1<<20)), &Options{MaxMemory: 1 << 16}, tensor.ErrMemory, "inflates")
}

func TestAbsentEntries(t *testing.T) {
	text, nan := []byte("1 1 2.5\n1 2 NaN\n2 2 3\n"), math.NaN()
	if got := entriesOf[float64](t, text, &Options{KeepSparse: true}, 2, 2); !sameWithGaps(got, []float64{2.5, nan, 0, 3}) {
		t.Errorf("gaps and zeros: %v", got)
	}
	if got := entriesOf[float64](t, text, &Options{Absent: "missing"}, 2, 2); !sameWithGaps(got, []float64{2.5, nan, nan, 3}) {
		t.Errorf("dense: %v", got)
	}
	if x, f := sparseOf(t, text, Options{Absent: "missing"}); !f.AbsentMissing || !slices.Equal(x.Values(), []float64{2.5, 3}) || !slices.Equal(x.Indices(0), []int32{0, 1}) {
		t.Errorf("sparse: %v", x)
	}
	refused(t, text, &Options{Absent: "none"}, tensor.ErrOption, "zero or missing")
}

func TestMatSptensor(t *testing.T) {
	file := func(size float64) []byte {
		field := func(rows int, entries ...float64) []byte {
			return matElement("", mxDouble, []int{rows, len(entries) / rows}, dataElement(miDouble, entries))
		}
		return matFile(false, matElement("x", mxStruct, []int{1, 1}, dataElement(miInt32, []int32{5}), dataElement(miInt8, []byte("subs\x00vals\x00size\x00")),
			field(2, 1, 2, 2, 1, 2, 2), field(2, 5, 7), field(1, size, size, size)))
	}
	want := []float64{0, 0, 0, 5, 0, 7, 0, 0}
	ref.Close(t, "dense", entriesOf[float64](t, file(2), nil, 2, 2, 2), want, 0)
	x, _ := sparseOf(t, file(2), Options{})
	ref.Close(t, "sparse", ref.Must(x.Full()).Data(), want, 0)
	if x, _ := sparseOf(t, file(1e9), Options{}); !slices.Equal(x.Shape(), []int{1e9, 1e9, 1e9}) {
		t.Error(x.Shape())
	}
	refused(t, file(1), &Options{KeepSparse: true}, ErrFormat, "has an entry at")
}

func TestEventLog(t *testing.T) {
	modes := []string{"who", "day"}
	for _, times := range []float64{1, 10000} { // read whole, and in chunks
		log := []byte("who,day,n,m\n" + strings.Repeat("bo,2,3,1\nal,1,4,1\nbo,2,5,1\nbo,1,1,0\n", int(times)))
		for _, c := range []struct {
			o    Options
			want []float64
		}{
			{Options{Modes: modes, Count: true}, []float64{1, 2, 1, 0}},
			{Options{Modes: modes, Value: "n", Absent: "zero"}, []float64{1, 8, 4, 0}},
			{Options{Modes: modes, Value: "n,m", Absent: "zero"}, []float64{1, 0, 8, 2, 4, 1, 0, 0}},
		} {
			for i := range c.want {
				c.want[i] *= times
			}
			c.o.DenseTables = true
			x, f := sparseOf(t, log, c.o)
			ref.Close(t, "sparse", ref.Must(x.Full()).Data(), c.want, 0)
			ref.Close(t, "dense", entriesOf[float64](t, log, &c.o, x.Shape()...), c.want, 0)
			if f.AbsentMissing || !slices.Equal(f.Axes[0].Labels, []string{"bo", "al"}) || !slices.Equal(f.Axes[1].Values, []float64{1, 2}) {
				t.Errorf("%+v", f)
			}
		}
		if x, f := sparseOf(t, log, Options{Modes: modes, Value: "n"}); !f.AbsentMissing || ref.Must(x.Full()).At(0, 1) != 8*times {
			t.Errorf("%+v", f)
		}
		refused(t, log, &Options{Modes: modes}, ErrVariable, "Options.Count")
		refused(t, log, &Options{Modes: modes, Value: "n", Count: true}, tensor.ErrOption, "either")
		refused(t, log, &Options{Modes: modes, Value: "n", KeepSparse: true, DenseTables: true}, tensor.ErrShape, "lines 2 and 4")
		refused(t, append(log, "al,1,-1,0\n"...), &Options{Modes: modes, Value: "n", Absent: "zero", NonNegative: true}, ErrFormat, fmt.Sprint("line ", 4*times+2), "negative")
	}
	ref.Close(t, "no other column", entriesOf[float64](t, []byte("who,day\na,1\nb,1\na,1\n"), &Options{Modes: modes}, 2, 1), []float64{2, 1}, 0)
}

func TestTableTooLargeToBeDense(t *testing.T) {
	for _, rows := range []int{2000, 15000} {
		table := []byte("a,b,c,v\n")
		for i := range rows {
			table = fmt.Appendf(table, "%d,%[1]d,%[1]d,%[1]d\n", i)
		}
		o := Options{Modes: []string{"a", "b", "c"}, KeepSparse: true, DenseTables: true}
		if x, f := sparseOf(t, table, o); !f.AbsentMissing || len(x.Values()) != rows || x.Indices(2)[9] != 9 || !warned(f.Warnings, "stays sparse") {
			t.Errorf("%d entries, with %q", len(x.Values()), f.Warnings)
		}
		refused(t, append(table, "1,1,1,5\n"...), &o, tensor.ErrShape, fmt.Sprint("lines 3 and ", rows+2))
	}
}

// FuzzList compares reading in blocks with reading the decoded text, whose lines a comment sends down the general path.
func FuzzList(f *testing.F) {
	for _, text := range slices.Concat(tnsSamples[1:5], []string{"1 1 1e3\r\n 2\t01 -.5 \n", "1 1 1\n2147483648 1 1\n", "0 1 NA\n1 1 1_0\n", "1 1 2\n1 1 3"}) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		survives(t, gzipped(text))
		o := Options{KeepSparse: true, Absent: "missing", MaxMemory: 1 << 22}
		fast, err := decode([]byte(text), &o)
		if strings.ContainsFunc(text, func(c rune) bool { return c > '~' || c < ' ' && c != '\n' && c != '\t' }) {
			return
		}
		o.Encoding = "latin1"
		careful, carefulErr := decode([]byte(strings.ReplaceAll(text, "\n", "#\n")), &o)
		for _, file := range []*File{fast, careful} {
			if file == nil {
				continue
			}
			if _, ok := file.Value.(*tensor.Sparse); ok && (err != nil || carefulErr != nil || fmt.Sprint(fast.Value) != fmt.Sprint(careful.Value)) {
				t.Fatalf("%q: %v (%v) against %v (%v)", text, fast, err, careful, carefulErr)
			}
		}
	})
}
