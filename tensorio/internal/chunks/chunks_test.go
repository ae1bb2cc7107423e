package chunks

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// counting is an array whose entries are their offsets. It counts the reads of each chunk.
func counting(shape, chunk []int, reads map[[3]int]int) codec.Pieces {
	return codec.Pieces{Layout: codec.Layout{Element: codec.Element{Kind: 'f', Size: 8}, Shape: shape}, Chunk: chunk, ReadBox: func(dst []byte, box, part codec.Box) error {
		touched := map[[3]int]bool{}
		ref.Each(part.Shape, func(_ int, index []int) {
			offset, at, which := 0, 0, [3]int{}
			for k, i := range index {
				i += part.First[k]
				offset, at, which[k] = offset*shape[k]+i, at*box.Shape[k]+i-box.First[k], i/chunk[k]
			}
			copy(dst[8*at:], num.Bytes([]float64{float64(offset)}))
			touched[which] = true
		})
		for which := range touched {
			reads[which]++
		}
		return nil
	}}
}

func TestAPassInflatesEachChunkAsOftenAsItSays(t *testing.T) {
	shape := []int{23, 20, 17}
	for _, chunk := range [][]int{{1, 20, 17}, {23, 3, 4}, {5, 6, 7}, {30, 2, 1}} {
		for _, limit := range []int64{40 << 10, 100 << 10, 1 << 20} {
			for _, cut := range [][3]int{{0, 1, 2}, {1, 2, 3}, {2, 3, 5}, {0, 2, 7}, {1, 3, 40}, {0, 3, 501}} {
				from, to, height, reads := cut[0], cut[1], cut[2], map[[3]int]int{}
				r, name := ref.Must(NewReader(counting(shape, chunk, reads), limit)), fmt.Sprint(chunk, limit, cut)
				runs, count, inner := num.Product(shape[:from]), num.Product(shape[from:to]), num.Product(shape[to:])
				for first := 0; first < count; first += height {
					n := min(height, count-first)
					block := make([]float64, runs*n*inner)
					ref.Must(0, r.ReadSlabs(t.Context(), block, from, to, first, n))
					for i, v := range block {
						if want := (i/(n*inner)*count+first)*inner + i%(n*inner); v != float64(want) {
							t.Fatalf("%s: got %v for entry %d", name, v, want)
						}
					}
				}
				most := slices.Max(slices.Collect(maps.Values(reads)))
				if float64(most) != r.Rereads(from, to) || limit == 1<<20 && most > 1 || r.Memory() > limit/LimitShare || int64(8*len(r.window)) > r.Memory() {
					t.Errorf("%s: %d reads against %v, in %d bytes", name, most, r.Rereads(from, to), r.Memory())
				}
			}
		}
	}
}
