package table

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

func oneOf[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// randomTable writes a small table in a random dialect. About half have a flaw or an oddity.
func randomTable(r *rand.Rand) (string, codec.Options) {
	delimiter, end, mark := oneOf(r, ",", ";", "\t", "|"), oneOf(r, "\n", "\r\n"), oneOf(r, ".", ".", ",")
	quoteAll, pad := r.IntN(4) == 0, oneOf(r, "", "", "", " ")
	row := func(cells ...string) string {
		for i, c := range cells {
			if quoteAll || strings.ContainsAny(c, delimiter+`"`) {
				cells[i] = `"` + strings.ReplaceAll(c, `"`, `""`) + `"`
			}
		}
		return strings.Join(cells, delimiter+pad) + oneOf(r, "", "", "", delimiter) + end
	}
	format := oneOf(r, "%.3f", "%.3f", "%g", "%.0f", "%.4e", "%+.1f")
	number := func() string {
		text := fmt.Sprintf(format, 1+900*r.Float64())
		if r.IntN(15) == 0 {
			text = oneOf(r, "", "NA", "nan", "-0", "−2.500", "0.125", "1 234.5", "Inf", " 7\u200b", ".5", "1.e22", "1.2e3")
		}
		return strings.ReplaceAll(text, ".", mark)
	}
	var rows []string
	for _, a := range []string{"x", "X", `5" "`, "é f", "#1", "p,q;r"}[:1+r.IntN(6)] {
		for _, b := range []string{"10", "2" + mark + "5", "-1", "blank"}[:1+r.IntN(4)] {
			a := strings.ReplaceAll(a, "é ", oneOf(r, "é ", "e\u0301\u00a0"))
			rows = append(rows, row(a, number(), number(), b))
		}
	}
	if r.IntN(2) == 0 {
		r.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	}
	rows = rows[r.IntN(2):]
	header := row("a", "v", `w"`, "b")
	for range r.IntN(3) {
		rows = slices.Insert(rows, r.IntN(len(rows)+1), oneOf(r, end, "# note"+end, header, row("", ""), row("x", "1", "2", "10"),
			row("z", oneOf(r, "1,234", "1.234", "1,234.5", "1.234.567", "0,5", "0.5", "word", "1e999", "0x10", "1_0"), "1", "10"),
			row("z", "1"), row("z", "1", "2", "3", "4"), row("", "1", "2", "3"), row("\"two\nlines\"", "1", "2", "3")))
	}
	// Only what is below the head is first seen in chunks.
	text := oneOf(r, "", "\ufeff") + oneOf(r, "", "A title"+end+end) + header + strings.Repeat("\n", oneOf(r, 0, 200, 200))
	body := strings.Join(rows, "")
	if r.IntN(4) == 0 {
		body = strings.TrimSuffix(body, end)
	}
	if r.IntN(3) == 0 {
		at := oneOf(r, len(body), r.IntN(len(body)+1), r.IntN(len(body)+1))
		body = body[:at] + oneOf(r, `"`, `""`, "\r", "\n", "\ufeff", "\xe9", "\x1a", "\x00", " ", "\t", delimiter) + body[at:]
	}
	return text + body, codec.Options{
		Modes: []string{"a", "b"}, Value: oneOf(r, "v", `"w""",v`),
		Decimal: oneOf(r, "", "", "", "", "", mark, ","), Encoding: oneOf(r, "", "", "", "", "", "", "UTF-8", "cp850"),
	}
}

func describe(t *testing.T, s codec.Source, c codec.Contents) string {
	t.Helper()
	return fmt.Sprintf("%s %v %v %#v %v", c.Format, c.Variables[0].Description, entriesOf(t, c), c.Axes, s.Findings)
}

func TestChunksAgreeWithWhole(t *testing.T) {
	const tables = 3000
	r, taken := rand.New(rand.NewPCG(1, 2)), 0
	for i := range tables {
		text, o := randomTable(r)
		whole := source(text, o)
		c, err := readWhole(whole)
		want := fmt.Sprint(err)
		if err == nil {
			want = describe(t, whole, c)
		}
		plans := [][2]int{{1, 4096}, {2 + r.IntN(8), 200}, {2 + r.IntN(8), 20 + r.IntN(100)}}
		if i%50 == 0 { // a part starts at every byte
			plans = append(plans, [2]int{len(text), 200})
		}
		_, simple := readInChunks(source(text, o), 1, 4096)
		for _, plan := range plans {
			s := source(text, o)
			c, ok := readInChunks(s, plan[0], plan[1])
			if plan[1] >= 200 && ok != simple { // every line fits
				t.Fatalf("%q: whether it is read in chunks depends on the borders %v", text, plan)
			}
			if !ok {
				if s.Budget.Used != 0 || s.Findings != nil {
					t.Fatalf("%q: a declined reading left %d bytes and %v", text, s.Budget.Used, s.Findings)
				}
				continue
			}
			taken++
			if got := describe(t, s, c); got != want {
				t.Fatalf("%q with %+v in %v:\ngot  %s\nwant %s", text, o, plan, got, want)
			}
		}
	}
	if taken < tables/3 {
		t.Errorf("only %d readings were done in chunks", taken)
	}
}

var gridOptions = codec.Options{Modes: []string{"sample", "em", "ex"}}

// grid is a table of 10,000 rows for each sample.
func grid(samples int) string {
	r, text := rand.New(rand.NewPCG(3, 4)), []byte("sample,em,ex,value\n")
	for i := range samples * 10000 {
		text = fmt.Appendf(text, "s%03d,%d,%d,%.10g\n", i/10000, 300+i/50%200, 240+i%50*5, r.NormFloat64())
	}
	return string(text)
}

func TestLargeTablesFallBack(t *testing.T) {
	text := grid(3)
	for tail, cause := range map[string]string{"": "", "\"two\nlines\",300,240,1\n": "", "\xe9,300,240,1\n": "", "s000,300,245,1\n": "lines 3 and 30002", "t,1,1,x": "line 30002"} {
		s, whole := source(text+tail, gridOptions), source(text+tail, gridOptions)
		if !Long.Recognise(s, []byte(text[:1024])) {
			t.Fatalf("%q: not recognised", tail)
		}
		got, err := Long.List(s, nil)
		want, wantErr := readWhole(whole)
		if cause != "" {
			if fmt.Sprint(err) != fmt.Sprint(wantErr) || !strings.Contains(fmt.Sprint(err), cause) {
				t.Errorf("%q: got %v, want %v", tail, err, wantErr)
			}
		} else if err := cmp.Or(err, wantErr); err != nil || describe(t, s, got) != describe(t, whole, want) {
			t.Errorf("%q: the readings differ, or failed with %v", tail, err)
		}
	}
}

func TestChunksKeepToTheBudget(t *testing.T) {
	const rows = 300000
	text, o := grid(rows/10000), gridOptions
	s := source(text, o)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, ok := readInChunks(s, 2, chunkBytes)
	runtime.ReadMemStats(&after)
	const garbage = 2 << 20 // the search for the header, and outgrown buffers
	allocated, objects := int64(after.TotalAlloc-before.TotalAlloc), after.Mallocs-before.Mallocs
	if !ok || allocated > s.Budget.Used+garbage || s.Budget.Used > 3*8*rows || objects > rows/10 {
		t.Fatalf("%v: %d bytes in %d objects, and %d in the budget", ok, allocated, objects, s.Budget.Used)
	}
	o.MaxMemory = s.Budget.Used
	if _, ok := readInChunks(source(text, o), 2, chunkBytes); !ok {
		t.Error("the budget's own figure is not enough")
	}
	o.MaxMemory = 2 * 8 * rows
	if _, err := readLarge(source(text, o), nil); !errors.Is(err, tensor.ErrMemory) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkLongTable(b *testing.B) {
	text := grid(300)
	for name, read := range map[string]func(codec.Source) (codec.Contents, error){
		"chunks": func(s codec.Source) (codec.Contents, error) { return readLarge(s, nil) },
		"whole":  readWhole,
	} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			b.ReportAllocs()
			for b.Loop() {
				if _, err := read(source(text, gridOptions)); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
