package tensor_test

import (
	"cmp"
	"errors"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

type queried[T tensor.Scalar] struct {
	name  string
	query *tensor.Query[T]
	want  *tensor.Dense[T] // by the naive twins
}

func randomTucker[T tensor.Scalar](rng *rand.Rand, shape, ranks []int) (*tensor.Tucker[T], []T) {
	t := &tensor.Tucker[T]{Core: ref.Must(tensor.FromSlice(ref.Normal[T](rng, num.Product(ranks)), ranks...))}
	x := t.Core.Data()
	for k, n := range shape {
		t.Factors = append(t.Factors, ref.Matrix[T](rng, n, ranks[k]+1).Block(0, 1, n, ranks[k]))
		x, ranks = ref.ModeProduct(x, ranks, k, t.Factors[k])
	}
	return t, x
}

// randomMask returns a mask, and makes its entries of x NaN.
func randomMask[T tensor.Scalar](rng *rand.Rand, x []T, shape, sizes []int) *tensor.Mask {
	m := &tensor.Mask{Shape: sizes, Missing: make([]bool, num.Product(sizes))}
	for i := range m.Missing {
		m.Missing[i] = i == 0 || rng.IntN(3) == 0
	}
	ref.Each(shape, func(offset int, index []int) {
		at := 0
		for k, n := range sizes {
			at = at*n + index[k]%n
		}
		if m.Missing[at] {
			x[offset] = num.From[T](math.NaN())
		}
	})
	return m
}

func everyKind[T tensor.Scalar]() (all []queried[T]) {
	rng := num.NewRand(1, 0)
	add := func(name string, value tensor.Tensor[T], x []T) {
		all = append(all, queried[T]{fmt.Sprint(name, value.Shape()), ref.Must(tensor.NewQuery(value)), ref.Must(tensor.FromSlice(x, value.Shape()...))})
	}
	for _, shape := range [][]int{{9, 40}, {7, 33, 5}, {3, 1, 6, 4, 2}} {
		for _, rank := range []int{1, 5, 24, 37} {
			m := &tensor.CP[T]{Weights: ref.Normal[float64](rng, rank), Factors: ref.Factors[T](rng, shape, rank)}
			add(fmt.Sprint("CP of rank ", rank), m, ref.Expand(m.Weights, m.Factors))
		}
		ranks := []int{6, 11, 1, 3, 2}[:len(shape)]
		a, x := randomTucker[T](rng, shape, ranks)
		add("Tucker", a, x)
		b, y := randomTucker[T](rng, shape, slices.Repeat([]int{4}, len(shape)))
		for i := range y {
			y[i] += x[i]
		}
		add("blocks", &tensor.Blocks[T]{Terms: []*tensor.Tucker[T]{a, b}}, y)
		for fixed := -1; fixed < len(shape); fixed++ {
			masked, sizes, y := a.Clone(), slices.Clone(shape), slices.Clone(x)
			if fixed >= 0 {
				sizes[fixed] = 1
			}
			masked.Mask = randomMask(rng, y, shape, sizes)
			add(fmt.Sprint("Tucker with mask ", sizes), masked, y)
		}
		add("dense", ref.Must(tensor.FromSlice(x, shape...)), x)
	}
	s := &tensor.SymmetricCP[T]{Weights: []float64{2, -1}, Vectors: ref.Matrix[T](rng, 5, 2), Order: 4}
	add("symmetric", s, ref.Expand(s.Weights, s.CP().Factors))
	large := ref.Must(tensor.FromSlice(ref.Normal[T](rng, 9*30*700), 9, 30, 700))
	for _, columnMajor := range []bool{false, true} {
		all = append(all, queried[T]{fmt.Sprint("source, column-major ", columnMajor), ref.Must(tensor.NewSourceQuery(ref.NewSource(large.Data(), large.Shape(), columnMajor))), large})
	}
	return all
}

func agree[T tensor.Scalar](t *testing.T, what string, got, want []T) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b T) bool { return num.IsNaN(a) && num.IsNaN(b) || num.Abs(a-b) < 1e-11 }) {
		t.Errorf("%s: got %.3v, want %.3v", what, got[:min(len(got), 8)], want[:min(len(want), 8)])
	}
}

func randomIndex(rng *rand.Rand, shape []int) (index []int) {
	for _, n := range shape {
		index = append(index, rng.IntN(n))
	}
	return index
}

func (c queried[T]) check(t *testing.T, rng *rand.Rand) {
	shape := c.want.Shape()
	var indices []int
	var want []T
	for range 1 + rng.IntN(30) {
		index := randomIndex(rng, shape)
		indices, want = append(indices, index...), append(want, c.want.At(index...))
		agree(t, c.name+" entry", []T{ref.Must(c.query.At(index...))}, want[len(want)-1:])
	}
	got := make([]T, len(want))
	ref.Must(0, c.query.Entries(got, indices))
	agree(t, c.name+" batch", got, want)

	mode, index := rng.IntN(len(shape)), randomIndex(rng, shape)
	var ranked []tensor.Ranked[T]
	got, want = make([]T, shape[mode]), nil
	for i := range got {
		index[mode] = i
		want = append(want, c.want.At(index...))
		if !num.IsNaN(want[i]) {
			ranked = append(ranked, tensor.Ranked[T]{Index: i, Value: want[i]})
		}
	}
	index[mode] = -1
	ref.Must(0, c.query.Fibre(got, mode, index...))
	agree(t, c.name+" fibre", got, want)
	key := num.Real[T]
	if num.IsComplex[T]() {
		key = num.Abs[T]
	}
	slices.SortStableFunc(ranked, func(a, b tensor.Ranked[T]) int { return cmp.Compare(key(b.Value), key(a.Value)) })
	k := rng.IntN(10)
	top := ref.Must(c.query.Top(make([]tensor.Ranked[T], k), mode, index...))
	if !slices.EqualFunc(top, ranked[:min(k, len(ranked))], func(a, b tensor.Ranked[T]) bool { return a.Index == b.Index && num.Abs(a.Value-b.Value) < 1e-11 }) {
		t.Errorf("%s: the top %d are %v, of %v", c.name, k, top, ranked)
	}

	ranges, counts := make([]tensor.Range, len(shape)), make([]int, len(shape))
	for k, n := range shape {
		r := tensor.Range{From: rng.IntN(n), Count: 1, Step: rng.IntN(7) - 3}
		for long := rng.IntN(4) > 0; long && r.At(r.Count) >= 0 && r.At(r.Count) < n; {
			r.Count++
		}
		ranges[k], counts[k] = r, r.Count
	}
	got, want = make([]T, num.Product(counts)), nil
	ref.Each(counts, func(_ int, within []int) {
		for k, r := range ranges {
			index[k] = r.From + within[k]*cmp.Or(r.Step, 1)
		}
		want = append(want, c.want.At(index...))
	})
	ref.Must(0, c.query.Region(got, ranges...))
	agree(t, fmt.Sprint(c.name, ranges), got, want)
}

func TestQueries(t *testing.T) { ref.Both(t, testQueries[float64], testQueries[complex128]) }

func testQueries[T tensor.Scalar](t *testing.T) {
	for _, c := range everyKind[T]() {
		var callers sync.WaitGroup
		for caller := range uint64(4) {
			callers.Go(func() {
				for round := range uint64(10) {
					c.check(t, num.NewRand(caller, round))
				}
			})
		}
		callers.Wait()
	}
}

func TestQueriesAllocateNothing(t *testing.T) {
	ref.Both(t, testQueriesAllocateNothing[float64], testQueriesAllocateNothing[complex128])
}

func testQueriesAllocateNothing[T tensor.Scalar](t *testing.T) {
	for _, c := range everyKind[T]() {
		q, shape := c.query, c.query.Shape()
		if len(shape) != 3 || strings.HasPrefix(c.name, "source") {
			continue
		}
		dst, indices, top := make([]T, num.Product(shape)), make([]int, 3*50), make([]tensor.Ranked[T], 4)
		for name, call := range map[string]func(){
			"entry": func() { ref.Must(q.At(1, 2, 3)) },
			"batch": func() { ref.Must(0, q.Entries(dst[:50], indices)) },
			"fibre": func() { ref.Must(0, q.Fibre(dst[:33], 1, 4, 0, 2)) },
			"top":   func() { ref.Must(q.Top(top, 1, 4, 0, 2)) },
			"region": func() {
				ref.Must(0, q.Region(dst, tensor.Range{From: 6, Count: 7, Step: -1}, tensor.Range{Count: 33}, tensor.Range{Count: 5}))
			},
		} {
			if n := testing.AllocsPerRun(10, call); n != 0 {
				t.Errorf("%s: %s makes %v allocations", c.name, name, n)
			}
		}
	}
}

func TestTopKeepsTiesInOrder(t *testing.T) {
	q := ref.Must(tensor.NewQuery(ref.Must(tensor.FromSlice([]float64{1, math.NaN(), 2, 1, math.Inf(-1), 2, 1}, 7))))
	for k, want := range map[int]string{3: "[{2 2} {5 2} {0 1}]", 9: "[{2 2} {5 2} {0 1} {3 1} {6 1} {4 -Inf}]"} {
		if got := fmt.Sprint(ref.Must(q.Top(make([]tensor.Ranked[float64], k), 0, 0))); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestBadQueries(t *testing.T) {
	m := ref.Must(tensor.NewCP(ref.Factors[float64](num.NewRand(1, 0), []int{3, 4}, 2)...))
	q, dst, one := ref.Must(tensor.NewQuery(m)), make([]float64, 4), tensor.Range{Count: 1}
	second := func(_ any, err error) error { return err }
	for want, err := range map[string]error{
		"1 indices for the shape [3 4]":   second(q.At(0)),
		"index 4 is not within mode 1":    second(q.At(0, 4)),
		"entry 1: bad shape: index -1":    q.Entries(dst[:2], []int{0, 0, -1, 0}),
		"need 8 indices":                  q.Entries(dst, []int{0, 0}),
		"no mode 2":                       q.Fibre(dst, 2, 0, 0),
		"mode 0 has 3 entries":            q.Fibre(dst, 0, 0, 0),
		"no mode -1":                      second(q.Top(nil, -1, 0, 0)),
		"1 ranges":                        q.Region(dst, one),
		"the region has 1 entries":        q.Region(dst, one, one),
		"4 indices from 1 in steps of 1":  q.Region(dst, one, tensor.Range{From: 1, Count: 4}),
		"4 indices from 2 in steps of -1": q.Region(dst, one, tensor.Range{From: 2, Count: 4, Step: -1}),
		"3 indices from 0 in steps of -":  q.Region(dst[:3], one, tensor.Range{Count: 3, Step: math.MinInt}),
		"-2 indices":                      q.Region(dst, tensor.Range{Count: -2}, tensor.Range{Count: -2}),
		"a CP model needs a term":         second(tensor.NewQuery(new(tensor.CP[float64]))),
		"the tensor is nil":               second(tensor.NewQuery[float64](nil)),
	} {
		if !errors.Is(err, tensor.ErrShape) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	ref.Must(0, q.Region(nil, one, tensor.Range{}))
}

// countedSource has entries that equal their offsets.
type countedSource struct {
	shape []int
	read  int
}

func (s *countedSource) Shape() []int      { return s.shape }
func (s *countedSource) ColumnMajor() bool { return false }
func (s *countedSource) ReadAt(dst []float64, offset int) error {
	for i := range dst {
		dst[i] = float64(offset + i)
	}
	s.read += len(dst)
	return nil
}

func TestSourceIsReadInPart(t *testing.T) {
	source, dst := &countedSource{shape: []int{1e4, 1e4, 1e4}}, make([]float64, 10*20*3)
	ref.Must(0, ref.Must(tensor.NewSourceQuery(source)).Region(dst, tensor.Range{Count: 10, Step: 1000}, tensor.Range{Count: 20}, tensor.Range{From: 5, Count: 3}))
	if last := dst[len(dst)-1]; source.read != len(dst) || last != 9000e8+19e4+7 {
		t.Errorf("%d entries were read, and the last is %v", source.read, last)
	}
}

func ExampleQuery() {
	users := blas.NewMatrix(2, 2, []float64{1, 0, 1, 2})
	items := blas.NewMatrix(4, 2, []float64{5, 0, 1, 1, 0, 4, 2, 2})
	days := blas.NewMatrix(3, 2, []float64{1, 1, 1, 0, 0, 1})
	model, err := tensor.NewCP(users, items, days)
	if err != nil {
		log.Fatal(err)
	}
	q, err := tensor.NewQuery(model) // once, for all goroutines
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(q.At(1, 2, 0))
	fmt.Println(q.Top(make([]tensor.Ranked[float64], 2), 1, 1, 0, 0)) // the best two items of user 1 on day 0

	week := make([]float64, 2*3) // user 1, items 0 and 2, all days
	err = q.Region(week, tensor.Range{From: 1, Count: 1}, tensor.Range{Count: 2, Step: 2}, tensor.Range{Count: 3})
	fmt.Println(week, err)
	// Output:
	// 8 <nil>
	// [{2 8} {3 6}] <nil>
	// [5 5 0 8 0 8] <nil>
}
