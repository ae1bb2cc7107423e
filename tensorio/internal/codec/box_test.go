package codec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
)

// The shapes have rows that are read with their gaps, in several spans, and one by one.
func TestBoxesOfAFile(t *testing.T) {
	rng := num.NewRand(1, 0)
	for _, shape := range [][]int{{70000}, {7, 9, 11, 5}, {40, 50, 61}, {3, 4, 9001}} {
		stored := make([]int16, num.Product(shape))
		for i := range stored {
			stored[i] = int16(rng.Int())
		}
		file := ref.Must(binary.Append(nil, binary.BigEndian, stored))
		var s Scratch
		for trial := range 40 {
			p := Pieces{Layout: Layout{Element{Kind: 'i', Size: 2, BigEndian: true}, shape, trial%2 == 1}, Bytes: bytes.NewReader(file)}
			b, want := Box{make([]int, len(shape)), slices.Clone(shape)}, []float64{}
			for k, n := range shape {
				if rng.IntN(3) > 0 {
					b.First[k] = rng.IntN(n)
					b.Shape[k] = 1 + rng.IntN(n-b.First[k])
				}
			}
			for at, x := range stored {
				inside := true
				for i := range shape {
					k := len(shape) - 1 - i
					if p.ColumnMajor {
						k = i
					}
					inside, at = inside && uint(at%shape[k]-b.First[k]) < uint(b.Shape[k]), at/shape[k]
				}
				if inside {
					want = append(want, float64(x))
				}
			}
			singles, doubles := make([]float32, len(want)), make([]float64, len(want))
			ref.Must(0, errors.Join(p.ReadSingles(singles, shape, b, &s), p.ReadDoubles(doubles, shape, b, &s)))
			if !slices.Equal(doubles, want) || !slices.EqualFunc(singles, want, func(a float32, b float64) bool { return float64(a) == b }) {
				t.Fatalf("%v of %v", b, shape)
			}
			if p.Bytes = bytes.NewReader(file[:1]); !errors.Is(p.ReadSingles(singles, shape, b, &s), ErrFormat) {
				t.Fatalf("%v of %v was read from a file that is cut off", b, shape)
			}
		}
	}
}
