package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/store/internal/simd"
	"github.com/cpd/cpd/store/internal/tile"
	"github.com/cpd/cpd/tensor"
)

func TestTargetsAreMet(t *testing.T) {
	smallSections(t, 3000)
	shapes := [][]int{{1}, {7000}, {90, 70}, {1, 50, 1}, {23, 19, 21}, {9, 8, 11, 10}, {6, 5, 7, 6, 5}, {3, 2, 3, 4, 3, 2, 3, 4}}
	targets := []Target{{Tol: 0.02}, {RMSE: 0.01}, {PSNR: 45}, {AbsError: 0.05}, {Tol: 0.1, RMSE: 0.2, PSNR: 50, AbsError: 0.04}}
	for i, shape := range shapes {
		for j, target := range targets {
			t.Run(fmt.Sprint(shape, target), func(t *testing.T) {
				x := field[float32](uint64(i), shape...)
				if j%2 == i%2 {
					num.Fill(x[:len(x)/2], float32(math.NaN()))
					num.Fill(x[len(x)*3/4:], 2)
				}
				a := arrayOf("", x, target, shape...)
				if a.ColumnMajor = j == 2; a.ColumnMajor {
					a.Data = Slice(cut(x, shape, wholeBox(shape), true))
				}
				if (i+j)%3 == 0 {
					a.Type = "float64"
				}
				meets(t, only(encoded(t, nil, a), nil), x)
			})
		}
	}
}

func TestUniformArrays(t *testing.T) {
	smallSections(t, 500)
	for _, value := range []float64{0, -7.25, math.NaN()} {
		for _, target := range []Target{{Tol: 0.01}, {PSNR: 40}} {
			x := slices.Repeat([]float64{value}, 40*40)
			meets(t, only(encoded(t, nil, arrayOf("", x, target, 40, 40)), nil), x)
		}
	}
}

func TestExtremeMagnitudes(t *testing.T) {
	t.Run("float32", func(t *testing.T) { extremeMagnitudes[float32](t, 8e37, 1e-30, 1e-42) })
	t.Run("float64", func(t *testing.T) { extremeMagnitudes[float64](t, 4e307, 1e300, 1e-300, 1e-312) })
}

func extremeMagnitudes[F Float](t *testing.T, scales ...float64) {
	smallSections(t, 1000)
	for _, scale := range scales {
		for _, target := range []Target{{Tol: 0.01}, {RMSE: scale / 50}, {PSNR: 50}, {AbsError: scale / 50}, {AbsError: 1e-310}} {
			x := field[F](1, 40, 50)
			for i := range x {
				x[i] = F(float64(x[i]) * scale)
			}
			x[3] = F(scales[len(scales)-1])
			v := only(encoded(t, nil, arrayOf("", x, target, 40, 50)), nil)
			meets(t, v, x)
			mean, want := []float64{0}, 0.0
			for _, e := range all(v) {
				want += e / scale / float64(len(x))
			}
			if ref.Must(0, v.Mean(ctx, mean, Box{}, 0, 1)); target.AbsError != 1e-310 {
				ref.Near(t, fmt.Sprint("the mean at ", scale), mean[0]/scale, want, 2e-3)
			}
		}
	}
}

func TestIntegers(t *testing.T) {
	for name, scale := range map[string]float64{"int8": 25, "uint16": 6000, "int32": 4e8, "uint64": 1e15} {
		x := field[float64](2, 30, 31)
		for i, v := range x {
			if name[0] == 'u' {
				v = max(v, 0)
			}
			x[i] = math.Round(v * scale)
		}
		x[5] = math.NaN()
		a := arrayOf("", x, Target{Tol: 0.05}, 30, 31)
		a.Type = name
		v := only(encoded(t, nil, a), nil)
		meets(t, v, x)
		if slices.ContainsFunc(all(v), func(e float64) bool { return math.Abs(e-math.Round(e)) > 0 }) || v.Info().Single != (scale < 1e5) {
			t.Errorf("%s does not come back as whole numbers, or is kept in the wrong precision", name)
		}
	}
}

func TestEveryKindOfDataGivesTheSameFile(t *testing.T) {
	smallSections(t, 2000)
	shape := []int{5, 6, 700}
	x := field[float32](3, shape...)
	for _, columnMajor := range []bool{false, true} {
		laid := cut(x, shape, wholeBox(shape), columnMajor)
		variable := Variable{Shape: shape, Type: "float32", ColumnMajor: columnMajor, Target: Target{Tol: 0.01}}
		want := encoded(t, &Options{Threads: 1}, Array{variable, Slice(laid)})
		for name, data := range map[string]Data{
			"float64": Slice(widened(laid)),
			"part":    Part(laid, wholeBox(shape)),
			"source":  FromSource(ref.NewSource(widened(x), shape, columnMajor)),
			"boxes": Boxes(func(_ context.Context, dst []float32, b Box) error {
				copy(dst, cut(x, shape, b, columnMajor))
				return nil
			}),
		} {
			for _, threads := range []int{1, 3, 16} {
				if !bytes.Equal(encoded(t, &Options{Threads: threads}, Array{variable, data}), want) {
					t.Errorf("%s on %d threads, column-major %v, gives another file", name, threads, columnMajor)
				}
			}
		}
	}
}

func TestThreadsShareOneSection(t *testing.T) {
	shape := []int{7, 150, 140}
	x := field[float32](1, shape...)
	a := Array{Variable{Shape: shape, Target: Target{Tol: 0.1}}, Boxes(func(_ context.Context, dst []float32, b Box) error {
		copy(dst, cut(x, shape, b, false))
		return nil
	})}
	if !bytes.Equal(encoded(t, &Options{Threads: 1}, a), encoded(t, &Options{Threads: 3}, a)) {
		t.Error("three threads give another file")
	}
	x[len(x)-2] = float32(math.Inf(1))
	_, err := Write(ctx, io.Discard, &Options{Threads: 3}, a)
	fails(t, err, tensor.ErrNotFinite, "[6 149 138]")
}

func TestEntriesAreReadNoMoreOftenThanNeeded(t *testing.T) {
	smallSections(t, 1000)
	for _, c := range []struct {
		rows, passes int
		target       Target
	}{{50, 1, Target{Tol: 0.1}}, {200, 2, Target{Tol: 0.1}}, {200, 1, Target{AbsError: 0.1}}} {
		var read atomic.Int64
		var shares []float64
		a := Array{Variable{Shape: []int{c.rows, 40}, Target: c.target}, Boxes(func(_ context.Context, dst []float32, b Box) error {
			read.Add(int64(copy(dst, field[float32](1, b.Size...))))
			return nil
		})}
		encoded(t, &Options{Threads: 1, Progress: func(done float64) { shares = append(shares, done) }}, a)
		if read.Load() != int64(c.passes*c.rows*40) || !slices.IsSorted(shares) || shares[len(shares)-1] < 0.999 {
			t.Errorf("%+v: %d entries were read, with the progress %v", c, read.Load(), shares)
		}
	}
}

func TestDescriptionsComeBack(t *testing.T) {
	shape := []int{3, 200, 40}
	regular, irregular, labels := make([]float64, 200), field[float64](1, 40), make([]string, 40)
	for i := range regular {
		regular[i] = -12.5 + 0.125*float64(i)
	}
	for i := range labels {
		labels[i] = fmt.Sprint("station ", i)
	}
	for _, columnMajor := range []bool{false, true} {
		want := Variable{Name: "θ", Shape: shape, Target: Target{Tol: 1.0 / 3, PSNR: 20}, Type: "int16", Units: "K", Calendar: "noleap", ColumnMajor: columnMajor,
			Packing: Packing{Scale: 0.01, Offset: 273.15, Single: true, Fill: -32767, HasFill: true},
			Axes: []Axis{{Labels: []string{"a", "", "c"}}, {Name: "time", Values: regular, Units: "days since 2001-01-01", Calendar: "360_day"},
				{Name: "place", Labels: labels, Values: irregular}}}
		path := filepath.Join(t.TempDir(), "x.cpz")
		report := ref.Must(WriteFile(ctx, path, nil, arrayOf("first", []float64{1, 2}, Target{RMSE: 1}, 2), Array{want, Slice(field[float32](1, shape...))}))
		if got := opened(t, path, "θ").Info(); !reflect.DeepEqual(got.Variable, want) || !reflect.DeepEqual(got, report.Variables[1]) {
			t.Errorf("read %+v\nreported %+v\ngiven %+v", got, report.Variables[1], want)
		}
		_, err := ref.Must(Open(path, nil)).Var("")
		fails(t, err, tensor.ErrOption, "\"first\", \"θ\"")
	}
	if n := len(appendCoordinates(nil, Axis{Values: regular})); n > 8 {
		t.Errorf("a regular axis takes %d bytes", n)
	}
}

func TestOverheadIsSmall(t *testing.T) {
	file := encoded(t, nil, arrayOf("", field[float32](1, 8, 8, 8), Target{Tol: 0.01}, 8, 8, 8))
	overhead := len(file)
	ref.Must(0, only(file, nil).eachPiece(wholeBox([]int{8, 8, 8}).ranges(), func(p piece) error {
		overhead -= int(p.offsets[p.number+1]-p.offsets[p.number]) - checkBytes
		return nil
	}))
	if t.Log(overhead); overhead > 104 { // it varies with the digits of the figures
		t.Errorf("a small file has %d bytes beside its tiles", overhead)
	}
}

func TestBadInputIsRefused(t *testing.T) {
	smallSections(t, 100)
	with := func(name string, value float64, change func(*Array)) Array {
		x := make([]float64, 20*30)
		x[17*30+21] = value
		a := arrayOf("v", x, Target{Tol: 0.1}, 20, 30)
		if a.Type = name; change != nil {
			change(&a)
		}
		return a
	}
	broken := &os.PathError{Op: "read", Path: "input.nc", Err: io.ErrUnexpectedEOF}
	for _, c := range []struct {
		a     Array
		cause error
		words string
	}{
		{with("", math.Inf(-1), nil), tensor.ErrNotFinite, "variable \"v\": "},
		{with("", math.Inf(1), func(a *Array) { a.Target = Target{AbsError: 1} }), tensor.ErrNotFinite, "[17 21] is +Inf"},
		{with("", math.Inf(1), func(a *Array) { a.Shape, a.ColumnMajor = []int{30, 20}, true }), tensor.ErrNotFinite, "[21 17]"},
		{with("int64", -(1 << 53), nil), tensor.ErrOption, "2^53"},
		{with("uint8", 256, nil), tensor.ErrOption, "[17 21] is 256, which is no uint8"},
		{with("int32", 0.5, nil), tensor.ErrOption, "[17 21] is 0.5, which is no int32"},
		{with("float32", 0.1, nil), tensor.ErrOption, "[17 21] is 0.1, which is not exact"},
		{with("complex128", 0, nil), tensor.ErrOption, "complex128"},
		{with("", 0, func(a *Array) { a.Target = Target{} }), tensor.ErrOption, "needs a target"},
		{with("", 0, func(a *Array) { a.Target.PSNR = math.NaN() }), tensor.ErrOption, "Target.PSNR"},
		{with("int16", 0, func(a *Array) { a.Packing.Scale = math.NaN() }), tensor.ErrOption, "Packing.Scale"},
		{with("", 0, func(a *Array) { a.Shape = []int{20, 31} }), tensor.ErrShape, "600 are given"},
		{with("", 0, func(a *Array) { a.Shape = nil }), tensor.ErrShape, "1 to 8 modes"},
		{with("", 0, func(a *Array) { a.Axes = []Axis{{}, {Values: []float64{1}}} }), tensor.ErrShape, "mode 1"},
		{with("", 0, func(a *Array) { a.Data = Data{} }), tensor.ErrOption, "no Data"},
		{with("", 0, func(a *Array) { a.Data = Part(make([]float32, 30), wholeBox([]int{1, 30})) }), tensor.ErrShape, "30 of the array's 600"},
		{with("", 0, func(a *Array) { a.Name = "other" }), tensor.ErrOption, "two variables"},
		{with("", 0, func(a *Array) { a.Data = Boxes(func(context.Context, []float32, Box) error { return broken }) }), broken, "input.nc"},
	} {
		folder := t.TempDir()
		_, err := WriteFile(ctx, filepath.Join(folder, "x.cpz"), &Options{Threads: 2}, arrayOf("other", []float32{1}, Target{Tol: 1}, 1), c.a)
		if fails(t, err, c.cause, c.words); len(ref.Must(os.ReadDir(folder))) != 0 {
			t.Errorf("%v has left a file", err)
		}
	}
}

func TestANilReaderIsRefused(t *testing.T) {
	_, err := NewReader(nil, 100, nil)
	fails(t, err, tensor.ErrOption, "nil")
}

// In float32 beside a large offset, a sample's gaps do not show the step.
func TestPackedEntriesTakeLessThanTheirIntegers(t *testing.T) {
	const scale, offset = float32(0.0007), 280
	x := field[float32](3, 30, 40, 50)
	for i, v := range x {
		x[i] = float32(float32(math.Round(float64(v)*6000))*scale) + offset
	}
	a := arrayOf("", x, Target{AbsError: float64(scale) / 10}, 30, 40, 50)
	a.Type, a.Packing = "int16", Packing{Scale: float64(scale), Offset: offset, Single: true}
	file := encoded(t, nil, a)
	if meets(t, only(file, nil), x); len(file) > 2*len(x) {
		t.Errorf("%d entries of two bytes take %d", len(x), len(file))
	}
}

func TestALooseTargetKeepsTheMeanBesideGaps(t *testing.T) {
	x := make([]float64, 40*50)
	for i := range x {
		if x[i] = 1000 + float64(i%50); i%50 >= 10 { // the fill goes on from the high end
			x[i] = math.NaN()
		}
	}
	if got := all(only(encoded(t, nil, arrayOf("", x, Target{Tol: 0.1}, 40, 50)), nil))[3]; math.Abs(got-1004.5) > 0.01 {
		t.Errorf("the entries come back as %v, and their mean is 1004.5", got)
	}
}

func TestContextAndPanicsReachTheCaller(t *testing.T) {
	smallSections(t, 100)
	write := func(ctx context.Context, each func()) error {
		_, err := Write(ctx, io.Discard, &Options{Threads: 3}, Array{Variable{Shape: []int{100, 100}, Target: Target{AbsError: 1}},
			Boxes(func(_ context.Context, dst []float32, _ Box) error { each(); clear(dst); return nil })})
		return err
	}
	cancelled, cancel := context.WithCancel(ctx)
	if err := write(cancelled, cancel); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled write gave %v", err)
	}
	defer func() {
		if r := recover(); r != "mine" {
			t.Errorf("recovered %v", r)
		}
	}()
	t.Error(write(ctx, func() { panic("mine") }))
}

func TestLittleMemoryMakesSmallerSections(t *testing.T) {
	x := field[float32](1, 60, 60, 60)
	limit := tile.EncoderMemory[float32]([]int{60, 60, 60}, 1)
	var file bytes.Buffer
	report := ref.Must(Write(ctx, &file, &Options{MaxMemory: limit}, arrayOf("", x, Target{Tol: 0.1}, 60, 60, 60)))
	v := only(file.Bytes(), nil)
	if meets(t, v, x); v.v.extents[0][0].cells() < 2 || len(report.Findings) != 1 || report.Findings[0].Code != finding.LowMemory {
		t.Errorf("%d sections, and %v", v.v.extents[0][0].cells(), report.Warnings)
	}
	_, err := Write(ctx, io.Discard, &Options{MaxMemory: 1000}, arrayOf("", x, Target{Tol: 0.1}, 60, 60, 60))
	fails(t, err, tensor.ErrMemory, "Options.MaxMemory")
}

func TestMemoryIsWithinItsLimit(t *testing.T) {
	const limit = 12 << 20
	x := field[float32](1, 1<<14)
	peak := ref.Peak(ctx, func(ctx context.Context) any {
		return ref.Must(Write(ctx, io.Discard, &Options{MaxMemory: limit, Threads: 2}, Array{Variable{Shape: []int{160, 160, 160}, Target: Target{Tol: 0.1}},
			Boxes(func(_ context.Context, dst []float32, _ Box) error {
				for part := range slices.Chunk(dst, len(x)) {
					copy(part, x)
				}
				return nil
			})}))
	})
	if peak > limit {
		t.Errorf("an array of 16 MB took %d bytes", peak)
	}
}

func TestLooseTolerance(t *testing.T) {
	for _, c := range []struct {
		mean   float64
		target Target
		loose  bool
	}{{280, Target{Tol: 0.01}, true}, {280, Target{Tol: 1e-5}, false}, {0, Target{Tol: 0.3}, false},
		{280, Target{Tol: 0.01, RMSE: 0.01}, false}, {280, Target{RMSE: 2}, false}} {
		x := field[float64](1, 30, 30)
		for i := range x {
			x[i] += c.mean
		}
		report := ref.Must(Write(ctx, io.Discard, nil, arrayOf("", x, c.target, 30, 30)))
		if got := len(report.Findings) == 1 && report.Findings[0].Code == finding.LooseTolerance; got != c.loose {
			t.Errorf("%+v: %v", c, report.Warnings)
		}
	}
}

func TestCalmSectionsGiveTheirShareAway(t *testing.T) {
	shape, rng := []int{32, 32, 32}, num.NewRand(1, 2)
	var sections []summary
	for kind := range 6 {
		x := ref.Normal[float64](rng, num.Product(shape))
		for i := range x {
			x[i] = []float64{x[i], 1000 * x[i], x[i] / 100, 5, math.NaN(), x[i] * float64(i/(len(x)/2))}[kind]
		}
		s := measure(x, simd.Summarise(x))
		sections = append(sections, summary{s, sampleSpectrum(x, shape, s)})
	}
	const allowed = 0.1
	got, sum := share(sections, allowed), 0.0
	for _, rmse := range got {
		sum += rmse * rmse
	}
	if mean := sum / 5 / (allowed * allowed); mean > 1 || mean < 0.9999 {
		t.Errorf("the shares add up to %v of the budget", mean)
	}
	level := allowed * math.Sqrt(5/2.5) // two and a half of the five sections with numbers take it all
	for i, want := range []float64{level, level, 0.01, 0, 0, level / math.Sqrt2} {
		if math.Abs(got[i]-want) > 0.12*want+0.002 {
			t.Errorf("section %d may have errors of %.4f, and should have about %.4f", i, got[i], want)
		}
	}
}

func TestSectionsAreFewAndNearlyCubical(t *testing.T) {
	for _, shape := range [][]int{{1024, 1024, 1024}, {6300, 6300, 6300}, {3, 1 << 30}, {1 << 40}, {8760, 37, 721, 1440}, {256, 256, 108}, {100, 100, 198}} {
		g := evenGrid(wholeBox(shape), cutsFor(shape, tile.MaxSection))
		if least := num.CeilDiv(num.Product(shape), tile.MaxSection); g.largest() > tile.MaxSection || g.cells() > least+least/4 {
			t.Errorf("%v is cut into %v", shape, g.counts)
		}
		for k, side := range g.side {
			if g.counts[k] > 1 && 2*side+2 < slices.Max(g.side) {
				t.Errorf("%v has sections of %v", shape, g.side)
			}
		}
	}
}
