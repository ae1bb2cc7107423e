package tensorio

import (
	"reflect"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
)

// The files of format version 2 must open in every release, so they are never written again.
func TestFormatVersion2Opens(t *testing.T) {
	model := storedModels()["cp"].(*tensor.CP[float64])
	want := &prepare.Record{
		Shape: []int{4, 2}, Axes: []prepare.Axis{{Labels: []string{"a", "water", "b", "c"}}, {Values: []float64{250, 260}}},
		Kept: [][]int{{0, 2, 3}, {0, 1}}, Blank: ref.Must(tensor.FromSlice([]float64{0.5, 0.25}, 1, 2)), BlankName: "water",
		Means: []tensor.Any{ref.Must(tensor.FromSlice([]float64{3, -1}, 1, 2)), nil}, Scales: [][]float64{nil, {2, 8}},
	}
	for _, path := range []string{"testdata/v2/prepared.npz", "testdata/v2/prepared.mat"} {
		if f := ref.Must(Read(path, nil)); !reflect.DeepEqual(f.Value, model) || !reflect.DeepEqual(f.Preparation, want) {
			t.Errorf("%s: got %v with %+v", path, f.Value, f.Preparation)
		}
	}
}
