package kernels

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// The CP kernels see a tensor of any order as one of order three, by merging
// neighbouring modes into a front, a middle and a back group. A group's factor
// is the Khatri-Rao product of its modes' factors, which is small beside the
// tensor; the front group may be empty. The tensor is then a stack of matrices,
// one for each front index, with the middle down and the back across.
const (
	front = iota
	middle
	back
)

// plan is that view, with the groups' factors.
type plan[T blas.Scalar] struct {
	x        []T
	single   []float32 // in place of x
	rank     int
	fused    *isa // set if contractions run on its fused kernel
	factors  []blas.Matrix[T]
	edges    [4]int            // group g holds modes [edges[g], edges[g+1])
	merged   [3]blas.Matrix[T] // each group's factor
	backT    blas.Matrix[T]    // the back factor, transposed
	weighted blas.Matrix[T]    // the same with the weights folded in

	entryWeights []T               // of a residual, or nil for ones
	moved        [3]blas.Matrix[T] // the change in each group's factor along a direction, the back one transposed
}

// newPlan plans for the fused kernel up to the given rank, if that pays.
func newPlan[T blas.Scalar](ws *Workspace, x []T, factors []blas.Matrix[T], fuseUpTo int) plan[T] {
	require(len(factors) > 0)
	p := planFor(ws, len(x), factors, fusedKernel[T](factors[0].Cols, fuseUpTo))
	p.x = x
	return p
}

// planFor leaves the tensor, of so many entries, to be set.
func planFor[T blas.Scalar](ws *Workspace, entries int, factors []blas.Matrix[T], fused *isa) plan[T] {
	require(len(factors) >= 2 && entries > 0 && entries == rowProduct(factors) && factors[0].Cols > 0)
	p := plan[T]{rank: factors[0].Cols, factors: factors}
	p.edges, p.fused, _ = chooseKernel(factors, entries, fused)
	for g := range p.merged {
		p.merged[g] = work.Matrix[T](ws, rowProduct(p.group(g)), p.rank)
	}
	p.backT = work.Aligned[T](ws, p.rank, p.merged[back].Rows)
	clear(p.backT.Data) // the fused kernel reads its padding
	for g := range p.merged {
		p.merge(g)
	}
	return p
}

// weigh sets the weights of the model; nil stands for ones.
func (p *plan[T]) weigh(ws *Workspace, weights []float64) {
	p.weighted = p.backT
	if weights != nil {
		require(len(weights) == p.rank)
		p.weighted = work.Aligned[T](ws, p.rank, p.backT.Cols)
		for r, w := range weights {
			Combine(p.weighted.Row(r), num.From[T](w), p.backT.Row(r), 0, p.backT.Row(r))
		}
	}
}

func (p *plan[T]) group(g int) []blas.Matrix[T] { return p.factors[p.edges[g]:p.edges[g+1]] }

// merge brings a group's factor up to date.
func (p *plan[T]) merge(g int) {
	KhatriRao(p.merged[g], p.group(g))
	if g == back {
		Transpose(p.backT, blas.Trans, p.merged[back])
	}
}

func rowProduct[T blas.Scalar](factors []blas.Matrix[T]) int {
	n := 1
	for _, f := range factors {
		n *= f.Rows
	}
	return n
}

// chooseKernel picks the cheapest grouping, with its cost, and keeps the fused
// kernel if that is set and pays. It gains most at low ranks, and out of cache.
func chooseKernel[T blas.Scalar](factors []blas.Matrix[T], entries int, fused *isa) ([4]int, *isa, float64) {
	edges, cost := chooseGroups(factors, entries, nil)
	cost *= 0.8 + 1.2/float64(factors[0].Cols)
	if fused != nil {
		if fusedEdges, fusedCost := chooseGroups(factors, entries, fused); fusedCost < cost || entries > 1<<20 && fusedCost < 1.6*cost {
			return fusedEdges, fused, fusedCost
		}
	}
	return edges, nil, cost
}

// chooseGroups picks the cheapest grouping, for the fused kernel if that is set.
// Costs are in multiply-adds for
// each entry and term: short rows waste lanes and horizontal sums, a short
// middle makes small blocks, and a merged factor has to be built and split.
func chooseGroups[T blas.Scalar](factors []blas.Matrix[T], entries int, fused *isa) (edges [4]int, best float64) {
	best, rank := math.Inf(1), float64(factors[0].Cols)
	for b := len(factors) - 1; b > 0; b-- {
		cols := float64(rowProduct(factors[b:]))
		for m := b - 1; m >= 0; m-- {
			rows := float64(rowProduct(factors[m:b]))
			stacked := float64(entries) / rows / cols
			cost := (16*math.Ceil(cols/8)+60)/cols + 6/min(rows, tallestBlock) +
				25000/(rank*cols*min(rows, tallestBlock)) + (300*cols+60*rows+30*stacked)/float64(entries)
			if fused != nil {
				width, height := float64(fusedWidth(factors[0].Cols, int(cols))), min(rows, fusedHeight)
				cost = (16*math.Ceil(width/8)+50)/width + 8/height +
					(2500/rank+400)/(width*height) + (300*cols+120*rows+30*stacked)/float64(entries)
				if width < cols { // pieces of rows arrive more slowly
					cost += 4 / rank
				}
			}
			if cost < best {
				best, edges = cost, [4]int{0, m, b, len(factors)}
			}
		}
	}
	return edges, best
}

// split computes a mode's MTTKRP from partial, the MTTKRP of the modes
// [from, to) merged.
func (p *plan[T]) split(ws *Workspace, dst, partial blas.Matrix[T], from, mode, to int) {
	require(dst.Rows == p.factors[mode].Rows && dst.Cols == p.rank)
	if to-from == 1 {
		dst.CopyFrom(partial)
		return
	}
	defer work.Scope(ws).End()
	before := work.Matrix[T](ws, rowProduct(p.factors[from:mode]), p.rank)
	after := work.Matrix[T](ws, rowProduct(p.factors[mode+1:to]), p.rank)
	KhatriRao(before, p.factors[from:mode])
	KhatriRao(after, p.factors[mode+1:to])
	num.Conjugate(before.Data)
	sums, ones := work.Matrix[T](ws, dst.Rows, p.rank), work.Slice[T](ws, p.rank)
	num.Fill(ones, 1)
	dst.Zero()
	for b := range before.Rows {
		rows := partial.RowRange(b*dst.Rows*after.Rows, dst.Rows*after.Rows)
		if mode+1 < to {
			sums.Zero()
			for i := range dst.Rows {
				AddColumnDots(sums.Row(i), after, rows.RowRange(i*after.Rows, after.Rows))
			}
			rows = sums
		}
		ScaleColumns(dst, rows, before.Row(b), ones)
	}
}
