package likelihood

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// The counts of a fibre may share a rate that varies, as those of one site on one day do. If its variance is φ, two of them have
// the covariance φmm′, and their product has the mean (1 + φ)mm′. So ρxx′, with ρ = φ/(1 + φ), stands for the covariance and needs no zeros.

// sharing takes ρ for the fibres along each mode, given the means at the listed entries and the counts' variance over their mean.
// It is 0 where the fibres' sums vary little more than those of independent counts would.
func (p *Problem) sharing(ws *work.Space, m *tensor.CP[float64], means []float64, ratio float64) []float64 {
	const negligible = 0.2 // of the variance of the sums
	shape := p.x.Shape
	shares := work.Zeros[float64](ws, len(shape))
	for mode := 0; len(shape) > 2 && mode < len(shape) && work.Err(ws) == nil; mode++ { // a matrix's fibres are slices, whose rates are fitted
		found, expected := p.pairs(ws, m, means, mode)
		if !(found > negligible*ratio*p.total && expected > 0) {
			continue
		}
		// The other modes' parameters have taken in a part of the variance, and the more so the fewer fibres hold most counts.
		fibres := min(p.total*p.total/expected, num.Entries(shape)/float64(shape[mode]), p.cells())
		found *= fibres / max(fibres-float64(p.Rank*(num.Sum(shape)-shape[mode]-len(shape)+2)), fibres/4)
		shares[mode] = found / (expected + found)
	}
	return shares
}

// pairs sums the products of residuals, and of means, over the ordered pairs of observed entries that share a fibre along a mode.
func (p *Problem) pairs(ws *work.Space, m *tensor.CP[float64], means []float64, mode int) (ofResiduals, ofMeans float64) {
	defer work.Scope(ws).End()
	counts, keys := p.x.Values, work.Slice[float64](ws, len(means))
	p.fibreKeys(ws, keys, mode)
	if p.onlyListed {
		return pairSum(ws, keys, func(e int) float64 { return counts[e] - means[e] }), pairSum(ws, keys, func(e int) float64 { return means[e] })
	}
	ofCounts := pairSum(ws, keys, func(e int) float64 { return counts[e] })

	// A model whose entries are their fibres' sums.
	summed, n := tensor.CP[float64]{Weights: m.Weights, Factors: work.Matrices[float64](ws, len(m.Factors))}, p.x.Shape[mode]
	copy(summed.Factors, m.Factors)
	rows := work.Matrix[float64](ws, n, p.Rank)
	linalg.Product(ws, rows.RowRange(0, 1), linalg.RowVector(segre.Ones[float64](ws, n)), m.Factors[mode])
	for i := 1; i < n; i++ {
		copy(rows.Row(i), rows.Row(0))
	}
	summed.Factors[mode] = rows
	_, ofSums := p.moments(ws, &summed, nil)
	_, ofEntries := p.moments(ws, m, nil)
	ofMeans = floats.Sum(ofSums)/float64(n) - floats.Sum(ofEntries)
	mixed := floats.Sum(p.termSums(ws, &summed, counts)) - kernels.Dot(counts, means)
	return ofCounts - 2*mixed + ofMeans, ofMeans
}

// fibreKeys gives each listed entry a positive random number, which is the same throughout a fibre along a mode.
// It is the entry of a term whose vector is constant in that mode.
func (p *Problem) fibreKeys(ws *work.Space, keys []float64, mode int) {
	defer work.Scope(ws).End()
	vectors := work.Matrices[float64](ws, len(p.x.Shape))
	for k, n := range p.x.Shape {
		vectors[k] = work.Matrix[float64](ws, n, 1)
		num.Fill(vectors[k].Data, 1)
		for i := 0; k != mode && i < n; i++ {
			vectors[k].Data[i] += float64(scramble(uint64(k+1)<<32|uint64(i))) / (1 << 64)
		}
	}
	clear(keys)
	p.x.List.AddModel(ws, keys, segre.Ones[float64](ws, 1), vectors)
}

// scramble is the mixing function of SplitMix64 (Steele, Lea and Flood, 2014).
func scramble(z uint64) uint64 {
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// pairSum sums the products of the values of the ordered pairs of entries that have the same positive key.
// Its hash table holds a quarter of the keys at a time, and so takes no more room than they do.
func pairSum(ws *work.Space, keys []float64, value func(entry int) float64) (sum float64) {
	const parts = 4
	defer work.Scope(ws).End()
	slots := uint64(2*len(keys)/parts + 256)
	table := work.Slice[float64](ws, int(2*slots)) // a key, and the sum of its values so far
	for part := uint64(0); part < parts && work.Err(ws) == nil; part++ {
		clear(table)
		for e, key := range keys {
			hash := scramble(math.Float64bits(key))
			if hash%parts != part {
				continue
			}
			slot := (hash >> 32) * slots >> 32
			for table[2*slot] != key && table[2*slot] != 0 {
				slot = (slot + 1) % slots
			}
			v, before := value(e), table[2*slot+1]
			sum, table[2*slot], table[2*slot+1] = sum+2*v*before, key, before+v
		}
	}
	return sum
}

// drawShared sets each listed entry's noise to ±√ρ x/m, with one sign for a whole fibre along a mode. The information is x/m².
func (p *Problem) drawShared(ws *work.Space, noise, information []float64, share float64, mode, number int) {
	p.fibreKeys(ws, noise, mode)
	salt := scramble(uint64(number + 1))
	for e, x := range p.x.Values {
		noise[e] = math.Copysign(math.Sqrt(share*x*information[e]), math.Float64frombits(scramble(math.Float64bits(noise[e])^salt)))
	}
}
