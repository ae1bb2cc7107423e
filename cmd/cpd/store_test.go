package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// waves returns smooth entries between about -100 and 100, with some noise, that a float32 holds.
func waves(shape ...int) *tensor.Dense[float64] {
	x, rng := ref.Must(tensor.New[float64](shape...)), num.NewRand(1, 0)
	ref.Each(shape, func(at int, index []int) {
		phase := 0.0
		for k, i := range index {
			phase += float64(i) / float64(3+2*k)
		}
		x.Data()[at] = float64(float32(60*math.Sin(phase) + 30*math.Cos(float64(index[0]*index[len(index)-1])/90) + rng.NormFloat64()))
	})
	return x
}

// errorsOf measures entries against the original ones, whose gaps they must have too.
func errorsOf(t *testing.T, got, want []float64) store.Target {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%d entries, and not %d", len(got), len(want))
	}
	var e store.Target
	squares, norm, n, least, most := 0.0, 0.0, 0.0, math.Inf(1), math.Inf(-1)
	for i, x := range want {
		if math.IsNaN(x) != math.IsNaN(got[i]) {
			t.Fatalf("entry %d is %v, and was %v", i, got[i], x)
		} else if !math.IsNaN(x) {
			d := math.Abs(got[i] - x)
			squares, norm, n, least, most, e.AbsError = squares+d*d, norm+x*x, n+1, min(least, x), max(most, x), max(e.AbsError, d)
		}
	}
	e.Tol, e.RMSE = math.Sqrt(squares/norm), math.Sqrt(squares/n)
	e.PSNR = 20 * math.Log10((most-least)/e.RMSE)
	return e
}

func storedVariable(result map[string]any, i int) map[string]any {
	return result["variables"].([]any)[i].(map[string]any)
}

func hasFinding(result map[string]any, code string) bool {
	return slices.ContainsFunc(result["findings"].([]any), func(f any) bool { return f.(map[string]any)["code"] == code })
}

func writeEntries(path string, x *tensor.Dense[float64], q tensorio.Quantity, axes ...tensorio.Axis) {
	ref.Must(tensorio.WriteFile(context.Background(), path, &tensorio.File{Value: x, Quantity: q, Axes: axes}, tensorio.Storage{Native: true}))
}

// refusals checks that each command fails with a status and some words, and writes nothing.
func refusals(t *testing.T, status int, causes map[string]string) {
	t.Helper()
	before := len(ref.Must(os.ReadDir(".")))
	for line, cause := range causes {
		if got, _, stderr := invoke(t, line); got != status || !strings.Contains(stderr, cause) || len(ref.Must(os.ReadDir("."))) != before {
			t.Errorf("%s: status %d, %s", line, got, stderr)
		}
	}
}

func TestStoreMeetsEachTarget(t *testing.T) {
	x := waves(30, 41, 52)
	for i := 0; i < len(x.Data()); i += 7 {
		x.Data()[i] = math.NaN()
	}
	inScratch(t, x)
	for flag, met := range map[string]func(store.Target) bool{
		"--tol 0.01":      func(e store.Target) bool { return e.Tol <= 0.01 },
		"--rmse 0.3":      func(e store.Target) bool { return e.RMSE <= 0.3 },
		"--psnr 55":       func(e store.Target) bool { return e.PSNR >= 55 },
		"--abs-error 0.7": func(e store.Target) bool { return e.AbsError <= 0.7 },
	} {
		result := succeed(t, "compress x.npy --out x.cpz "+flag)
		succeed(t, "convert x.cpz back.npy")
		e, v := errorsOf(t, entriesIn("back.npy"), x.Data()), storedVariable(result, 0)
		if !met(e) || v["missing"] != float64(num.CeilDiv(len(x.Data()), 7)) {
			t.Errorf("%s gave %+v, and %v", flag, e, v)
		}
		ref.Near(t, "relative error", result["rel_error"].(float64), e.Tol, 1e-6)
		ref.Near(t, "largest error", result["max_error"].(float64), e.AbsError, 1e-6)
		ref.Near(t, "ratio", result["compression_ratio"].(float64), float64(8*len(x.Data()))/float64(ref.Must(os.Stat("x.cpz")).Size()), 1e-12)
		info := succeed(t, "info x.cpz")
		listed := storedVariable(info["store"].(map[string]any), 0)
		if v["tiles"] = listed["tiles"]; fmt.Sprint(listed) != fmt.Sprint(v) || listed["tiles"] == nil || info["format"] != "cpz" {
			t.Errorf("info says %v, and compress said %v", info, v)
		}
	}
}

func TestStoreKeepsTypes(t *testing.T) {
	t.Chdir(t.TempDir())
	shape := []int{9, 20, 31}
	for dtype, encode := range map[string]func(x float64) any{
		"uint8": func(x float64) any { return uint8(x + 128) }, "int8": func(x float64) any { return int8(x) },
		">i2": func(x float64) any { return int16(300 * x) }, "uint16": func(x float64) any { return uint16(300 * (x + 100)) },
		">i4": func(x float64) any { return int32(1e7 * x) }, "int64": func(x float64) any { return int64(1e9 * x) },
		"float32": func(x float64) any { return float32(x) }, ">f4": func(x float64) any { return float32(x) }, ">f8": func(x float64) any { return x / 3 },
	} {
		var raw bytes.Buffer
		order := map[bool]binary.ByteOrder{true: binary.BigEndian, false: binary.LittleEndian}[dtype[0] == '>']
		for _, x := range waves(shape...).Data() {
			ref.Must(0, binary.Write(&raw, order, encode(x)))
		}
		ref.Must(0, os.WriteFile("x.raw", raw.Bytes(), 0o600))
		for _, layout := range []string{"", " --column-major"} {
			succeed(t, "compress x.raw --shape 9,20,31 --tol 0.02 --out x.cpz --dtype "+dtype+layout)
			want := ref.Must(tensorio.Read("x.raw", &tensorio.Options{Shape: shape, DType: dtype, ColumnMajor: layout != ""}))
			for _, out := range []string{"back.npy", "back.nc"} {
				succeed(t, "convert x.cpz "+out)
				e := errorsOf(t, entriesIn(out), want.Value.(*tensor.Dense[float64]).Data())
				if back := ref.Must(tensorio.Read(out, nil)); back.Quantity.Type != want.Type || e.Tol > 0.02 {
					t.Errorf("%s%s came back in %s as %s, with %+v", dtype, layout, out, back.Quantity.Type, e)
				}
			}
		}
	}
	if succeed(t, "convert x.cpz double.npy --native=false"); ref.Must(tensorio.Read("double.npy", nil)).Type != "float64" {
		t.Error("--native=false gave no float64")
	}
}

func days(from, n int) tensorio.Axis {
	a := tensorio.Axis{Name: "time", Units: "days since 2001-01-01"}
	for i := range n {
		a.Values = append(a.Values, float64(from+i))
	}
	return a
}

var places = tensorio.Axis{Name: "place", Labels: strings.Fields("a b c d e f g h i j k l")}

// writeWeather writes two variables along time, one of them with its modes reversed, and one without time, by way of a store.
func writeWeather(t *testing.T, path string, time tensorio.Axis) {
	n, level := len(time.Values), store.Axis{Name: "level"}
	array := func(name, units string, x *tensor.Dense[float64], axes ...store.Axis) store.Array {
		return store.Array{Variable: store.Variable{Name: name, Units: units, Type: "float32", Shape: x.Shape(), Axes: axes, Target: store.Target{Tol: 1e-5}}, Data: store.Slice(x.Data())}
	}
	ref.Must(store.WriteFile(t.Context(), "made.cpz", nil,
		array("u", "m/s", waves(n, 12, 10), store.Axis(time), store.Axis(places), level),
		array("p", "hPa", waves(12, n), store.Axis(places), store.Axis(time)),
		array("height", "m", waves(12, 10), store.Axis(places), level)))
	succeed(t, "convert made.cpz "+path)
}

func variableIn(path, name string) (*tensorio.File, []float64) {
	f := ref.Must(tensorio.Read(path, &tensorio.Options{Var: name}))
	return f, f.Value.(*tensor.Dense[float64]).Data()
}

func TestStoreOfSeveralVariables(t *testing.T) {
	t.Chdir(t.TempDir())
	writeWeather(t, "w.nc", days(0, 25))
	result := succeed(t, "compress w.nc --var u,p --tol 0.05,0 --abs-error ,0.01 --out w.cpz")
	if result["input_bytes"] != 4.0*(25*12*10+12*25) {
		t.Errorf("the ratio counts other variables: %v", result)
	}
	succeed(t, "convert w.cpz back.nc")
	u, gotU := variableIn("back.nc", "u")
	p, gotP := variableIn("back.nc", "p")
	_, wantU := variableIn("w.nc", "u")
	_, wantP := variableIn("w.nc", "p")
	if e, f := errorsOf(t, gotU, wantU), errorsOf(t, gotP, wantP); e.Tol > 0.05 || f.AbsError > 0.01 {
		t.Errorf("the errors are %+v and %+v", e, f)
	}
	if fmt.Sprint(u.Axes[:2], p.Axes, u.Quantity.Units, p.Quantity.Units) != fmt.Sprint([]tensorio.Axis{days(0, 25), places}, []tensorio.Axis{places, days(0, 25)}, "m/s", "hPa") {
		t.Errorf("%+v\n%+v", u, p)
	}
	if _, direct := variableIn("w.cpz", "p"); !slices.Equal(direct, gotP) {
		t.Error("the store reads otherwise than it expands")
	}
	if again := succeed(t, "compress w.cpz --tol 0.1 --out coarse.cpz"); len(again["variables"].([]any)) != 2 || hasFinding(again, "stored-entries") != (result["rel_error"] != 0.0) {
		t.Errorf("from a store: %v", again)
	}
	refusals(t, 1, map[string]string{
		"convert w.cpz no.npy":                           `name one (--var) of "u" [25 12 10] float32, "p"`,
		"convert w.cpz no.nc --var q":                    `nothing is named "q"`,
		"convert w.cpz no.nc --region 3":                 "different orders",
		"compress w.nc --var u,q --tol 0.1 --out no.cpz": `nothing is named "q"`,
	})
}

func TestStoreOfPackedEntries(t *testing.T) {
	t.Chdir(t.TempDir())
	x := waves(20, 30, 30)
	x.Set(math.NaN(), 3, 4, 5)
	writeEntries("x.nc", x, tensorio.Quantity{Name: "t", Type: "int16", Scale: 0.25, Offset: 10, Fill: -999, HasFill: true})
	want := entriesIn("x.nc")
	for flag, met := range map[string]func(store.Target) bool{
		"--rmse 0.4":      func(e store.Target) bool { return e.RMSE <= 0.4 },
		"--rmse 0.1":      func(e store.Target) bool { return e.RMSE <= 0.1 },
		"--abs-error 0.4": func(e store.Target) bool { return e.AbsError <= 0.4 },
	} {
		succeed(t, "compress x.nc --out x.cpz "+flag)
		for _, out := range []string{"back.npy", "back.nc"} {
			succeed(t, "convert x.cpz "+out)
			if e := errorsOf(t, entriesIn(out), want); !met(e) {
				t.Errorf("%s gave %+v in %s", flag, e, out)
			}
		}
	}
	if got, want := ref.Must(tensorio.Read("back.nc", nil)).Quantity, ref.Must(tensorio.Read("x.nc", nil)).Quantity; got != want {
		t.Errorf("%+v came back as %+v", want, got)
	}
}

func TestStoreOfOtherInputs(t *testing.T) {
	p := planted.Random[float64]([]int{20, 25, 30}, 3, 0.01, 1)
	inScratch(t, p.Tensor)
	succeed(t, "convert x.npy a.npy --region :8")
	succeed(t, "convert x.npy b.npy --region 8:16")
	succeed(t, "convert a.npy b.npy series.npy")
	succeed(t, "convert x.npy x.mat")
	succeed(t, "fit x.npy --rank 3 --center 0 --out cp.npz")
	succeed(t, "compress x.npy --ranks 4,4,4 --out tucker.npz")
	for input, isModel := range map[string]bool{"a.npy b.npy": false, "x.mat": false, "cp.npz": true, "tucker.npz": true} {
		result := succeed(t, "compress "+input+" --tol 1e-3 --out x.cpz")
		succeed(t, "convert x.cpz back.npy")
		succeed(t, "convert "+input+" want.npy")
		if e := errorsOf(t, entriesIn("back.npy"), entriesIn("want.npy")); e.Tol > 1e-3 || hasFinding(result, "stored-entries") != isModel {
			t.Errorf("%s: %+v, %v", input, e, result)
		}
		ref.Must(0, os.Remove("want.npy"))
	}
}

func TestStoreRefusals(t *testing.T) {
	inScratch(t, waves(6, 7, 8))
	ref.Must(0, tensorio.Write(t.Context(), "z.npy", planted.Random[complex128]([]int{4, 4, 4}, 2, 0, 1).Tensor))
	infinite := waves(6, 7, 8)
	infinite.Set(math.Inf(1), 1, 2, 3)
	ref.Must(0, tensorio.Write(t.Context(), "inf.npy", infinite))
	succeed(t, "compress x.npy --tol 1e-3 --out x.cpz")
	whole := ref.Must(os.ReadFile("x.cpz"))
	ref.Must(0, os.WriteFile("cut.cpz", whole[:len(whole)/2], 0o600))
	whole[len(whole)/2] ^= 1
	ref.Must(0, os.WriteFile("bad.cpz", whole, 0o600))
	refusals(t, 2, map[string]string{
		"compress x.npy --out no.cpz":                         "exactly one of --tol, --rmse, --psnr and --abs-error",
		"compress x.npy --out no.cpz --tol 0.1 --rmse 1":      "exactly one of",
		"compress x.npy --out no.cpz --tol 0.1,0.2":           "--tol has 2 values",
		"compress x.npy --out no.cpz --rmse -1":               "positive",
		"compress x.npy --out no.cpz --ranks 2,2,2":           "--ranks is for a Tucker model",
		"compress x.npy --out no.cpz --tol 0.1 --method hooi": "--method is for a Tucker model",
		"compress x.npy --out no.cpz --tol 0.1 --var a,a":     "each variable once",
		"compress x.npy --out no.npz --rmse 1":                "--rmse is for a store",
		"compress x.npy --out no.npz --tol 0.1,0.2":           "one --tol",
		"compress x.cpz --out x.cpz --tol 0.1":                "is the input",
		"convert x.npy no.cpz":                                "cpd compress",
		"convert x.cpz no.npy --mean 0 --sum 0":               "only once",
		"update x.cpz x.npy --out no.cpz --forget 0.1":        "--forget is for a CP model",
		"update x.cpz x.npy --out no.npz":                     "must end in .cpz",
		"update x.cpz x.npy --out no.cpz --mode 3":            "0 to 2",
	})
	refusals(t, 1, map[string]string{
		"compress z.npy --out no.cpz --tol 0.1":   "complex",
		"compress inf.npy --out no.cpz --tol 0.1": "[1 2 3]",
		"convert x.cpz no.npy --mean depth":       `the mode "depth"`,
		"convert cut.cpz no.npy":                  "cut.cpz: bad file",
		"info cut.cpz":                            "cut.cpz: bad file",
		"convert bad.cpz no.npy":                  "tile",
		"convert bad.cpz no.npy --sum 0":          "tile",
		"fit bad.cpz --rank 1":                    "tile",
	})
}

// naiveReduce averages or adds up a tensor along some modes, leaving out NaN.
func naiveReduce(x *tensor.Dense[float64], mean bool, modes ...int) []float64 {
	shape := x.Shape()
	for _, k := range modes {
		shape[k] = 1
	}
	sums, counts := make([]float64, num.Product(shape)), make([]float64, num.Product(shape))
	ref.Each(x.Shape(), func(at int, index []int) {
		to := 0
		for k, n := range shape {
			to = to*n + index[k]%n
		}
		if v := x.Data()[at]; !math.IsNaN(v) {
			sums[to], counts[to] = sums[to]+v, counts[to]+1
		}
	})
	for i, n := range counts {
		if mean || n == 0 {
			sums[i] /= n
		}
	}
	return sums
}

func TestRegionsMeansAndSums(t *testing.T) {
	t.Chdir(t.TempDir())
	x := waves(60, 12, 70)
	writeEntries("whole.nc", x, tensorio.Quantity{}, days(0, 60), places, tensorio.Axis{Name: "level"})
	succeed(t, "fit whole.nc --rank 2 --out cp.npz")
	succeed(t, "compress whole.nc --ranks 3,3,3 --out tucker.npz")
	ref.Each(x.Shape(), func(at int, index []int) {
		if index[1] == 2 && index[2] < 9 || at%11 == 0 {
			x.Data()[at] = math.NaN()
		}
	})
	writeEntries("x.nc", x, tensorio.Quantity{Name: "u"}, days(0, 60), places, tensorio.Axis{Name: "level"})
	succeed(t, "compress x.nc --tol 1e-2 --out x.cpz")
	for _, input := range []string{"x.cpz", "x.nc", "cp.npz", "tucker.npz"} {
		succeed(t, "convert "+input+" all.npy")
		for _, region := range []string{"...", "5:55,1:,3:60", "::-7,:,1::2"} {
			succeed(t, "convert all.npy want.npy --region "+region)
			want := ref.Must(tensorio.Read("want.npy", nil)).Value.(*tensor.Dense[float64])
			means := ref.Must(tensor.FromSlice(naiveReduce(want, true, 0), want.Shape()[1:]...))
			for flags, entries := range map[string][]float64{
				"": want.Data(), "--mean time": means.Data(), "--sum 2,place": naiveReduce(want, false, 1, 2),
				"--mean 0,1,-1": naiveReduce(want, true, 0, 1, 2), "--mean 0 --sum level": naiveReduce(means, false, 1),
			} {
				for _, out := range []string{"got.npy", "got.npz"} {
					succeed(t, fmt.Sprintf("convert %s %s --region %s %s", input, out, region, flags))
					if e := errorsOf(t, entriesIn(out), entries); e.Tol > 1e-9 {
						t.Errorf("%s to %s, %s %s: %+v", input, out, region, flags, e)
					}
				}
			}
		}
		succeed(t, "convert "+input+" got.nc --region 10:20:3,:,4 --mean place")
		if axes := ref.Must(tensorio.Read("got.nc", nil)).Axes; len(axes) != 1 || !slices.Equal(axes[0].Values, []float64{10, 13, 16, 19}) {
			t.Errorf("%s: the axes are %v", input, axes)
		}
	}
}

func TestFitOfStore(t *testing.T) {
	t.Chdir(t.TempDir())
	w := ref.Must(store.Create("x.cpz", nil))
	for slabs := range slices.Chunk(planted.Random[float64]([]int{360, 50, 55}, 3, 0.01, 1).Tensor.Data(), 4*50*55) { // so that tiles are small
		v := store.Variable{Shape: []int{4, 50, 55}, Target: store.Target{Tol: 5e-3}}
		ref.Must(0, errors.Join(w.Append(t.Context(), 0, store.Array{Variable: v, Data: store.Slice(slabs)}), w.Flush(t.Context())))
	}
	isLossy := w.Report().Variables[0].Achieved.Tol > 0
	ref.Must(0, w.Close())
	succeed(t, "convert x.cpz back.npy")
	for _, flags := range []string{"", " --memory 7MiB"} { // which is less than the entries take
		fit := succeed(t, "fit x.cpz --rank 3 --out m.npz"+flags)
		ref.Near(t, "error", fit["rel_error"].(float64), ref.Distance(entriesIn("m.npz"), entriesIn("back.npy")), 1e-7)
		if hasFinding(fit, "stored-entries") != isLossy {
			t.Error(fit["findings"])
		}
	}
}

func TestAppendToStore(t *testing.T) {
	t.Chdir(t.TempDir())
	writeWeather(t, "a.nc", days(0, 25))
	later := days(0, 7)
	later.Units = "days since 2001-01-26"
	writeWeather(t, "b.nc", later)
	succeed(t, "compress a.nc --var u,p,height --abs-error 0.5,0.01,1 --out a.cpz")
	old := ref.Must(os.ReadFile("a.cpz"))
	_, oldU := variableIn("a.cpz", "u")
	result := succeed(t, "update a.cpz b.nc --mode 0 --out ab.cpz")
	if !bytes.Equal(ref.Must(os.ReadFile("a.cpz")), old) || result["appended"] != 7.0 || fmt.Sprint(storedVariable(result, 1)["shape"], storedVariable(result, 2)["shape"]) != "[12 32] [12 10]" {
		t.Errorf("%v", result)
	}
	u, got := variableIn("ab.cpz", "u")
	_, added := variableIn("b.nc", "u")
	if e := errorsOf(t, got[len(oldU):], added); e.AbsError > 0.5 || !slices.Equal(got[:len(oldU)], oldU) || !slices.Equal(u.Axes[0].Values, days(0, 32).Values) {
		t.Errorf("%+v along %v", e, u.Axes[0])
	}
	succeed(t, "update a.cpz b.nc --mode 0 --out a.cpz")
	if _, inPlace := variableIn("a.cpz", "u"); !slices.Equal(inPlace, got) {
		t.Error("appending in place gives other entries")
	}
	if !hasFinding(succeed(t, "update a.cpz b.nc --out twice.cpz"), "repeated-slice") {
		t.Error("repeated days went unnoticed")
	}

	succeed(t, "compress a.nc --var u --tol 0.1 --out u.cpz")
	single, x := tensorio.Quantity{Name: "u", Type: "float32"}, waves(2, 12, 10)
	backwards := tensorio.Axis{Name: "place", Labels: slices.Clone(places.Labels)}
	slices.Reverse(backwards.Labels)
	writeEntries("order.nc", x, single, days(40, 2), backwards, tensorio.Axis{})
	writeEntries("size.nc", waves(2, 12, 9), single, days(40, 2), places, tensorio.Axis{})
	writeEntries("double.nc", x, tensorio.Quantity{Name: "u"}, days(40, 2), places, tensorio.Axis{})
	writeEntries("bare.nc", x, single)
	writeEntries("units.nc", x, tensorio.Quantity{Name: "u", Type: "float32", Units: "K"}, days(40, 2), places, tensorio.Axis{})
	x.Set(math.Inf(1), 1, 1, 1)
	writeEntries("inf.nc", x, single, days(40, 2), places, tensorio.Axis{})
	_, before := variableIn("u.cpz", "u")
	refusals(t, 1, map[string]string{
		"update u.cpz order.nc --out u.cpz":  `is "a" in the store, and "l" in the input`,
		"update u.cpz size.nc --out u.cpz":   "only mode 0 (--mode) may differ",
		"update u.cpz double.nc --out u.cpz": "cannot hold the input's float64",
		"update u.cpz bare.nc --out u.cpz":   "names the slices",
		"update u.cpz units.nc --out u.cpz":  `"K"`,
		"update u.cpz inf.nc --out u.cpz":    "+Inf",
		"update u.cpz inf.nc --out no.cpz":   "+Inf",
		"update a.cpz bare.nc --out no.cpz":  `the variable "u"`,
	})
	if _, after := variableIn("u.cpz", "u"); !slices.Equal(after, before) {
		t.Error("a failed append changed the store")
	}
}

func TestAppendOneSlice(t *testing.T) {
	x := waves(10, 11, 12)
	inScratch(t, x)
	succeed(t, "convert x.npy first.npy --region :,:10")
	succeed(t, "convert x.npy last.npy --region :,10")
	succeed(t, "compress first.npy --abs-error 0.1 --out x.cpz")
	succeed(t, "update x.cpz last.npy --mode 1 --out x.cpz")
	if e := errorsOf(t, entriesIn("x.cpz"), x.Data()); e.AbsError > 0.1 {
		t.Errorf("%+v", e)
	}
}
