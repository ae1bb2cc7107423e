package trust

import (
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
)

func TestDrawsAreTheSameInAnyBatches(t *testing.T) {
	p := planted.Random[float64]([]int{23, 40, 7}, 2, 0.1, 1)
	p.Truth.Canonicalize()
	x := ref.Must(weighted.Open(p.Tensor))
	info, boxes := x.Describe(), x.(data.Boxed[float64])
	drawn := func(batch int) (all []float64) {
		a := &assessor[float64]{ws: work.New(1), metric: x.Metric(), rank: 2}
		a.tallies = countEntries(a.ws, boxes, info.Shape, true)
		a.setPoint(p.Truth, info.Norm)
		d := a.newDraws(boxes, segre.FromModel(a.ws, p.Truth, 1), info.Norm, batch)
		for i := range 2 * groups { // the draws by sample are asked for again
			byEntry, bySample := d.Draw(i % groups)
			all = slices.Concat(all, byEntry.Data, bySample.Data)
		}
		return append(all, a.tallies[1].loss...)
	}
	want := drawn(groups)
	for _, batch := range []int{1, 3} {
		if got := drawn(batch); !slices.Equal(got, want) || ref.Norm(got) == 0 {
			t.Errorf("batches of %d change the draws", batch)
		}
	}
}
