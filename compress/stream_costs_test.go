package compress_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// markedWorkspace has room for so many words, and tells how many of them were written to since.
func markedWorkspace(words int) (ws *kernels.Workspace, used func() int) {
	const mark = 0x1.2345p-77
	ws = new(kernels.Workspace)
	defer work.Scope(ws).End()
	all := work.Slice[float64](ws, words)
	num.Fill(all, mark)
	return ws, func() int { return len(slices.DeleteFunc(all, func(v float64) bool { return v == mark })) }
}

// The formulas under "Costs" in docs/large-data.md.
func TestCostFormulas(t *testing.T) {
	const d, n1, n2, n3, r1, r2, r3 = 3, 80, 100, 60, 16, 5, 6
	const gram = 6*n2*n2 + 600*n2 // on one thread
	left := []int{n1 * n2 * n3, r1 * n2 * n3, r1 * r2 * n3}
	x, seen := graded[float64](1, []int{n3, n1, n2}, 20, 3), map[int]bool{}
	for _, limit := range []int{500e3, 700e3, 4000e3} {
		for processes := 1; processes <= 4; processes++ {
			block := min(limit/4/(n1*n2)*(n1*n2), left[0]/processes)
			passes := 1 + slices.IndexFunc(left, func(entries int) bool {
				if processes == 1 {
					return entries+limit/10 < limit // beside the smallest blocks
				}
				return entries == left[d-1] || d*entries/processes+limit*6/10+gram < limit
			})
			seen[passes] = true
			ref.Together(processes, func(g *ref.Member) {
				src := ref.NewSource(x.Data(), x.Shape(), false)
				ws, used := markedWorkspace(limit + limit/2)
				res := ref.Must(compress.Stream(t.Context(), src, &compress.Options{
					Ranks: []int{r3, r1, r2}, Order: []int{1, 2, 0}, MaxMemory: 8 * int64(limit), Threads: 1, Group: g, Workspace: ws,
				}))
				what := fmt.Sprintf("process %d of %d, within %d entries,", g.Rank(), processes, limit)
				read := passes * left[0] / processes
				if processes > 1 {
					read += num.RoundUp(left[0], 4096) // the fingerprint
				}
				if res.Passes != passes || src.Read != read {
					t.Errorf("%s read %d entries in %d passes, want %d in %d", what, src.Read, res.Passes, read, passes)
				}
				reduced, broadcast := n1*n1+n2*n2+left[d-1], n1*r1+n2*r2+n3*r3+r1*r2*r3
				const checks = 600 // words of agreement, and singular values
				if over, beyond := g.Reduced-reduced, g.Broadcasted-broadcast; processes > 1 && (min(over, beyond) < 0 || max(over, beyond) > checks) {
					t.Errorf("%s summed %d words and broadcast %d, want %d and %d", what, g.Reduced, g.Broadcasted, reduced, broadcast)
				}
				held := left[passes-1] / processes
				if memory, most := used(), min(min(2*block, left[0]/processes)+block*r1/n1+held+gram, limit); memory > most || memory < most/2 {
					t.Errorf("%s used %d, want at most %d and at least half of that", what, memory, most)
				}
			})
		}
	}
	if len(seen) < d {
		t.Errorf("the limits cover only the passes %v", seen)
	}
}

// A stream finds only the leading vectors of a large Gram matrix. They are those of a matrix whose singular values are known.
func TestLargeGramMatrixGivesLeadingVectors(t *testing.T) {
	const n = 1024
	values, x := make([]float64, n), ref.Must(tensor.FromSlice(make([]float64, n*(n+1)), n+1, n))
	for i := range values {
		values[i] = math.Pow(0.8, float64(i)) + 1e-4
		x.Set(values[i], i, 5*i%n)
	}
	for _, c := range []struct {
		o    compress.Options
		rank int
	}{
		{compress.Options{Ranks: []int{9, 9}}, 9},
		{compress.Options{Ranks: []int{60, 60}}, 60}, // far into the flat end of the spectrum
		{compress.Options{Tol: 0.01}, 23},
	} {
		c.o.Method, c.o.Order = compress.STHOSVD, []int{1, 0}
		res := ref.Must(compress.Stream(t.Context(), ref.NewSource(x.Data(), x.Shape(), false), &c.o))
		got := res.SingularValues[1]
		if len(got) != c.rank {
			t.Fatalf("%+v: %d singular values", c.o, len(got))
		}
		ref.Close(t, "singular values", got, values[:c.rank], 1e-5)
		ref.Near(t, "error", res.RelError*kernels.Norm(values)/kernels.Norm(values[res.Tucker.Ranks()[0]:]), 1, 1e-4)
	}
}
