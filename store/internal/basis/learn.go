package basis

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/store/internal/simd"
)

// Learnt is what own vectors would do for a mode.
type Learnt struct {
	Exact
	Saved float64 // the bits that they save, net of their own; at a limit, with some of what more would save
	Rank  int     // the functions after so many have nothing to code in the sample
}

const (
	iterations = 4
	// The Gram matrix is made again when the vectors leave less than this share of its trace. That renews its digits.
	staleTrace = 1e-8
	// An entry of a vector that has t steps, with its weight, is taken to cost vectorCost log₂(1 + vectorCostScale t²), with what its rounding loses.
	vectorCost, vectorCostScale = .7, 10
	// The search ends when more vectors have twice failed to save leastGain of the cost.
	leastGain = .003
	patience  = 2
	// But it goes on while the correlations that are left promise to save this share.
	leastPromise = .1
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
	floor, fibres  float64              // what a coefficient that is worth half a bit adds to its diagonal, and the fibres that it is worth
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
		after, trust := l.judge()
		weights, spent := l.price(trust, tiles)
		saved := before - after - spent
		if failures++; saved > best.Saved+leastGain*after {
			best, failures = Learnt{Exact{nil, weights}, saved, l.rank()}, 0
		}
		// Of many terms of like size, each saves little until nearly all are taken.
		if (failures >= patience && j >= 3 || j == limit) && j < n-1 {
			if promise := l.promise(); promise > leastPromise && j == limit {
				best.Saved = max(best.Saved, saved+promise*after/2)
			} else if promise > leastPromise {
				failures = 0
			}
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

// update gives fibres the reflections that they lack.
func (l *learner) update(c *columns) {
	for ; c.done < len(l.reflectors); c.done++ {
		l.reflection.apply(c.Data[c.done*c.Stride:], c.Stride, c.Cols, l.reflectors[c.done])
	}
}

// judge returns the judges' cost with the vectors so far, and how much each of them counts. One of which
// the vectors leave only large coefficients counts little: an error in the basis hardly adds to its bits.
func (l *learner) judge() (bits float64, trust []float64) {
	c := &l.judges
	l.update(c)
	bits = cost(&l.tally, c.Data[:c.done*c.Stride], c.weights) + cost(&l.tally, c.Data[c.done*c.Stride:], c.weights)
	for f, logs := range l.tally.logs {
		trust = append(trust, c.weights[f]*math.Exp2(-float64(logs)/float64(c.Rows-c.done)))
	}
	return bits, trust
}

// price returns the weights of the vectors so far, and their bits.
func (l *learner) price(trust []float64, tiles float64) (weights []float64, bits float64) {
	defer work.Scope(l.ws).End()
	a := l.judges.Matrix
	squares := work.Slice[float64](l.ws, a.Cols)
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
		bits += vectorCost * float64(b)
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
