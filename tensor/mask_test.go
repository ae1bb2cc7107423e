package tensor_test

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func TestMask(t *testing.T) {
	rng, shape := num.NewRand(2, 0), []int{4, 5, 3}
	for _, sizes := range [][]int{{4, 5, 3}, {1, 5, 3}, {4, 1, 3}, {4, 5, 1}, {1, 5, 1}, {1, 1, 1}} {
		m, want := randomTucker[float64](rng, shape, []int{2, 3, 2})
		m.Mask = randomMask(rng, want, shape, sizes)
		agree(t, fmt.Sprint("Full with ", sizes), ref.Must(m.Full()).Data(), want)
		agree(t, fmt.Sprint("Orthonormal with ", sizes), ref.Must(m.Orthonormal().Full()).Data(), want)
		ref.Each(shape, func(offset int, i []int) {
			missing := math.IsNaN(want[offset])
			if m.Mask.Covers(i...) != missing {
				t.Errorf("mask %v is wrong at %v", sizes, i)
			}
		})
		m.Clone().Mask.Missing[0] = false
		if !m.Mask.Missing[0] {
			t.Error("a clone shares its mask")
		}
	}
	m, _ := randomTucker[float64](rng, shape, []int{2, 3, 2})
	if m.Mask.Covers(0, 0, 0) || m.Mask.Clone() != nil {
		t.Error("a nil mask is not empty")
	}
	for _, bad := range []tensor.Mask{{}, {Shape: []int{4, 5}, Missing: make([]bool, 20)}, {Shape: []int{2, 5, 3}, Missing: make([]bool, 30)}, {Shape: shape, Missing: make([]bool, 59)}} {
		m.Mask = &bad
		if err := m.Validate(); !errors.Is(err, tensor.ErrShape) {
			t.Errorf("a mask of shape %v with %d entries gave %v", bad.Shape, len(bad.Missing), err)
		}
	}
}
