package simd

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
)

var lengths = []int{0, 1, 3, 7, 8, 9, 15, 16, 17, 24, 31, 40, 56, 64, 67, 120, 136, 263}

// trial makes operands against guard pages, and notes results.
type trial struct {
	*testing.T
	*rand.Rand
	atEnd, wild bool // wild operands have NaN, infinities and the like
	results     []result
}

type result struct {
	what      string
	values    []float64
	tolerance float64 // zero asks for the same bits, but takes any NaN for another
}

func (r result) agrees(other result) bool {
	return slices.EqualFunc(r.values, other.values, func(a, b float64) bool {
		return math.Float64bits(a) == math.Float64bits(b) || math.IsNaN(a) && math.IsNaN(b) || r.tolerance > 0 && math.Abs(a-b) <= r.tolerance*max(math.Abs(a), 1)
	})
}

// againstTwins runs the same trials at every level, and compares their results with the generic level's.
func againstTwins(t *testing.T, run func(s *trial, n int)) {
	defer func(level kernels.Level) { ref.Must(0, kernels.SetLevel(level)) }(kernels.CurrentLevel())
	for _, n := range lengths {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			for seed := range uint64(4) {
				at := func(level kernels.Level) []result {
					ref.Must(0, kernels.SetLevel(level))
					s := &trial{T: t, Rand: num.NewRand(seed, uint64(n)), atEnd: seed&1 == 0, wild: seed&2 == 0}
					run(s, n)
					return s.results
				}
				twins := at(kernels.Generic)
				for _, level := range kernels.Levels() {
					for i, r := range at(level) {
						if !r.agrees(twins[i]) {
							t.Fatalf("%s at level %v, seed %d:\n%v, but its twin gives\n%v", r.what, level, seed, r.values, twins[i].values)
						}
					}
				}
			}
		})
	}
}

func note[E Number | ~int](s *trial, what string, x ...E) {
	values := make([]float64, len(x))
	for i, v := range x {
		values[i] = float64(v)
	}
	s.results = append(s.results, result{what: what, values: values})
}

func (s *trial) noteRoughly(what string, tolerance float64, x ...float64) {
	s.results = append(s.results, result{what, x, tolerance})
}

func operand[E any](s *trial, n int, draw func() E) []E {
	x := ref.Guarded[E](s.T, n, s.atEnd)
	for i := range x {
		x[i] = draw()
	}
	return x
}

func number[F Float](s *trial) F {
	largest, least := math.MaxFloat64, math.SmallestNonzeroFloat64
	if Size[F]() == 4 {
		largest, least = math.MaxFloat32, math.SmallestNonzeroFloat32
	}
	if special := []float64{math.NaN(), math.Inf(1), 0, 0, largest, least, 1e6 * least, .5, 1.5, 2.5, 1 << 23, 1 << 52}; s.wild && s.IntN(4) == 0 {
		return F(math.Copysign(special[s.IntN(len(special))], s.NormFloat64()))
	}
	return F(10 * s.NormFloat64())
}

func numbers[F Float](s *trial, n int) []F { return operand(s, n, func() F { return number[F](s) }) }

// between returns whole numbers from low to high, many of them at the ends.
func between[E Number](s *trial, n, low, high int) []E {
	return operand(s, n, func() E { return E(min(max(low+s.IntN(high-low+1)*3/2-(high-low)/4, low), high)) })
}

func bothPrecisions(t *testing.T, single, double func(*trial, int)) {
	t.Run("float32", func(t *testing.T) { againstTwins(t, single) })
	t.Run("float64", func(t *testing.T) { againstTwins(t, double) })
}

func TestTheOffsetsThatTheAssemblyAssumes(t *testing.T) {
	if !haveAssembly {
		t.Skip("this build has no assembly")
	}
	var s Stream
	var r Rates
	for i, pair := range [][2]uintptr{
		{unsafe.Offsetof(Table{}.Starts), 30}, {unsafe.Offsetof(Table{}.Counts), 64}, {unsafe.Sizeof(Table{}), tableBytes},
		{unsafe.Offsetof(s.Tables), 0}, {unsafe.Offsetof(s.States), 98 * 128}, {unsafe.Offsetof(s.Turn), 98*128 + 16},
		{unsafe.Offsetof(s.Word), 98*128 + 24}, {unsafe.Offsetof(s.Bit), 98*128 + 32}, {unsafe.Offsetof(s.Held), 98*128 + 40},
		{unsafe.Offsetof(layout.buckets), 128}, {unsafe.Sizeof(layout.buckets[0]), 128}, {unsafe.Offsetof(Bucket{}.Bits), 4},
		{unsafe.Offsetof(r.Pull), 0}, {unsafe.Offsetof(r.Even), 32}, {unsafe.Offsetof(r.Odd), 64}, {unsafe.Offsetof(r.OddZero), 96},
		{unsafe.Sizeof(Paths{}), 256}, {unsafe.Sizeof(Group{}), 24}, {unsafe.Offsetof(Group{}.Terms), 4}, {unsafe.Offsetof(Group{}.Rows), 8},
		{unsafe.Sizeof(Term[float32]{}), 16}, {unsafe.Sizeof(Term[float64]{}), 16}, {unsafe.Offsetof(Term[float32]{}.Weight), 8},
		{unsafe.Offsetof(Map[float32]{}.Whole), 16}, {unsafe.Offsetof(Map[float64]{}.Whole), 32},
	} {
		if pair[0] != pair[1] {
			t.Errorf("offset %d is %d, want %d", i, pair[0], pair[1])
		}
	}
}

func TestEntries(t *testing.T) { bothPrecisions(t, entries[float32], entries[float64]) }

func entries[F Float](s *trial, n int) {
	x, y := numbers[F](s, n), numbers[F](s, n)
	negativeZero := F(math.Copysign(0, -1))
	for whole := range 2 {
		for _, m := range []Map[F]{
			Affine(1, negativeZero), Affine(number[F](s), number[F](s)), {Scale: .7, Low: 0, High: 9}, {Scale: 1, Offset: negativeZero, Low: -5, High: negativeZero},
			{Scale: number[F](s), Offset: number[F](s), Low: number[F](s), High: number[F](s)},
		} {
			dst := numbers[F](s, n)
			m.Whole = whole
			m.Apply(dst, x)
			note(s, "Map", dst...)
			m.Apply(dst, dst)
			note(s, "Map in place", dst...)
		}
	}
	dst := numbers[F](s, n)
	AddScaled(dst, x, number[F](s))
	note(s, "AddScaled", dst...)
	AddSquares(dst, x)
	note(s, "AddSquares", dst...)
	Difference(dst, x, y, number[F](s))
	note(s, "Difference", dst...)
	note(s, "the largest peak", Peaks(dst, x))
	note(s, "Peaks", dst...)
	squares, largest := Errors(x, y, .25)
	note(s, "the largest error", largest)
	s.noteRoughly("the squared errors", 1e-14, squares)
	if !s.wild {
		s.noteRoughly("SumSquares", 1e-6, SumSquares(x))
	}
	for i, v := range x { // a summary is of numbers and NaN
		if math.IsInf(float64(v), 0) || math.Abs(float64(v)) > 100 {
			x[i] = F(math.NaN())
		}
	}
	for range 2 {
		got := Summarise(x)
		note(s, "Summarise", got.Low+0, got.High+0, float64(got.Gaps), map[bool]float64{true: 1}[got.Whole])
		s.noteRoughly("the mean", 1e-5, got.Mean)
		(&Map[F]{Scale: 1, Low: -99, High: 99, Whole: 1}).Apply(x, x)
	}
}

func TestSummariseAndErrors(t *testing.T) {
	x, y := make([]float32, 9003), make([]float32, 9003)
	num.Fill(x, 2)
	x[5], x[5000], x[9001], x[9002], y[7] = -1, 5, float32(math.NaN()), 2, float32(math.NaN())
	if got, want := Summarise(x), (Summary{-1, 5, 2, 1, true}); got != want {
		t.Errorf("the summary is %v, want %v", got, want)
	}
	if squares, largest := Errors(x, y, 2); squares != 4*(8999*4+1+25) || largest != 5 {
		t.Errorf("the errors are %g and %g", squares, largest)
	}
}

func TestProducts(t *testing.T) { bothPrecisions(t, products[float32], products[float64]) }

func products[F Float](s *trial, n int) {
	const rows, cols = 12, 9
	strip, spacing := StripBytes/Size[F](), 1+n%3
	var groups []Group
	var columns []int32
	for _, g := range s.Perm(rows / 4) {
		terms, row := (n+g)%7, int32(g)
		groups = append(groups, Group{int32(len(columns)), int32(terms), [4]int32{row + 9, row, row + 3, row + 6}})
		columns = append(columns, between[int32](s, terms, 0, cols-1)...)
	}
	out, width := numbers[F](s, ((rows-1)*spacing+1)*strip), 1+n%strip
	Product(out, numbers[F](s, ((cols-1)*spacing+1)*strip), spacing, width, groups, columns, numbers[F](s, 4*len(columns)))
	for row := range rows {
		note(s, "Product", out[row*spacing*strip:][:width]...)
	}

	if !s.wild {
		FusedProduct(out, numbers[F](s, ((cols-1)*spacing+1)*strip), spacing, width, groups, columns, numbers[F](s, 4*len(columns)))
		for row := range rows {
			note(s, "FusedProduct", out[row*spacing*strip:][:width]...)
			s.results[len(s.results)-1].tolerance = map[int]float64{4: 2e-4, 8: 1e-12}[Size[F]()]
		}
	}

	whole := n &^ (Lanes - 1)
	pool, terms := numbers[F](s, 2*whole+5), []Term[F]{{0, number[F](s)}, {whole + 5, number[F](s)}, {whole + 1, number[F](s)}}
	for _, dst := range [][]F{numbers[F](s, whole), pool[:whole]} {
		Mix(dst, pool, terms[:1+n%3])
		note(s, "Mix", dst...)
	}

	for _, other := range []int{1, 4, 8, 13} {
		for _, size := range [][2]int{{n + 1, other}, {other, n + 1}} {
			rows, cols := size[0], size[1]
			src, dst := numbers[F](s, (rows-1)*(cols+2)+cols), numbers[F](s, (cols-1)*(rows+3)+rows)
			Transpose(dst, rows+3, src, cols+2, rows, cols)
			note(s, "Transpose", dst...)
		}
	}

	src, packed, back := numbers[F](s, 2*70+width), numbers[F](s, 2*strip+width), numbers[F](s, 2*67+width)
	Pack(packed, src, 70, 3, width)
	Unpack(back, 67, packed, 3, width)
	note(s, "Pack and Unpack", slices.Concat(packed, back)...)
}

func TestLevels(t *testing.T) {
	againstTwins(t, func(s *trial, n int) {
		x, bases := between[float32](s, n, -1<<23, 1<<23), between[int32](s, n, -1<<30, 1<<30)
		if !s.wild {
			x, bases = between[float32](s, n, -40, 40), between[int32](s, n, 0, 1<<24)
		}
		Recur(x, bases, s.Int32N(1<<17), s.Int32N(1025)-512, s.Int32N(1025)-512, 1<<17)
		note(s, "Recur", x...)

		n &^= Lanes - 1
		levels := between[int32](s, n, 0, 0)
		for _, most := range []int{9, 1 << 30} {
			for _, by := range [][2]float32{{.5, .5}, {1, 0}, {.3, .38}} {
				Round(levels, between[float32](s, n, -most, most), by[0], by[1])
				note(s, "Round", levels...)
			}
		}
		for _, most := range []int{2, 1 << 22} {
			points, sizes, states := numbers[float32](s, n), numbers[float32](s, n), between[int32](s, n, 0, States-1)
			for _, trellis := range []bool{true, true, false} {
				Advance(points, sizes, between[int32](s, n, -most, most), states, trellis)
				note(s, "Advance", slices.Concat(points, sizes)...)
				note(s, "the states", states...)
			}
		}
		means, contexts := numbers[float32](s, n), between[Context](s, n, 0, 0)
		for i, v := range means {
			means[i] = float32(math.Abs(float64(v)) * math.Exp2(-20*s.Float64()+float64(12-24*(2*i/n))))
		}
		note(s, "the end of Contexts", Contexts(contexts, means, between[int32](s, n, 0, States-1)))
		note(s, "Contexts", contexts...)

		sums := between[float32](s, n+3, 0, 99)
		AddLogs(sums, between[float32](s, n+3, -9999, 9999), .3)
		note(s, "AddLogs", sums...)
	})
}

func TestTrellis(t *testing.T) {
	againstTwins(t, func(s *trial, n int) {
		n &^= Lanes - 1
		var rates Rates
		for i := 1; i < 8; i++ {
			rates.Pull[i], rates.Even[i], rates.Odd[i], rates.OddZero[i-1] = s.Float32(), s.Float32(), s.Float32(), s.Float32()
		}
		paths, states := ref.Guarded[Paths](s.T, n/Lanes, s.atEnd), between[int32](s, n, 0, States-1)
		for _, scale := range []float64{3, .3, 1e5, .01, 1} {
			x, means := operand(s, n, func() float32 { return float32(scale * s.NormFloat64()) }), numbers[float32](s, n)
			Magnitudes(means, x, 6)
			note(s, "Magnitudes", means...)
			branches, points := between[uint16](s, n, 0, 0), numbers[float32](s, n)
			Extend(paths, branches, x, means, &rates)
			note(s, "Extend", branches...)
			note(s, "the paths", unsafe.Slice((*float32)(address(paths)), States*n)...)
			Retrace(points, x, branches, states, &rates)
			note(s, "Retrace", points...)
			note(s, "the states", states...)
		}
	})
}

// stream has random tables, in some of which one symbol has all that it can.
func (s *trial) stream() *Stream {
	stream := &ref.Guarded[Stream](s.T, 1, s.atEnd)[0]
	for i := range stream.Tables {
		const spare = 1<<ProbabilityLog - Symbols
		cuts := make([]int, Symbols+1)
		for j := 1; j < Symbols; j++ {
			if cuts[j] = s.IntN(spare); i%3 == 0 {
				cuts[j] = spare * s.IntN(2)
			}
		}
		cuts[Symbols] = spare
		for j, cut := range slices.Sorted(slices.Values(cuts)) {
			stream.Tables[i].Starts[j] = uint16(cut + j)
		}
	}
	return stream
}

func (s *trial) noteStream(stream *Stream) {
	note(s, "the stream's states", stream.States[:]...)
	note(s, "the stream's places", stream.Turn, stream.Word, stream.Bit)
	for i := range stream.Tables {
		note(s, "the counts", stream.Tables[i].Counts[:]...)
	}
}

func TestStreams(t *testing.T) {
	againstTwins(t, func(s *trial, n int) {
		contexts := operand(s, n, func() Context { return ClassContext(s.IntN(MaxClass+1), s.Int32N(States)) })
		levels := operand(s, n, func() int32 { return (s.Int32N(1<<23) - 1<<22) >> s.IntN(24) })
		writer, reader := s.stream(), s.stream()
		reader.Tables = writer.Tables
		shares, plain, words := between[uint32](s, n, 0, 0), between[byte](s, Slack*n+Reach, 0, 0), between[byte](s, 2*n+2, 0, 0)
		writer.Model(shares, plain, levels[:n/3], contexts[:n/3])
		writer.Model(shares, plain, levels[n/3:], contexts[n/3:])
		start := writer.Encode(words, shares)
		note(s, "the shares", shares...)
		note(s, "the bytes", slices.Concat(plain[:(writer.Bit+7)/8], words[start:])...)
		s.noteStream(writer)

		read, padded := between[int32](s, n, 0, 0), between[byte](s, Slack*n+Reach, 0, 255)
		copy(padded, words[start:])
		reader.States = writer.States
		reader.Decode(read[:n/2], contexts[:n/2], padded, plain)
		reader.Decode(read[n/2:], contexts[n/2:], padded, plain)
		if !slices.Equal(read, levels) || reader.States != [4]uint32{StateFloor, StateFloor, StateFloor, StateFloor} || reader.Word != len(words)-start {
			s.Fatalf("read %v, want %v", read, levels)
		}

		// Any bytes and states are read alike, and within their slices.
		reader = s.stream()
		reader.States = [4]uint32{0, math.MaxUint32, s.Uint32(), s.Uint32N(StateFloor)}
		reader.Decode(read, contexts, between[byte](s, Slack*n+Reach, 0, 255), between[byte](s, Slack*n+Reach, 0, 255))
		note(s, "random bytes", read...)
		s.noteStream(reader)
	})
}
