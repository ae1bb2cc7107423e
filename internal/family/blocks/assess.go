package blocks

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// smallestCore is the share of the tensor's norm below which a direction of a core is rounding.
const smallestCore = 1e-9

// conditions returns the inverse of the smallest singular value of the blocks' tangent spaces side by side,
// for a complete tensor and under a metric. It is infinite where the blocks can change without changing
// their sum, and where one of them has lower ranks than it was given.
func conditions[T num.Scalar](p *point[T], metric data.Metric[T]) (plain, observed float64) {
	defer work.Scope(p.ws).End()
	const floor = 1e-13
	inverse := newSystem(p, smallestCore)
	if p.deficient() || p.regroups() || inverse != nil && !inverse.factor(0) {
		return math.Inf(1), math.Inf(1)
	}
	under := func(metric data.Metric[T]) float64 {
		h, start := newHessian(p, metric, smallestCore), p.direction()
		h.inverse = inverse
		num.FillNoise(start.all)
		return max(1/math.Sqrt(optim.SmallestEigenvalue(p.ws, h, num.Floats(start.all), floor)), 1)
	}
	plain = under(data.Unweighted[T]{})
	if metric.Evenness() == data.Even || math.IsInf(plain, 1) {
		return plain, plain
	}
	return plain, max(plain, under(metric))
}

// regroups reports whether two blocks are sums of rank-one terms that they can trade. Such models are
// isolated, so no derivative shows it. An L×L×2 core is the sum of its pencil's L terms, and keeps its
// ranks after a trade if L is 2, or if the tensor has only two slices.
func (p *point[T]) regroups() bool {
	loose, single := 0, 0
	for b, ranks := range p.ranks {
		var wide []int
		twoSlices := false
		for k, r := range ranks {
			if p.shape[k] > 1 {
				wide, twoSlices = append(wide, r), twoSlices || p.shape[k] == 2 && r == 2
			}
		}
		slices.Sort(wide)
		switch {
		case len(p.core(b)) == 1:
			single = 1
		case len(wide) != 3 || wide[0] != 2 || wide[1] != wide[2]:
		case wide[1] > 2 && twoSlices, wide[1] == 2 && (num.IsComplex[T]() || hyperdeterminant(num.Floats(p.core(b))) > 0):
			loose++
		}
	}
	return loose+single > 1
}

// hyperdeterminant is Cayley's. It is positive if a real 2×2×2 tensor has two real terms.
func hyperdeterminant(x []float64) float64 {
	return num.Abs2(x[0]*x[7]+x[3]*x[4]-x[1]*x[6]-x[2]*x[5]) - 4*(x[0]*x[3]-x[1]*x[2])*(x[4]*x[7]-x[5]*x[6])
}

// deficient reports whether a core has a direction of next to no weight.
func (p *point[T]) deficient() bool {
	defer work.Scope(p.ws).End()
	for b, ranks := range p.ranks {
		for k, rank := range ranks {
			gram := work.Matrix[T](p.ws, rank, rank)
			kernels.ModeGram(p.ws, gram, p.core(b), ranks, k)
			linalg.AddDiagonal(gram, -smallestCore*smallestCore-64*num.Eps*linalg.Trace(gram))
			if kernels.Cholesky(nil, gram) == 0 {
				return true
			}
		}
	}
	return false
}

// Assess returns the expected errors of a canonical model, under even noise on a share of the entries. A block's angle in
// a mode is that between the fitted and the true span, with its core's relative error. It returns nil for very large blocks.
func (f Family[T]) Assess(ws *work.Space, model family.Model, q family.Question, norm, share float64) *family.Assessment {
	m := model.(*tensor.Blocks[T])
	defer work.Scope(ws).End()
	p := newPoint[T](ws, newLayout(f.Ranks), m.Shape())
	for b, t := range m.Terms {
		p.setBlock(b, t, norm)
	}
	p.lift()
	s := newSystem(p, smallestCore)
	if s == nil || math.IsInf(q.Condition, 1) || !s.factor(0) {
		return nil
	}
	variances, noise := s.variances(), num.Abs2(q.Noise/norm)/share
	if share < 1 { // gaps may hide more than their share of what tells the blocks apart
		plain, _ := conditions(p, data.Unweighted[T]{})
		noise *= max(num.Abs2(q.Condition/plain), 1)
	}
	a := &family.Assessment{AngleErrors: make([][]float64, len(p.ranks)), Inflation: make([]float64, len(p.ranks))}
	for b, ranks := range p.ranks {
		ofCore := kernels.Dot(num.Floats(variances.core(b)), num.Floats(segre.Ones[T](ws, len(p.core(b))))) / kernels.SumSquares(p.core(b))
		for k := range ranks {
			a.AngleErrors[b] = append(a.AngleErrors[b], math.Atan(math.Sqrt(noise*(ofCore+s.spanVariance(variances, b, k, p.shape[k]))))*180/math.Pi)
		}
		a.Inflation[b] = math.Sqrt(ofCore * kernels.SumSquares(p.core(b)) / float64(len(p.core(b))))
	}
	return a
}

// variances takes the diagonal of the inverse of a system that was factored without damping.
func (s *system[T]) variances() vector[T] {
	const batch = 32
	ws, n, diagonal := s.inside.ws, s.root.Rows, s.inside.direction()
	for from := 0; from < n && work.Err(ws) == nil; from += batch {
		frame, width := work.Scope(ws), min(batch, n-from)
		columns := work.Matrix[T](ws, n-from, width)
		linalg.SetIdentity(columns)
		kernels.SolveLower(s.root.Block(from, from, n-from, n-from), columns)
		kernels.AddColumnDots(diagonal.all[from:from+width], columns, columns)
		frame.End()
	}
	return diagonal
}

// spanVariance sums the variances of a canonical block's columns in a mode of so many rows, under unit noise.
func (s *system[T]) spanVariance(variances vector[T], block, mode, rows int) (sum float64) {
	ws, inside := s.inside.ws, variances.factors[mode]
	defer work.Scope(ws).End()
	outside, rank := work.Matrix[T](ws, inside.Cols, inside.Cols), variances.ranks[block][mode]
	linalg.SetIdentity(outside)
	s.inverse[mode].Apply(ws, outside, outside)
	for i := range rank {
		j := variances.first[block][mode] + i
		column := float64(rows-inside.Rows)*num.Real(outside.At(j, j)) - float64(rank) // less the directions that change nothing
		for _, v := range inside.Col(j) {
			column += num.Real(v)
		}
		sum += max(column, 0) * num.Abs2(s.inside.scales[mode].At(j, j))
	}
	return sum
}
