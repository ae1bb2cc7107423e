package bench

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Uncertain is a kind of planted tensor whose terms are more or less well determined.
type Uncertain struct {
	Factors string // "uniform", "collinear" or "normal"
	Noise   string // "even", "proportional" or "poisson"
	Gaps    bool
	NonNeg  bool // to be fitted so
}

func (u Uncertain) String() string {
	name := u.Factors + " " + u.Noise
	if u.Gaps {
		name += " gaps"
	}
	if u.NonNeg {
		name += " nonneg"
	}
	return name
}

// UncertainKinds lists the kinds that make sense: counts and non-negative fits need non-negative factors.
func UncertainKinds() (kinds []Uncertain) {
	for _, factors := range []string{"uniform", "collinear", "normal"} {
		for _, noise := range []string{"even", "proportional", "poisson"} {
			for variant := range 3 {
				if u := (Uncertain{factors, noise, variant == 1, variant == 2}); factors != "normal" || noise != "poisson" && !u.NonNeg {
					kinds = append(kinds, u)
				}
			}
		}
	}
	return kinds
}

// Problem draws a tensor with modes of 12 to 40, and 2 to 5 terms whose weights span up to a factor 5.
// Its noise is 1 to 50% of the signal, or that of counts with a mean of 1 to 1000. The truth is on the tensor's scale.
func (u Uncertain) Problem(seed uint64) Problem[float64] {
	rng := num.NewRand(seed, 0x7257)
	rank, factors := 2+rng.IntN(4), make([]tensor.Matrix[float64], 3)
	for k := range factors {
		factors[k] = planted.Normal[float64](rng, 12+rng.IntN(29), rank)
		for i := 0; u.Factors != "normal" && i < factors[k].Rows; i++ {
			common := rng.Float64()
			for r := range rank {
				v := rng.Float64()
				if u.Factors == "collinear" {
					v = v*v + 0.7*common
				}
				factors[k].Set(i, r, v)
			}
		}
	}
	truth := planted.Must(tensor.NewCP(factors...))
	truth.Normalize()
	for r := range truth.Weights {
		truth.Weights[r] = planted.Between(rng, 1, 5)
	}
	level, x := planted.Between(rng, 0.01, 0.5), planted.Must(truth.Full())
	entries := x.Data()
	rms := x.Norm() / math.Sqrt(float64(len(entries)))
	if u.Noise == "poisson" {
		scale := planted.Between(rng, 1, 1000) / rms
		kernels.Scale(truth.Weights, scale)
		kernels.Scale(entries, scale)
	}
	squares := 0.0
	for i, v := range entries {
		switch u.Noise {
		case "even":
			entries[i] += level * rms * rng.NormFloat64()
		case "proportional":
			entries[i] += level * v * rng.NormFloat64()
		default:
			entries[i] = distuv.Poisson{Lambda: v, Src: rng}.Rand()
		}
		squares += num.Abs2(entries[i] - v)
		if u.Gaps && rng.Float64() < 0.3 {
			entries[i] = math.NaN()
		}
	}
	return Problem[float64]{u.String(), x, truth, math.Sqrt(squares)}
}

// hiddenKind is a kind of planted tensor whose errors the residuals do not show at once, with the options to fit it by.
type hiddenKind struct {
	name    string
	problem func(seed uint64) planted.Problem[float64]
	options cpd.Options
}

var hiddenKinds = []hiddenKind{
	{"masked_scatter nonneg", planted.MaskedScans, cpd.Options{NonNeg: true}},
	{"masked_scatter free", planted.MaskedScans, cpd.Options{}},
	{"masked_scatter nonneg no ridge", planted.MaskedScans, cpd.Options{NonNeg: true, NoRidge: true}},
	{"masked_scatter free no ridge", planted.MaskedScans, cpd.Options{NoRidge: true}},
	{"fibres", withoutFibres, cpd.Options{}},
	{"overdispersed", planted.Overdispersed, cpd.Options{Loss: cpd.Poisson}},
}

// withoutFibres is a complete [Uncertain] problem, less 20 to 70% of the fibres along one of its modes.
func withoutFibres(seed uint64) planted.Problem[float64] {
	rng := num.NewRand(seed, 0xf1b)
	kind := Uncertain{Factors: []string{"uniform", "collinear", "normal"}[rng.IntN(3)], Noise: []string{"even", "proportional"}[rng.IntN(2)]}
	p := planted.Problem[float64](kind.Problem(seed))
	planted.HideFibres(rng, p.Tensor, rng.IntN(3), 0.2+0.5*rng.Float64())
	return p
}
