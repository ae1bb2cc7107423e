package tensorio

import (
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
)

type countedSource struct {
	tensor.Source[float64]
	entries int
}

func (s *countedSource) ReadAt(dst []float64, offset int) error {
	s.entries += len(dst)
	return s.Source.ReadAt(dst, offset)
}

// Whatever its room, a window gives the right entries, and a pass reads hardly any twice.
func TestWindowOfBoxes(t *testing.T) {
	shape, side := []int{12, 20, 30}, []int{4, 5, 6}
	x := make([]float64, num.Product(shape))
	for i := range x {
		x[i] = float64(i)
	}
	for _, room := range []int{1, 4 * 5 * 12, 4 * 10 * 30, 4 * 20 * 30, len(x)} {
		source := &countedSource{Source: ref.NewSource(x, shape, false)}
		w := &boxWindow[float32]{source: source, shape: shape, room: room}
		ref.Each([]int{3, 4, 5}, func(_ int, cell []int) {
			b, got, want := store.Box{From: []int{4 * cell[0], 5 * cell[1], 6 * cell[2]}, Size: side}, make([]float32, 120), []float32{}
			ref.Each(side, func(_ int, i []int) {
				want = append(want, float32(((b.From[0]+i[0])*20+b.From[1]+i[1])*30+b.From[2]+i[2]))
			})
			if err := w.read(t.Context(), got, b); err != nil || !slices.Equal(got, want) {
				t.Fatalf("%v with room for %d: %v", b, room, err)
			}
		})
		if source.entries != len(x) || len(w.entries) > room+1 {
			t.Errorf("with room for %d, it read %d entries and kept %d", room, source.entries, len(w.entries))
		}
	}
}
