package bench

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/tensor"
)

// randomTucker has a standard normal core and orthonormal factors, as in the
// lecture slides' experiment.
func randomTucker(shape, ranks []int, seed uint64) *tensor.Tucker[float64] {
	rng := num.NewRand(seed, 2)
	t := &tensor.Tucker[float64]{Core: planted.Must(tensor.New[float64](ranks...))}
	num.FillNormal(rng, t.Core.Data())
	for k, n := range shape {
		t.Factors = append(t.Factors, planted.Normal[float64](rng, n, ranks[k]))
		linalg.Orthonormalize(nil, t.Factors[k])
	}
	return t
}

// Compress times ST-HOSVD in memory against the Gram-based one on plain
// OpenBLAS calls, on tensors of low multilinear rank with noise of 1e-5 in
// each entry. Both take the modes in the same order, and reuse their memory.
// The gap in these spectra spares ours most Gram matrices, but not the baseline.
// Gaussian fields, which have no gap, follow.
func Compress(ctx context.Context, c Config) (*Report, error) { return CompressBeside(ctx, c, nil) }

// CompressionPeer times another program on a *tensor.Dense[float64] or a *tensor.Single, with the ranks or
// the tolerance of the options. It returns 0 for a kind of tensor that it cannot take.
type CompressionPeer func(ctx context.Context, x tensor.Any, o compress.Options) (seconds float64, err error)

// CompressBeside is [Compress], with the times of a peer, which may be nil, on the fields.
func CompressBeside(ctx context.Context, c Config, peer CompressionPeer) (*Report, error) {
	cases := [][2][]int{
		{{100, 100, 10000}, {25, 25, 25}},
		{{400, 400, 400}, {20, 20, 20}},
		{{80, 80, 80, 80}, {10, 10, 10, 10}},
		{{12, 2000, 2000}, {10, 10, 10}},
	}
	report, budget := NewReport(c), 4*time.Second
	report.Notes = append(report.Notes, "but for the fields, these spectra have a gap, and the baseline does more work: whole Gram matrices and all their eigenvectors")
	if c.Quick {
		budget = 0
	}
	for _, sizesOf := range cases {
		shape, ranks := sizesOf[0], sizesOf[1]
		label := planted.Sizes(shape) + " to " + planted.Sizes(ranks)
		if !c.begins(ctx, "st-hosvd", label) {
			continue
		}
		x, rng := planted.Must(randomTucker(shape, ranks, c.Seed).Full()), num.NewRand(c.Seed, 3)
		for i := range x.Data() {
			x.Data()[i] += 1e-5 * rng.NormFloat64()
		}
		ws := kernels.NewWorkspace(c.threads())
		var results [2]*compress.Result[float64]
		var errs [2]error
		var baselineError float64
		methods := [2]compress.Method{compress.STHOSVD, compress.Auto}
		ours := func(i int) func() {
			return func() {
				results[i], errs[i] = compress.Dense(ctx, x, &compress.Options{Ranks: ranks, Method: methods[i], Workspace: ws})
			}
		}
		times := race(budget, ours(0), ours(1), func() {
			if errs[0] == nil {
				baselineError = plainSTHOSVD(ws, x.Data(), slices.Clone(shape), ranks, results[0].Order)
			}
		})
		for i, res := range results {
			if errs[i] != nil {
				return report, errs[i]
			}
			report.add(ctx, Row{Name: string(methods[i]), Case: label, Seconds: times[i], BaselineSeconds: times[2], Figures: map[string]float64{
				"error": res.RelError, "baseline_error": baselineError, "excess_error": res.RelError/baselineError - 1,
			}})
		}
	}
	if err := compressFields(ctx, c, report, budget, peer); err != nil {
		return report, err
	}
	report.summarize("auto")
	report.summarize("st-hosvd")
	return report, ctx.Err()
}

// plainSTHOSVD is the baseline, and returns its relative error. It makes no
// copy of an unfolding, but for the small side of a tall middle mode.
func plainSTHOSVD(ws *work.Space, x []float64, shape, ranks, order []int) float64 {
	defer work.Scope(ws).End()
	total, lost := 0.0, 0.0
	for _, mode := range order {
		n, rank, inner := shape[mode], ranks[mode], num.Product(shape[mode+1:])
		count, m := len(x)/n/inner, len(x)/n
		slab := func(i int) matrix { return blas.NewMatrix(n, inner, x[i*n*inner:]) }
		unfolding, op := slab(0), blas.NoTrans // op(unfolding) is n×m
		switch {
		case inner == 1:
			unfolding, op = blas.NewMatrix(m, n, x), blas.Trans
		case count > 1 && n > m:
			unfolding = work.Matrix[float64](ws, n, m)
			for i := range count {
				unfolding.Block(0, i*inner, n, inner).CopyFrom(slab(i))
			}
		}
		gram := work.Matrix[float64](ws, min(n, m), min(n, m))
		switch {
		case n > m == (op == blas.NoTrans):
			syrkWhole(ws, gram, blas.ConjTrans, unfolding)
		case n <= m && count > 1:
			syrk(ws, gram, blas.NoTrans, count, slab)
		default:
			syrkWhole(ws, gram, blas.NoTrans, unfolding)
		}
		total = max(total, linalg.Trace(gram))
		values, u := planted.Must(lapack.EigenHermitian(gram)), gram.Block(0, 0, gram.Rows, rank)
		for _, v := range values[rank:] {
			lost += v
		}
		if n > m {
			right := planted.ScaleColumns(u, func(j float64) float64 { return 1 / math.Sqrt(values[int(j)]) })
			u = work.Matrix[float64](ws, n, rank)
			gemm(ws, op, blas.NoTrans, unfolding, right, 0, u)
		}
		y := work.Slice[float64](ws, m*rank)
		if inner == 1 {
			gemm(ws, blas.NoTrans, blas.NoTrans, unfolding, u, 0, blas.NewMatrix(m, rank, y))
		} else {
			parts := min(work.Threads(ws), count)
			work.Parallel(ws, parts, func(ws *work.Space, part int) {
				for i, end := work.Portion(count, parts, part); i < end; i++ {
					gemm(ws, blas.Trans, blas.NoTrans, u, slab(i), 0, blas.NewMatrix(rank, inner, y[i*rank*inner:]))
				}
			})
		}
		x, shape[mode] = y, rank
	}
	return math.Sqrt(lost / total)
}
