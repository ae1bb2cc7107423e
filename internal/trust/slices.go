package trust

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/tensor"
)

// FindOdd adds to out the influence and the odd slices of each mode of a canonical model whose residuals were summed
// elsewhere. By mode and slice, counts holds the observed entries, and losses their squared residuals over norm².
func FindOdd[T num.Scalar](ws *work.Space, out *family.Assessment, m *tensor.CP[T], norm float64, counts, losses [][]float64) {
	defer work.Scope(ws).End()
	a := &assessor[T]{ws: ws, rank: m.Rank(), tallies: make([]tally, len(counts))}
	for k, count := range counts {
		a.tallies[k] = tally{count: count, weight: count, loss: losses[k]}
		a.tallies[k].findThin(ws, m.Rank())
	}
	if a.setPoint(m, norm); a.point != nil {
		a.findOdd(out)
	}
}
