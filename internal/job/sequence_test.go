package job

import (
	"slices"
	"testing"

	"github.com/cpd/cpd"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func TestASequenceSortsAListAndItsMask(t *testing.T) {
	s := sequenceOf([]tensorio.Axis{{Values: []float64{2, 1}}, {Values: []float64{30, 10, 20}}})
	x := ref.Must(tensor.NewSparse([]int{2, 3}, [][]int32{{0, 0, 1}, {0, 1, 2}}, []float64{30, 10, 20}))
	o := &cpd.Options{Masked: [][]int{{1}, {0}}}
	if s.arrangeInput(x, o); !slices.Equal(ref.Must(x.Full()).Data(), []float64{10, 0, 30, 0, 20, 0}) || o.Masked[0][0] != 1 || o.Masked[1][0] != 2 {
		t.Errorf("sorted: %v, masked %v", ref.Must(x.Full()).Data(), o.Masked)
	}
	if s.inverse().arrangeInput(x, o); !slices.Equal(x.Indices(1), []int32{0, 1, 2}) || o.Masked[1][0] != 0 {
		t.Errorf("put back: %v, masked %v", x.Indices(1), o.Masked)
	}
}
