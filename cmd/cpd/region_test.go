package main

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func TestConvertRegion(t *testing.T) {
	x := planted.Random[float64]([]int{6, 6, 6}, 2, 0.1, 1).Tensor
	inScratch(t, x)
	rng, names := num.NewRand(1, 0), []string{"a", "b", "c", "d", "e", "f"}
	axes := []tensorio.Axis{{Name: "sample", Labels: names}, {Name: "time", Values: []float64{0, 1, 2, 3, 4, 5}}, {Name: "depth", Labels: names, Values: []float64{0, 10, 20, 30, 40, 50}}}
	factors := ref.Factors[float64](rng, x.Shape(), 2)
	tucker := &tensor.Tucker[float64]{Core: ref.Must(tensor.FromSlice(ref.Normal[float64](rng, 8), 2, 2, 2)), Factors: factors}
	for name, value := range map[string]tensor.Tensor[float64]{
		"x.npy": x, "x.nc": x, "cp.npz": ref.Must(tensor.NewCP(factors...)), "tucker.mat": tucker,
		"blocks.npz":    &tensor.Blocks[float64]{Terms: []*tensor.Tucker[float64]{tucker, tucker}},
		"symmetric.npz": &tensor.SymmetricCP[float64]{Weights: []float64{1, -2}, Vectors: factors[0], Order: 3},
	} {
		ref.Must(0, tensorio.Write(t.Context(), name, value, axes...))
		whole := ref.Must(value.Full())
		want := []float64{whole.At(4, 5, 5), whole.At(4, 5, 2), whole.At(5, 5, 5), whole.At(5, 5, 2)}
		for _, out := range []string{"part.nc", "part.npz"} {
			succeed(t, "convert "+name+" "+out+" --region -2:,-1,::-3")
			ref.Close(t, name, entriesIn(out), want, 1e-13)
			if got := fmt.Sprint(ref.Must(tensorio.Read(out, nil)).Axes); name != "x.npy" && got != "[{sample [e f] []  } {depth [f c] [50 20]  }]" {
				t.Errorf("%s to %s has the axes %s", name, out, got)
			}
		}
		succeed(t, "convert "+name+" part.npy --region 1")
		ref.Close(t, name, entriesIn("part.npy"), whole.Data()[36:72], 1e-13)
	}
	for _, out := range []string{"one.npy", "one.nc", "one.npz", "one.mat"} {
		succeed(t, "convert x.npy "+out+" --region 1,2,3")
		ref.Close(t, out, entriesIn(out), []float64{x.At(1, 2, 3)}, 0)
	}
	for text, want := range map[string]string{
		"6": "index 6 in mode 0", ":,-7": "index -7 in mode 1", "0,0,0,0": "indexes 4 modes", ":,3:3": "nothing of mode 1",
		"::0": "step", "1.5": "not an integer", "1,,2": "not an integer", "1:2:3:4": "not an integer", "...,...": "only one",
	} {
		status, _, message := invoke(t, "convert cp.npz bad.npy --region "+text)
		if _, err := os.Stat("bad.npy"); status == 0 || err == nil || !strings.Contains(message, want) {
			t.Errorf("%s: status %d, %s", text, status, message)
		}
	}
}

func TestRegionCostFollowsThePart(t *testing.T) {
	inScratch(t, planted.Random[complex128]([]int{60, 60, 60}, 1, 0, 1).Tensor)
	succeed(t, "convert x.npy part.npz --region 3,:5 --memory 1MiB")
	m := ref.Must(tensor.NewCP(ref.Factors[float64](num.NewRand(1, 0), []int{3e4, 3e4, 3e4, 3e4, 3e4}, 1)...)) // more entries than an int counts
	ref.Must(0, tensorio.Write(t.Context(), "m.npz", m))
	succeed(t, "convert m.npz part.nc --region 1,2,3,4")
	scale := m.Factors[0].At(1, 0) * m.Factors[1].At(2, 0) * m.Factors[2].At(3, 0) * m.Factors[3].At(4, 0)
	ref.Near(t, "the last entry", entriesIn("part.nc")[29999], scale*m.Factors[4].At(29999, 0), 1e-14)
	if status, _, message := invoke(t, "convert m.npz part.npz --region 1,2"); status == 0 || !strings.Contains(message, "--memory") {
		t.Errorf("status %d, %s", status, message)
	}
}

func TestRegionInOriginalUnits(t *testing.T) {
	t.Chdir(t.TempDir())
	raw := prepare.Data[float64]{Tensor: planted.Random[float64]([]int{6, 5, 4}, 2, 0.1, 1).Tensor}
	data, record, err := prepare.Apply(raw, prepare.Steps{Drops: []prepare.Drop{{Mode: 1, Items: []string{"@1"}}}, Blank: &prepare.Blank{Name: "@2"}, Center: []int{0, 2}, Scale: []int{1}})
	ref.Must(0, err)
	m := ref.Must(tensor.NewCP(ref.Factors[float64](num.NewRand(1, 0), data.Tensor.Shape(), 2)...))
	ref.Must(0, tensorio.WritePrepared(t.Context(), "m.npz", m, record))
	want := ref.Must(prepare.Restore(record, m))
	succeed(t, "convert m.npz all.nc")
	ref.Close(t, "the whole", entriesIn("all.nc"), want.Data(), 1e-13)
	succeed(t, "convert m.npz part.mat --region 3,:0:-2,1:3")
	ref.Close(t, "the part", entriesIn("part.mat"), []float64{want.At(3, 3, 1), want.At(3, 3, 2), want.At(3, 1, 1), want.At(3, 1, 2)}, 1e-13)
}
