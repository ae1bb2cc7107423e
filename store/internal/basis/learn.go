package basis

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/store/internal/simd"
)

// Learnt is what own vectors would do for a mode.
type Learnt struct {
	Exact
	Saved float64 // the bits that they save, net of their own
	Rank  int     // the functions after so many have nothing to code in the sample
}

const (
	iterations = 3
	// An entry of a vector that has t steps, with its weight, is taken to cost log₂(1 + vectorCostScale t²)/2.
	vectorCostScale = 10
	// The search ends when more vectors have twice failed to save leastGain of the cost.
	leastGain = .003
	patience  = 2
)

// learner finds the leading singular vectors of a sample, a batch at a time, and reflects each out of it.
type learner struct {
	ws         *work.Space
	a          blas.Matrix[float64] // the sample, in the basis so far
	weights    []float64            // of the fibres that the vectors are fitted to
	judges     []float64            // and of those that judge them
	reflectors [][]float64
	vectors    [][]float64 // in the coordinates that the earlier ones leave
	reflection reflection
	tally      tally
}

// Learn finds as many own vectors as pay for themselves, up to a limit. The fibres lie in so many tiles, which each store the vectors.
func (s *Fibres[F]) Learn(ws *work.Space, c Cosines, limit int, tiles float64) (best Learnt) {
	defer work.Scope(ws).End()
	n, width := s.Size, len(s.Weights)
	l := learner{ws: ws, a: work.Matrix[float64](ws, n, width), weights: slices.Clone(s.Weights), judges: slices.Clone(s.Weights)}
	// Vectors suit their sample better than the fibres that it stands for, so a third of it is held out.
	for f, w := range s.Weights {
		if w > 1.5 && f%3 == 0 {
			l.weights[f], l.judges[f] = 0, 3*w
		} else if w > 1.5 {
			l.weights[f], l.judges[f] = 1.5*w, 0
		}
	}
	simd.Convert(l.a.Data, s.Coefficients(c))
	before, spent, limit := cost(&l.tally, l.a.Data, l.judges), 0.0, min(limit, n-1)
	var batch blas.Matrix[float64]
	var weights []float64
	for j, used, check, failures := 0, 0, 1, 0; j < limit && (failures < patience || j < 3); {
		if used == batch.Rows {
			if batch, used = l.leading(min(max(8, j/2), limit-j)), 0; batch.Rows == 0 {
				break
			}
		}
		l.take(batch, used)
		if j, used = j+1, used+1; j < check && j < limit {
			continue
		}
		check = j + max(1, j/3)
		after := cost(&l.tally, l.a.Data, l.judges)
		weights, spent = l.price(tiles)
		if saved := before - after - spent; saved > best.Saved+leastGain*after {
			best, failures = Learnt{Exact{nil, weights}, saved, l.rank()}, 0
		} else {
			failures++
		}
	}
	for j := range best.Weights {
		v := append(make([]float64, j, n), l.vectors[j]...)
		for i := j - 1; i >= 0; i-- {
			kernels.Combine(v[i:], 1, v[i:], -kernels.Dot(l.reflectors[i], v[i:]), l.reflectors[i])
		}
		best.Vectors = append(best.Vectors, v)
	}
	return best
}

// leading returns the next vectors as rows, or none if that fails. It is a subspace iteration, in which a fibre counts
// the less, the more of it the vectors leave: an error in the basis hardly adds to the bits of such a fibre.
func (l *learner) leading(count int) blas.Matrix[float64] {
	done := len(l.vectors)
	a, vectors := l.a.RowRange(done, l.a.Rows-done), blas.NewMatrix(count, l.a.Rows-done, make([]float64, count*(l.a.Rows-done)))
	defer work.Scope(l.ws).End()
	spanned := min(count+4, a.Rows)
	q, y, weighted := work.Matrix[float64](l.ws, a.Rows, spanned), work.Matrix[float64](l.ws, spanned, a.Cols), work.Matrix[float64](l.ws, spanned, a.Cols)
	energies, trust := work.Zeros[float64](l.ws, a.Cols), work.Slice[float64](l.ws, a.Cols)
	kernels.AddColumnDots(energies, a, a)
	num.FillNoise(y.Data)
	for f, e := range energies {
		trust[f] = math.Sqrt(l.weights[f] / (1 + e/float64(a.Rows)))
	}
	for range iterations {
		kernels.ScaleColumns(weighted, y, trust, nil)
		kernels.Mul(nil, blas.NoTrans, blas.Trans, 1, a, weighted, 0, q)
		linalg.Orthonormalize(l.ws, q)
		kernels.Mul(nil, blas.Trans, blas.NoTrans, 1, q, a, 0, y)
		clear(trust)
		kernels.AddColumnDots(trust, y, y)
		for f, e := range energies {
			trust[f] = l.weights[f] / (1 + max(e-trust[f], 1e-12*e)/float64(max(a.Rows-spanned, 1)))
		}
	}
	gram := work.Matrix[float64](l.ws, spanned, spanned)
	kernels.ScaleColumns(weighted, y, trust, nil)
	kernels.Mul(nil, blas.NoTrans, blas.Trans, 1, y, weighted, 0, gram)
	if lapack.EigenHermitianInto(work.Slice[float64](l.ws, spanned), gram) != nil {
		return blas.Matrix[float64]{}
	}
	kernels.Mul(nil, blas.Trans, blas.Trans, 1, gram.Block(0, 0, spanned, count), q, 0, vectors)
	return vectors
}

// take reflects a vector of a batch out of the sample, and out of the later ones.
func (l *learner) take(batch blas.Matrix[float64], i int) {
	j, v := len(l.vectors), batch.Row(i)[i:]
	w := make([]float64, len(v))
	reflector(w, v)
	l.vectors, l.reflectors = append(l.vectors, slices.Clone(v)), append(l.reflectors, w)
	l.reflection.apply(l.a.Data[j*l.a.Stride:], l.a.Stride, l.a.Cols, w)
	for later := i + 1; later < batch.Rows; later++ {
		u := batch.Row(later)[i:]
		kernels.Combine(u, 1, u, -kernels.Dot(w, u), w)
	}
}

// price returns the weights of the vectors so far, and their bits. It follows a call of cost.
func (l *learner) price(tiles float64) (weights []float64, bits float64) {
	defer work.Scope(l.ws).End()
	trust, squares := work.Slice[float64](l.ws, l.a.Cols), work.Slice[float64](l.ws, l.a.Cols)
	for f, logs := range l.tally.logs {
		trust[f] = l.weights[f] * math.Exp2(-float64(logs)/float64(l.a.Rows))
	}
	row, logs := make([]float32, l.a.Rows), make([]float32, l.a.Rows)
	for j, v := range l.vectors {
		kernels.Hadamard(squares, l.a.Row(j), l.a.Row(j))
		energy := kernels.Dot(trust, squares)
		weights = append(weights, math.Sqrt(energy/tiles))
		simd.Convert(row[j:], v)
		clear(logs)
		simd.AddLogs(logs[j:], row[j:], float32(vectorCostScale*energy/tiles))
		own := 0.0
		for _, b := range logs[j:] {
			own += float64(b) / 2
		}
		bits += tiles * (own + 8)
	}
	return weights, bits
}

// rank counts the functions up to the last that has a coefficient worth coding.
func (l *learner) rank() int {
	peaks, rank := make([]float64, l.a.Cols), l.a.Rows
	for rank > len(l.vectors) && simd.Peaks(peaks, l.a.Row(rank-1)) < 1 {
		rank--
	}
	return rank
}
