package cpd_test

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// spoilers change a sample in place, given its rows' length and the tensor's root mean square.
var spoilers = map[string]func(x []float64, row int, size float64){
	"scaled":      func(x []float64, _ int, _ float64) { kernels.Scale(x, 10) },
	"nearly zero": func(x []float64, _ int, _ float64) { kernels.Scale(x, 0.003) },
	"reversed":    func(x []float64, _ int, _ float64) { slices.Reverse(x) },
	"shifted": func(x []float64, row int, _ float64) {
		by := len(x) / row / 8 * row
		copy(x, slices.Concat(x[len(x)-by:], x[:len(x)-by]))
	},
	"spike": func(x []float64, _ int, size float64) { x[len(x)/2] = size * math.Sqrt(float64(len(x))) },
	"noisy": func(x []float64, _ int, size float64) {
		kernels.Combine(x, 1, x, 0.4*size, ref.Normal[float64](num.NewRand(1, 1), len(x)))
	},
	"extra": func(x []float64, row int, size float64) {
		for at := range x {
			x[at] += 5 * size * math.Exp(-50*(num.Abs2(float64(at)/float64(len(x))-0.7)+num.Abs2(float64(at%row)/float64(row)-0.4)))
		}
	},
}

func oddSamples(r *cpd.Report, mode int) (samples []int) {
	for _, o := range r.Outliers {
		if o.Mode == mode {
			samples = append(samples, o.Index)
		}
	}
	return samples
}

func sharedTensor(t *testing.T, path ...string) *tensor.Dense[float64] {
	return ref.Must(tensorio.Read(ref.Shared(t, path...), nil)).Value.(*tensor.Dense[float64])
}

// aminoMixtures mixes the five measured samples into twenty.
func aminoMixtures(t *testing.T) *tensor.Dense[float64] {
	amino, x, rng := sharedTensor(t, "data", "amino.npy").Data(), ref.Must(tensor.New[float64](20, 201, 61)), num.NewRand(1, 2)
	for sample := range slices.Chunk(x.Data(), 201*61) {
		num.FillNormal(rng, sample)
		for measured := range slices.Chunk(amino, 201*61) {
			kernels.Combine(sample, 1, sample, num.Abs2(rng.Float64()), measured)
		}
	}
	return x
}

func TestOddSamplesDoNotMaskOneAnother(t *testing.T) {
	sugar := ref.Must(tensor.New[float64](40, 53, 7))
	copy(sugar.Data(), sharedTensor(t, "data", "sugar.mat").Data()[200*53*7:])
	for name, c := range map[string]struct {
		x    *tensor.Dense[float64]
		rank int
	}{"amino": {aminoMixtures(t), 3}, "sugar": {sugar, 3}} {
		spoilt, shape, others := []int{3, 9, 16}, c.x.Shape(), 0
		clean := ref.Must(cpd.Decompose(t.Context(), c.x, c.rank, nil))
		if odd := oddSamples(&clean.Report, 0); odd != nil {
			t.Fatalf("%s: %v are odd as measured", name, odd)
		}
		size := ref.Norm(entriesOf(clean.Model)) / math.Sqrt(num.Entries(shape))
		for _, kinds := range [][]string{
			{"shifted", "shifted", "shifted"}, {"scaled", "scaled", "scaled"}, {"extra", "shifted", "scaled"}, {"spike", "extra", "reversed"},
			{"noisy", "nearly zero", "extra"}, {"scaled", "noisy", "spike"}, {"reversed", "shifted", "nearly zero"},
		} {
			x, entries := c.x.Clone(), shape[1]*shape[2]
			for j, kind := range kinds {
				spoilers[kind](x.Data()[spoilt[j]*entries:][:entries], shape[2], size)
			}
			res := ref.Must(cpd.Decompose(t.Context(), x, c.rank, nil))
			odd := oddSamples(&res.Report, 0)
			if others += len(odd) - len(spoilt); slices.ContainsFunc(spoilt, func(i int) bool { return !slices.Contains(odd, i) }) {
				t.Errorf("%s, %q: %v", name, kinds, res.Outliers)
			}
		}
		if others > 1 { // a measured sample may be near the limit
			t.Errorf("%s: other samples were named %d times", name, others)
		}
	}
}

func TestASampleThatTakesATermHidesNoOther(t *testing.T) {
	ref.Both(t, testTakenTerm[float64], testTakenTerm[complex128])
}

// The samples are along the last mode. Once one has the weakest term's place, that term swamps the other's small residual.
func testTakenTerm[T tensor.Scalar](t *testing.T) {
	const samples = 24
	x := bench.Random[T]([]int{14, 12, samples}, 3, 0.01, 2).Tensor
	strong, weak := bench.Random[T]([]int{14, 12}, 1, 0, 3).Tensor, bench.Random[T]([]int{14, 12}, 4, 0, 4).Tensor
	norm := x.Norm()
	for at := range strong.Data() {
		x.Data()[at*samples+5] += strong.Data()[at] * num.From[T](norm/strong.Norm())
		x.Data()[at*samples+17] += weak.Data()[at] * num.From[T](0.02*norm/weak.Norm())
	}
	for _, gaps := range []float64{0, 0.1} {
		if res := ref.Must(cpd.Decompose(t.Context(), withGaps(x, gaps, 1), 3, &cpd.Options{SampleMode: 2})); !slices.Equal(oddSamples(&res.Report, 2), []int{5, 17}) {
			t.Errorf("gaps %g: %v", gaps, res.Outliers)
		}
	}
}

// Of these measured samples the largest is also the worst fitted, though not enough to be odd.
func TestOddSamplesDoNotIncriminateAUsualOne(t *testing.T) {
	const entries = 53 * 7
	all, sugar := sharedTensor(t, "data", "sugar.mat").Data(), ref.Must(tensor.New[float64](40, 53, 7))
	for i := range 40 {
		copy(sugar.Data()[i*entries:][:entries], all[(100+4*i)*entries:])
	}
	for _, spoilt := range [][]int{{4, 10, 31}, {20, 24, 32}, {17, 19, 30}} {
		x := sugar.Clone()
		for _, i := range spoilt { // they share a contaminant, which takes a term
			sample := x.Data()[i*entries:][:entries]
			height := 2 * num.NthSmallest(slices.Clone(sample), 9*entries/10)
			for at := range sample {
				sample[at] += height * math.Exp(-(num.Abs2((float64(at/7)-29.15)/2.65)+num.Abs2((float64(at%7)-1.8)/0.72))/2)
			}
		}
		if res := ref.Must(cpd.Decompose(t.Context(), x, 4, &cpd.Options{NonNeg: true})); !slices.Equal(oddSamples(&res.Report, 0), spoilt) {
			t.Errorf("%v are spoilt: %v", spoilt, res.Outliers)
		}
	}
}

func TestOneOfFewSamplesIsNamedForATermOfItsOwn(t *testing.T) {
	for samples, want := range map[int][]int{10: {2}, 5: nil} { // among five, that is no surprise
		x, own := bench.Random[float64]([]int{samples, 14, 12}, 3, 0.01, 2).Tensor, bench.Random[float64]([]int{14, 12}, 1, 0, 3).Tensor
		sample := x.Data()[2*14*12:][:14*12]
		kernels.Combine(sample, 1, sample, 0.3*x.Norm()/own.Norm(), own.Data())
		if res := ref.Must(cpd.Decompose(t.Context(), x, 4, nil)); !slices.Equal(oddSamples(&res.Report, 0), want) {
			t.Errorf("%d samples: %v", samples, res.Outliers)
		}
	}
}

func TestChooseRankLeavesOutSeveralOddSamples(t *testing.T) {
	x, entries := aminoMixtures(t), 201*61
	size := x.Norm() / math.Sqrt(float64(len(x.Data())))
	for i, kind := range map[int]string{3: "extra", 9: "shifted", 16: "spike"} {
		spoilers[kind](x.Data()[i*entries:][:entries], 61, size)
	}
	choice := ref.Must(cpd.ChooseRank(t.Context(), x, 0, nil))
	if odd := oddSamples(&cpd.Report{Outliers: choice.Outliers}, 0); choice.Rank != 3 || !slices.Equal(odd, []int{3, 9, 16}) {
		t.Errorf("rank %d without %v: %s", choice.Rank, odd, choice.Reason)
	}
}
