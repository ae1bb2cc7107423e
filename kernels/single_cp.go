package kernels

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// GradientSingle is [Gradient] for a float32 tensor, to about seven digits.
func GradientSingle(ws *Workspace, dst []blas.Matrix[float64], x []float32, factors []blas.Matrix[float64]) {
	defer work.Scope(ws).End()
	p := singlePlan(ws, x, factors)
	p.gradient(ws, job{rows: true, cols: true}, dst)
}

// MTTKRPSingle is [MTTKRP] for a float32 tensor, to about seven digits.
func MTTKRPSingle(ws *Workspace, dst blas.Matrix[float64], x []float32, factors []blas.Matrix[float64], mode int) {
	defer work.Scope(ws).End()
	p := singlePlan(ws, x, factors)
	p.mttkrp(ws, job{}, dst, mode)
}

// SweepSingle is [Sweep] for a float32 tensor, to about seven digits.
func SweepSingle(ws *Workspace, x []float32, factors []blas.Matrix[float64], update func(mode int, mttkrp blas.Matrix[float64])) {
	defer work.Scope(ws).End()
	p := singlePlan(ws, x, factors)
	p.sweep(ws, update)
}

func singlePlan(ws *Workspace, x []float32, factors []matrix) plan[float64] {
	p := planFor(ws, len(x), factors, nil)
	p.single = x
	return p
}

// singlePass is a pass over a float32 tensor, for the jobs rows and cols.
type singlePass struct {
	job
	merged        [3]matrix
	x             []float32
	back          singles // standing if broadcast, and otherwise transposed
	broadcast     bool
	height, width int // of a block
}

func passSingle(ws *Workspace, p *plan[float64], j job, partial matrix) sums[float64] {
	const blockSingles, widest = 40000, 512
	rows, cols := p.merged[middle].Rows, p.backT.Cols
	s := singlePass{job: j, merged: p.merged, x: p.single, width: num.RoundUp(even(cols, widest), 16)}
	s.height = even(rows, min(blockSingles/s.width, singleDepth))
	lanes := max(2*current.Load().lanes, 1)
	s.broadcast = max(num.RoundUp(p.rank, lanes), lanes*9/8)*s.width <= p.rank*(s.width+4*lanes)
	s.back = narrowed(ws, p.backT)
	if s.broadcast {
		s.back = narrowedAligned(ws, p.merged[back])
	}
	blocks := p.merged[front].Rows * num.CeilDiv(rows, s.height)
	newSums := func() sums[float64] {
		zeros := sums[float64]{front: work.Matrix[float64](ws, p.merged[front].Rows, p.rank), middle: work.Matrix[float64](ws, rows, p.rank), backT: padded(ws, p.rank, cols), partial: partial}
		clear(zeros.front.Data)
		clear(zeros.middle.Data)
		clear(zeros.backT.Data)
		return zeros
	}
	total, parts := newSums(), work.Parts(ws, work.GradientFlops[float64](len(s.x), p.rank)/2, blocks)
	if parts == 1 {
		s.blocks(ws, &total, 0, blocks)
		return total
	}
	all, shared := []sums[float64]{total}, s
	for len(all) < parts {
		all = append(all, newSums())
	}
	work.Parallel(ws, parts, func(ws *Workspace, part int) {
		from, to := work.Portion(blocks, parts, part)
		shared.blocks(ws, &all[part], from, to)
	})
	return addSums(all)
}

func (s *singlePass) blocks(ws *Workspace, sum *sums[float64], from, to int) {
	defer work.Scope(ws).End()
	rows, cols, rank := s.merged[middle].Rows, s.merged[back].Rows, s.merged[back].Cols
	perMatrix, ones := num.CeilDiv(rows, s.height), work.Slice[float64](ws, rank)
	num.Fill(ones, 1)
	products, khatriRao := padded(ws, s.height, rank), work.Matrix[float64](ws, s.height, rank)
	for block := from; block < to && !cancelled(ws, block); block++ {
		frame, f, top := work.Scope(ws), block/perMatrix, block%perMatrix*s.height
		n := min(s.height, rows-top)
		middleRows, frontRow, product := s.merged[middle].RowRange(top, n), s.merged[front].Row(f), products.RowRange(0, n)
		var terms singles
		if s.cols {
			ScaleColumns(khatriRao.RowRange(0, n), middleRows, frontRow, nil)
			terms = narrowed(ws, khatriRao.RowRange(0, n))
		}
		for left := 0; left < cols; left += s.width {
			x := singles{n, cols, cols, s.x[(f*rows+top)*cols:]}.block(0, left, n, min(s.width, cols-left))
			ahead := x.following(n * x.cols * rank * s.products())
			if s.cols {
				mulSingles(ws, blas.Trans, terms, x, 1, sum.backT.Block(0, left, rank, x.cols), &ahead)
			}
			ahead.beside = 0 // that form follows the second operand
			if s.rows && s.broadcast {
				mulSingles(ws, blas.NoTrans, x, s.back.block(left, 0, x.cols, rank), min(left, 1), product, &ahead)
			} else if s.rows {
				dotSingles(ws, x, s.back.block(0, left, rank, x.cols), min(left, 1), product, &ahead)
			}
		}
		if sum.partial.Rows > 0 && s.rows {
			sum.partial.RowRange(f*rows+top, n).CopyFrom(product)
		} else if s.rows {
			AddColumnDots(sum.front.Row(f), middleRows, product)
			ScaleColumns(sum.middle.RowRange(top, n), product, frontRow, ones)
		}
		frame.End()
	}
	if work.Err(ws) != nil {
		sum.squares = math.NaN()
	}
}
