package tile

import (
	"fmt"
	"hash/crc32"
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/store/internal/basis"
	"github.com/cpd/cpd/store/internal/entropy"
	"github.com/cpd/cpd/store/internal/mask"
	"github.com/cpd/cpd/store/internal/predict"
	"github.com/cpd/cpd/store/internal/simd"
)

// forgery describes a tile that is written without the encoder, and has all that the format allows.
type forgery struct {
	kind          byte
	shape         []int
	first, length int  // of a block of cosines
	linear        bool // it has no masks and no corrections
}

// scrambled returns even points of all sizes, by whole-number arithmetic alone.
func scrambled(n int) []float32 {
	points := make([]float32, n, n+simd.Lanes)
	for i := range points {
		hash := uint32(i+1) * 2654435761
		points[i] = float32(2 * (int32((hash^hash>>15)*2246822519) >> (13 + i/50%19)))
	}
	return points
}

func forge[F Float](f forgery) []byte {
	t, w, n := new(Tile[F]), new(entropy.Writer), num.Product(f.shape)
	t.reset(f.shape)
	w.Reset()
	array := func(l entropy.Layout) {
		w.Array(scrambled(l.Entries())[:l.Entries()+simd.Lanes], l)
	}
	var masks []byte
	if t.values.Scale, t.values.Offset = .3, -7; !f.linear {
		t.hasGaps, t.hasRegion, t.constant, t.corrections, t.correction = true, true, 5, []F{0}, .1
		for _, value := range []float32{0, -2} {
			mask.Mark(&t.gaps, scrambled(n), f.shape, value)
			masks = new(mask.Coder).Append(masks, &t.gaps)
		}
	}
	coded := appendHead(nil, f.kind, t, masks)
	if f.kind == kindPredicted {
		coded = appendNumbers(coded, f.first, predict.MaxValue, 0)
		for i := range len(predict.Filter{}.Weights) {
			coded = appendNumbers(coded, predict.MaxWeight+9*i-40)
		}
		array(plainLayout(stored(f.shape, f.first)...))
	} else {
		m := &tucker{ranks: f.shape, first: f.first, layers: maxLayers}
		for k, size := range f.shape {
			b := basis.Basis{Cosines: basis.Cosines{Size: size, Blocks: max(size/f.length, 1), Window: k}}
			for !b.Valid() {
				b.Blocks++
			}
			if size <= basis.MaxOwn && k != 1 {
				b.Points = scrambled(size / 3 * size)
			}
			m.bases = append(m.bases, b)
		}
		points := scrambled(maxLayers * n)
		points = points[:cap(points)]
		followTrellis(points[(maxLayers-1)*n:][:n], m.layout(0).Modes)
		coded = m.append(coded)
		m.write(w, points)
	}
	if !f.linear {
		array(plainLayout(f.shape...))
	}
	return w.Append(coded)
}

// followTrellis changes even points to ones that their columns' states allow.
func followTrellis(points []float32, modes []entropy.Mode) {
	states := make([]int32, modes[len(modes)-1].Size)
	for i, point := range points {
		level, state := int32(math.Abs(float64(point))/2), &states[i%len(states)]
		points[i] = float32(math.Copysign(float64(max(2*level-*state&1, 0)), float64(point)))
		*state = simd.NextState(*state, level)
	}
}

// use reads the whole of a tile, boxes with narrow rows, and sums.
func use[F Float](d *Decoder[F], t *Tile[F], shape []int, entries []F, sums, counts []float64) {
	origin, along, size := make([]int, len(shape)), make([]bool, len(shape)), slices.Clone(shape)
	for _, width := range []int{1, 7, 15, maxSide} {
		size[len(size)-1] = min(width, shape[len(size)-1])
		d.Box(entries, Strides(shape), t, origin, size)
		along[0] = width == 1
		d.Sum(sums, counts, t, origin, size, along)
	}
}

var smallForgeries = []forgery{
	{kindTucker, []int{20, 37, 13}, 0, 6, false},
	{kindTucker, []int{9, 300, 3}, 2, 11, true},
	{kindPredicted, []int{6, 7, 19}, 1, 1, false},
}

// The checks pin the format, on every CPU: stored tiles must keep their entries' bits.
func TestTheFormatIsFixed(t *testing.T) {
	defer func(level kernels.Level) { ref.Must(0, kernels.SetLevel(level)) }(kernels.CurrentLevel())
	for _, level := range kernels.Levels() {
		ref.Must(0, kernels.SetLevel(level))
		got := ""
		for _, f := range smallForgeries {
			got += checks[float32](f) + checks[float64](f)
		}
		if want := "f82fb429 a82cc772 6c1938bb e43349ad 7ab3f73b 7fd53dcc "; got != want {
			t.Errorf("level %v: the checks are %q, want %q", level, got, want)
		}
	}
}

func checks[F Float](f forgery) string {
	d, coded, entries := new(Decoder[F]), forge[F](f), make([]F, num.Product(f.shape))
	d.Box(entries, Strides(f.shape), ref.Must(d.Parse(coded, f.shape, nil)), make([]int, len(f.shape)), f.shape)
	for _, v := range entries {
		if !math.IsNaN(float64(v)) {
			coded = appendFloat(coded, v)
		}
	}
	return fmt.Sprintf("%08x ", crc32.ChecksumIEEE(coded))
}

func TestDecoderMemory(t *testing.T) {
	for i, shape := range [][]int{{1}, {4096}, {256, 256}, {362, 362}, {64, 64, 64}, {17, 1024, 15}, {2, 4096, 2}, {2, 2, 2, 2, 2, 2, 512, 2}, {2, 300, 400}} {
		for _, f := range []forgery{{kindTucker, shape, 0, maxSide, false}, {kindTucker, shape, len(shape) - 1, maxSide, true}, {kindPredicted, shape, 0, 1, false}} {
			if i%2 == 0 {
				checkDecoderMemory[float32](t, f)
			} else {
				checkDecoderMemory[float64](t, f)
			}
		}
	}
}

// heldBy returns the bytes that are freed with a value.
func heldBy(build func() any) int64 {
	inUse := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	value := build()
	inUse() // the next collection empties the pools
	with := inUse()
	runtime.KeepAlive(value)
	return with - inUse()
}

func checkDecoderMemory[F Float](t *testing.T, f forgery) {
	coded, n := forge[F](f), num.Product(f.shape)
	var told int64
	held := heldBy(func() any {
		parsed := ref.Must(new(Decoder[F]).Parse(coded, f.shape, nil))
		told = parsed.Bytes()
		return parsed
	})
	const pages = 1 << 16 // what the allocator rounds up
	if held > told+pages || held < told-pages {
		t.Errorf("%v: the tile holds %d bytes, and tells of %d", f, held, told)
	}
	held = heldBy(func() any {
		d := new(Decoder[F])
		parsed := ref.Must(d.Parse(coded, f.shape, nil))
		use(d, parsed, f.shape, make([]F, n), make([]float64, n), make([]float64, n))
		return []any{d, parsed}
	})
	if limit := DecoderMemory[F](f.shape, len(coded)); held > limit {
		t.Errorf("%v: the decoder holds %d bytes, want at most %d", f, held, limit)
	}
}

func FuzzParse(f *testing.F) {
	shapes := [][]int{{1}, {40}, {5, 9}, {4, 17, 3}, {2, 1, 2, 3, 1, 2, 2, 2}}
	for i, shape := range shapes {
		x := make([]float32, num.Product(shape))
		for j := range x {
			x[j] = []float32{float32(math.NaN()), 0, 0, float32(j%5) * .3}[min(j*j%7, 3)]
		}
		for _, bound := range []float64{0, .1} {
			f.Add(ref.Must(new(Encoder[float32]).Encode(f.Context(), x, shape, Goal{Squares: math.Inf(1), Bound: bound}, 1)).Tiles[0], uint8(i), true)
		}
		for _, kind := range []byte{kindTucker, kindPredicted} {
			f.Add(forge[float32](forgery{kind, shape, 0, 4, false}), uint8(i), true)
			f.Add(forge[float64](forgery{kind, shape, len(shape) - 1, 4, true}), uint8(i), false)
		}
	}
	f.Fuzz(func(t *testing.T, coded []byte, which uint8, single bool) {
		if shape := shapes[int(which)%len(shapes)]; single {
			parseAtEveryLevel[float32](t, coded, shape)
		} else {
			parseAtEveryLevel[float64](t, coded, shape)
		}
	})
}

func parseAtEveryLevel[F Float](t *testing.T, coded []byte, shape []int) {
	defer func(level kernels.Level) { ref.Must(0, kernels.SetLevel(level)) }(kernels.CurrentLevel())
	var first []F
	for i, level := range kernels.Levels() {
		ref.Must(0, kernels.SetLevel(level))
		var entries []F
		d, n := new(Decoder[F]), num.Product(shape)
		if parsed, err := d.Parse(coded, shape, nil); err == nil {
			entries = make([]F, n)
			use(d, parsed, shape, entries, make([]float64, n), make([]float64, n))
		}
		if i == 0 {
			first = entries
		} else if !slices.EqualFunc(first, entries, func(a, b F) bool { return a == b || math.IsNaN(float64(a)) && math.IsNaN(float64(b)) }) {
			t.Errorf("level %v reads other entries", level)
		}
	}
}
