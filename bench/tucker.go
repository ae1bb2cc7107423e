package bench

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// tuckerKind is a way to draw the entries of a non-negative Tucker model.
type tuckerKind struct {
	name   string
	factor func(rng *rand.Rand, row []float64, position float64) // the position runs from 0 to 1 down the factor
	zeros  float64                                               // the share of the core that is zero
}

var tuckerKinds = []tuckerKind{
	{"uniform", func(rng *rand.Rand, row []float64, _ float64) {
		for j := range row {
			row[j] = rng.Float64()
		}
	}, 0},
	{"sparse", func(rng *rand.Rand, row []float64, _ float64) {
		for j := range row {
			row[j] = max(rng.NormFloat64(), 0)
		}
	}, 0.5},
	{"collinear", func(rng *rand.Rand, row []float64, _ float64) { // cosines of about 0.97
		shared := rng.Float64()
		for j := range row {
			row[j] = shared + 0.5*rng.Float64()
		}
	}, 0.5},
	{"peaks", func(rng *rand.Rand, row []float64, position float64) {
		for j := range row {
			z := position*float64(len(row)+1) - float64(j+1)
			row[j] = math.Exp(-z*z) * (1 + 0.1*rng.Float64())
		}
	}, 0.5},
}

// PlantedTucker is a non-negative Tucker model of unit norm, plus Gaussian noise of the given norm. Seeds
// take four kinds of factor in turn, which it names: uniform, sparse, collinear, and overlapping peaks.
func PlantedTucker(shape, ranks []int, noise float64, seed uint64) (x *tensor.Dense[float64], kind string) {
	rng, draw := num.NewRand(seed, 0x70c4), tuckerKinds[seed%uint64(len(tuckerKinds))]
	model := &tensor.Tucker[float64]{Core: planted.Must(tensor.New[float64](ranks...))}
	for i := range model.Core.Data() {
		if i == 0 || rng.Float64() >= draw.zeros {
			model.Core.Data()[i] = rng.Float64()
		}
	}
	for k, n := range shape {
		f := blas.NewMatrix[float64](n, ranks[k], nil)
		for i := range n {
			draw.factor(rng, f.Row(i), (float64(i)+0.5)/float64(n))
		}
		model.Factors = append(model.Factors, f)
	}
	x, clean := planted.Must(tensor.New[float64](shape...)), planted.Must(model.Full())
	planted.AddNoise(rng, x.Data(), noise)
	kernels.Combine(x.Data(), 1, x.Data(), 1/clean.Norm(), clean.Data())
	return x, draw.name
}

// NonNegTucker fits 100 planted non-negative Tucker models, or 20 if Quick, with a row for each kind of factor. They have
// ranks of 2 to 6, and noise of 10% to 0.1%. A fit is "solved" if it is at least as near to the tensor as the planted model is.
func NonNegTucker(ctx context.Context, c Config) (*Report, error) {
	report, each := NewReport(c), 25
	if c.Quick {
		each = 5
	}
	for i, kind := range tuckerKinds {
		if !c.begins(ctx, "nonneg-tucker", kind.name) {
			continue
		}
		row, solved, worst := Row{Name: "nonneg-tucker", Case: kind.name}, 0.0, 0.0
		for n := range each {
			seed := c.Seed<<32 + uint64(n*len(tuckerKinds)+i)
			rng, noise := num.NewRand(seed, 1), math.Pow10(-1-n%3)
			ranks := []int{2 + rng.IntN(5), 2 + rng.IntN(5), 3 + rng.IntN(2)}
			x, _ := PlantedTucker([]int{40, 30, 20}, ranks, noise, seed)
			var res *compress.Result[float64]
			var err error
			row.Seconds += timed(func() {
				res, err = compress.Dense(ctx, x, &compress.Options{Ranks: ranks, NonNeg: true, Threads: c.threads()})
			}) / float64(each)
			if err != nil {
				return report, err
			}
			if res.Tucker.Discarded <= noise {
				solved++
			}
			worst = max(worst, res.Tucker.Discarded/noise)
		}
		row.Figures = map[string]float64{"solved": solved / float64(each), "worst_error_over_noise": worst}
		report.add(ctx, row)
		report.Summary["problems"] += float64(each)
		report.Summary["solved"] += solved
	}
	return report, ctx.Err()
}

// Cross approximates functions on a grid of 2000³, or 100⁴. Beside the "estimate" of the error that the method
// gives, "checked" is the error on 20,000 other entries, or 2,000 if Quick, which are drawn evenly.
func Cross(ctx context.Context, c Config) (*Report, error) {
	report, cube, checks := NewReport(c), []int{2000, 2000, 2000}, 20000
	if c.Quick {
		checks = 2000
	}
	for _, f := range []struct {
		name  string
		shape []int
		entry func(index []int) float64
	}{
		{"1/(i+j+k)", cube, func(i []int) float64 { return 1 / float64(num.Sum(i)+3) }},
		{"1/|(i,j,k)|", cube, func(i []int) float64 {
			return 1 / math.Hypot(math.Hypot(float64(i[0]+1), float64(i[1]+1)), float64(i[2]+1))
		}},
		{"log(i+j+k+l)", []int{100, 100, 100, 100}, func(i []int) float64 { return math.Log(float64(num.Sum(i) + 4)) }},
	} {
		for _, tol := range []float64{1e-4, 1e-8, 1e-12} {
			row := Row{Name: "cross", Case: fmt.Sprintf("%s %s tol=%g", f.name, planted.Sizes(f.shape), tol)}
			if !c.begins(ctx, row.Name, row.Case) {
				continue
			}
			var res *compress.Result[float64]
			var err error
			row.Seconds = timed(func() {
				res, err = compress.Cross(ctx, f.shape, f.entry, &compress.Options{Tol: tol, Seed: c.Seed, Threads: c.threads()})
			})
			if err != nil {
				return report, err
			}
			row.Figures = map[string]float64{
				"estimate": res.RelError, "checked": evenError(ctx, num.NewRand(c.Seed, 0xc4ec), res.Tucker, f.entry, checks),
				"percent_read": 100 * float64(res.EntriesRead) / num.Entries(f.shape), "rank": float64(res.Tucker.Ranks()[0]),
			}
			report.add(ctx, row)
		}
	}
	return report, ctx.Err()
}

// evenError estimates a model's relative error from entries that are drawn evenly.
func evenError(ctx context.Context, rng *rand.Rand, model *tensor.Tucker[float64], entry func([]int) float64, samples int) float64 {
	shape, squares, ws := model.Shape(), 0.0, kernels.NewWorkspace(1)
	index, rows, product := make([]int, len(shape)), make([]matrix, len(shape)), blas.NewMatrix[float64](model.Factors[0].Cols, 1, nil)
	for n := 0; n < samples && ctx.Err() == nil; n++ {
		for k, f := range model.Factors {
			index[k] = rng.IntN(f.Rows)
			rows[k] = blas.NewMatrix(f.Cols, 1, f.Row(index[k]))
		}
		kernels.MTTKRP(ws, product, model.Core.Data(), rows, 0)
		e := kernels.Dot(product.Data, rows[0].Data) - entry(index)
		squares += e * e
	}
	return math.Sqrt(squares*num.Entries(shape)/float64(samples)) / model.Norm()
}
