package tensorio

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// longestMessage bounds an error, whatever its input.
const longestMessage = 8 << 10

// refusedWithin checks that a reading is refused in brief, and allocates at most 4 times the limit, garbage included.
func refusedWithin(t *testing.T, name string, limit int64, read func() (*File, error)) {
	t.Helper()
	var err error
	allocated := ref.BytesAllocated(func() { _, err = read() })
	known := errors.Is(err, ErrFormat) || errors.Is(err, ErrVariable) || errors.Is(err, tensor.ErrMemory)
	if !known || len(err.Error()) > longestMessage || allocated > 4*limit {
		t.Errorf("%s: %.1f times the limit, and %d bytes of error: %.200v", name, float64(allocated)/float64(limit), len(fmt.Sprint(err)), err)
	}
}

func TestHostileTextsAreRefusedWithinTheLimit(t *testing.T) {
	const size, limit = 1 << 19, 4 << 20
	fill := func(piece string) string { return strings.Repeat(piece, size/len(piece)) }
	for name, text := range map[string]string{
		"commas":          fill(","),
		"tabs":            fill("\t"),
		"blanks":          fill("1 "),
		"words":           fill("x;"),
		"quotes":          fill(`"`) + `"`,
		"quoted lines":    "a\"b\n" + fill("\"\n\","),
		"below a header":  "a,b,v\n1,1,1\n" + fill(","),
		"line ends":       fill("\n"),
		"wide titles":     strings.Repeat(strings.Repeat("x,", size/400)+"\n", 200),
		"wide header":     "a,b," + strings.Repeat("x,", size/8) + "\n1,1,1\n",
		"one long name":   "a,b,c," + fill("x") + "\n1,1\n",
		"short scans":     strings.Repeat("x,y,", 1000) + "\n" + strings.Repeat("1,2,", 1000) + "\n" + strings.Repeat("1\n", 4000),
		"a tensor's line": "tensor\n2\n2 2\n" + fill("1 "),
		"a model's line":  "mode,name,index,label,value,term_1" + fill(","),
	} {
		for _, o := range []Options{{}, {Modes: []string{"a", "b"}}, {Shape: []int{3, 3}}} {
			o.MaxMemory = limit
			content := []byte(text)
			refusedWithin(t, fmt.Sprint(name, o.Modes, o.Shape), limit, func() (*File, error) { return decode(content, &o) })
		}
		sample := []byte(text)
		refusedWithin(t, name+" as a sample", 2*limit, func() (*File, error) { // it is read twice
			return DecodeStack([]Sample{{"s", func() ([]byte, error) { return sample, nil }}}, &Options{MaxMemory: limit})
		})
	}
}

func manyMembers(n int, format string) []byte {
	members, one := map[string][]byte{"weights": npyFile("<f8", "False", "1,", binary.LittleEndian, 1.0)}, npyFile("<f8", "False", "1, 1", binary.LittleEndian, 1.0)
	for i := range n {
		members[fmt.Sprintf(format, i)] = one
	}
	return archiveOf(zip.Store, members)
}

func TestHostileContainersAreRefusedWithinTheLimit(t *testing.T) {
	const limit = 4 << 20
	number := matElement("x", mxDouble, []int{1, 1}, dataElement(miDouble, 1.0))
	nested := matElement("", mxCell, []int{1, 1 << 16}, bytes.Repeat(dataTag(miMatrix, 0), 1<<16))
	for range 30 {
		nested = matElement("c", mxCell, []int{1, 1}, nested)
	}
	noElements := matElement("", mxStruct, []int{0, 0}, dataElement(miInt32, int32(1)), dataElement(miInt8, make([]byte, 1<<20)))
	one, longName := matFile(true, number), strings.Repeat("x.", 1<<14)
	longHeaders := map[string][]byte{}
	for i := range 100 {
		longHeaders[fmt.Sprint(i)] = npyFile("<f8", "False", "1,"+strings.Repeat(" ", 60000), binary.LittleEndian, 1.0)
	}
	for name, content := range map[string][]byte{
		"members":           manyMembers(20000, "a%d"),
		"long member names": archiveOf(zip.Store, map[string][]byte{longName: {1}}),
		"variables":         slices.Concat(one, bytes.Repeat(one[128:], 20000)),
		"nested cells":      matFile(true, nested),
		"field names":       matFile(true, matElement("c", mxCell, []int{1, 2}, noElements, noElements)),
		"long names":        matFile(true, matElement(longName, mxCell, []int{0, 0})),
	} {
		refusedWithin(t, name, limit, func() (*File, error) { return decode(content, &Options{MaxMemory: limit}) })
	}
	refused(t, archiveOf(zip.Store, longHeaders), nil, ErrFormat, "headers")
	factors := manyMembers(16000, "factor_%d")
	refused(t, factors, nil, ErrFormat, "16001 arrays", "Options.Var")
	entriesOf[float64](t, factors, &Options{Var: "factor_15999"}, 1, 1)
}

// countedReader adds up the bytes that are read, and calls during after each read.
type countedReader struct {
	*bytes.Reader
	bytes  int
	during func()
}

func (r *countedReader) ReadAt(p []byte, offset int64) (int, error) {
	n, err := r.Reader.ReadAt(p, offset)
	if r.bytes += n; r.during != nil {
		r.during()
	}
	return n, err
}

func TestManyObjectsInARecordAreInflatedOnce(t *testing.T) {
	const objects = 300
	var cells [][]byte
	for i := range objects {
		field := func(values ...float64) []byte {
			return matElement("", mxDouble, []int{1, len(values)}, dataElement(miDouble, values))
		}
		cells = append(cells, matElement("", mxStruct, []int{1, 1}, dataElement(miInt32, int32(5)), dataElement(miInt8, []byte("subs\x00vals\x00size\x00")), field(1, 2), field(float64(i)), field(2, 2)))
	}
	content := matFile(true, matElement("c", mxCell, []int{1, objects}, cells...))
	r := &countedReader{Reader: bytes.NewReader(content)}
	f := ref.Must(Decode(r, r.Size(), &Options{Var: "c{8}"}))
	if x := f.Value.(*tensor.Dense[float64]).Data(); !slices.Equal(x, []float64{0, 7, 0, 0}) || r.bytes > 10*len(content) {
		t.Errorf("%v, after reading the file %d times", x, r.bytes/len(content))
	}
}

func TestLongLinesOfDataAreRead(t *testing.T) {
	const n = 1 << 17
	for _, c := range []struct {
		text string
		o    *Options
	}{
		{strings.Repeat("2,", n-1) + "2", &Options{Shape: []int{2, n / 2}}},
		{fmt.Sprintf("tensor\n2\n2 %d\n", n/2) + strings.Repeat("2 ", n), nil},
	} {
		if x := entriesOf[float64](t, []byte(c.text), c.o, 2, n/2); slices.Min(x) != 2 || slices.Max(x) != 2 {
			t.Errorf("%.20s was misread", c.text)
		}
	}
}
