package trust

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
)

const (
	// mostJoint is the most loadings whose joint posterior is found. The work is their cube.
	mostJoint = 1200
	// jointBatch columns of the inverse are found at a time.
	jointBatch = 48
)

// jointEntries is the room that a joint posterior takes, or 0 if there is to be none.
func jointEntries(shape []int, rank int) float64 {
	n := float64(num.Sum(shape)) * float64(rank)
	if n > mostJoint {
		return 0
	}
	return n * (2*n + jointBatch + 32)
}

// firmness takes the multiplier of each loading's own curvature in a posterior. A loading at a limit can move
// about as far as its own slice allows, and no further with the others. A fixed one cannot move.
func firmness(a *assessor[float64]) stack {
	const (
		free  = 1 + 1e-8 // so that rounding leaves the terms' scales definite
		held  = 2
		fixed = 1e12
	)
	times := a.point.Direction()
	defer work.Scope(a.ws).End()
	num.Fill(times.Data, free)
	for i, v := range a.free(a.constraints.Hold) {
		if v == 0 {
			times.Data[i] = held
		}
	}
	for i, v := range a.free(a.constraints.HoldFixed) {
		if v == 0 {
			times.Data[i] = fixed
		}
	}
	return times
}

// joint is the [gaussian] of all loadings together, from the dense matrix JᵀWJ in the order of a stack.
type joint struct {
	ws           *work.Space
	shape        []int
	matrix, root blas.Matrix[float64] // upper triangles
}

// newJoint makes a pass over the tensor for each mode.
func newJoint(a *assessor[float64], x data.Boxed[float64]) *joint {
	ws, p, n := a.ws, a.point, len(a.point.Data)
	j := &joint{ws, p.Shape, work.Aligned[float64](ws, n, n), work.Aligned[float64](ws, n, n)}
	j.matrix.Zero()
	defer work.Scope(ws).End()
	pairs := data.NewStack[float64](ws, p.Shape, p.Rank*(p.Rank+1)/2)
	for i, all, products := 0, p.Rows(), pairs.Data[:0]; i < all.Rows; i++ {
		for r, u := range all.Row(i) {
			for _, v := range all.Row(i)[r:] {
				products = append(products, u*v)
			}
		}
	}
	x.EachBox(ws, func(whole data.Box[float64]) {
		whole.Pieces(ws, pieceEntries, func(b data.Box[float64]) {
			weights := weighed(ws, b, seenIn(ws, b))
			for along := range b.Shape {
				j.addSlices(b, weights, along, p.Stack, pairs)
			}
		})
	})
	for i, times := range firmness(a).Data {
		j.matrix.Row(i)[i] *= times
	}
	return j
}

// addSlices adds what the slices along a mode of a box give to that mode's rows of the matrix. For rows i and l of modes
// k and m, terms r and s have Aₖ[i,s] Aₘ[l,r] times the weights' contraction with the other modes' products of r and s.
func (j *joint) addSlices(b data.Box[float64], weights []float64, along int, factors, pairs stack) {
	defer work.Scope(j.ws).End()
	k, rank, products := b.Mode(along), factors.Modes[0].Cols, b.Rows(j.ws, pairs.Modes)
	products[along] = work.Matrix[float64](j.ws, 1, pairs.Modes[0].Cols)
	num.Fill(products[along].Data, 1)
	sums := data.NewStack[float64](j.ws, work.RowsOf(j.ws, products), products[along].Cols).Modes
	for i := b.First[along]; i < b.First[along]+b.Shape[along]; i++ {
		frame := work.Scope(j.ws)
		kernels.Gradient(j.ws, sums, gather(j.ws, weights, b, along, []member{{index: i}}), products)
		frame.End()
		top := (num.Sum(j.shape[:k]) + i) * rank
		for r, sum := 0, sums[along].Data; r < rank; r, sum = r+1, sum[rank-r:] {
			own := j.matrix.Row(top + r)[top+r:][:rank-r]
			kernels.Combine(own, 1, own, 1, sum[:rank-r])
		}
		for other, sum := range sums {
			if m := b.Mode(other); m > k {
				first := (num.Sum(j.shape[:m]) + b.First[other]) * rank
				addCoupling(j.matrix.Block(top, first, rank, sum.Rows*rank), factors.Modes[k].Row(i), factors.Modes[m].RowRange(b.First[other], sum.Rows), sum)
			}
		}
	}
}

// addCoupling adds the blocks between one row of a factor and some rows of another, whose packed contractions are given.
func addCoupling(dst blas.Matrix[float64], own []float64, others, sums blas.Matrix[float64]) {
	rank := len(own)
	for r, pair := 0, 0; r < rank; r++ {
		for s := r; s < rank; s, pair = s+1, pair+1 {
			upper, lower := dst.Row(r), dst.Row(s)
			for l := range sums.Rows {
				sum, other := sums.Data[l*sums.Stride+pair], others.Data[l*others.Stride:]
				if upper[l*rank+s] += sum * own[s] * other[r]; s > r {
					lower[l*rank+r] += sum * own[r] * other[s]
				}
			}
		}
	}
}

func (j *joint) factor(priors []rowPrior) bool {
	j.root.CopyFrom(j.matrix)
	top := 0
	for k, prior := range priors {
		rank := prior.precision.Rows
		for i := range j.shape[k] {
			for r := range rank {
				row := j.root.Row(top + r)[top:]
				for s, v := range prior.precision.Row(r) {
					if row[s] += v; i+1 < j.shape[k] {
						row[s] += v * prior.lag[r] * prior.lag[s]
						row[rank+s] -= v * prior.lag[r]
					}
				}
			}
			top += rank
		}
	}
	return kernels.Cholesky(j.ws, j.root) > 0
}

func (j *joint) solve(x stack) { kernels.SolveCholesky(j.root, x.Data) }

func (j *joint) variances(dst stack) {
	clear(dst.Data)
	for from, n := 0, j.root.Rows; from < n && work.Err(j.ws) == nil; from += jointBatch {
		frame := work.Scope(j.ws)
		columns := work.Matrix[float64](j.ws, n-from, min(jointBatch, n-from))
		linalg.SetIdentity(columns)
		kernels.SolveLower(j.root.Block(from, from, n-from, n-from), columns)
		kernels.AddColumnDots(dst.Data[from:][:columns.Cols], columns, columns)
		frame.End()
	}
}

// rowwise is the [gaussian] of each row given all others, under priors without lags. It holds no factor, as the rows
// may be many: each use takes a pass over the tensor for each mode that it needs.
type rowwise struct {
	*assessor[float64]
	firmness stack
	priors   []rowPrior
}

func newRowwise(a *assessor[float64]) *rowwise { return &rowwise{assessor: a, firmness: firmness(a)} }

func (g *rowwise) factor(priors []rowPrior) bool {
	g.priors = priors
	return true
}

// eachRow shows visit the Cholesky factor of each row's precision.
func (g *rowwise) eachRow(visit func(mode, row int, root blas.Matrix[float64])) {
	for k, n := range g.point.Shape {
		frame := work.Scope(g.ws)
		equations, root := linalg.Normal[float64]{Gram: g.point.Square(), Packed: g.metric.RowGrams(g.ws, g.point.Stack, k)}, g.point.Square()
		for i := 0; i < n && (i%256 > 0 || work.Err(g.ws) == nil); i++ {
			gram := equations.Row(i)
			for r, times := range g.firmness.Modes[k].Row(i) {
				gram.Set(r, r, gram.At(r, r)*times+g.priors[k].precision.At(r, r))
			}
			if linalg.Factor(root, gram, 0) > 0 {
				visit(k, i, root)
			}
		}
		frame.End()
	}
}

func (g *rowwise) solve(x stack) {
	g.eachRow(func(mode, row int, root blas.Matrix[float64]) { kernels.SolveCholesky(root, x.Modes[mode].Row(row)) })
}

func (g *rowwise) variances(dst stack) {
	defer work.Scope(g.ws).End()
	inverse := g.point.Square()
	clear(dst.Data)
	g.eachRow(func(mode, row int, root blas.Matrix[float64]) {
		linalg.SetIdentity(inverse)
		kernels.SolveLower(root, inverse)
		kernels.AddColumnDots(dst.Modes[mode].Row(row), inverse, inverse)
	})
}
