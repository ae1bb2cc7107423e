package job

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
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

func TestOtherStartsComeBackInTheFilesOrder(t *testing.T) {
	x := planted.Random[float64]([]int{9, 8, 7}, 2, 0.5, 1).Tensor // too noisy for one start to convince
	for _, at := range num.NewRand(1, 0).Perm(len(x.Data()))[:100] {
		x.Data()[at] = math.NaN()
	}
	axes := []tensorio.Axis{{}, {Values: []float64{5, 2, 7, 0, 3, 6, 1, 4}}, {}}
	res := ref.Must(decomposeInSequence(t.Context(), x, axes, 2, &cpd.Options{Starts: 3}))
	if len(res.Rivals) == 0 {
		t.Fatal("no other start was kept")
	}
	if d := ref.Distance(res.Rivals[0].Factors[1].Data, res.Model.Factors[1].Data); d > 0.1 {
		t.Errorf("the best other start's factor is %v from the model's", d)
	}
}

// Under a prior that follows the values of an axis, their order in the file makes no difference.
func TestTheRankIsChosenInSequence(t *testing.T) {
	const days, run = 12, 9 * 8
	sorted, order := planted.Random[float64]([]int{days, 9, 8}, 2, 0.1, 1).Tensor, num.NewRand(2, 0).Perm(days)
	for _, at := range num.NewRand(1, 0).Perm(days * run)[:days*run*6/10] {
		sorted.Data()[at] = math.NaN()
	}
	shuffled, values := sorted.Clone(), make([]float64, days)
	for i, day := range order {
		values[i] = float64(day)
		copy(shuffled.Data()[i*run:][:run], sorted.Data()[day*run:])
	}
	want := ref.Must(cpd.ChooseRank(t.Context(), sorted, 2, nil)).Fits[1]
	got := ref.Must(chooseRankInSequence(t.Context(), shuffled, []tensorio.Axis{{Values: values}, {}, {}}, 2, new(cpd.Options))).Fits[1]
	ref.Near(t, "the held-out error", got.HeldOutError, want.HeldOutError, 1e-12)
	for i, day := range order {
		ref.Close(t, "a day's loadings", got.Model.Factors[0].Row(i), want.Model.Factors[0].Row(day), 1e-12)
	}
}
