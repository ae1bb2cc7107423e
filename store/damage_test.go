package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// smallFiles returns one that was written at once, and the same after two appends.
func smallFiles(t testing.TB) [][]byte {
	smallSections(t, 12)
	a := arrayOf("a", field[float32](1, 5, 4), Target{Tol: 0.01}, 5, 4)
	b := Array{Variable{Name: "b", Shape: []int{7}, Type: "int32", Target: Target{AbsError: 1}, Packing: Packing{Fill: -1, HasFill: true},
		Axes: []Axis{{Labels: slices.Repeat([]string{"the same"}, 7), Values: []float64{1, 2, 4, 8, 16, 32, 64}}}}, Slice([]float64{3, 1, 4, 1, 5, 9, 2})}
	once := encoded(t, nil, a, b)
	w, d := writerOn(once, nil)
	ref.Must(0, errors.Join(w.Append(ctx, 0, row(2)), w.Flush(ctx), w.Append(ctx, 1, arrayOf("a", field[float32](3, 6), Target{}, 6, 1)), w.Close()))
	return [][]byte{once, d.data}
}

func TestEveryCutIsAnError(t *testing.T) {
	for _, file := range smallFiles(t) {
		for n := range file {
			if _, err := NewReader(bytes.NewReader(file[:n]), int64(n), nil); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), "cut short") {
				t.Fatalf("%d of %d bytes give %v", n, len(file), err)
			}
		}
	}
}

func TestNoFlippedBitGivesWrongValues(t *testing.T) {
	for i, file := range smallFiles(t) {
		want, tiles := ref.Must(contents(file)), 0
		for bit := range 8 * len(file) {
			file[bit/8] ^= 1 << (bit % 8)
			got, err := contents(file)
			file[bit/8] ^= 1 << (bit % 8)
			switch inSlot := bit/8 >= firstSlot && bit/8 < headerBytes; {
			case err == nil && !maps.EqualFunc(got, want, same):
				t.Fatalf("bit %d gives other values", bit)
			case err == nil && i == 0 && !inSlot: // an append leaves old indexes, which nothing reads
				t.Fatalf("bit %d goes unnoticed", bit)
			case err != nil && (!errors.Is(err, ErrDamaged) || i == 1 && inSlot):
				t.Fatalf("bit %d gives %v", bit, err)
			case err != nil && strings.Contains(err.Error(), "variable \"a\": damaged store: the tile from [3 0]"):
				tiles++
			}
		}
		if tiles < 8*checkBytes {
			t.Errorf("only %d errors name the second section's tile", tiles)
		}
	}
}

func TestTilesAreBoundToTheirPlace(t *testing.T) {
	smallSections(t, 16)
	file := encoded(t, nil, arrayOf("", slices.Repeat([]float64{1}, 32), Target{AbsError: 0.1}, 32))
	v := only(file, nil)
	a, b := ref.Must(v.section(v.v.extents[0][0], 0)).offsets, ref.Must(v.section(v.v.extents[0][0], 1)).offsets
	copy(file[b[0]:b[1]], file[a[0]:a[1]])
	_, err := contents(file)
	fails(t, err, ErrDamaged, "the tile from [16]")
}

// withIndex ends a file with another index, whose checksum is right.
func withIndex(file, payload []byte) []byte {
	return slices.Concat(header(), file[min(len(file), headerBytes):], withTrailer(block(placeOf(ofIndex, 0, nil), payload)))
}

func TestHostileIndexes(t *testing.T) {
	head := func(order int, axes bool) []byte {
		v := ref.Must(newVariable(Variable{Shape: make([]int, order), Target: Target{Tol: 1}, Axes: make([]Axis, flagIf(axes, order))}, true))
		return v.appendHead(nil)
	}
	for name, c := range map[string]struct {
		heads   []byte
		extents []int
		cause   error
	}{
		"no extent":            {head(1, false), nil, ErrDamaged},
		"a huge section":       {head(1, false), []int{0, 1 << 40, 1, 30}, ErrDamaged},
		"too many sections":    {head(1, false), []int{0, 1 << 40, 1 << 30, 30}, ErrDamaged},
		"overflow":             {head(2, false), []int{0, 1 << 32, 1 << 32, 1 << 32, 1 << 32, 30}, ErrDamaged},
		"a mode that is not":   {head(1, false), []int{0, 4, 1, 30, 1, 4, 1, 30}, ErrDamaged},
		"one table many times": {head(1, false), slices.Repeat([]int{0, 100, 100, 30}, 100), ErrDamaged},
		"one name twice":       {slices.Repeat(head(1, false), 2), []int{0, 4, 1, 30, MaxOrder, 4, 1, 30}, ErrDamaged},
		"half an axis":         {head(1, true), []int{0, 4, regularValues, 0, 0, 1, 30, 0, 4, 0, 1, 30}, ErrDamaged},
		"an endless axis":      {head(1, true), []int{0, 1 << 40, regularValues, 0, 0, 1, 30}, tensor.ErrMemory},
		"an inflated axis":     {head(1, true), []int{0, 1 << 30, listedValues, 1 << 33, 0, 1, 30}, ErrDamaged},
	} {
		file := withIndex(make([]byte, 1000), appendInts(appendTexts([]byte{0}, string(c.heads)), c.extents...))
		var err error
		if n := ref.RoughBytesAllocated(func() { _, err = contents(file) }); n > 1<<20 {
			t.Errorf("%s took %d bytes", name, n)
		}
		t.Run(name, func(t *testing.T) { fails(t, err, c.cause, "the index") })
	}
}

// repair makes the checksums of a file's last index, directories and tiles right, as far as it can find them.
func repair(file []byte) {
	f := input{bytes.NewReader(file), int64(len(file))}
	mend := func(p place, at int64) {
		if at < f.end {
			if n, width := binary.Uvarint(file[at:]); width > 0 && n < 1<<20 && at+int64(width)+int64(n)+checkBytes <= f.end {
				payload := file[at+int64(width):][:n]
				binary.LittleEndian.PutUint32(payload[n:n+checkBytes], p.sum(payload))
			}
		}
	}
	if at, _, err := f.lastBlock(); err == nil {
		mend(placeOf(ofIndex, 0, nil), at)
	}
	r, err := NewReader(f, f.end, &Options{MaxMemory: 16 << 20})
	if err != nil {
		return
	}
	for _, v := range r.vars {
		_ = v.v.eachSection(wholeBox(v.v.shape).ranges(), func(e *extent, number int) error {
			at := e.offset
			if e.cells() > 1 {
				at = offsetIn(file[at+int64(number*offsetBytes):])
			}
			mend(placeOf(ofDirectory, v.v.number, e.cell(number).From), at)
			if s, err := v.section(e, number); err == nil {
				for i := range s.cells() {
					end := s.offsets[i+1] - checkBytes
					binary.LittleEndian.PutUint32(file[end:], placeOf(ofTile, v.v.number, s.cell(i).From).sum(file[s.offsets[i]:end]))
				}
			}
			return nil
		})
	}
}

func FuzzReader(f *testing.F) {
	for _, file := range smallFiles(f) {
		f.Add(file, false)
		f.Add(file, true)
	}
	f.Fuzz(func(t *testing.T, file []byte, repaired bool) {
		const limit = 16 << 20
		if file = slices.Clone(file); repaired {
			repair(file)
		}
		check := func(err error) {
			if err != nil && !errors.Is(err, ErrDamaged) && !errors.Is(err, tensor.ErrMemory) {
				t.Fatal(err)
			}
		}
		var r *Reader
		var err error
		if n := ref.RoughBytesAllocated(func() {
			r, err = NewReader(bytes.NewReader(file), int64(len(file)), &Options{Threads: 1, MaxMemory: limit})
		}); n > limit {
			t.Fatalf("opening took %d bytes", n)
		}
		if check(err); err != nil {
			return
		}
		for _, v := range r.Vars() {
			shape := v.Info().Shape
			_, err := v.Query().At(num.Unravel(num.Product(shape)-1, shape)...)
			if check(err); num.Product(shape) > 1<<16 {
				continue
			}
			check(v.Sum(ctx, make([]float64, num.Product(shape[1:])), Box{}, 0))
			check(v.Source().ReadAt(make([]float64, 1), 0))
			seen := 0
			err = Walk(ctx, v, Route{}, func(x []float32, _ Box) error { seen += len(x); return nil })
			if check(err); err == nil && seen != num.Product(shape) {
				t.Fatalf("a walk saw %d entries of %v", seen, shape)
			}
		}
	})
}
