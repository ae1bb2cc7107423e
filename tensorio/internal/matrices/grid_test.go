package matrices

import (
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// FuzzGrid reads any text as a sample, which may be refused, or else has the entries and axes of its shape.
// A stack of it may allocate 8 times the limit, garbage included.
func FuzzGrid(f *testing.F) {
	for _, seed := range []string{"em/ex,250,260\n300,1,2\n310,3,4\n", "title\n;;1,5;2,5\n;a;1;\n;b;NA;4\nnote\n", "\"x\"\t\"y\"\nr\t1\t2\ns\t3\t4\n", "1 2\n3 4\n", "v0,v1\n3,1\n1,2\n2,5\n",
		"a1,,a2,\nx,y,x,y\n1,7,1,8\n2,6,2,5\n3,4,3,9\nlog\n", "a1\n1 7\n2 6\n3 4\na2\n1 8\n2 5\n3 9\n"} {
		for i := range len(seed) {
			f.Add(seed[:i+1])
			f.Add(seed[:i] + "\n" + seed[i+1:])
			f.Add(seed[:i] + "," + seed[i+1:])
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		const limit = 1 << 22
		s := codec.NewSource(nil, 0, codec.Options{MaxMemory: limit})
		sample := func(text string) Sample { return Sample{Text: func(codec.Source) (string, error) { return text, nil }} }
		if allocated := ref.RoughBytesAllocated(func() { _, _ = Stack(s, []Sample{sample(text), sample(text[:len(text)/2]), sample(text)}) }); allocated > 8*limit {
			t.Fatalf("%q: %d bytes allocated", text, allocated)
		}
		g, err := gridOf(s, text)
		if err != nil {
			return
		}
		for _, has := range []hasAxes{bothAxes, {true, false}, {false, true}, {}} {
			m, err := labelledMatrix(s, g, has)
			if err == nil && (len(m.entries) != m.shape[0]*m.shape[1] || codec.CheckAxes(m.axes[:], m.shape[:]) != nil) {
				t.Fatalf("%q: %v", text, m)
			}
		}
	})
}
