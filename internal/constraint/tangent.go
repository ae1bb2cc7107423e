package constraint

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
)

// Hold sets to 0 the entries of free that small changes of the data would not move:
// those at a limit, and those of fixed columns. The factors have unit columns, in any order.
// Other constraints leave every entry free, which errs on the side of larger errors.
func (s Set[T]) Hold(free, factors []blas.Matrix[T]) {
	for k, c := range s.All {
		own, _ := c.(*Columnwise[T])
		if isNonNeg(c) || own != nil && (own.nonNeg || own.l1 > 0) {
			for i, v := range factors[k].Data {
				if v == 0 {
					free[k].Data[i] = 0
				}
			}
		}
	}
	s.HoldFixed(free, factors)
}

// HoldFixed is [Set.Hold] for the fixed columns alone.
func (s Set[T]) HoldFixed(free, factors []blas.Matrix[T]) {
	for k := range s.All {
		a := factors[k]
		for place := range a.Cols {
			known := s.fixedColumn(k, place)
			for r := 0; known != nil && r < a.Cols; r++ {
				if num.Abs(kernels.Dot(known, a.Col(r))) > 1-1e-12 {
					free[k].Block(0, r, a.Rows, 1).Zero()
				}
			}
		}
	}
}
