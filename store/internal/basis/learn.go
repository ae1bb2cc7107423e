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
	iterations = 4
	// The Gram matrix is made again when the vectors leave less than this share of its trace. That renews the weights, and the digits.
	staleTrace = 1e-6
	// An entry of a vector that has t steps, with its weight, is taken to cost log₂(1 + vectorCostScale t²)/2.
	vectorCostScale = 10
	// The search ends when more vectors have twice failed to save leastGain of the cost.
	leastGain = .003
	patience  = 2
)

// columns is some fibres of a sample, in the basis so far.
type columns struct {
	blas.Matrix[float64]
	weights []float64
	done    int // the reflections that they have had
}

// learner finds the leading singular vectors of a sample, a batch at a time, and reflects each out of it.
// Vectors suit their sample better than the fibres that it stands for, so other fibres judge them.
type learner struct {
	ws             *work.Space
	fitted, judges columns
	gram           blas.Matrix[float64] // of the fitted fibres, less what the vectors so far take
	trace          float64              // of that, when it was made
	reflectors     [][]float64
	vectors        [][]float64 // in the coordinates that the earlier ones leave
	reflection     reflection
	tally          tally
}

// Learn finds as many own vectors as pay for themselves, up to a limit. The fibres lie in so many tiles, which each store the vectors.
func (s *Fibres[F]) Learn(ws *work.Space, c Cosines, limit int, tiles float64) (best Learnt) {
	defer work.Scope(ws).End()
	n, coefficients := s.Size, s.Coefficients(c)
	l := learner{ws: ws, gram: work.Matrix[float64](ws, n, simd.Padded(n))}
	l.fitted, l.judges = s.share(ws, coefficients, 1, 4), s.share(ws, coefficients, 0, 1)
	if l.fitted.Cols == 0 || l.judges.Cols == 0 {
		return best
	}
	before, limit := cost(&l.tally, l.judges.Data, l.judges.weights), min(limit, n-1)
	var batch blas.Matrix[float64]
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
		after := l.update(&l.judges)
		weights, spent := l.price(tiles)
		if saved := before - after - spent; saved > best.Saved+leastGain*after {
			best, failures = Learnt{Exact{nil, weights}, saved, l.rank()}, 0
		} else {
			failures++
		}
	}
	for j := range best.Weights {
		v := append(make([]float64, j, n), l.vectors[j]...)
		for i := j - 1; i >= 0; i-- {
			reflect(v[i:], l.reflectors[i])
		}
		best.Vectors = append(best.Vectors, v)
	}
	return best
}

// share returns the fibres that stand only for themselves, and some quarters of the others.
func (s *Fibres[F]) share(ws *work.Space, coefficients []F, from, to int) (c columns) {
	var taken []int
	for f, w := range s.Weights {
		if w > 1.5 && from <= f%4 && f%4 < to {
			taken, c.weights = append(taken, f), append(c.weights, 4*w/float64(to-from))
		} else if 0 < w && w <= 1.5 {
			taken, c.weights = append(taken, f), append(c.weights, w)
		}
	}
	c.Matrix = work.Matrix[float64](ws, s.Size, simd.Padded(len(taken)))
	c.weights = append(c.weights, make([]float64, c.Cols-len(taken))...)
	for i := 0; i < s.Size && c.Cols > 0; i++ {
		row, all := c.Row(i), coefficients[i*len(s.Weights):]
		for j, f := range taken {
			row[j] = float64(all[f])
		}
		clear(row[len(taken):])
	}
	return c
}

// update gives fibres the reflections that they lack, and returns their cost.
func (l *learner) update(c *columns) float64 {
	for ; c.done < len(l.reflectors); c.done++ {
		l.reflection.apply(c.Data[c.done*c.Stride:], c.Stride, c.Cols, l.reflectors[c.done])
	}
	return cost(&l.tally, c.Data, c.weights)
}

// trust returns how much each fibre counts, after an update. One whose coefficients are all large counts little:
// an error in the basis hardly adds to its bits.
func (l *learner) trust(c *columns) []float64 {
	trust := work.Slice[float64](l.ws, c.Cols)
	for f, logs := range l.tally.logs {
		trust[f] = c.weights[f] * math.Exp2(-float64(logs)/float64(c.Rows))
	}
	return trust
}

// remainder returns the Gram matrix of what the vectors so far leave.
func (l *learner) remainder() blas.Matrix[float64] {
	done := len(l.vectors)
	g := l.gram.Block(done, done, l.gram.Rows-done, l.gram.Rows-done)
	if done > 0 && linalg.Trace(g) > staleTrace*l.trace {
		return g
	}
	defer work.Scope(l.ws).End()
	l.update(&l.fitted)
	roots, weighted := l.trust(&l.fitted), work.Matrix[float64](l.ws, g.Rows, l.fitted.Cols)
	for f, t := range roots {
		roots[f] = math.Sqrt(t)
	}
	kernels.ScaleColumns(weighted, l.fitted.RowRange(done, g.Rows), roots, nil)
	kernels.ModeGram(l.ws, g, weighted.Data, []int{g.Rows, weighted.Cols}, 0)
	l.trace = linalg.Trace(g)
	return g
}

// leading returns the next vectors as rows, by subspace iteration, or none if that fails.
func (l *learner) leading(count int) blas.Matrix[float64] {
	g := l.remainder()
	vectors, spanned := blas.NewMatrix(count, g.Rows, make([]float64, count*g.Rows)), min(count+4, g.Rows)
	defer work.Scope(l.ws).End()
	q, y := work.Matrix[float64](l.ws, g.Rows, spanned), work.Matrix[float64](l.ws, g.Rows, spanned)
	num.FillNoise(y.Data)
	for i := range iterations + 1 {
		if q, y = y, q; i > 0 {
			linalg.Orthonormalize(l.ws, q)
		}
		kernels.Mul(nil, blas.NoTrans, blas.NoTrans, 1, g, q, 0, y)
	}
	small := work.Matrix[float64](l.ws, spanned, spanned)
	kernels.Mul(nil, blas.Trans, blas.NoTrans, 1, q, y, 0, small)
	values := work.Slice[float64](l.ws, spanned)
	if !(l.trace > 0) || lapack.EigenHermitianInto(values, small) != nil {
		return blas.Matrix[float64]{}
	}
	kernels.Mul(nil, blas.Trans, blas.Trans, 1, small.Block(0, 0, spanned, count), q, 0, vectors)
	// Those far below the Gram matrix's trace wait for the next one.
	for vectors.Rows > 1 && values[vectors.Rows-1] < staleTrace*l.trace/1e3 {
		vectors.Rows--
	}
	return vectors
}

// take reflects a vector of a batch out of the Gram matrix, and out of the later ones.
func (l *learner) take(batch blas.Matrix[float64], i int) {
	j, v := len(l.vectors), batch.Row(i)[i:]
	w := make([]float64, len(v))
	reflector(w, v)
	l.vectors, l.reflectors = append(l.vectors, slices.Clone(v)), append(l.reflectors, w)
	for later := i + 1; later < batch.Rows; later++ {
		reflect(batch.Row(later)[i:], w)
	}
	// (I − wwᵀ) G (I − wwᵀ) is G − wpᵀ − pwᵀ, where p = Gw − (wᵀGw/2) w.
	defer work.Scope(l.ws).End()
	g, pair, swapped := l.gram.Block(j, j, len(w), len(w)), work.Matrix[float64](l.ws, 2, len(w)), work.Matrix[float64](l.ws, 2, len(w))
	p := pair.Row(1)
	kernels.Mul(nil, blas.NoTrans, blas.NoTrans, 1, linalg.RowVector(w), g, 0, linalg.RowVector(p))
	kernels.Combine(p, 1, p, -kernels.Dot(w, p)/2, w)
	copy(pair.Row(0), w)
	copy(swapped.Row(0), p)
	copy(swapped.Row(1), w)
	kernels.Mul(nil, blas.Trans, blas.NoTrans, -1, pair, swapped, 1, g)
}

// price returns the weights of the vectors so far, and their bits. It follows an update of the judges.
func (l *learner) price(tiles float64) (weights []float64, bits float64) {
	defer work.Scope(l.ws).End()
	a := l.judges.Matrix
	trust, squares := l.trust(&l.judges), work.Slice[float64](l.ws, a.Cols)
	row, logs := make([]float32, a.Rows), make([]float32, a.Rows)
	for j, v := range l.vectors {
		kernels.Hadamard(squares, a.Row(j), a.Row(j))
		energy := kernels.Dot(trust, squares) / tiles
		weights = append(weights, math.Sqrt(energy))
		simd.Convert(row[j:], v)
		simd.AddLogs(logs[j:], row[j:], float32(min(vectorCostScale*energy, math.MaxFloat32)))
	}
	bits = 8 * float64(len(weights))
	for _, b := range logs {
		bits += float64(b) / 2
	}
	return weights, tiles * bits
}

// rank counts the functions up to the last that has a coefficient worth coding.
func (l *learner) rank() int {
	a := l.judges.Matrix
	peaks, rank := make([]float64, a.Cols), a.Rows
	for rank > len(l.vectors) && simd.Peaks(peaks, a.Row(rank-1)) < 1 {
		rank--
	}
	return rank
}
