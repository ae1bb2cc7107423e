package blocks

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/tensor"
)

// The algebraic start needs two modes that each hold all blocks' columns independently. Compressed in those,
// the slices are A Dₛ Bᵀ for block-diagonal Dₛ. It finds matrices A Λ A⁻¹ whose Λ is a multiple of the identity on
// each block, and so whose eigenspaces part the blocks (Domanov and De Lathauwer, 2020).

const (
	separations = 6  // tried in one start; the best fit is kept
	mostWidth   = 20 // of a commutant, whose eigenproblem has the square of that size
)

func (r starter[T]) algebraic(p *point[T]) error {
	entries := r.unitEntries()
	if len(p.ranks) == 1 {
		num.FillNormal(r.rng, p.all)
		r.fitBlock(p, 0, entries, r.shape, -1, 6)
		return nil
	}
	first, second, flat := r.separatingModes()
	if first < 0 {
		return fmt.Errorf("%w: gevd needs two modes that are as long as the blocks' ranks there add up to, %v, and a third; the shape is %v", family.ErrStart, r.problem.widths, r.shape)
	}
	basis, stack, err := r.slices(entries, first, second)
	if err != nil {
		return err
	}
	separator := func() (blas.Matrix[T], error) { return r.pencil(stack, basis.Cols) }
	if !flat {
		separator, err = r.commutant(stack, first, second)
	}
	trial, slope, lowest := newPoint[T](r.ws, r.problem.layout, r.shape), p.direction(), math.Inf(1)
	for attempt := 0; attempt < separations && err == nil && lowest > 1e-20 && work.Err(r.ws) == nil; attempt++ {
		frame := work.Scope(r.ws)
		m, failure := separator()
		if failure == nil && r.separate(trial, entries, first, basis, m) == nil {
			if f := trial.evaluate(r.problem.x, slope).F; f < lowest {
				lowest = f
				copy(p.all, trial.all)
			}
		}
		frame.End()
	}
	if math.IsInf(lowest, 1) {
		return fmt.Errorf("%w: gevd could not part the blocks", family.ErrStart)
	}
	return nil
}

// separatingModes returns the two modes, or −1. flat reports that each block is a square matrix in them, times vectors.
func (r starter[T]) separatingModes() (first, second int, flat bool) {
	first, second, best := -1, -1, 0
	for k, n := range r.shape {
		for l, m := range r.shape {
			if k == l || n < r.problem.widths[k] || m < r.problem.widths[l] || n*m == num.Product(r.shape) {
				continue
			}
			if !slices.ContainsFunc(r.problem.ranks, func(ranks []int) bool { return !isFlat(ranks, k, l) }) {
				return k, l, true
			}
			merit := r.problem.widths[k] * r.problem.widths[l]
			if slices.ContainsFunc(r.problem.ranks, func(ranks []int) bool { return ranks[k] == ranks[l] && num.Product(ranks) == 2*ranks[k]*ranks[l] }) {
				merit = 1 // a block of two square slices falls apart in these modes
			}
			if max(r.problem.widths[k], r.problem.widths[l]) <= mostWidth && merit > best {
				first, second, best = k, l, merit
			}
		}
	}
	return first, second, false
}

func isFlat(ranks []int, k, l int) bool { return num.Product(ranks) == ranks[k]*ranks[l] }

// slices compresses two modes to their widths. It returns the first one's basis, and the dominant slices, one in each column.
func (r starter[T]) slices(entries []T, first, second int) (basis, stack blas.Matrix[T], err error) {
	order, depth := []int{first, second}, 0
	for k := range r.shape {
		if k != first && k != second {
			order = append(order, k)
		}
	}
	for _, ranks := range r.problem.ranks {
		depth += num.Product(ranks) / ranks[first] / ranks[second]
	}
	x, _ := tensor.FromSlice(entries, r.shape...) // the sizes fit
	x, _ = x.Permute(order...)
	x, _ = tensor.FromSlice(x.Data(), r.shape[first], r.shape[second], len(entries)/r.shape[first]/r.shape[second])
	n, m := r.problem.widths[first], r.problem.widths[second]
	res, err := compress.Dense(work.Context(r.ws), x, &compress.Options{Ranks: []int{n, m, depth}, Method: compress.STHOSVD, Workspace: r.ws})
	if err != nil {
		return basis, stack, err
	}
	if ranks := res.Tucker.Ranks(); ranks[0] != n || ranks[1] != m {
		return basis, stack, fmt.Errorf("%w: the tensor's ranks are too low for gevd", family.ErrStart)
	}
	core := res.Tucker.Core.Data()
	return res.Tucker.Factors[0], blas.NewMatrix(n*m, len(core)/(n*m), core), nil
}

// mixture takes a random sum of a matrix's first columns, as a square matrix.
func (r starter[T]) mixture(columns blas.Matrix[T], used, n int) blas.Matrix[T] {
	mix, sum := work.Matrix[T](r.ws, used, 1), work.Matrix[T](r.ws, n*n, 1)
	num.FillNormal(r.rng, mix.Data)
	linalg.Product(r.ws, sum, columns.Block(0, 0, n*n, used), mix)
	return blas.NewMatrix(n, n, sum.Data)
}

// pencil takes S₁S₂⁻¹ for two mixtures of square slices.
func (r starter[T]) pencil(stack blas.Matrix[T], n int) (blas.Matrix[T], error) {
	below, inverse, m := r.mixture(stack, stack.Cols, n), work.Matrix[T](r.ws, n, n), work.Matrix[T](r.ws, n, n)
	linalg.SetIdentity(inverse)
	err := lapack.Solve(below, inverse)
	linalg.Product(r.ws, m, r.mixture(stack, stack.Cols, n), inverse)
	return m, err
}

// separate sets p to the blocks that the eigenspaces of m part.
func (r starter[T]) separate(p *point[T], entries []T, mode int, basis, m blas.Matrix[T]) error {
	values, vectors, err := lapack.Eigen(m)
	if err != nil {
		return err
	}
	sorted, dual := work.Matrix[T](r.ws, m.Rows, m.Rows), work.Matrix[T](r.ws, m.Rows, m.Rows)
	for j, from := range r.group(values, mode) {
		sorted.Block(0, j, m.Rows, 1).CopyFrom(vectors.Block(0, from, m.Rows, 1))
	}
	num.FillNormal(r.rng, p.all)
	linalg.Product(r.ws, p.factors[mode], basis, sorted)
	for b := range p.ranks {
		span := work.Clone(r.ws, p.factor(b, mode))
		linalg.Orthonormalize(r.ws, span)
		p.factor(b, mode).CopyFrom(span)
	}
	linalg.Inner(r.ws, sorted, basis, p.factors[mode])
	linalg.SetIdentity(dual)
	if err := lapack.Solve(sorted, dual); err != nil {
		return err
	}
	rows := work.Matrix[T](r.ws, m.Rows, basis.Rows)
	kernels.Mul(r.ws, blas.NoTrans, blas.ConjTrans, 1, dual, basis, 0, rows)
	for b, ranks := range p.ranks {
		shape := slices.Clone(r.shape)
		r.fitBlock(p, b, r.along(entries, shape, mode, blas.NoTrans, rows.RowRange(p.first[b][mode], ranks[mode])), shape, mode, 4)
	}
	p.lift()
	return nil
}

// group orders eigenvalues by block. From the widest block down, each takes the tightest cluster of its size that is left.
func (r starter[T]) group(values []complex128, mode int) []int {
	distance := func(i, j int) float64 {
		a, b := values[i], values[j]
		if !num.IsComplex[T]() { // a conjugate pair spans one real plane
			a, b = complex(real(a), math.Abs(imag(a))), complex(real(b), math.Abs(imag(b)))
		}
		return num.Abs2(a-b) / (1 + num.Abs2(a)) / (1 + num.Abs2(b))
	}
	order, left, blocks := make([]int, len(values)), num.Range(len(values)), r.rng.Perm(len(r.problem.ranks))
	slices.SortStableFunc(blocks, func(a, b int) int { return cmp.Compare(r.problem.ranks[b][mode], r.problem.ranks[a][mode]) })
	for _, b := range blocks {
		size, tightest := r.problem.ranks[b][mode], math.Inf(1)
		var best []int
		for _, centre := range left {
			near := slices.SortedStableFunc(slices.Values(left), func(i, j int) int { return cmp.Compare(distance(centre, i), distance(centre, j)) })
			if spread := distance(centre, near[size-1]); best == nil || spread < tightest {
				best, tightest = near, spread
			}
		}
		copy(order[r.problem.first[b][mode]:], best[:size])
		left = best[size:]
	}
	return order
}
