package compress

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// pick is a fibre in a sample, with the scale that makes the sample's Gram matrix that of all fibres on average.
type pick struct {
	fibre int
	scale float64
}

// evenPicks takes a run of neighbours at random from each of some equal ranges of the fibres, so many in all.
func evenPicks(rng *rand.Rand, fibres, size, run int) []pick {
	picks := make([]pick, 0, size)
	for i := range size / run {
		from, to := work.Portion(fibres, size/run, i)
		first := from + rng.IntN(to-from-run+1)
		for fibre := range run {
			picks = append(picks, pick{first + fibre, math.Sqrt(float64(to-from) / float64(run))})
		}
	}
	return picks
}

// importanceSampler draws fibres at random. A fibre's probability is a constant plus a multiple of its score, such as its squared norm.
type importanceSampler struct {
	scores      []float64
	blocks      []float64 // the scores' sums, so that a draw passes over most fibres
	flat, steep float64   // a fibre's chance in one draw is flat + steep·score
}

const samplerBlock = 128

// newImportanceSampler gives even chances the given share.
func newImportanceSampler(ws *work.Space, scores []float64, flat float64) importanceSampler {
	l, ones := importanceSampler{scores: scores, blocks: work.Slice[float64](ws, num.CeilDiv(len(scores), samplerBlock))[:0]}, work.Slice[float64](ws, samplerBlock)
	num.Fill(ones, 1)
	for block := range slices.Chunk(scores, samplerBlock) {
		l.blocks = append(l.blocks, kernels.Dot(block, ones[:len(block)]))
	}
	l.flat, l.steep = flat/float64(len(scores)), (1-flat)/(sum(l.blocks)+1e-300)
	return l
}

// draw takes about so many fibres, systematically.
func (l importanceSampler) draw(rng *rand.Rand, size int) []pick {
	picks, due, draws := make([]pick, 0, size+1), rng.Float64(), float64(size)
	for b, total := range l.blocks {
		block := l.scores[b*samplerBlock : min((b+1)*samplerBlock, len(l.scores))]
		if after := due + draws*(l.flat*float64(len(block))+l.steep*total); after < 1 {
			due = after
			continue
		}
		for i, score := range block {
			chance := min(draws*(l.flat+l.steep*score), 1)
			due += chance
			if due >= 1 {
				picks, due = append(picks, pick{b*samplerBlock + i, 1 / math.Sqrt(chance)}), due-1
			}
		}
	}
	return picks
}
