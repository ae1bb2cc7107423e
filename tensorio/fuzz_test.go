package tensorio

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// survives reads any content in every way. It may only be refused for a known
// cause and in brief, or give a value whose axes fit it. Either way it may
// allocate 8 times the limit, garbage included.
func survives(t *testing.T, content []byte) {
	const limit = 1 << 22
	for _, o := range []Options{{}, {Var: "s.b"}, {Shape: []int{2, 2}}, tableOptions, {KeepSparse: true}, {Modes: tableOptions.Modes, Count: true, KeepSparse: true}} {
		o.MaxMemory = limit
		var f *File
		var err error
		if allocated := ref.RoughBytesAllocated(func() { f, err = decode(content, &o) }); allocated > 8*limit || len(fmt.Sprint(err)) > longestMessage {
			t.Fatalf("%q with %+v: %d bytes allocated, and %v", content, o, allocated, err)
		}
		causes := []error{ErrFormat, ErrVariable, tensor.ErrMemory, tensor.ErrShape, tensor.ErrOption, tensor.ErrNotFinite}
		if err == nil {
			err = codec.CheckAxes(internalAxes(f.Axes), f.Value.Shape())
		} else if slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) }) {
			continue
		}
		if err != nil {
			t.Fatalf("%q with %+v: %v", content, o, err)
		}
	}
}

// fuzz also damages each seed in a fixed set of ways, so that every test run does some.
func fuzz(f *testing.F, seeds ...[]byte) {
	for _, seed := range seeds {
		f.Add(seed, uint64(0))
		f.Add(seed, uint64(1))
	}
	f.Fuzz(func(t *testing.T, content []byte, damage uint64) {
		survives(t, content)
		for rng, i := num.NewRand(damage, 0), 0; damage == 1 && len(content) > 0 && i < 150; i++ {
			damaged := bytes.Clone(content)
			damaged[rng.IntN(len(damaged))] = "\x00\x01\x7f\xff\n,9"[rng.IntN(7)]
			survives(t, damaged[:len(damaged)-rng.IntN(len(damaged))*(i%3/2)])
		}
	})
}

func storedModel(f *testing.F, extension string) []byte {
	var out bytes.Buffer
	ref.Must(0, Encode(f.Context(), &out, extension, ref.Must(tensor.NewCP(ref.Factors[float64](num.NewRand(1, 0), []int{3, 2}, 2)...)), someAxes...))
	return out.Bytes()
}

func FuzzNumpy(f *testing.F) {
	array := npyFile("<i2", "True", "2, 2", binary.LittleEndian, []int16{1, 2, 3, 4})
	ids := npyFile("<i8", "False", "2,", binary.LittleEndian, []int64{1<<60 + 1, -5})
	fuzz(f, append(version2Files(".npz"), array, zipped(array), archiveOf(zip.Store, map[string][]byte{"X": array, "axis_0": ids}), storedModel(f, ".npz"))...)
}

func FuzzMat(f *testing.F) {
	fuzz(f, slices.Concat(matSamples(), version2Files(".mat"), [][]byte{storedModel(f, ".mat")})...)
}

func FuzzNetCDF(f *testing.F) {
	fuzz(f, sample("cdf1.nc", 1), sample("cdf2.nc", 1), sample("cdf5.nc", 1))
}

func FuzzText(f *testing.F) {
	seeds := [][]byte{storedModel(f, ".csv"), []byte(cleanMatrix), []byte("1 2\n3 4\n"), []byte(cleanTable + "b,#N/A,1\nb,9007199254740993,2\n")}
	for _, text := range slices.Concat(tnsSamples, slices.Sorted(maps.Values(resaved(cleanTable)))) {
		seeds = append(seeds, []byte(text))
	}
	fuzz(f, seeds...)
}

func TestAnyTensorSurvivesEveryFormat(t *testing.T) {
	ref.Property(t, func(t *rapid.T) {
		shape := rapid.SliceOfN(rapid.IntRange(1, 4), 2, 4).Draw(t, "shape")
		entry := rapid.OneOf(rapid.Float64(), rapid.Just(math.NaN()))
		x := ref.Must(tensor.FromSlice(rapid.SliceOfN(entry, num.Product(shape), num.Product(shape)).Draw(t, "entries"), shape...))
		extension, o := rapid.SampledFrom([]string{".npy", ".npz", ".mat", ".csv"}).Draw(t, "extension"), new(Options)
		for k := 0; extension == ".csv" && k < len(shape); k++ {
			o.Modes = append(o.Modes, fmt.Sprint("mode_", k))
		}
		var out bytes.Buffer
		ref.Must(0, Encode(t.Context(), &out, extension, x))
		got := ref.Must(decode(out.Bytes(), o)).Value.(*tensor.Dense[float64])
		if !slices.Equal(got.Shape(), shape) || !sameWithGaps(got.Data(), x.Data()) {
			t.Fatalf("got %v", got)
		}
	})
}
