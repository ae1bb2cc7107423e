package store

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func randomBox(rng *rand.Rand, shape []int) Box {
	b := wholeBox(shape)
	for k, n := range shape {
		if rng.IntN(3) > 0 {
			b.From[k] = rng.IntN(n)
			b.Size[k] = 1 + rng.IntN(n-b.From[k])
		}
	}
	return b
}

// eachPatchwork runs a test on stores with gaps, that have grown along every mode. x is all of a store's entries.
func eachPatchwork(t *testing.T, test func(t *testing.T, v *Var, x []float64, shape []int, rng *rand.Rand)) {
	smallSections(t, 6000)
	for i, shape := range [][]int{{14000}, {70, 300}, {9, 70, 30}, {9, 70, 30}, {6, 5, 26, 23}} {
		t.Run(fmt.Sprint(shape), func(t *testing.T) {
			x, path := field[float32](4, shape...), filepath.Join(t.TempDir(), "x.cpz")
			num.Fill(x[len(x)/2:][:len(x)/7], float32(math.NaN()))
			w, b := ref.Must(Create(path, nil)), wholeBox(shape)
			add := func(mode int, b Box) {
				columnMajor := (i+mode)%2 == 1
				ref.Must(0, w.Append(ctx, mode, Array{Variable{Shape: b.Size, ColumnMajor: columnMajor, Target: Target{Tol: 0.01},
					Type: []string{"float32", "float64"}[i/2%2]}, Slice(cut(x, shape, b, columnMajor))}))
			}
			for k := range shape {
				b.Size[k] -= 2
			}
			add(0, b)
			for step := range 2 * len(shape) {
				k, slab := step%len(shape), b.clone()
				slab.From[k], slab.Size[k] = b.Size[k], 1
				add(k, slab)
				b.Size[k]++
			}
			ref.Must(0, w.Close())
			v := only(ref.Must(os.ReadFile(path)), &Options{Threads: 1 + i%3})
			meets(t, v, x)
			test(t, v, all(v), shape, num.NewRand(uint64(i), 0))
		})
	}
}

func TestBoxes(t *testing.T) {
	eachPatchwork(t, func(t *testing.T, v *Var, x []float64, shape []int, rng *rand.Rand) {
		for range 10 {
			b := randomBox(rng, shape)
			want, wide, narrow := cut(x, shape, b, false), make([]float64, b.entries()), make([]float32, b.entries())
			ref.Must(0, Read(ctx, v, wide, b))
			ref.Must(0, Read(ctx, v, narrow, b))
			if !same(wide, want) || !slices.EqualFunc(narrow, want, func(a float32, b float64) bool { return a == float32(b) || math.IsNaN(b) }) {
				t.Fatalf("%v is wrong", b)
			}
		}
		fails(t, Read(ctx, v, make([]float32, 3), Box{}), tensor.ErrShape, "room for 3")
		fails(t, Read(ctx, v, x, Box{shape, shape}), tensor.ErrShape, "not within")
	})
}

func TestWalksCoverTheirBoxOnce(t *testing.T) {
	eachPatchwork(t, func(t *testing.T, v *Var, x []float64, shape []int, rng *rand.Rand) {
		for i := range 6 {
			route, seen := Route{Box: randomBox(rng, shape), ColumnMajor: i%2 == 0, Shares: i / 2 * 2}, make([]float64, len(x))
			for route.Share = range max(route.Shares, 1) {
				ref.Must(0, Walk(ctx, v, route, func(entries []float64, b Box) error {
					if !same(entries, cut(x, shape, b, route.ColumnMajor)) {
						t.Fatalf("%v of %+v is wrong", b, route)
					}
					for at := range entries {
						seen[offsetOf(b.index(at), shape)]++
					}
					return nil
				}))
			}
			if inside := cut(seen, shape, route.Box, false); slices.Min(inside) != 1 || ref.Norm(seen) != ref.Norm(inside) || slices.Max(seen) != 1 {
				t.Fatalf("%+v is not covered once", route)
			}
		}
	})
}

func TestWalksInLittleMemory(t *testing.T) {
	smallSections(t, 20000)
	shape := []int{50, 120, 130}
	file := encoded(t, nil, arrayOf("", field[float32](1, shape...), Target{Tol: 0.1}, shape...))
	v := only(file, nil)
	want := all(v)
	for _, limit := range []int64{0, 5 << 20} { // its quarter holds one band
		seen := 0
		ref.Must(0, Walk(ctx, only(file, &Options{Threads: 3, MaxMemory: limit, Cache: 1}), Route{}, func(x []float64, b Box) error {
			if seen += len(x); !same(x, cut(want, shape, b, false)) || b.Size[2] < shape[2] {
				t.Fatalf("%v is wrong, or has short rows", b)
			}
			return nil
		}))
		if seen != len(want) {
			t.Errorf("%d entries were seen", seen)
		}
	}
}

func TestQueries(t *testing.T) {
	eachPatchwork(t, func(t *testing.T, v *Var, x []float64, shape []int, rng *rand.Rand) {
		q, plain := v.Query(), ref.Must(tensor.NewQuery[float64](ref.Must(tensor.FromSlice(x, shape...))))
		compare := func(what any, n int, call func(q *tensor.Query[float64], dst []float64) error) {
			got, want := make([]float64, n), make([]float64, n)
			ref.Must(0, call(plain, want))
			if err := call(q, got); err != nil || !same(got, want) {
				t.Fatalf("%v is wrong: %v", what, err)
			}
		}
		var indices []int
		for range 30 {
			b, n := randomBox(rng, shape), 1
			ranges := b.ranges()
			for k, r := range ranges {
				r.Step = 1 + rng.IntN(3)*rng.IntN(9)
				if r.Count = num.CeilDiv(r.Count, r.Step); rng.IntN(2) == 0 {
					r.From, r.Step = r.At(r.Count-1), -r.Step
				}
				ranges[k], n = r, n*r.Count
			}
			mode := rng.IntN(len(shape))
			compare(ranges, n, func(q *tensor.Query[float64], dst []float64) error { return q.Region(dst, ranges...) })
			compare(b.From, shape[mode], func(q *tensor.Query[float64], dst []float64) error { return q.Fibre(dst, mode, b.From...) })
			compare(b.From, 1, func(q *tensor.Query[float64], dst []float64) (err error) { dst[0], err = q.At(b.From...); return err })
			indices = append(indices, b.From...)
		}
		compare("a batch", 30, func(q *tensor.Query[float64], dst []float64) error { return q.Entries(dst, indices) })
	})
}

func TestSumsAndMeans(t *testing.T) {
	eachPatchwork(t, func(t *testing.T, v *Var, x []float64, shape []int, rng *rand.Rand) {
		for range 10 {
			b, modes := randomBox(rng, shape), rng.Perm(len(shape))[:rng.IntN(len(shape)+1)]
			size := slices.Clone(b.Size)
			for _, k := range modes {
				size[k] = 1
			}
			n, part := num.Product(size), cut(x, shape, b, false)
			want, counts, sums, means := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
			ref.Each(b.Size, func(at int, index []int) {
				to := 0
				for k, i := range index {
					to = to*size[k] + i%size[k]
				}
				if isNumber(part[at]) {
					want[to] += part[at]
					counts[to]++
				}
			})
			ref.Must(0, v.Sum(ctx, sums, b, modes...))
			ref.Must(0, v.Mean(ctx, means, b, modes...))
			for i, n := range counts {
				if n == 0 && (isNumber(sums[i]) || isNumber(means[i])) || n > 0 && !(math.Abs(sums[i]-want[i]) < 1e-5*n && math.Abs(means[i]-want[i]/n) < 1e-5) {
					t.Fatalf("%v along %v: sum %d is %v with the mean %v, and should be %v of %v entries", b, modes, i, sums[i], means[i], want[i], n)
				}
			}
		}
		fails(t, v.Sum(ctx, x, Box{}, 0, 0), tensor.ErrShape, "distinct")
	})
}

func TestSourceInEveryCut(t *testing.T) {
	eachPatchwork(t, func(t *testing.T, v *Var, x []float64, shape []int, rng *rand.Rand) {
		x, shape = cut(x, shape, wholeBox(shape), v.Info().ColumnMajor), v.v.shape
		for range 12 {
			v.reader.settings.window = int64(len(x)) * 8 >> rng.IntN(6)
			s, from := v.Source(), rng.IntN(len(shape))
			to := from + 1 + rng.IntN(len(shape)-from)
			folded := []int{num.Product(shape[:from]), num.Product(shape[from:to]), num.Product(shape[to:])}
			for first, n := 0, 0; first < folded[1]; first += n {
				n = min(1+rng.IntN(1+folded[1]/3), folded[1]-first)
				want := cut(x, folded, Box{[]int{0, first, 0}, []int{folded[0], n, folded[2]}}, false)
				got := make([]float64, len(want))
				if err := s.ReadSlabs(ctx, got, from, to, first, n); err != nil || !same(got, want) {
					t.Fatalf("%d slabs of modes %d to %d from %d on are wrong: %v", n, from, to, first, err)
				}
			}
			got, at := make([]float64, 50), rng.IntN(len(x)-50)
			if err := s.ReadAt(got, at); err != nil || !same(got, x[at:at+50]) {
				t.Fatalf("the entries from %d on are wrong: %v", at, err)
			}
			fails(t, s.ReadAt(got, len(x)-49), tensor.ErrShape, "has no")
		}
	})
}

func TestOnlyTheTilesThatAreNeededAreRead(t *testing.T) {
	smallSections(t, 2000)
	shape := []int{60, 50, 40}
	file := encoded(t, nil, arrayOf("", field[float32](1, shape...), Target{Tol: 1e-3}, shape...))
	tiles, series := tilesOf(file), Box{[]int{0, 33, 7}, []int{60, 1, 1}}
	for name, c := range map[string]struct {
		touched Box
		read    func(v *Var) error
	}{
		"a series, by many": {series, func(v *Var) error {
			var callers sync.WaitGroup
			for range 8 {
				callers.Go(func() { ref.Must(0, v.Query().Fibre(make([]float64, 60), 0, series.From...)) })
			}
			callers.Wait()
			return nil
		}},
		"a mean": {series, func(v *Var) error { return v.Mean(ctx, make([]float64, 1), series, 0) }},
		"a walk": {wholeBox(shape), func(v *Var) error { return Walk(ctx, v, Route{}, func([]float32, Box) error { return nil }) }},
		"a pass, in a small window": {wholeBox(shape), func(v *Var) (err error) {
			v.reader.settings.window = 4 * 20 * 50 * 40
			s, rows := v.Source(), make([]float64, 200)
			for at := 0; at < num.Product(shape) && err == nil; at += len(rows) {
				err = s.ReadAt(rows, at)
			}
			ref.Near(t, "the rereads", s.Rereads(0, 1), 1, 0)
			return err
		}},
	} {
		v, reads := counted(file, nil)
		if reads.bytes > 300 {
			t.Errorf("opening read %d bytes", reads.bytes)
		}
		ref.Must(0, c.read(v))
		for at, b := range tiles {
			if want := min(1, b.meet(c.touched).entries()); reads.reads[at] != want {
				t.Errorf("%s: the tile %v was read %d times, and not %d", name, b, reads.reads[at], want)
			}
		}
		if c.touched.entries() == 60 && reads.bytes > len(file)/5 {
			t.Errorf("%s read %d of %d bytes", name, reads.bytes, len(file))
		}
	}
}

func TestCacheIsBoundedAndLoadsOnce(t *testing.T) {
	c, e := &cache{limit: 10 * (1000 + cachedMemory)}, new(extent)
	var loads atomic.Int64
	get := func(i int) {
		if v := ref.Must(c.get(cacheKey{e, 0, i}, func() (any, int64, error) { loads.Add(1); return i, 1000, nil })); v != i {
			t.Errorf("item %d is %v", i, v)
		}
	}
	for i := range 100 {
		get(0)
		get(i + 1)
	}
	if loads.Load() != 101 {
		t.Errorf("%d loads: an item in constant use was dropped", loads.Load())
	}
	var callers sync.WaitGroup
	for caller := range 8 {
		callers.Go(func() {
			for i := range 500 {
				get(i * (caller + 1) % 37)
				_, err := c.get(cacheKey{e, 1, 0}, func() (any, int64, error) { return nil, 0, ErrDamaged })
				fails(t, err, ErrDamaged, "")
			}
		})
	}
	callers.Wait()
	held := 0
	for i := range c.shards {
		held += len(c.shards[i].items)
	}
	if held != 10 || c.bytes != c.limit {
		t.Errorf("the cache holds %d items in %d bytes", held, c.bytes)
	}
}

func TestReadingHeedsMemoryAndContext(t *testing.T) {
	x := field[float32](1, 40, 40, 40)
	file := encoded(t, nil, arrayOf("", x, Target{Tol: 0.1}, 40, 40, 40))
	fails(t, Read(ctx, only(file, &Options{MaxMemory: 100 << 10}), x, Box{}), tensor.ErrMemory, "the tile from [0 0 0]")
	_, err := NewReader(bytes.NewReader(file), int64(len(file)), &Options{MaxMemory: 100})
	fails(t, err, tensor.ErrMemory, "the index")
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	fails(t, Read(cancelled, only(file, nil), x, Box{}), context.Canceled, "")
	if v := only(file, &Options{Threads: 64, MaxMemory: 16 << 20}); !same(all(v), all(only(file, nil))) {
		t.Error("more threads than the memory allows give other entries")
	}
}
