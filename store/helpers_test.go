package store

import (
	"bytes"
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
)

var ctx = context.Background()

// smallSections lasts for a test, which must not be a parallel one.
func smallSections(t testing.TB, entries int) {
	old := largestSection
	largestSection = entries
	t.Cleanup(func() { largestSection = old })
}

// field is waves with some noise, in row-major order.
func field[F Float](seed uint64, shape ...int) []F {
	x, rng := make([]F, num.Product(shape)), num.NewRand(seed, 0)
	ref.Each(shape, func(at int, index []int) {
		v, w := 1.0, float64(seed)
		for k, i := range index {
			v, w = v*math.Cos(float64(i)/float64(5+k)), w+float64(i*(k+1))/9
		}
		x[at] = F(3*v + math.Sin(w) + 0.05*rng.NormFloat64())
	})
	return x
}

func offsetOf(index, shape []int) (at int) {
	for k, i := range index {
		at = at*shape[k] + i
	}
	return at
}

// cut copies a box of a row-major array, entry by entry, into either layout.
func cut[F Float](x []F, shape []int, b Box, columnMajor bool) []F {
	part, whole := make([]F, num.Product(b.Size)), make([]int, len(shape))
	if len(part) == 0 {
		return part
	}
	ref.Each(b.Size, func(at int, index []int) {
		for k, i := range index {
			whole[k] = b.From[k] + i
		}
		if columnMajor {
			at = offsetOf(stored(true, index), stored(true, b.Size))
		}
		part[at] = x[offsetOf(whole, shape)]
	})
	return part
}

func widened[F Float](x []F) []float64 {
	wide := make([]float64, len(x))
	for i, v := range x {
		wide[i] = float64(v)
	}
	return wide
}

func arrayOf[F Float](name string, x []F, target Target, shape ...int) Array {
	return Array{Variable{Name: name, Shape: shape, Target: target}, Slice(x)}
}

func encoded(t testing.TB, o *Options, arrays ...Array) []byte {
	t.Helper()
	var file bytes.Buffer
	report, err := Write(ctx, &file, o, arrays...)
	if err != nil || report.Bytes != int64(file.Len()) {
		t.Fatalf("writing gave %+v, %v and %d bytes", report, err, file.Len())
	}
	return file.Bytes()
}

func only(file []byte, o *Options) *Var {
	return ref.Must(ref.Must(NewReader(bytes.NewReader(file), int64(len(file)), o)).Var(""))
}

func opened(t testing.TB, path, name string) *Var {
	r := ref.Must(Open(path, nil))
	t.Cleanup(func() { r.Close() })
	return ref.Must(r.Var(name))
}

func all(v *Var) []float64 {
	x := make([]float64, num.Product(v.Info().Shape))
	ref.Must(0, Read(ctx, v, x, Box{}))
	return x
}

// contents reads all variables of a file.
func contents(file []byte) (map[string][]float64, error) {
	r, err := NewReader(bytes.NewReader(file), int64(len(file)), &Options{Threads: 1})
	if err != nil {
		return nil, err
	}
	found := map[string][]float64{}
	for _, v := range r.Vars() {
		x := make([]float64, num.Product(v.Info().Shape))
		if err := Read(ctx, v, x, Box{}); err != nil {
			return nil, err
		}
		found[v.Info().Name] = x
	}
	return found, nil
}

func same[F Float](a, b []F) bool {
	return slices.EqualFunc(a, b, func(x, y F) bool { return x == y || math.IsNaN(float64(x)) && math.IsNaN(float64(y)) })
}

// meets checks a variable's target and figures against plain sums over its original.
func meets[F Float](t *testing.T, v *Var, original []F) {
	t.Helper()
	info, got, want := v.Info(), all(v), widened(original)
	if len(got) != len(want) {
		t.Fatalf("%d entries in place of %d", len(got), len(want))
	}
	lo, hi := math.Inf(1), math.Inf(-1)
	for _, x := range want {
		if isNumber(x) {
			lo, hi = min(lo, x), max(hi, x)
		}
	}
	_, exponent := math.Frexp(max(-lo, hi))
	scaled := func(x float64) float64 { return math.Ldexp(x, -exponent) }
	var n, sum, squares, errorSquares, largest, spread float64
	for i, x := range want {
		if isNumber(x) != isNumber(got[i]) {
			t.Fatalf("entry %d is %v in place of %v", i, got[i], x)
		} else if isNumber(x) {
			x, e := scaled(x), scaled(x)-scaled(got[i])
			n, sum, squares, errorSquares, largest = n+1, sum+x, squares+x*x, errorSquares+e*e, max(largest, math.Abs(e))
		}
	}
	if info.Missing != len(want)-int(n) {
		t.Errorf("%d entries are said to be missing, and %d are", info.Missing, len(want)-int(n))
	}
	if n == 0 {
		return
	}
	for _, x := range want {
		if d := scaled(x) - sum/n; isNumber(x) {
			spread += d * d
		}
	}
	rmse, target := math.Sqrt(errorSquares/n), info.Target
	if target.Tol > 0 && !(math.Sqrt(errorSquares) <= target.Tol*math.Sqrt(squares)) || target.RMSE > 0 && !(rmse <= scaled(target.RMSE)) ||
		target.PSNR > 0 && rmse > 0 && !(20*math.Log10((scaled(hi)-scaled(lo))/rmse) >= target.PSNR) || target.AbsError > 0 && !(largest <= scaled(target.AbsError)) {
		t.Errorf("%+v is missed: relative error %g, RMSE %g and largest error %g, times 2^%d", target, math.Sqrt(errorSquares/squares), rmse, largest, exponent)
	}
	for what, pair := range map[string][2]float64{"RMSE": {info.Achieved.RMSE, rmse}, "largest error": {info.Achieved.AbsError, largest},
		"mean": {info.Mean, sum / n}, "deviation": {info.Deviation, math.Sqrt(spread / n)}, "minimum": {info.Min, scaled(lo)}, "maximum": {info.Max, scaled(hi)}} {
		if !(math.Abs(scaled(pair[0])-pair[1]) <= 1e-5*math.Abs(pair[1])+1e-12+scaled(0x1p-1070)) {
			t.Errorf("the %s is given as %g, and is %g, times 2^%d", what, scaled(pair[0]), pair[1], exponent)
		}
	}
	if rmse > 1e-20 { // scaling may lose less than that
		ref.Near(t, "the relative error", info.Achieved.Tol/math.Sqrt(errorSquares/squares), 1, 1e-5)
		ref.Near(t, "the PSNR", info.Achieved.PSNR, 20*math.Log10((scaled(hi)-scaled(lo))/rmse), 1e-4)
	}
}

func fails(t *testing.T, err, cause error, words string) {
	t.Helper()
	if !errors.Is(err, cause) || !strings.Contains(err.Error(), words) {
		t.Errorf("got the error %q, and want a %q with %q", err, cause, words)
	}
}

// counting records the reads of a file.
type counting struct {
	file []byte
	sync.Mutex
	reads map[int64]int // by offset
	bytes int
}

func (c *counting) ReadAt(p []byte, at int64) (int, error) {
	c.Lock()
	defer c.Unlock()
	c.reads[at]++
	c.bytes += len(p)
	return bytes.NewReader(c.file).ReadAt(p, at)
}

func counted(file []byte, o *Options) (*Var, *counting) {
	c := &counting{file: file, reads: map[int64]int{}}
	return ref.Must(ref.Must(NewReader(c, int64(len(file)), o)).Var("")), c
}

// tilesOf returns the box of each tile, as stored, by its offset.
func tilesOf(file []byte) map[int64]Box {
	v, tiles := only(file, nil), map[int64]Box{}
	ref.Must(0, v.eachPiece(wholeBox(v.v.shape).ranges(), func(p piece) error { tiles[p.offsets[p.number]] = p.cell(p.number); return nil }))
	return tiles
}
