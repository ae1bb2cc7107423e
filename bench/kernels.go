package bench

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/tensor"
)

type matrix = tensor.Matrix[float64]

// kernelCase is a kernel with baselines that compute the same.
type kernelCase struct {
	flops     float64
	reads     []float64 // the memory that it has to read
	ours      func()
	baselines []func()            // the fastest counts
	results   func() [2][]float64 // ours and the last baseline's
}

// kernelBench makes the cases, on shared data.
type kernelBench struct {
	Config
	ws   *kernels.Workspace
	data []float64
}

// Kernels times each kernel against OpenBLAS, and against the roofline: the
// longer of the times that its arithmetic takes at this machine's peak, and
// that just reading its input takes. Both are measured in turn with the kernel,
// as is its time on one thread if it has more.
func Kernels(ctx context.Context, c Config) (*Report, error) {
	b := kernelBench{c, kernels.NewWorkspace(c.threads()), work.Allocate[float64](200 * 200 * 200)}
	num.FillNormal(num.NewRand(c.Seed, 0), b.data)
	report, cube := NewReport(c), []int{200, 200, 200}
	serial := kernelBench{Config{Seed: c.Seed}, kernels.NewWorkspace(1), b.data}
	var failure error
	run := func(name string, shape []int, rank int, build func(kernelBench, []int, int) kernelCase) {
		if label := fmt.Sprintf("%s r=%d", planted.Sizes(shape), rank); failure == nil && c.begins(ctx, name, label) {
			failure = b.measure(ctx, report, Row{Name: name, Case: label}, build(b, shape, rank), build(serial, shape, rank).ours)
		}
	}
	ranks := []int{2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64}
	if c.Quick {
		ranks = []int{2, 3, 8, 16, 32, 64}
	}
	for _, rank := range ranks {
		run("cp-gradient", cube, rank, kernelBench.gradient)
	}
	run("cp-gradient", []int{50, 50, 50, 50}, 10, kernelBench.gradient)
	run("cp-gradient", []int{15, 15, 15}, 15, kernelBench.gradient)
	run("mttkrp", cube, 16, kernelBench.mttkrp)
	run("residual", cube, 16, kernelBench.residual)
	run("mode-product", cube, 24, kernelBench.modeProduct)
	run("mode-gram", cube, 200, kernelBench.modeGram)
	run("gram-hadamard", cube, 16, kernelBench.gramHadamard)
	for _, n := range []int{217, 645} {
		run("cholesky", []int{n, n}, n, kernelBench.cholesky)
	}
	complexKernels(run)
	if slices.ContainsFunc(report.Rows, func(row Row) bool { return row.Name == "cholesky" }) {
		report.Notes = append(report.Notes, "the Cholesky baseline includes LAPACKE's transposes to column-major order and back")
	}
	if failure == nil {
		failure = b.singleKernels(ctx, report, cube)
	}
	report.summarize("cp-gradient")
	return report, errors.Join(failure, ctx.Err())
}

func (b kernelBench) measure(ctx context.Context, report *Report, row Row, k kernelCase, serial func()) error {
	const spins = 32 // about as long as a kernel runs, so that both see the same clock
	threads, spun := b.threads(), spins*kernels.Spin()
	spin := func() {
		work.Parallel(b.ws, threads, func(*work.Space, int) {
			for range spins {
				kernels.Spin()
			}
		})
	}
	read := func(streams int) func() {
		return func() {
			b.split(len(k.reads), func(from, to int) {
				half := (to - from) / streams
				kernels.Dot(k.reads[from:from+half], k.reads[to-half:to])
			})
		}
	}
	budget := 1500 * time.Millisecond
	if b.Quick {
		budget /= 4
	}
	jobs := slices.Concat([]func(){spin, read(1), read(2), k.ours}, k.baselines)
	if threads > 1 {
		jobs = append(jobs, serial)
	}
	times := race(budget, jobs...)
	if err := agree(k.results()); err != nil {
		return fmt.Errorf("%s %s: %w", row.Name, row.Case, err)
	}
	peak, reading := float64(threads)*spun/times[0], min(times[1], times[2])
	row.Seconds, row.BaselineSeconds = times[3], slices.Min(times[4:][:len(k.baselines)])
	row.RooflineFraction = max(k.flops/peak, reading) / row.Seconds
	row.Figures = map[string]float64{"gflops": k.flops / row.Seconds / 1e9}
	if threads > 1 {
		row.Figures["over_one_thread"] = times[len(times)-1] / row.Seconds
	}
	report.Summary["peak_gflops"] = max(report.Summary["peak_gflops"], peak/1e9)
	if len(k.reads) == len(b.data) {
		report.Summary["read_gb_per_second"] = max(report.Summary["read_gb_per_second"], 8*float64(len(k.reads))/reading/1e9)
	}
	report.add(ctx, row)
	return nil
}

func agree(results [2][]float64) error {
	difference := slices.Clone(results[0])
	kernels.Combine(difference, 1, difference, -1, results[1])
	if d := kernels.Norm(difference) / kernels.Norm(results[1]); !(d < 1e-10) {
		return fmt.Errorf("the kernel and its baseline differ by %.3g", d)
	}
	return nil
}

// split shares n items among the threads, if there is enough of them.
func (b kernelBench) split(n int, job func(from, to int)) {
	parts := min(b.threads(), n)
	work.Parallel(b.ws, parts, func(_ *work.Space, part int) { job(work.Portion(n, parts, part)) })
}

func (b kernelBench) model(shape []int, rank int) (x []float64, factors []matrix) {
	rng := num.NewRand(b.Seed, 1)
	for _, n := range shape {
		factors = append(factors, planted.Normal[float64](rng, n, rank))
	}
	return b.data[:num.Product(shape)], factors
}

func flatten[T blas.Scalar](ms []blas.Matrix[T]) (all []T) {
	for _, m := range ms {
		all = append(all, m.Data...)
	}
	return all
}

// twoProducts is the usual way to MTTKRPs: see the tensor as a matrix between
// the first modes and the rest, multiply it with each side's Khatri-Rao
// product, and contract the small results. It fills the modes that dst has.
func twoProducts[T blas.Scalar](ws *work.Space, dst []blas.Matrix[T], x []T, factors []blas.Matrix[T], cut int) {
	defer work.Scope(ws).End()
	rank, rows := factors[0].Cols, 1
	for _, f := range factors[:cut] {
		rows *= f.Rows
	}
	unfolding := blas.NewMatrix(rows, len(x)/rows, x)
	for side, op := range []blas.Op{blas.NoTrans, blas.Trans} {
		out, own, other := dst[:cut], factors[:cut], factors[cut:]
		if side == 1 {
			out, own, other = dst[cut:], other, own
		}
		if out[0].Rows == 0 {
			continue
		}
		m, n := unfolding.Dims(op)
		khatriRao, partial := work.Matrix[T](ws, n, rank), work.Matrix[T](ws, m, rank)
		kernels.KhatriRao(khatriRao, other)
		num.Conjugate(khatriRao.Data)
		gemm(ws, op, blas.NoTrans, unfolding, khatriRao, 0, partial)
		if len(own) == 1 {
			out[0].CopyFrom(partial)
			continue
		}
		out[0].Zero()
		out[1].Zero()
		ones, conjugate := work.Slice[T](ws, rank), work.Clone(ws, own[0])
		num.Fill(ones, 1)
		num.Conjugate(conjugate.Data)
		for i := range own[0].Rows {
			slab := partial.RowRange(i*own[1].Rows, own[1].Rows)
			kernels.AddColumnDots(out[0].Row(i), own[1], slab)
			kernels.ScaleColumns(out[1], slab, conjugate.Row(i), ones)
		}
	}
}

func (b kernelBench) gradient(shape []int, rank int) kernelCase {
	x, factors := b.model(shape, rank)
	_, ours := b.model(shape, rank)
	_, theirs := b.model(shape, rank)
	k := kernelCase{
		flops: work.Flops[float64](len(x), 2*rank), reads: x,
		ours:    func() { kernels.Gradient(b.ws, ours, x, factors) },
		results: func() [2][]float64 { return [2][]float64{flatten(ours), flatten(theirs)} },
	}
	for cut := len(shape) - 2; cut <= 2; cut++ {
		k.baselines = append(k.baselines, func() { twoProducts(b.ws, theirs, x, factors, cut) })
	}
	return k
}

func (b kernelBench) mttkrp(shape []int, rank int) kernelCase {
	x, factors := b.model(shape, rank)
	ours, theirs := factors[0].Clone(), make([]matrix, len(shape))
	theirs[0] = ours.Clone()
	return kernelCase{
		work.Flops[float64](len(x), rank), x, func() { kernels.MTTKRP(b.ws, ours, x, factors, 0) },
		[]func(){func() { twoProducts(b.ws, theirs, x, factors, 1) }},
		func() [2][]float64 { return [2][]float64{ours.Data, theirs[0].Data} },
	}
}

func (b kernelBench) residual(shape []int, rank int) kernelCase {
	x, factors := b.model(shape, rank)
	khatriRao, difference := blas.NewMatrix[float64](len(x)/shape[0], rank, nil), blas.NewMatrix[float64](shape[0], len(x)/shape[0], nil)
	var ours, theirs float64
	return kernelCase{
		work.Flops[float64](len(x), rank), x, func() { ours = kernels.Residual(b.ws, x, nil, factors) },
		[]func(){func() {
			kernels.KhatriRao(khatriRao, factors[1:])
			copy(difference.Data, x)
			gemm(b.ws, blas.NoTrans, blas.Trans, factors[0], khatriRao, -1, difference)
			theirs = kernels.SumSquares(difference.Data)
		}},
		func() [2][]float64 { return [2][]float64{{ours}, {theirs}} },
	}
}

func (b kernelBench) modeProduct(shape []int, rank int) kernelCase {
	x, factors := b.model(shape, rank)
	unfolding := blas.NewMatrix(shape[0], len(x)/shape[0], x)
	ours, theirs := make([]float64, rank*unfolding.Cols), blas.NewMatrix[float64](rank, unfolding.Cols, nil)
	return kernelCase{
		work.Flops[float64](len(x), rank), x, func() { kernels.ModeProduct(b.ws, ours, x, shape, 0, blas.Trans, factors[0]) },
		[]func(){func() { gemm(b.ws, blas.Trans, blas.NoTrans, factors[0], unfolding, 0, theirs) }},
		func() [2][]float64 { return [2][]float64{ours, theirs.Data} },
	}
}

func upper[T blas.Scalar](m blas.Matrix[T]) (entries []T) {
	for i := range m.Rows {
		entries = append(entries, m.Row(i)[i:]...)
	}
	return entries
}

func (b kernelBench) modeGram(shape []int, n int) kernelCase {
	x, ours, theirs := b.data[:num.Product(shape)], blas.NewMatrix[float64](n, n, nil), blas.NewMatrix[float64](n, n, nil)
	return kernelCase{
		float64(len(x) * n), x, func() { kernels.ModeGram(b.ws, ours, x, shape, 0) },
		[]func(){func() { syrkWhole(b.ws, theirs, blas.NoTrans, blas.NewMatrix(n, len(x)/n, x)) }},
		func() [2][]float64 { return [2][]float64{upper(ours), upper(theirs)} },
	}
}

func (b kernelBench) gramHadamard(shape []int, rank int) kernelCase {
	_, factors := b.model(shape, rank)
	gram, ours, theirs := blas.NewMatrix[float64](rank, rank, nil), make([]float64, rank*rank), make([]float64, rank*rank)
	with := func(product []float64, multiply func(matrix)) func() {
		return func() {
			num.Fill(product, 1)
			for _, f := range factors {
				multiply(f)
				kernels.Hadamard(product, product, gram.Data)
			}
		}
	}
	return kernelCase{
		work.Flops[float64](num.Sum(shape)*rank, rank), flatten(factors), with(ours, func(f matrix) { kernels.Gram(b.ws, gram, f) }),
		[]func(){with(theirs, func(f matrix) { gemm(b.ws, blas.Trans, blas.NoTrans, f, f, 0, gram) })},
		func() [2][]float64 { return [2][]float64{ours, theirs} },
	}
}

func (b kernelBench) cholesky(_ []int, n int) kernelCase {
	a, ours, theirs := blas.NewMatrix[float64](n, n, nil), work.Aligned[float64](b.ws, n, n), blas.NewMatrix[float64](n, n, nil)
	kernels.Gram(nil, a, blas.NewMatrix(n, n, b.data))
	linalg.AddDiagonal(a, float64(n))
	return kernelCase{
		float64(n*n*n) / 3, a.Data,
		func() { ours.CopyFrom(a); kernels.Cholesky(b.ws, ours) },
		[]func(){func() { theirs.CopyFrom(a); planted.Must(0, lapack.Cholesky(theirs)) }},
		func() [2][]float64 { return [2][]float64{upper(ours), upper(theirs)} },
	}
}
