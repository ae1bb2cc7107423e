package nonneg

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

const (
	// MostPivoted is the most entries of a core that are solved for exactly.
	MostPivoted  = 160
	descentSteps = 30
)

// solveCore lowers gᵀHg − 2bᵀg over cores g ≥ 0, where H is the Kronecker product of the Gram matrices.
// It is exact on the entries that are positive or want to be, if those are few.
func solveCore(ws *work.Space, core block, grams []matrix, b []float64) {
	defer work.Scope(ws).End()
	var moving []int
	for i, image := range core.timesAll(ws, -1, blas.NoTrans, grams).data {
		if core.data[i] > 0 || image < b[i] {
			moving = append(moving, i)
		}
	}
	if len(moving) > MostPivoted {
		descend(ws, core, grams, b)
	} else if len(moving) > 0 && work.Err(ws) == nil {
		pivot(ws, core, grams, b, moving)
	}
}

// pivot solves for some of the core's entries, the others being zero.
func pivot(ws *work.Space, core block, grams []matrix, b []float64, moving []int) {
	n := len(moving)
	h, x, rhs := work.Matrix[float64](ws, n, n), work.Slice[float64](ws, n), work.Slice[float64](ws, n)
	num.Fill(h.Data, 1)
	stride := len(core.data)
	for _, gram := range grams {
		stride /= gram.Rows
		columns := work.Matrix[float64](ws, gram.Rows, n)
		for a, offset := range moving {
			for i, v := range gram.Row(offset / stride % gram.Rows) {
				columns.Data[i*n+a] = v
			}
		}
		for a, offset := range moving {
			kernels.Hadamard(h.Row(a), h.Row(a), columns.Row(offset/stride%gram.Rows))
		}
	}
	shift := pull * linalg.Trace(h)
	for a, offset := range moving {
		x[a], rhs[a] = core.data[offset], b[offset]+shift*core.data[offset]
	}
	linalg.SolveNonNeg(ws, x, h, shift, rhs)
	for a, offset := range moving {
		core.data[offset] = x[a]
	}
}

// descend takes accelerated steps of projected gradient descent (Beck and Teboulle, 2009), which never form H.
// As H is non-negative, its row sums bound it from above, and give each entry the length of its step.
func descend(ws *work.Space, core block, grams []matrix, b []float64) {
	lengths := []float64{1}
	for _, gram := range grams {
		longer := work.Matrix[float64](ws, len(lengths), gram.Rows)
		for i := range gram.Rows {
			longer.Data[i] = 1 / max(floats.Sum(gram.Row(i)), num.Eps)
		}
		for i, length := range slices.Backward(lengths) {
			kernels.Combine(longer.Row(i), length, longer.Row(0), 0, longer.Row(0))
		}
		lengths = longer.Data
	}
	ahead := block{work.Copy(ws, core.data), core.shape}
	for step := 0; step < descentSteps && work.Err(ws) == nil; step++ {
		frame := work.Scope(ws)
		next := ahead.timesAll(ws, -1, blas.NoTrans, grams).data
		kernels.Combine(next, -1, next, 1, b)
		kernels.Hadamard(next, next, lengths)
		kernels.Combine(next, 1, next, 1, ahead.data)
		linalg.ClipNegative(next)
		momentum := float64(step) / float64(step+3)
		kernels.Combine(ahead.data, 1+momentum, next, -momentum, core.data)
		copy(core.data, next)
		frame.End()
	}
}
