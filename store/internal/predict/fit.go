package predict

import (
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
)

// neighbours is the number of values that a prediction uses.
const neighbours = len(taps) + 2

// Case is a value, and before it its neighbours.
type Case [neighbours + 1]float64

// Sample lists cases for about count places, which are spread over an array whose modes have the given strides.
// Those at the edges are left out.
func Sample(shape, strides []int, count int, at func(offset int) float64) (cases []Case) {
	g, rng := geometryOf(shape), num.NewRand(0, 0)
	last := len(shape) - 1
	rowStart := func(row int) (offset int) {
		for k := last - 1; k >= 0; k-- {
			offset, row = offset+row%shape[k]*strides[k], row/shape[k]
		}
		return offset
	}
	const run = 4 // neighbours are cheap to read together
	for range count / run {
		row := rng.IntN(g.slices * g.rows)
		if row == 0 || g.width < 4 {
			continue
		}
		starts, own := g.earlier(row/g.rows, row%g.rows), rowStart(row)
		for r, back := range starts {
			starts[r] = rowStart(row - back)
		}
		first := 2 + rng.IntN(max(g.width-2-run, 1))
		for j := first; j < min(first+run, g.width-1); j++ {
			var c Case
			for t, tap := range taps {
				c[t] = at(starts[tap.row] + (j+tap.shift)*strides[last])
			}
			for t, shift := range [...]int{1, 2, 0} {
				c[len(taps)+t] = at(own + (j-shift)*strides[last])
			}
			cases = append(cases, c)
		}
	}
	return cases
}

// Fit returns the filter that predicts cases with about the fewest bits, and the mean of those bits. NaN costs nothing.
func Fit(cases []Case, top int) (f Filter, bits float64) {
	f.Top = top
	// Each row is a case less its first neighbour.
	a, numbers, complete := blas.NewMatrix(0, neighbours, make([]float64, 0, len(cases)*neighbours)), 0, 0
	for _, c := range cases {
		if !math.IsNaN(c[neighbours]) {
			numbers++
		}
		if math.IsNaN(kernels.SumSquares(c[:])) {
			continue
		}
		if complete++; slices.ContainsFunc(c[1:], func(v float64) bool { return v != c[0] }) {
			for _, v := range c[1:] {
				a.Data = append(a.Data, v-c[0])
			}
			a.Rows++
		}
	}
	if a.Rows == 0 {
		return f, 0
	}
	const unknowns = neighbours - 1
	weighted, gram := blas.NewMatrix(a.Rows, neighbours, make([]float64, len(a.Data))), blas.NewMatrix(neighbours, neighbours, make([]float64, neighbours*neighbours))
	weights, errors := make([]float64, neighbours), make([]float64, a.Rows)
	weights[unknowns] = -1
	// Least squares, in which a case counts the less, the worse it has been predicted.
	for round := range 4 {
		kernels.Mul(nil, blas.NoTrans, blas.Trans, 1, linalg.RowVector(weights), a, 0, linalg.RowVector(errors))
		if round == 3 {
			break
		}
		for i, e := range errors {
			kernels.Combine(weighted.Row(i), 1/(2+math.Abs(e)+kernels.Norm(a.Row(i))/4), a.Row(i), 0, a.Row(i))
		}
		kernels.Mul(nil, blas.Trans, blas.NoTrans, 1, weighted, a, 0, gram)
		linalg.SolveSafely(nil, weights[:unknowns], gram.Block(0, 0, unknowns, unknowns), 1, gram.Row(unknowns)[:unknowns])
		for t := range f.Weights {
			f.Weights[t] = int(min(max(math.Round(weights[t]*(1<<fractionBits)), -MaxWeight), MaxWeight))
			weights[t] = float64(f.Weights[t]) / (1 << fractionBits)
		}
	}
	for _, e := range errors {
		bits += Bits(math.Round(math.Abs(e)))
	}
	return f, bits / float64(complete) * float64(numbers) / float64(len(cases))
}

// Bits is about what a level adds to a code, with the zeros that it makes dearer.
func Bits(level float64) float64 {
	if level == 0 {
		return 0
	}
	return math.Log2(level+1) + 2
}
