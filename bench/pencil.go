package bench

import (
	"context"
	"math"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/lapack"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// The slides' experiment: one tensor of 25×25×25 and rank 25, with normal factors.
const (
	pencilSize               = 25
	slidesError, slidesKappa = 8.6249e4, 2.134
)

// decomposer finds the terms of the slides' kind of tensor.
type decomposer func(ctx context.Context, x *tensor.Dense[float64], s *solvers.Settings) (*tensor.CP[float64], error)

// Pencil reruns the slides' experiment on the instability of pencil algorithms, on 100 tensors or 10 if Quick. "error" is the
// median distance between the true and the computed terms, in units of rounding ε and not relative to the tensor.
// "excess" is that distance over κ ε ‖X‖, which is about 1 for a stable algorithm.
func Pencil(ctx context.Context, c Config) (*Report, error) {
	report, tensors := NewReport(c), 100
	if c.Quick {
		tensors = 10
	}
	for _, algorithm := range []struct {
		name      string
		decompose decomposer
	}{
		{"standard pencil", standardPencil},
		{"gevd", gevd},
		{"standard pencil, then rgn-lm", refined(standardPencil)},
		{"default", func(ctx context.Context, x *tensor.Dense[float64], s *solvers.Settings) (*tensor.CP[float64], error) {
			res, err := cpd.Decompose(ctx, x, pencilSize, &cpd.Options{Seed: s.Seed, Threads: s.Threads})
			if err != nil {
				return nil, err
			}
			return res.Model, nil
		}},
	} {
		row := Row{Name: "pencil", Case: algorithm.name}
		if !c.begins(ctx, row.Name, row.Case) {
			continue
		}
		var distances, conditions, excesses []float64
		for n := range uint64(tensors) {
			rng := num.NewRand(c.Seed<<32+n, 0x9e4c)
			truth := planted.Must(tensor.NewCP(planted.Normal[float64](rng, pencilSize, pencilSize), planted.Normal[float64](rng, pencilSize, pencilSize), planted.Normal[float64](rng, pencilSize, pencilSize)))
			x := planted.Must(truth.Full())
			condition, err := diagnose.Condition(ctx, truth)
			if err != nil {
				return report, err
			}
			var m *tensor.CP[float64]
			row.Seconds += cpuTimed(func() { m, err = algorithm.decompose(ctx, x, &solvers.Settings{Seed: n, Threads: c.threads()}) }) / float64(tensors)
			if err != nil {
				return report, err
			}
			forward := forwardError(truth, m) / num.Eps
			distances, conditions, excesses = append(distances, forward), append(conditions, condition), append(excesses, forward/condition/x.Norm())
		}
		row.Figures = map[string]float64{
			"error": num.Median(distances), "error_published": slidesError, "kappa": num.Median(conditions), "kappa_published": slidesKappa,
			"excess_median": num.Median(excesses), "excess_worst": slices.Max(excesses),
		}
		report.add(ctx, row)
	}
	report.Notes = append(report.Notes, "the published figures are of one tensor, by Tensorlab's pencil algorithm; seconds are processor time")
	return report, ctx.Err()
}

// forwardError is the distance between two models' matched terms, from their entries.
func forwardError(truth, m *tensor.CP[float64]) float64 {
	term := func(m *tensor.CP[float64], r int) []float64 {
		one := &tensor.CP[float64]{Weights: m.Weights[r : r+1]}
		for _, f := range m.Factors {
			one.Factors = append(one.Factors, f.Block(0, r, f.Rows, 1).Clone())
		}
		return planted.Must(one.Full()).Data()
	}
	squares := 0.0
	for r, matched := range planted.Must(diagnose.Match(truth, m)).Terms {
		squares += kernels.Subtract(term(truth, r), term(m, matched))
	}
	return math.Sqrt(squares)
}

func gevd(ctx context.Context, x *tensor.Dense[float64], s *solvers.Settings) (*tensor.CP[float64], error) {
	return planted.Must(solvers.NewProblem(x)).Start(ctx, pencilSize, solvers.GEVD, s)
}

func refined(first decomposer) decomposer {
	return func(ctx context.Context, x *tensor.Dense[float64], s *solvers.Settings) (*tensor.CP[float64], error) {
		start, err := first(ctx, x, s)
		if err != nil {
			return nil, err
		}
		res, err := planted.Must(solvers.NewProblem(x)).Solve(ctx, start, solvers.RGNLM, s)
		if err != nil {
			return nil, err
		}
		return res.Model, nil
	}
}

// standardPencil is the slides' Algorithm 1, for a cube whose size is its rank, which needs no compression. The first factor is
// the eigenvectors of S₁S₂⁻¹ for two random mixes of the slices; each row of A⁻¹X₍₁₎ then gives a term's other two vectors.
func standardPencil(_ context.Context, x *tensor.Dense[float64], s *solvers.Settings) (*tensor.CP[float64], error) {
	const n = pencilSize
	square := func() matrix { return blas.NewMatrix[float64](n, n, nil) }
	q, pair := planted.Normal[float64](num.NewRand(s.Seed, 0), n, 2), blas.NewMatrix[float64](2, n*n, nil)
	linalg.Orthonormalize(nil, q)
	kernels.Transpose(pair, blas.Trans, planted.Product(blas.NewMatrix(n*n, n, x.Data()), q))
	first, second, ratio := square(), square(), square()
	kernels.Transpose(first, blas.Trans, blas.NewMatrix(n, n, pair.Row(0)))
	kernels.Transpose(second, blas.Trans, blas.NewMatrix(n, n, pair.Row(1)))
	if err := lapack.Solve(second, first); err != nil {
		return nil, err
	}
	kernels.Transpose(ratio, blas.Trans, first)
	_, a, err := lapack.Eigen(ratio)
	if err != nil {
		return nil, err
	}
	rest := blas.NewMatrix(n, n*n, slices.Clone(x.Data()))
	if err := lapack.Solve(a.Clone(), rest); err != nil {
		return nil, err
	}
	m := planted.Must(tensor.NewCP(a, square(), square()))
	for r := range n {
		u, values, vh, err := lapack.SVD(blas.NewMatrix(n, n, rest.Row(r)))
		if err != nil {
			return nil, err
		}
		m.Weights[r] = values[0]
		for i := range n {
			m.Factors[1].Set(i, r, u.At(i, 0))
			m.Factors[2].Set(i, r, vh.At(0, i))
		}
	}
	return m, nil
}
