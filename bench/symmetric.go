package bench

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/solvers/symmetric"
	"github.com/cpd/cpd/tensor"
)

// symmetricBench fills a report, and keeps the first error.
type symmetricBench struct {
	Config
	ctx    context.Context
	report *Report
	err    error
}

// Symmetric reruns Tables 1 to 6 of Khouja, Khalil and Mourrain. Its baselines
// are not measured: they are the paper's times, on a 2.3 GHz Core i5 laptop.
func Symmetric(ctx context.Context, c Config) (*Report, error) {
	b := &symmetricBench{Config: c, ctx: ctx, report: NewReport(c)}
	b.report.Notes = []string{"baselines are the paper's times, from another machine", "rgn-v-tr has hot restarts here, and none in the paper"}
	b.rankOne()
	b.sparse()
	b.perturbations()
	b.scaledWeights()
	return b.report, cmp.Or(b.err, ctx.Err())
}

// row runs a case, whose function returns its time and figures.
func (b *symmetricBench) row(name, label string, paperSeconds float64, run func() (float64, map[string]float64)) {
	if b.err == nil && b.begins(b.ctx, name, label) {
		seconds, figures := run()
		b.report.add(b.ctx, Row{Name: name, Case: label, Seconds: seconds, BaselineSeconds: paperSeconds, Figures: figures})
	}
}

// fitSymmetric times one call, and returns a zero model after an error.
func fitSymmetric[T tensor.Scalar](b *symmetricBench, x *tensor.Symmetric[T], rank int, o cpd.Options) (res *cpd.SymmetricResult[T], seconds float64) {
	var err error
	o.Threads = b.threads()
	seconds = timed(func() { res, err = cpd.DecomposeSymmetric(b.ctx, x, rank, &o) })
	if err != nil {
		b.err, res = err, &cpd.SymmetricResult[T]{Model: gaussianTerms[T](num.NewRand(0, 0), x.Dimension(), x.Order(), 1)}
	}
	return res, seconds
}

// rankOne is Table 1.
func (b *symmetricBench) rankOne() {
	for i, paper := range [][2]float64{{17.8, 0.038}, {34.2, 0.304}, {50.1, 1.5}, {65.9, 3.3}, {81.6, 12.1}, {110, 0.058}, {883.3, 0.282}, {2697, 3.8}, {6237, 18.3}, {11504, 34.8}} {
		label, example, n := "example 5.1", Example51, 10*(i+1)
		if i >= 5 {
			label, example, n = "example 5.2", Example52, 5*(i-4)
		}
		b.row("table-1", fmt.Sprintf("%s n=%d", label, n), paper[1], func() (float64, map[string]float64) {
			res, seconds := fitSymmetric(b, example(n), 1, cpd.Options{Seed: b.Seed})
			return seconds, map[string]float64{"weight": math.Abs(res.Model.Weights[0]), "paper_weight": paper[0]}
		})
	}
}

// sparse is Table 2: one default call, beside the paper's best of 50 starts.
func (b *symmetricBench) sparse() {
	for i, rank := range []int{3, 5, 10} {
		sparseRow(b, "example 5.3", Example53(), rank, []float64{70.6, 33.3, 0.884}[i], []float64{0.03, 0.08, 0.465}[i])
		sparseRow(b, "example 5.4", Example54(), rank, []float64{22.4, 14.1, 0.162}[i], []float64{0.04, 0.07, 0.113}[i])
	}
}

func sparseRow[T tensor.Scalar](b *symmetricBench, label string, x *tensor.Symmetric[T], rank int, paperError, paperSeconds float64) {
	b.row("table-2", fmt.Sprintf("%s r=%d", label, rank), paperSeconds, func() (float64, map[string]float64) {
		res, seconds := fitSymmetric(b, x, rank, cpd.Options{Seed: b.Seed})
		return seconds, map[string]float64{"error": res.RelError * x.Norm(), "paper_error": paperError}
	})
}

// perturbations is Tables 3 to 5. The paper's error factors are those of
// RGN-V-TR: the mean in Tables 3 and 4, and the largest in Table 5.
func (b *symmetricBench) perturbations() {
	factors := [2][5][5]float64{
		{{.11, .11, .103, .166, .17}, {.159, .159, .15, .199, .195}, {.194, .195, .195, .217, .206}, {.225, .228, .219, .261, .259}, {.252, .252, .254, .304, .311}},
		{{.115, .112, .11, .227, .237}, {.166, .167, .163, .204, .23}, {.204, .203, .203, .243, .234}, {.234, .238, .232, .255, .274}, {.261, .261, .264, .299, .301}},
	}
	seconds := [2][5][5]float64{
		{{.083, .069, .058, .044, .045}, {.16, .13, .111, .076, .073}, {.208, .198, .175, .095, .097}, {.278, .241, .239, .136, .133}, {.594, .317, .321, .165, .165}},
		{{.069, .084, .06, .038, .037}, {.118, .111, .09, .063, .064}, {.163, .157, .152, .093, .091}, {.23, .215, .219, .117, .116}, {.345, .288, .292, .163, .161}},
	}
	for table, run := range []func(*symmetricBench, string, [3]int, float64, int, [2]float64){perturbedRow[float64], perturbedRow[complex128]} {
		for r := range 5 {
			for e, noise := range []float64{1, 1e-1, 1e-2, 1e-4, 1e-6} {
				run(b, fmt.Sprint("table-", 3+table), [3]int{4, 10, r + 1}, noise, 100, [2]float64{factors[table][r][e], seconds[table][r][e]})
			}
		}
	}
	for i, sizes := range [][3]int{{5, 4, 10}, {5, 15, 20}, {6, 5, 12}, {7, 8, 15}} {
		for e, noise := range []float64{1, 1e-2, 1e-4, 1e-6} {
			perturbedRow[complex128](b, "table-5", sizes, noise, 20, [4][4][2]float64{
				{{1.1, 1.2}, {.933, .078}, {.933, .0535}, {.912, .071}}, {{.172, 27.1}, {.169, 26.9}, {.181, 14.7}, {.174, 14.8}},
				{{.622, .353}, {.62, .205}, {.622, .35}, {.591, .211}}, {{.21, 8.5}, {.201, 8.1}, {.169, 4.7}, {.177, 4.6}},
			}[i][e])
		}
	}
}

// perturbedRow runs both methods from the SMD start, for sizes (d, n, r).
func perturbedRow[T tensor.Scalar](b *symmetricBench, table string, sizes [3]int, noise float64, instances int, paper [2]float64) {
	if b.Quick {
		instances /= 10
	}
	b.row(table, fmt.Sprintf("d=%d n=%d r=%d eps=%g", sizes[0], sizes[1], sizes[2], noise), paper[1], func() (float64, map[string]float64) {
		rng, figures := num.NewRand(b.Seed, uint64(sizes[2])), map[string]float64{"paper_factor": paper[0], "rgn_factor": 1, "rne_factor": 1}
		for range instances {
			exact := planted.Must(gaussianTerms[T](rng, sizes[1], sizes[0], sizes[2]).Symmetric())
			x := perturbed(rng, exact, noise)
			for _, method := range symmetric.Methods() {
				res, seconds := fitSymmetric(b, x, sizes[2], cpd.Options{Method: method, MaxIter: 200})
				name, factor := string(method[:3]), distance(res.Model, exact)/noise
				figures[name+"_factor"] *= math.Pow(factor, 1/float64(instances))
				figures[name+"_max"] = max(figures[name+"_max"], factor)
				figures[name+"_seconds"] += seconds / float64(instances)
			}
		}
		seconds := figures["rgn_seconds"]
		delete(figures, "rgn_seconds")
		return seconds, figures
	})
}

// scaledWeights is Table 6: how many of 20 random starts reach the noise level.
// Our RGN-V-TR has hot restarts, and the paper's has none.
func (b *symmetricBench) scaledWeights() {
	for i, paper := range [][2]float64{{20, 1.1}, {20, 1.4}, {17, 1.8}, {18, 6.3}, {20, 13.7}, {9, 15}} {
		rank, decades := 5+i/3*5, float64(1+i%3)
		b.row("table-6", fmt.Sprintf("r=%d s=%g", rank, decades), paper[1], func() (mean float64, figures map[string]float64) {
			rng := num.NewRand(b.Seed, uint64(i))
			truth := gaussianTerms[float64](rng, 7, 3, rank)
			truth.Canonicalize()
			for r := range truth.Weights {
				truth.Weights[r] = math.Pow(10, float64(r+1)*decades/float64(rank))
			}
			kernels.Scale(truth.Weights, 1/truth.Norm())
			exact := planted.Must(truth.Symmetric())
			x := perturbed(rng, exact, 1e-5)
			figures = map[string]float64{"paper_rgn_solved": paper[0], "rgn_solved": 0, "rne_solved": 0}
			for start := range uint64(20) {
				for _, method := range symmetric.Methods() {
					res, seconds := fitSymmetric(b, x, rank, cpd.Options{Method: method, Init: solvers.Random, MaxIter: 500, NoCompress: true, Seed: start})
					if distance(res.Model, exact) <= 1.1e-5 {
						figures[string(method[:3])+"_solved"]++
					}
					if method == symmetric.RGNVTR {
						mean += seconds / 20
					}
				}
			}
			return mean, figures
		})
	}
}
