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

// sharesGaps reports whether all slices of a length have the same gaps, given the number that each has on average.
func sharesGaps[T num.Scalar](x []T, length, each int) bool {
	for i, v := range x[:length] {
		if !num.IsNaN(v) {
			continue
		}
		each--
		for at := i + length; at < len(x); at += length {
			if !num.IsNaN(x[at]) {
				return false
			}
		}
	}
	return each == 0
}

// applyShared is applyMasked where all slices of the first mode have the same gaps. The mask then commutes with a
// change of that mode's basis. In one that spans its factor and v, twice as many slices as terms stand for all.
func (g *Gaps[T]) applyShared(ws *work.Space, dst, v, p data.Stack[T]) {
	defer work.Scope(ws).End()
	size, rank := g.Shape[0], p.Modes[0].Cols
	basis := work.Matrix[T](ws, size, 2*rank)
	basis.Block(0, 0, size, rank).CopyFrom(p.Modes[0])
	basis.Block(0, rank, size, rank).CopyFrom(v.Modes[0])
	linalg.Orthonormalize(ws, basis)

	few := *g
	few.Shape = slices.Clone(g.Shape)
	few.Shape[0], few.Values = 2*rank, g.Values[:len(g.Values)/size*2*rank]
	project := func(s data.Stack[T]) data.Stack[T] {
		small := data.NewStack[T](ws, few.Shape, rank)
		linalg.Inner(ws, small.Modes[0], basis, s.Modes[0])
		for k := 1; k < len(s.Modes); k++ {
			small.Modes[k].CopyFrom(s.Modes[k])
		}
		return small
	}
	image := data.NewStack[T](ws, few.Shape, rank)
	few.applyMasked(ws, image, project(v), project(p))
	kernels.Mul(ws, blas.NoTrans, blas.NoTrans, 1, basis, image.Modes[0], 0, dst.Modes[0])
	for k := 1; k < len(dst.Modes); k++ {
		dst.Modes[k].CopyFrom(image.Modes[k])
	}
}

// Shared reports whether all slices of the first mode have the same gaps.
func (g *Gaps[T]) Shared() bool { return g.shared }
