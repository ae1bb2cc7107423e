package cpd_test

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// oneStrongAndManyEqual has orthogonal terms. A fit of rank 2 takes the strong one, and any one of the others, each of which is well determined.
func oneStrongAndManyEqual() *tensor.CP[float64] {
	m := &tensor.CP[float64]{Weights: append([]float64{6}, slices.Repeat([]float64{1}, 11)...), Factors: ref.Factors[float64](num.NewRand(3, 1), []int{30, 30, 30}, 12)}
	for _, f := range m.Factors {
		linalg.Orthonormalize(work.New(1), f)
	}
	return m
}

func TestATermThatAnotherStartReplacesIsNotTrusted(t *testing.T) {
	truth, ctx := oneStrongAndManyEqual(), t.Context()
	x, gaps := ref.Must(truth.Full()), ref.Must(truth.Full())
	gaps.Data()[17] = math.NaN()
	side := ref.Must((&tensor.CP[float64]{Weights: truth.Weights[:1], Factors: []tensor.Matrix[float64]{truth.Factors[0].Block(0, 0, 30, 1), truth.Factors[1].Block(0, 0, 30, 1)}}).Full())
	o := &cpd.Options{NoCompress: true}
	for name, r := range map[string]*cpd.Report{
		"cp":     &ref.Must(cpd.Decompose(ctx, x, 2, o)).Report,
		"gaps":   &ref.Must(cpd.Decompose(ctx, gaps, 2, o)).Report,
		"als":    &ref.Must(cpd.Decompose(ctx, x, 2, &cpd.Options{Method: solvers.ALS, Init: solvers.Grow, NoCompress: true})).Report,
		"blocks": &ref.Must(cpd.DecomposeBlocks(ctx, x, [][]int{{1, 1, 1}, {1, 1, 1}}, o)).Report,
		"coupled": &ref.Must(cpd.DecomposeCoupled(ctx, []cpd.Dataset[float64]{
			{Tensor: x, Factors: []string{"a", "", ""}, Weight: 1}, {Tensor: side, Factors: []string{"a", ""}, Weight: 1},
		}, 2, o)).Report,
	} {
		if !slices.Equal(r.Trusted, []bool{true, false}) || r.Reproduced[0] != 1 || r.Reproduced[1] > 0.5 || !hasCode(r.Findings, finding.NotReproduced) || slices.Min(r.AngleErrors[1][:3]) < 30 {
			t.Errorf("%s: trusted %v, reproduced %v of %v, angles %.1f, %q", name, r.Trusted, r.Reproduced, r.Witnesses, r.AngleErrors, r.Warnings)
		}
	}
}

func TestPARAFAC2HearsOtherStartsToo(t *testing.T) {
	x := bench.GaussianField([]int{16, 24, 20}, 1)
	res := ref.Must(cpd.DecomposeParafac2(t.Context(), ref.Must(x.Slices()), 5, nil))
	if slices.Max(res.Witnesses) == 0 || len(res.Rivals) == 0 || res.Rivals[0].Validate() != nil {
		t.Errorf("witnesses %v, and %d rivals", res.Witnesses, len(res.Rivals))
	}
	alone := ref.Must(cpd.DecomposeParafac2(t.Context(), ref.Must(x.Slices()), 1, &cpd.Options{Starts: 1}))
	if alone.Trusted[0] || !hasCode(alone.Findings, finding.NoEvidence) {
		t.Errorf("one start: trusted %v, %q", alone.Trusted, alone.Warnings)
	}
}

func TestWithoutEvidenceNothingIsTrusted(t *testing.T) {
	x := bench.Random[float64]([]int{20000, 4, 3}, 3, 0.01, 1).Tensor // its models are half of its size
	least := ref.Must(cpd.Memory[float64](x.Shape(), 2, &cpd.Options{NoCompress: true, Threads: 1}))
	for cause, o := range map[string]cpd.Options{"one start": {Starts: 1}, "memory limit": {MaxMemory: least - 1}} {
		o.NoCompress, o.Threads = true, 1
		res := ref.Must(cpd.Decompose(t.Context(), x, 2, &o))
		if slices.Contains(res.Trusted, true) || slices.Max(res.Reproduced) != 0 || res.FurtherStarts != 0 || !hasCode(res.Findings, finding.NoEvidence) || !strings.Contains(strings.Join(res.Warnings, " "), cause) {
			t.Errorf("%s: trusted %v, reproduced %v, %d further starts, %q", cause, res.Trusted, res.Reproduced, res.FurtherStarts, res.Warnings)
		}
	}
}

func TestOneStartConvincesInACleanProblem(t *testing.T) {
	p := bench.Random[float64]([]int{30, 25, 20}, 4, 0.05, 1)
	gaps := p.Tensor.Clone()
	for i, rng := 0, num.NewRand(1, 1); i < 4000; i++ {
		gaps.Data()[rng.IntN(len(gaps.Data()))] = math.NaN()
	}
	noisy := addNoiseOf(p.Truth, 1, func(at int, _ float64) float64 { // enough for a prior to matter
		return 0.2*p.Tensor.Norm()/math.Sqrt(30*25*20) + 0*gaps.Data()[at] // NaN in a gap
	})
	for name, x := range map[string]*tensor.Dense[float64]{"complete": p.Tensor, "gaps": gaps, "noise and gaps": noisy} {
		for _, o := range []cpd.Options{{}, {Starts: 1}, {Start: p.Truth}} {
			res := ref.Must(cpd.Decompose(t.Context(), x, 4, &o))
			if slices.Contains(res.Trusted, false) || slices.Min(res.Reproduced) != 1 || res.FurtherStarts != 0 || res.Rivals != nil {
				t.Errorf("%s, %+v: trusted %v, reproduced %v, %d further starts", name, o, res.Trusted, res.Reproduced, res.FurtherStarts)
			}
		}
	}
}

func TestFurtherStartsChangeNoModel(t *testing.T) {
	x := bench.GaussianField([]int{40, 36, 32}, 2)
	o := cpd.Options{Method: solvers.ALS, Init: solvers.Random, MaxIter: 3, Threads: 1}
	res := ref.Must(cpd.Decompose(t.Context(), x, 6, &o))
	if res.FurtherStarts == 0 || !hasCode(res.Findings, finding.BetterStart) {
		t.Errorf("%d further starts, %q", res.FurtherStarts, res.Warnings)
	}
	o.NoVerdict = true
	if plain := ref.Must(cpd.Decompose(t.Context(), x, 6, &o)); !reflect.DeepEqual(plain.Model, res.Model) || plain.Reproduced != nil || plain.FurtherStarts != 0 {
		t.Error("the fit differs without the verdict")
	}
	one, two := ref.Must(cpd.Decompose(t.Context(), x, 6, &cpd.Options{Threads: 1})), ref.Must(cpd.Decompose(t.Context(), x, 6, &cpd.Options{Threads: 2}))
	if one.Rivals == nil || !reflect.DeepEqual(one.Witnesses, two.Witnesses) || !reflect.DeepEqual(one.Rivals, two.Rivals) {
		t.Errorf("witnesses %v on one thread, and %v on two", one.Witnesses, two.Witnesses)
	}
}

// nearestCosine is that between a term and the nearest one of another model, in their least alike mode.
func nearestCosine(m, other *tensor.CP[float64], term int) (nearest float64) {
	for s := range other.Rank() {
		least := 1.0
		for k, f := range m.Factors {
			least = min(least, math.Abs(kernels.Dot(f.Col(term), other.Factors[k].Col(s))))
		}
		nearest = max(nearest, least)
	}
	return nearest
}

func TestAnotherSeedSeldomRefutesTheVerdict(t *testing.T) {
	var lacking, trusted float64
	for name, ranks := range map[string][]int{"winds": {10, 20}, "jasper": {4, 10, 20}, "metro": {3, 5}} {
		x := ref.Must(tensorio.Read(ref.Shared(t, "corpus", name+".npz"), nil)).Value.(tensor.Tensor[float64])
		for _, rank := range ranks {
			var fits []*cpd.Result[float64]
			for seed := range uint64(3) {
				fits = append(fits, ref.Must(cpd.Decompose(t.Context(), x, rank, &cpd.Options{Seed: seed})))
			}
			for i := range 6 {
				fit, other := fits[i/2], fits[(i/2+1+i%2)%3]
				for r := 0; r < rank && math.Abs(other.RelError/fit.RelError-1) < 0.002; r++ {
					if fit.Trusted[r] {
						if trusted++; nearestCosine(fit.Model, other.Model, r) < math.Cos(math.Pi/6) {
							lacking++
						}
					}
				}
			}
		}
	}
	if trusted < 50 || lacking > 0.05*trusted {
		t.Errorf("of %v trusted terms, another seed's fit lacks %v", trusted, lacking)
	}
}
