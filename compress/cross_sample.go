package compress

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// errorSample is a model's errors at random entries.
type errorSample struct {
	indices [][]int
	errors  []float64 // scaled so that their squares add up to an unbiased estimate of the squared distance
	// norm is the model's, which stands for the tensor's. For a model of zeros it is the distance.
	norm, distance float64
	spread         float64 // the standard error of the squared distance, as a share of it
}

func (s *errorSample) relError() float64 {
	if s.norm == 0 {
		return 0
	}
	return s.distance / s.norm
}

// within reports whether the error is three standard errors below a tolerance.
func (s *errorSample) within(tol float64) bool { return s.relError()*math.Sqrt(1+3*s.spread) <= tol }

// worst returns the indices of up to n of the largest errors.
func (s *errorSample) worst(n int) (indices [][]int) {
	order := num.Range(len(s.errors))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(s.errors[b], s.errors[a]) })
	for _, i := range order[:min(n, len(order))] {
		indices = append(indices, s.indices[i])
	}
	return indices
}

// sample compares a model with orthonormal factors to so many new entries, or to all if there are no more.
func (e *entries[T]) sample(rng *rand.Rand, model *tensor.Tucker[T], size int) (*errorSample, error) {
	defer work.Scope(e.ws).End()
	s, exhaustive := new(errorSample), num.Entries(e.shape) <= float64(size)
	if exhaustive {
		for offset := range num.Product(e.shape) {
			s.indices, s.errors = append(s.indices, num.Unravel(offset, e.shape)), append(s.errors, 1)
		}
	} else {
		s.indices, s.errors = drawEntries(e.ws, rng, model.Factors, size)
	}
	values, entry := valuesAt(e.ws, model, s.indices), work.Slice[T](e.ws, 1)
	for i, index := range s.indices {
		if err := e.along(entry, index, 0); err != nil {
			return nil, err
		}
		s.errors[i] *= num.Abs(entry[0] - values[i])
	}
	s.distance = kernels.Norm(s.errors)
	s.norm = cmp.Or(model.Core.Norm(), s.distance)
	if !num.Finite(s.norm + s.distance) {
		e.failed = true
		return nil, fmt.Errorf("%w: the norm of the tensor overflows", tensor.ErrNotFinite)
	}
	if !exhaustive && s.distance > 0 {
		for _, v := range s.errors {
			share := v / s.distance * (v / s.distance)
			s.spread += share * share
		}
		s.spread = math.Sqrt(max(s.spread-1/float64(size), 0))
	}
	return s, nil
}

// drawEntries returns random indices, each with the root of the number of entries that it stands for. The error gathers
// where the tensor is large or changes fast, as near a singularity, and even draws would not land there. So
// a third are even, a third follow the factors' leverages, and a third their leading vectors.
func drawEntries[T tensor.Scalar](ws *work.Space, rng *rand.Rand, factors []tensor.Matrix[T], size int) (indices [][]int, scales []float64) {
	defer work.Scope(ws).End()
	var ways [2][]rowChances
	entries := 1.0
	for _, f := range factors {
		ways[0], ways[1] = append(ways[0], newRowChances(ws, f, 1)), append(ways[1], newRowChances(ws, f, 0.5))
		entries *= float64(f.Rows)
	}
	for index := range slices.Chunk(make([]int, size*len(factors)), len(factors)) {
		way, favour := len(indices)%3, [2]float64{1, 1} // over an even draw
		for k, f := range factors {
			i := rng.IntN(f.Rows)
			if way < len(ways) {
				i, _ = slices.BinarySearch(ways[way][k].cumulative[:f.Rows-1], rng.Float64())
			}
			index[k] = i
			for w := range ways {
				favour[w] *= ways[w][k].each[i] * float64(f.Rows)
			}
		}
		indices, scales = append(indices, index), append(scales, math.Sqrt(3*entries/float64(size)/(1+favour[0]+favour[1])))
	}
	return indices, scales
}

// rowChances is a distribution on the indices of a mode.
type rowChances struct{ each, cumulative []float64 }

// newRowChances follows the squared rows of an orthonormal factor, whose columns each count decay times the one before.
// A share of the chances is even.
func newRowChances[T tensor.Scalar](ws *work.Space, f tensor.Matrix[T], decay float64) rowChances {
	const even = 0.25
	c := rowChances{work.Slice[float64](ws, f.Rows), work.Slice[float64](ws, f.Rows)}
	defer work.Scope(ws).End()
	scaled, scales := work.Matrix[T](ws, f.Rows, f.Cols), work.Slice[T](ws, f.Cols)
	for j := range scales {
		scales[j] = num.From[T](math.Pow(decay, float64(j)/2))
	}
	kernels.ScaleColumns(scaled, f, scales, nil)
	kernels.FibreSquares(ws, c.each, scaled.Data, []int{f.Rows, f.Cols}, 1)
	kernels.Scale(c.each, (1-even)/floats.Sum(c.each))
	floats.AddConst(even/float64(f.Rows), c.each)
	floats.CumSum(c.cumulative, c.each)
	return c
}

// valuesAt takes a model's entries at some indices. One product with the core serves a batch of them.
func valuesAt[T tensor.Scalar](ws *work.Space, model *tensor.Tucker[T], indices [][]int) []T {
	values := work.Slice[T](ws, len(indices))
	ranks, core := model.Ranks(), model.Core.Data()
	for first := 0; first < len(indices) && work.Err(ws) == nil; first += ranks[0] {
		frame, batch := work.Scope(ws), indices[first:min(first+ranks[0], len(indices))]
		rows, partial := work.Matrix[T](ws, len(batch), ranks[0]), work.Matrix[T](ws, len(batch), len(core)/ranks[0])
		for i, index := range batch {
			copy(rows.Row(i), model.Factors[0].Row(index[0]))
		}
		kernels.ModeProduct(ws, partial.Data, core, ranks, 0, blas.NoTrans, rows)
		room := work.Slice[T](ws, partial.Cols)
		for i, index := range batch {
			from, to := partial.Row(i), room
			for k := 1; k < len(ranks); k++ {
				to = to[:len(from)/ranks[k]]
				linalg.Product(ws, linalg.RowVector(to), model.Factors[k].RowRange(index[k], 1), blas.NewMatrix(ranks[k], len(to), from))
				from, to = to, from
			}
			values[first+i] = from[0]
		}
		frame.End()
	}
	return values
}
