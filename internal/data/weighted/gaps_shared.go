package weighted

import (
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
)

// This file is for gaps that are the same in all slices of a mode, as scatter and land are. The metric then needs one slice of the mask.

// fewestSharing is the least length of such a mode that is worth a copy of the mask.
const fewestSharing = 4

// SharedAlong returns the longest mode whose slices all have the same gaps, with one such slice of ones and zeros. That is nil if there is none.
func (g *Gaps[T]) SharedAlong() (mode int, mask []T) { return g.along, g.mask }

// MaskEntries bounds those of that slice.
func MaskEntries(shape []int) (most float64) {
	for _, n := range shape {
		if len(shape) > 2 && n >= fewestSharing {
			most = max(most, num.Entries(shape)/float64(n))
		}
	}
	return most
}

func (g *Gaps[T]) findMask() {
	longest := fewestSharing - 1
	for k, n := range g.Shape {
		if len(g.Shape) > 2 && n > longest && g.Missing%n == 0 && g.sharesGaps(k) {
			g.along, longest = k, n
		}
	}
	if longest < fewestSharing {
		return
	}
	after := num.Product(g.Shape[g.along+1:])
	g.mask = make([]T, len(g.Values)/longest)
	for i := range g.mask {
		if !num.IsNaN(g.Values[i/after*after*longest+i%after]) {
			g.mask[i] = 1
		}
	}
}

// sharesGaps reports whether the gaps are whole fibres along a mode.
func (g *Gaps[T]) sharesGaps(mode int) bool {
	after, left := num.Product(g.Shape[mode+1:]), g.Missing
	var gaps []int
	for slab := range slices.Chunk(g.Values, g.Shape[mode]*after) {
		gaps = gaps[:0]
		for i, v := range slab[:after] {
			if num.IsNaN(v) {
				gaps = append(gaps, i)
			}
		}
		for from := after; from < len(slab) && len(gaps) > 0; from += after {
			for _, i := range gaps {
				if !num.IsNaN(slab[from+i]) {
					return false
				}
			}
		}
		left -= len(gaps) * g.Shape[mode]
	}
	return left == 0
}

// contractMask is the MTTKRP of the whole tensor's mask. Only the sum of the shared mode's rows counts in it.
func (g *Gaps[T]) contractMask(ws *work.Space, dst blas.Matrix[T], factors []blas.Matrix[T], mode int) {
	defer work.Scope(ws).End()
	n, summed := g.Shape[g.along], work.Matrices[T](ws, len(factors))
	copy(summed, factors)
	summed[g.along] = work.Matrix[T](ws, 1, dst.Cols)
	if mode == g.along {
		summed[mode].Zero()
		kernels.MTTKRP(ws, dst.RowRange(0, 1), g.mask, summed, mode)
		for i := 1; i < n; i++ {
			copy(dst.Row(i), dst.Row(0))
		}
		return
	}
	ones := work.Slice[T](ws, n)
	num.Fill(ones, 1)
	linalg.Product(ws, summed[g.along], linalg.RowVector(ones), factors[g.along])
	kernels.MTTKRP(ws, dst, g.mask, summed, mode)
}

// pairMatrices is the number of matrices with a column for each pair of terms that applyShared holds for a mode.
const pairMatrices = 5

// PairEntries bounds the room that a product with the metric takes for them.
func PairEntries(shape []int, rank int) (most float64) {
	for _, n := range shape {
		if room := pairEntries(shape, n, rank); len(shape) > 2 && room <= num.Entries(shape) {
			most = max(most, room)
		}
	}
	return most
}

func pairEntries(shape []int, sharing, rank int) float64 {
	return pairMatrices * float64(num.Sum(shape)-sharing) * float64(rank) * float64(rank)
}

// maskPays reports whether applyShared is less work than a pass over the tensor, in no more room than that takes.
func (g *Gaps[T]) maskPays(rank int) bool {
	n := g.Shape[g.along]
	return g.mask != nil && rank < 2*n && pairEntries(g.Shape, n, rank) <= num.Entries(g.Shape)
}

// applyShared is applyMasked on one slice of the mask, which it contracts with a column for each pair of terms.
// A row of such columns is a square matrix: its entry (s, r) is what term s of J v gives to term r of the product.
func (g *Gaps[T]) applyShared(ws *work.Space, dst, v, p data.Stack[T]) {
	defer work.Scope(ws).End()
	clear(dst.Data)
	a, rank, others := g.along, p.Modes[0].Cols, len(g.Shape)-1
	modeOf := func(i int) int { return i + min(max(i-a+1, 0), 1) }
	overlap := func(x blas.Matrix[T]) []T {
		m := work.Matrix[T](ws, rank, rank)
		linalg.Inner(ws, m, x, p.Modes[a])
		num.Conjugate(m.Data)
		return m.Data
	}
	still, moved := overlap(p.Modes[a]), overlap(v.Modes[a])

	pairs, sums, spread := work.Matrices[T](ws, others), work.Matrices[T](ws, others), work.Matrices[T](ws, others)
	for i := range others {
		f := p.Modes[modeOf(i)]
		spread[i] = spreadTerms(ws, f)
		pairs[i], sums[i] = pairTerms(ws, spread[i], f), work.Matrix[T](ws, f.Rows, rank*rank)
	}
	gram, change := work.Zeros[T](ws, rank*rank), work.Zeros[T](ws, rank*rank)
	for varied := range others {
		frame, k, plain := work.Scope(ws), modeOf(varied), pairs[varied]
		step := spreadTerms(ws, v.Modes[k])
		pairs[varied] = pairTerms(ws, step, p.Modes[k])
		kernels.Gradient(ws, sums, g.mask, pairs)
		kernels.AddColumnDots(change, pairs[varied], sums[varied])
		if varied == 0 {
			kernels.AddColumnDots(gram, plain, sums[varied])
		}
		addPairs(dst.Modes[k], step, sums[varied], still, pairs[varied])
		addPairs(dst.Modes[k], spread[varied], sums[varied], moved, pairs[varied])
		for i, own := range sums {
			if i != varied {
				addPairs(dst.Modes[modeOf(i)], spread[i], own, still, own)
			}
		}
		pairs[varied] = plain
		frame.End()
	}
	kernels.Mul(ws, blas.NoTrans, blas.NoTrans, 1, v.Modes[a], blas.NewMatrix(rank, rank, gram), 0, dst.Modes[a])
	kernels.Mul(ws, blas.NoTrans, blas.NoTrans, 1, p.Modes[a], blas.NewMatrix(rank, rank, change), 1, dst.Modes[a])
}

// square views a row with a column for each pair of terms.
func square[T num.Scalar](m blas.Matrix[T], row, rank int) blas.Matrix[T] {
	return blas.Matrix[T]{Rows: rank, Cols: rank, Stride: rank, Data: m.Row(row)}
}

// spreadTerms takes the matrix whose pair (s, r) is the conjugate of term s.
func spreadTerms[T num.Scalar](ws *work.Space, f blas.Matrix[T]) blas.Matrix[T] {
	spread := work.Matrix[T](ws, f.Rows, f.Cols*f.Cols)
	for i, v := range f.Data {
		own := spread.Data[i*f.Cols:][:f.Cols]
		for r := range own {
			own[r] = v
		}
	}
	num.Conjugate(spread.Data)
	return spread
}

// pairTerms takes the product of each pair (s, r) with term r of a factor.
func pairTerms[T num.Scalar](ws *work.Space, spread, f blas.Matrix[T]) blas.Matrix[T] {
	pairs := work.Matrix[T](ws, spread.Rows, spread.Cols)
	for i := range f.Rows {
		kernels.ScaleColumns(square(pairs, i, f.Cols), square(spread, i, f.Cols), f.Row(i), nil)
	}
	return pairs
}

// addPairs adds to term r of dst the sum over s of the pairs' products: of spread's conjugate, the sums and an overlap. It overwrites room, which may be the sums.
func addPairs[T num.Scalar](dst, spread, sums blas.Matrix[T], overlap []T, room blas.Matrix[T]) {
	kernels.ScaleColumns(room, sums, overlap, nil)
	for i := range dst.Rows {
		kernels.AddColumnDots(dst.Row(i), square(spread, i, dst.Cols), square(room, i, dst.Cols))
	}
}
