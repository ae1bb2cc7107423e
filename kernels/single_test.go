package kernels

import (
	"fmt"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
)

// singleTensor returns float32 entries against a guard page, and the same in double precision.
func singleTensor(s source[float64], n int) ([]float32, []float64) {
	x, wide := num.Singles(s.slice((n + 1) / 2))[n%2:], make([]float64, n)
	for i := range x {
		x[i] = float32(s.NormFloat64())
		wide[i] = float64(x[i])
	}
	return x, wide
}

const singleRounding = 2e-6

func TestConversions(t *testing.T) {
	everywhere(t, func(s source[float64]) {
		for n := 1; n < 40; n++ {
			x, want := singleTensor(s, n)
			wide, back := s.slice(n), make([]float32, n)
			Widen(wide, x)
			Narrow(back, wide)
			if !slices.Equal(wide, want) || !slices.Equal(back, x) {
				s.Fatalf("%v became %v and then %v", x, wide, back)
			}
		}
	}, func(source[complex128]) {})
}

func TestSingleKernelsAgreeWithDouble(t *testing.T) {
	everywhere(t, func(s source[float64]) {
		for i, shape := range [][]int{{3, 5}, {1, 1, 1}, {7, 13, 17}, {2, 300, 33}, {3, 4, 1100}, {5, 6, 7, 9}, {60, 70, 130}, {290, 31, 3}} {
			x, wide := singleTensor(s, num.Product(shape))
			for _, rank := range []int{1 + i%4, 7 + i, 16, 33 + 5*i} {
				ws, factors, got, want := NewWorkspace(1+i%2), s.factors(shape, rank), s.factors(shape, rank), s.factors(shape, rank)
				agree := func(what string, k int) {
					ref.Close(s.T, fmt.Sprint(what, shape, rank, k), got[k].Clone().Data, want[k].Clone().Data, singleRounding)
				}
				Gradient(ws, want, wide, factors)
				GradientSingle(ws, got, x, factors)
				for k := range shape {
					agree("gradient", k)
					got[k].Zero()
					MTTKRPSingle(ws, got[k], x, factors, k)
					agree("MTTKRP", k)
					checkSingleProjection(s, ws, x, wide, shape, k, factors[k])
				}
				SweepSingle(ws, x, factors, func(k int, mttkrp matrix) { got[k] = mttkrp; agree("sweep", k) })
			}
		}
	}, func(source[complex128]) {})
}

func checkSingleProjection(s source[float64], ws *Workspace, x []float32, wide []float64, shape []int, mode int, q matrix) {
	fibres, inner := len(x)/shape[mode], num.Product(shape[mode+1:])
	want, squares, naive := make([]float64, fibres*q.Cols), s.slice(fibres), make([]float64, fibres)
	for at, v := range wide {
		naive[at/inner/shape[mode]*inner+at%inner] += v * v
	}
	ModeProjectFibres(ws, want, squares, wide, shape, mode, q)
	ref.Close(s.T, "fibres", squares, naive, rounding)
	rounded := s.slice(len(want))
	ModeProjectRounded(ws, rounded, squares, wide, shape, mode, q)
	ref.Close(s.T, "rounded projection", rounded, want, singleRounding)
	ref.Close(s.T, "rounded fibres", squares, naive, rounding)
	for rough, tol := range map[bool]float64{false: rounding, true: singleRounding} {
		got, squares := s.slice(len(want)), s.slice(fibres)
		ModeProjectSingle(ws, got, squares, x, shape, mode, q, rough)
		ref.Close(s.T, fmt.Sprint("projection", shape, mode, rough), got, want, tol)
		ref.Close(s.T, "single fibres", squares, naive, rounding)
	}
	ref.Near(s.T, "residual", ModeResidualSingle(ws, x, want, shape, mode, q)/ModeResidual(ws, wide, want, shape, mode, q), 1, rounding)
}
