package prepare

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func scans() Data[float64] {
	x := ref.Must(tensor.New[float64](5, 6, 3))
	num.FillNormal(num.NewRand(1, 0), x.Data())
	x.Set(math.NaN(), 2, 3, 1)
	return Data[float64]{x, []Axis{{Labels: []string{"a", "b", "c", "d", "e"}}, {Values: []float64{259, 260, 273, 331, 510, 511}}, {Values: []float64{250, 300, 320}}}}
}

func same(a, b float64) bool { return math.Abs(a-b) < 1e-10 || math.IsNaN(a) && math.IsNaN(b) }

func TestBands(t *testing.T) {
	got, _, err := Apply(scans(), Steps{Scatter: 10, Raman: 2})
	ref.Must(0, err)
	// Water's line is at 273.2, 334.1 and 359.1 nm.
	want := []string{"xxx", ".xx", "xxx", "...", "x..", "..."}
	ref.Each([]int{6, 3}, func(_ int, i []int) {
		if math.IsNaN(got.Tensor.At(0, i[0], i[1])) != (want[i[0]][i[1]] == 'x') {
			t.Errorf("the mask is wrong at %v", i)
		}
	})
}

func TestCenterAndScaleWithGaps(t *testing.T) {
	raw := scans()
	got, r, err := Apply(raw, Steps{Center: []int{0}, Scale: []int{1, 2}})
	ref.Must(0, err)
	var sums [6][3]float64
	var squares, counts [3][6]float64
	ref.Each(r.Shape, func(_ int, i []int) {
		if v := got.Tensor.At(i...); !math.IsNaN(v) {
			sums[i[1]][i[2]] += v
			for k := 1; k < 3; k++ {
				squares[k][i[k]] += v * v
				counts[k][i[k]]++
			}
		}
	})
	ref.Each([]int{6, 3}, func(_ int, i []int) {
		ref.Near(t, "sum", sums[i[0]][i[1]], 0, 1e-12)
		ref.Near(t, "mean square in mode 1", squares[1][i[0]]/counts[1][i[0]], 1, 1e-10)
		ref.Near(t, "mean square in mode 2", squares[2][i[1]]/counts[2][i[1]], 1, 1e-10)
	})
	if want := scans().Tensor.Data(); !slices.EqualFunc(raw.Tensor.Data(), want, same) || !slices.EqualFunc(ref.Must(Restore(r, got.Tensor)).Data(), want, same) {
		t.Error("the input changed, or is not restored")
	}
}

func TestRepeatOnFewerWavelengths(t *testing.T) {
	raw := scans()
	all, r, err := Apply(raw, Steps{Drops: []Drop{{1, []string{"259..260"}}}, Blank: &Blank{Name: "a"}, Scatter: 10, Center: []int{0}, Scale: []int{1}})
	ref.Must(0, err)
	one := Data[float64]{dense(pick(raw.Tensor, [][]int{{3}, {5, 0, 2}, {0, 1, 2}}).Data(), []int{3, 3}), []Axis{{Values: []float64{511, 259, 273}}, raw.Axes[2]}}
	got, _, err := Repeat(r, one, 0)
	ref.Must(0, err)
	if want := pick(all.Tensor, [][]int{{2}, {3, 0}, {0, 1, 2}}); !slices.EqualFunc(got.Tensor.Data(), want.Data(), same) {
		t.Errorf("got %v, want %v", got.Tensor.Data(), want.Data())
	}
}
