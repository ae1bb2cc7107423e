package bench

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

var parafac2Kinds = []string{"random", "signed", "collinear", "peaks", "gaps"}

// Parafac2 counts the planted PARAFAC2 problems, of 100, that a default call recovers: every
// term, as a tensor, to a congruence of 0.98. They have 1% of noise.
func Parafac2(ctx context.Context, c Config) (*Report, error) {
	report, trials, recovered, all := NewReport(c), 20, 0.0, 0.0
	if c.Quick {
		trials = 3
	}
	for stream, kind := range parafac2Kinds {
		if !c.begins(ctx, "parafac2", kind) {
			continue
		}
		rng, row := num.NewRand(c.Seed, uint64(stream)), Row{Name: "parafac2", Case: kind, Figures: map[string]float64{"problems": float64(trials), "recovered": 0}}
		for trial := range trials {
			truth, x := plantedParafac2(rng, kind, 3+trial%3)
			var res *cpd.Parafac2Result[float64]
			var err error
			row.Seconds += timed(func() {
				res, err = cpd.DecomposeParafac2(ctx, x, truth.Rank(), &cpd.Options{Seed: c.Seed, Threads: c.threads()})
			}) / float64(trials)
			if err != nil {
				return report, err
			}
			row.Figures["starts"] += float64(res.Starts) / float64(trials)
			row.Figures["iterations"] += float64(res.Iterations) / float64(trials)
			if parafac2Congruence(truth, res.Model) >= 0.98 {
				row.Figures["recovered"]++
			}
		}
		recovered, all = recovered+row.Figures["recovered"], all+float64(trials)
		report.add(ctx, row)
		report.Summary["parafac2_recovered_share"] = recovered / all
	}
	return report, ctx.Err()
}

// plantedParafac2 returns a model of 15 slices with 40 to 60 rows and 30 columns, and its slices with noise.
// Loadings are positive, as amounts are, unless the kind is signed.
func plantedParafac2(rng *rand.Rand, kind string, rank int) (*tensor.Parafac2[float64], []tensor.Matrix[float64]) {
	const n, cols, noise, missing = 15, 30, 0.01, 0.2
	normal := func(rows int) tensor.Matrix[float64] {
		m := blas.NewMatrix[float64](rows, rank, nil)
		num.FillNormal(rng, m.Data)
		return m
	}
	congruent := func(rows int, cosine float64) tensor.Matrix[float64] {
		basis, root, m := normal(rows), normal(rank), normal(rows)
		linalg.Orthonormalize(nil, basis)
		num.Fill(root.Data, cosine)
		linalg.AddDiagonal(root, 1-cosine)
		kernels.Cholesky(nil, root)
		for r := range rank {
			clear(root.Row(r)[:r])
		}
		linalg.Product(nil, m, basis, root)
		return m
	}
	m := &tensor.Parafac2[float64]{Weights: slices.Repeat([]float64{1}, rank), Slices: normal(n), Columns: normal(cols)}
	for j, v := range m.Slices.Data {
		m.Slices.Data[j] = 0.2 + rng.Float64()
		if kind == "signed" {
			m.Slices.Data[j] = math.Copysign(m.Slices.Data[j], v)
		}
	}
	cosine := 0.4
	switch kind {
	case "collinear":
		m.Columns, cosine = congruent(cols, 0.9), 0.8
	case "peaks": // sparse spectra
		for j, v := range m.Columns.Data {
			m.Columns.Data[j] = v * v
		}
	}
	x := make([]tensor.Matrix[float64], n)
	for i := range x {
		p := congruent(40+rng.IntN(21), cosine)
		for shift, j := 8*rng.Float64(), 0; kind == "peaks" && j < len(p.Data); j++ { // overlapping peaks that shift together
			p.Data[j] = math.Exp(-num.Abs2(float64(j/rank)-9-shift-3.5*float64(j%rank)) / (2 * 2.5 * 2.5))
		}
		m.Profiles, x[i] = append(m.Profiles, p), blas.NewMatrix[float64](p.Rows, cols, nil)
		kernels.Expand(nil, x[i].Data, m.Weights, m.Slice(i).Factors)
		sigma := noise * kernels.Norm(x[i].Data) / math.Sqrt(float64(len(x[i].Data)))
		for j := range x[i].Data {
			x[i].Data[j] += sigma * rng.NormFloat64()
			if kind == "gaps" && rng.Float64() < missing {
				x[i].Data[j] = math.NaN()
			}
		}
	}
	return m, x
}

// parafac2Congruence is the least cosine, over the planted terms, between one and the nearest fitted one, as tensors.
func parafac2Congruence(truth, m *tensor.Parafac2[float64]) float64 {
	term := func(m *tensor.Parafac2[float64], r int) (stacked, column []float64) {
		for i, p := range m.Profiles {
			profile := p.Col(r)
			kernels.Scale(profile, m.Slices.At(i, r))
			stacked = append(stacked, profile...)
		}
		return stacked, m.Columns.Col(r)
	}
	cosine := func(x, y []float64) float64 { return kernels.Dot(x, y) / kernels.Norm(x) / kernels.Norm(y) }
	least := 1.0
	for r := range truth.Rank() {
		best := 0.0
		wantRows, wantColumn := term(truth, r)
		for s := range m.Rank() {
			rows, column := term(m, s)
			best = max(best, cosine(wantRows, rows)*cosine(wantColumn, column))
		}
		least = min(least, best)
	}
	return least
}
