package kernels

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
)

// onOptional runs a test at every level that has the optional kernels.
func onOptional(t *testing.T, test func(source[float64], *isa)) {
	everywhere(t, func(s source[float64]) {
		if optional[float64]() == nil {
			s.Skip("no optional kernels at this level")
		}
		test(s, optional[float64]())
	}, func(source[complex128]) {})
}

// contractTwin is a contraction in plain Go, with its middle sums drained into middle.
func contractTwin(c *contraction, middle matrix) {
	for r, front := range c.front {
		for j := range c.x.Rows {
			for k, x := range c.x.Row(j) {
				if c.along {
					middle.Row(j)[r] += front * x * c.back.At(r, k)
				}
				if c.down {
					c.frontSums[r] += x * c.middle.At(j, r) * c.back.At(r, k)
					c.backSums[r*c.back.Stride+k] += front * x * c.middle.At(j, r)
				}
			}
		}
	}
}

func TestContraction(t *testing.T) {
	onOptional(t, func(s source[float64], set *isa) {
		for rank := 1; rank <= 13; rank++ {
			for rows := 1; rows <= 11; rows++ {
				for products := 1; products <= 3; products++ {
					cols := 1 + s.IntN(26)
					padded := num.RoundUp(cols, set.lanes)
					c := contraction{
						tiling: set.tiling(products&1 != 0, products&2 != 0, rank, cols),
						x:      s.matrix(rows, cols), middle: s.matrix(rows, rank), back: s.matrix(rank, padded),
						middleSums: s.matrix(rank, rows*set.lanes), front: s.slice(rank), frontSums: s.slice(rank), scratch: s.slice(2 * rank * padded),
					}
					c.backSums = s.slice(len(c.back.Data))
					c.middleSums.Zero()
					want, middle := c, s.matrix(rows, rank)
					want.frontSums, want.backSums = slices.Clone(c.frontSums), slices.Clone(c.backSums)
					wantMiddle := twin(middle)
					for range 2 { // sums are added to
						set.contract(&c)
						contractTwin(&want, wantMiddle)
					}
					set.drain(middle, &c)
					what := fmt.Sprint(" of ", rows, "×", cols, " at rank ", rank, ", products ", products)
					ref.Close(s, "front sums"+what, c.frontSums, want.frontSums, rounding)
					ref.Close(s, "middle sums"+what, middle.Data, wantMiddle.Data, rounding)
					ref.Close(s, "back sums"+what, c.backSums, want.backSums, rounding)
				}
			}
		}
	})
}

func TestSubtractProduct(t *testing.T) {
	onOptional(t, func(s source[float64], set *isa) {
		for rows := 1; rows <= 15; rows++ {
			for cols := 1; cols <= 50; cols++ {
				depth := 1 + s.IntN(9)
				e, a, b, x := s.matrix(rows, cols), s.matrix(rows, depth), s.matrix(depth, cols), s.matrix(rows, cols)
				x.Set(s.IntN(rows), s.IntN(cols), math.NaN())
				want, squares := twin(e), 0.0
				mulTwin(blas.NoTrans, blas.NoTrans, 1, a, b, 0, want)
				for i := range rows {
					squares += subtractTwin(want.Row(i), x.Row(i))
				}
				ref.Near(s, "squares", set.subtractProduct(&e, &a, &b, &x, 4096), squares, rounding*squares)
				ref.Close(s, fmt.Sprint("residual of ", rows, "×", cols), e.Data, want.Data, rounding)
			}
		}
	})
}

// The shapes have several blocks down and across, and cores have several spans.
func TestCPAtLowRanks(t *testing.T) {
	everywhere(t, func(s source[float64]) {
		for i, c := range []struct {
			shape []int
			rank  int
		}{
			{[]int{3, 431, 101}, 3}, {[]int{5, 210, 131}, 4}, {[]int{2, 203, 701}, 3}, {[]int{3, 205, 300}, 9},
			{[]int{405, 270}, 17}, {[]int{9, 11, 10, 13}, 2}, {[]int{15, 15, 15}, 15}, {[]int{23, 19, 21}, 31},
		} {
			s.checkCP(NewWorkspace(1+i%2*2), c.shape, c.rank)
		}
	}, func(source[complex128]) {})
}

func TestTranspose(t *testing.T) {
	onOptional(t, func(s source[float64], _ *isa) {
		sizes := []int{1, 3, 4, 5, 6, 7, 8, 13, 128, 130, 263}
		for _, rows := range sizes {
			for _, cols := range sizes {
				dst, src := s.matrix(cols, rows), s.matrix(rows, cols)
				want := twin(dst)
				want.CopyFrom(ref.Adjoint(src))
				Transpose(dst, blas.Trans, src)
				ref.Close(s, fmt.Sprint("transpose of ", rows, "×", cols), dst.Data, want.Data, 0)
			}
		}
	})
}

func TestPackedGram(t *testing.T) {
	onOptional(t, func(s source[float64], _ *isa) {
		for i, shape := range [][]int{{1, 131, 401}, {25, 140, 9}, {2, 161, 170}, {2, 128, 4}} {
			x, g := s.slice(num.Product(shape)), s.matrix(shape[1], shape[1])
			ModeGram(NewWorkspace(1+i%2*2), g, x, shape, 1)
			unfolding := ref.Unfold(x, shape, 1)
			ref.Close(s, fmt.Sprint("mode Gram ", shape), g.Clone().Data, ref.Mul(unfolding, ref.Adjoint(unfolding)).Data, rounding)
		}
	})
}
