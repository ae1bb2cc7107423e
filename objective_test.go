package cpd_test

import (
	"encoding/json"
	"errors"
	"math"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	problems "github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// plantedCounts returns planted counts as a dense tensor.
func plantedCounts(shape []int, rank int, mean float64) *tensor.Dense[float64] {
	x, _ := problems.Counts(shape, rank, mean, 3)
	return ref.Must(x.Full())
}

// slicesOf returns some slices of mode 0.
func slicesOf[T tensor.Scalar](x *tensor.Dense[T], from, to int) *tensor.Dense[T] {
	shape := x.Shape()
	run := len(x.Data()) / shape[0]
	shape[0] = to - from
	return ref.Must(tensor.FromSlice(slices.Clone(x.Data()[from*run:to*run]), shape...))
}

// withSpikes spoils every 37th entry.
func withSpikes[T tensor.Scalar](x *tensor.Dense[T]) *tensor.Dense[T] {
	spoilt, size := x.Clone(), num.From[T](50*x.Norm()/math.Sqrt(float64(len(x.Data()))))
	for i := 5; i < len(x.Data()); i += 37 {
		spoilt.Data()[i] += size
	}
	return spoilt
}

func hasCode(findings []finding.Finding, code finding.Code) bool {
	return slices.ContainsFunc(findings, func(f finding.Finding) bool { return f.Code == code })
}

// A fitted sample gets its own row back only under the loss and the signs of its fit.
func checkOwnRowsComeBack[T tensor.Scalar](t *testing.T, x *tensor.Dense[T], o *cpd.Options) {
	t.Helper()
	o.NoRidge, o.Tol = true, 1e-14
	m := ref.Must(cpd.Decompose(t.Context(), x, 2, o)).Model
	want := m.Factors[0].Clone().Data
	scores := ref.Must(cpd.Score(t.Context(), x, m, 0, &cpd.Options{Weights: o.Weights}))
	ref.Close(t, "scores", scores.Factor.Data, want, 1e-4)
	unknown := m.Clone()
	unknown.Objective = tensor.Objective{}
	if plain := ref.Must(cpd.Score(t.Context(), x, unknown, 0, &cpd.Options{Weights: o.Weights})); ref.Distance(plain.Factor.Data, want) < 1e-3 {
		t.Error("least squares gives the same scores, so this shows nothing")
	}
	if o.Weights != nil {
		return
	}
	scorer, loadings := ref.Must(cpd.NewScorer(t.Context(), m, 0, nil)), make([]T, len(want))
	for i := range x.Size(0) {
		score := ref.Must(scorer.Score(loadings[2*i:][:2], slicesOf(x, i, i+1).Data()))
		ref.Near(t, "the scorer's error", score.RelError, scores.RelErrors[i], 1e-5)
	}
	ref.Close(t, "the scorer's loadings", loadings, want, 1e-4)
	sample := slicesOf(x, 0, 1).Data()
	if n := ref.Allocations(func() { ref.Must(scorer.Score(loadings[:2], sample)) }); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestScoresFollowTheModel(t *testing.T) {
	counts := plantedCounts([]int{12, 14, 10}, 2, 1.5)
	gappy, ones := counts.Clone(), plantedCounts([]int{12, 24, 20}, 2, 0.3)
	for i := 0; i < len(gappy.Data()); i += 7 {
		gappy.Data()[i] = math.NaN()
	}
	for i, v := range ones.Data() {
		ones.Data()[i] = min(v, 1)
	}
	noisy := problems.Random[float64]([]int{12, 14, 10}, 2, 0.05, 1).Tensor
	weights := ref.Must(tensor.FromSlice([]float64{1, 2, 3, 4, 5, 1, 2, 3, 4, 5}, 10))
	for name, c := range map[string]struct {
		x *tensor.Dense[float64]
		o cpd.Options
	}{
		"poisson":           {counts, cpd.Options{Loss: cpd.Poisson}},
		"poisson with gaps": {gappy, cpd.Options{Loss: cpd.Poisson}},
		"bernoulli":         {ones, cpd.Options{Loss: cpd.Bernoulli}},
		"huber":             {withSpikes(noisy), cpd.Options{Loss: cpd.Huber}},
		"weighted huber":    {withSpikes(noisy), cpd.Options{Loss: cpd.Huber, Weights: weights}},
		"non-negative":      {noisy, cpd.Options{NonNegModes: []int{0}}},
	} {
		t.Run(name, func(t *testing.T) { checkOwnRowsComeBack(t, c.x, &c.o) })
	}
	t.Run("complex huber", func(t *testing.T) {
		ref.NeedLAPACK[complex128](t)
		checkOwnRowsComeBack(t, withSpikes(problems.Random[complex128]([]int{12, 14, 10}, 2, 0.05, 1).Tensor), &cpd.Options{Loss: cpd.Huber})
	})
}

func TestTheFitsOfARankChoiceKnowTheirObjective(t *testing.T) {
	for _, fit := range ref.Must(cpd.ChooseRank(t.Context(), plantedCounts([]int{8, 7, 6}, 1, 2), 2, &cpd.Options{Loss: cpd.Poisson})).Fits {
		if fit.Model.Objective.Loss != "poisson" {
			t.Error(fit.Model.Objective)
		}
	}
}

func TestOptionsReplaceTheModelsObjective(t *testing.T) {
	x := plantedCounts([]int{12, 14, 10}, 2, 1.5)
	m := ref.Must(cpd.Decompose(t.Context(), x, 2, &cpd.Options{Loss: cpd.Poisson, NonNeg: true})).Model
	unknown := &tensor.CP[float64]{Weights: m.Weights, Factors: m.Factors}
	told := ref.Must(cpd.Score(t.Context(), x, m, 0, &cpd.Options{Loss: cpd.Gaussian, NonNegModes: []int{}}))
	ref.Close(t, "scores", told.Factor.Data, ref.Must(cpd.Score(t.Context(), x, unknown, 0, nil)).Factor.Data, 0)

	x.Data()[3] = -1
	scorer := ref.Must(cpd.NewScorer(t.Context(), m, 0, nil))
	if _, err := scorer.Score(make([]float64, 2), slicesOf(x, 0, 1).Data()); !errors.Is(err, tensor.ErrOption) {
		t.Errorf("a negative count: %v", err)
	}
	for _, objective := range []tensor.Objective{{Loss: "cauchy"}, {Loss: "gaussian", Constraints: []string{"nonneg=7"}}, {Loss: "gaussian", Constraints: []string{"fixed=1:9"}}} {
		unknown.Objective = objective
		if _, err := cpd.Update(t.Context(), x, unknown, 0, nil); !errors.Is(err, tensor.ErrOption) {
			t.Errorf("%v: %v", objective, err)
		}
	}
}

func TestSparseScoresFollowTheModelsAbsentEntries(t *testing.T) {
	full := problems.Random[float64]([]int{12, 14, 10}, 2, 0.01, 1).Tensor
	indices, values := make([][]int32, 3), []float64(nil)
	ref.Each(full.Shape(), func(at int, index []int) {
		for k := 0; at%3 == 0 && k < 3; k++ {
			indices[k] = append(indices[k], int32(index[k]))
		}
		if at%3 == 0 {
			values = append(values, full.Data()[at])
		}
	})
	x := ref.Must(tensor.NewSparse(full.Shape(), indices, values))
	m := ref.Must(cpd.Decompose(t.Context(), x, 2, &cpd.Options{Absent: cpd.AbsentMissing, NoRidge: true})).Model
	ref.Close(t, "scores", ref.Must(cpd.ScoreSparse(t.Context(), x, m, 0, nil)).Factor.Data, m.Factors[0].Clone().Data, 1e-4)
	if res := ref.Must(cpd.UpdateSparse(t.Context(), x, m, 0, nil)); res.RelError > 0.02 || res.Model.Objective.Absent != "missing" {
		t.Error(res.RelError, res.Model.Objective)
	}
}

func TestObjectiveIsStored(t *testing.T) {
	x := withSpikes(problems.Mixture(0).Tensor)
	x = slicesOf(x, 0, 4)
	rules := []constraint.Rule{constraint.On(constraint.Unimodal{}, 1, 2), constraint.On(constraint.Smooth(0.25), 2)}
	m := ref.Must(cpd.Decompose(t.Context(), x, 1, &cpd.Options{Loss: cpd.Huber, NonNeg: true, Constraints: rules, Starts: 1, MaxIter: 5})).Model
	want := tensor.Objective{Loss: "huber", NoiseScale: m.Objective.NoiseScale, Constraints: []string{"unimodal=1,2", "smooth=2:0.25", "nonneg=0,1,2"}}
	var fromJSON, fromBinary tensor.CP[float64]
	ref.Must(0, json.Unmarshal(ref.Must(json.Marshal(m)), &fromJSON))
	ref.Must(0, fromBinary.UnmarshalBinary(ref.Must(m.MarshalBinary())))
	copies := map[string]*tensor.CP[float64]{"itself": m, "a clone": m.Clone(), "JSON": &fromJSON, "binary": &fromBinary}
	for _, name := range []string{"m.npz", "m.mat"} {
		path := filepath.Join(t.TempDir(), name)
		ref.Must(0, tensorio.Write(t.Context(), path, m))
		copies[name] = ref.Must(tensorio.Read(path, nil)).Value.(*tensor.CP[float64])
	}
	for name, back := range copies {
		if !reflect.DeepEqual(back.Objective, want) || !(want.NoiseScale > 0) {
			t.Errorf("%s: %+v", name, back.Objective)
		}
	}
}

// Under a likelihood an update comes close to a refit, and the new slices hold as many events as were counted.
func TestUpdateKeepsToTheLikelihood(t *testing.T) {
	for _, loss := range []cpd.Loss{cpd.Poisson, cpd.Bernoulli} {
		x := plantedCounts([]int{40, 24, 20}, 3, 0.3)
		for i, v := range x.Data() {
			if loss == cpd.Bernoulli {
				x.Data()[i] = min(v, 1)
			}
		}
		deviance := func(m *tensor.CP[float64]) (sum float64) {
			for i, mean := range ref.Expand(m.Weights, m.Factors) {
				switch v := x.Data()[i]; {
				case v == 0:
					sum += 2 * mean
				case loss == cpd.Bernoulli:
					sum -= 2 * math.Log(-math.Expm1(-mean))
				default:
					sum += 2 * (mean - v + v*math.Log(v/mean))
				}
			}
			return sum
		}
		o := &cpd.Options{Loss: loss, NoVerdict: true}
		first, refit := ref.Must(cpd.Decompose(t.Context(), slicesOf(x, 0, 10), 3, o)).Model, ref.Must(cpd.Decompose(t.Context(), x, 3, o)).Model
		m := first
		for from := 10; from < 40; from += 10 { // from the second on, the old slices are more than their stand-ins
			res := ref.Must(cpd.Update(t.Context(), slicesOf(x, from, from+10), m, 0, nil))
			if m = res.Model; res.Findings != nil || m.Objective.Loss != string(loss) {
				t.Error(res.Findings, m.Objective)
			}
		}
		frozen := first.Clone()
		frozen.Factors[0] = ref.Must(cpd.Score(t.Context(), x, first, 0, nil)).Factor
		if lost, without := deviance(m)-deviance(refit), deviance(frozen)-deviance(refit); lost < 0 || lost > 0.15*without {
			t.Errorf("%s: the deviance is %.1f above a refit's, and %.1f with the old terms", loss, lost, without)
		}
		if last := 30 * 24 * 20; loss == cpd.Poisson {
			ref.Near(t, "events", floats.Sum(ref.Expand(m.Weights, m.Factors)[last:])/floats.Sum(x.Data()[last:]), 1, 1e-6)
		}
	}
}

// Slices of four million entries are never expanded.
func TestSparseCountsAreUpdatedAsAList(t *testing.T) {
	x, _ := problems.Counts([]int{40, 24, 20}, 3, 0.3, 3)
	days := func(from, to int, shape ...int) *tensor.Sparse {
		indices, values := make([][]int32, 3), []float64(nil)
		for e, day := range x.Indices(0) {
			if int(day) >= from && int(day) < to {
				indices[0], indices[1], indices[2] = append(indices[0], day-int32(from)), append(indices[1], x.Indices(1)[e]), append(indices[2], x.Indices(2)[e])
				values = append(values, x.Values()[e])
			}
		}
		return ref.Must(tensor.NewSparse(append([]int{to - from}, shape...), indices, values))
	}
	o := &cpd.Options{Loss: cpd.Poisson, NoVerdict: true}
	small, refit := ref.Must(cpd.Decompose(t.Context(), days(0, 10, 24, 20), 3, o)).Model, ref.Must(cpd.Decompose(t.Context(), x, 3, o)).Model
	wide := small.Clone()
	for k := 1; k < 3; k++ {
		wide.Factors[k] = blas.NewMatrix[float64](2000, 3, nil)
		copy(wide.Factors[k].Data, small.Factors[k].Data)
	}
	grown := ref.Must(cpd.UpdateSparse(t.Context(), days(10, 40, 2000, 2000), wide, 0, &cpd.UpdateOptions{MaxMemory: 32 << 20})).Model
	grown.Factors[1], grown.Factors[2] = grown.Factors[1].RowRange(0, 24), grown.Factors[2].RowRange(0, 20)
	small.Factors[0] = ref.Must(cpd.ScoreSparse(t.Context(), x, small, 0, nil)).Factor
	want := ref.Must(refit.Full()).Data()
	if got, frozen := ref.Distance(ref.Must(grown.Full()).Data(), want), ref.Distance(ref.Must(small.Full()).Data(), want); got > frozen/3 {
		t.Errorf("%.3g from a refit, and %.3g with the old terms", got, frozen)
	}
}

func TestUpdateResistsOutliersAsTheFitDid(t *testing.T) {
	p := problems.Random[float64]([]int{24, 14, 10}, 2, 0.05, 1)
	x, truth := withSpikes(p.Tensor), ref.Must(p.Truth.Full()).Data()
	m := ref.Must(cpd.Decompose(t.Context(), slicesOf(x, 0, 8), 2, &cpd.Options{Loss: cpd.Huber})).Model
	miss := func(o *cpd.UpdateOptions) float64 {
		return ref.Distance(ref.Must(ref.Must(cpd.Update(t.Context(), slicesOf(x, 8, 24), m, 0, o)).Model.Full()).Data(), truth)
	}
	if robust, squares := miss(nil), miss(&cpd.UpdateOptions{Loss: cpd.Gaussian}); robust > 0.02 || squares < 0.5 {
		t.Errorf("the model is %.3g from the truth, and %.3g by least squares", robust, squares)
	}
	if with := miss(&cpd.UpdateOptions{Remainder: ref.Must(cpd.Remainder(t.Context(), slicesOf(x, 0, 8), m, 0, &cpd.UpdateOptions{Keep: 8}))}); with > 0.02 {
		t.Errorf("with a remainder it is %.3g from the truth", with)
	}
}

func TestUpdateKeepsTheModelsConstraints(t *testing.T) {
	x := problems.Random[float64]([]int{16, 12, 10}, 2, 0.3, 2).Tensor
	known := blas.NewMatrix(10, 1, []float64{1, 2, 3, 4, 5, 5, 4, 3, 2, 1})
	own := constraint.Proximal{Name: "boxed", Step: func([]float64, float64) {}}
	rules := []constraint.Rule{constraint.On(constraint.Unimodal{}, 0, 1), constraint.On(constraint.Fixed[float64]{Columns: known}, 2), constraint.On(own, 2)}
	m := ref.Must(cpd.Decompose(t.Context(), slicesOf(x, 0, 8), 2, &cpd.Options{NonNegModes: []int{1}, Constraints: rules})).Model
	holds := func(m *tensor.CP[float64]) (peaked, nonNeg, fixed bool) {
		for r := range 2 {
			fixed = fixed || math.Abs(floats.Dot(m.Factors[2].Col(r), known.Data)) > (1-1e-12)*ref.Norm(known.Data)
		}
		return ref.HasOnePeak(m.Factors[1].Col(0)) && ref.HasOnePeak(m.Factors[1].Col(1)), slices.Min(m.Factors[1].Data) >= 0, fixed
	}
	res := ref.Must(cpd.Update(t.Context(), slicesOf(x, 8, 12), m, 0, nil))
	if len(slices.DeleteFunc(res.Findings, func(f finding.Finding) bool { return f.Code != finding.ConstraintLost })) != 2 {
		t.Errorf("the peak along the mode that grows, and the caller's step, cannot be kept: %q", res.Warnings)
	}
	res = ref.Must(cpd.Update(t.Context(), slicesOf(x, 12, 16), res.Model, 0, nil))
	if peaked, nonNeg, fixed := holds(res.Model); !peaked || !nonNeg || !fixed || hasCode(res.Findings, finding.ConstraintLost) {
		t.Error(peaked, nonNeg, fixed, res.Warnings)
	}
	free := ref.Must(cpd.Update(t.Context(), slicesOf(x, 8, 16), m, 0, &cpd.UpdateOptions{NonNegModes: []int{}, Constraints: []constraint.Rule{}}))
	if peaked, nonNeg, fixed := holds(free.Model); peaked || nonNeg || fixed || free.Model.Objective.Constraints != nil {
		t.Error(peaked, nonNeg, fixed, free.Model.Objective)
	}
}

// shuffled returns the slices of mode 0 in another order, and where each has gone.
func shuffled(x *tensor.Dense[float64], from, to int) (y *tensor.Dense[float64], places []int) {
	y, places = x.Clone(), num.Range(x.Size(0))
	num.NewRand(1, 0).Shuffle(to-from, func(i, j int) { places[from+i], places[from+j] = places[from+j], places[from+i] })
	for i, place := range places {
		slice := slicesOf(x, i, i+1).Data()
		copy(y.Data()[place*len(slice):], slice)
	}
	return y, places
}

func TestOrderIsThatOfSortedData(t *testing.T) {
	x := problems.Random[float64]([]int{15, 8, 7}, 1, 0.5, 4).Tensor
	for i := 0; i < len(x.Data()); i += 11 {
		x.Data()[i] = math.NaN()
	}
	y, places := shuffled(x, 0, 15)
	for _, c := range []constraint.Constraint{constraint.Unimodal{}, constraint.Smooth(0.5)} {
		rules := []constraint.Rule{constraint.On(c, 0), constraint.On(constraint.Order(places), 0)}
		sorted := ref.Must(cpd.Decompose(t.Context(), x, 1, &cpd.Options{Constraints: rules[:1], Starts: 8}))
		ordered := ref.Must(cpd.Decompose(t.Context(), y, 1, &cpd.Options{Constraints: rules, Starts: 8}))
		want, _ := shuffled(ref.Must(sorted.Model.Full()), 0, 15)
		ref.Close(t, c.String(), ref.Must(ordered.Model.Full()).Data(), want.Data(), 1e-4)
		ref.Must(cpd.ChooseRank(t.Context(), y, 2, &cpd.Options{Constraints: rules}))
	}
	if _, err := cpd.Decompose(t.Context(), x, 1, &cpd.Options{Constraints: []constraint.Rule{constraint.On(constraint.Order{0, 0}, 0)}}); !errors.Is(err, tensor.ErrOption) {
		t.Error(err)
	}
}

func TestForgettingFollowsTheOrder(t *testing.T) {
	x := plantedCounts([]int{20, 12, 10}, 2, 2)
	y, places := shuffled(x, 10, 20)
	for _, loss := range []cpd.Loss{cpd.Gaussian, cpd.Poisson} {
		m := ref.Must(cpd.Decompose(t.Context(), slicesOf(x, 0, 10), 2, &cpd.Options{Loss: loss})).Model
		terms := func(x *tensor.Dense[float64], order []int) []float64 {
			return ref.Must(cpd.Update(t.Context(), slicesOf(x, 10, 20), m, 0, &cpd.UpdateOptions{Forget: 0.3, Order: order, Tol: 1e-14})).Model.Factors[1].Data
		}
		if ref.Close(t, string(loss), terms(y, places), terms(x, nil), 1e-5); ref.Distance(terms(y, nil), terms(x, nil)) < 1e-2 {
			t.Error("the order makes no difference, so this shows nothing")
		}
		if _, err := cpd.Update(t.Context(), x, m, 0, &cpd.UpdateOptions{Order: places}); !errors.Is(err, tensor.ErrOption) {
			t.Error(err)
		}
	}
}

// The figures are computed anew from the model. On data without outliers, a penalty does what it does under least squares.
func TestHuberWithAPenalty(t *testing.T) {
	x := problems.Random[float64]([]int{12, 14, 10}, 2, 0.02, 1).Tensor
	for name, o := range map[string]cpd.Options{
		"l1":     {Constraints: []constraint.Rule{constraint.On(constraint.L1(0.1), 1)}},
		"smooth": {Constraints: []constraint.Rule{constraint.On(constraint.Smooth(0.05), 1)}},
		"ridge":  {Ridge: 0.03},
	} {
		squares := ref.Must(ref.Must(cpd.Decompose(t.Context(), x, 2, &o)).Model.Full()).Data()
		o.Loss = cpd.Huber
		for _, data := range []*tensor.Dense[float64]{x, withSpikes(x)} {
			res := ref.Must(cpd.Decompose(t.Context(), data, 2, &o))
			model, residual := ref.Expand(res.Model.Weights, res.Model.Factors), slices.Clone(data.Data())
			ref.Close(t, name, model, squares, 0.01)
			floats.Sub(residual, model)
			var sizes []float64
			for _, r := range residual {
				sizes = append(sizes, math.Abs(r))
			}
			scale, beyond := slices.Sorted(slices.Values(sizes))[len(sizes)/2]/0.6744897501960817, 0.0
			for i, size := range sizes {
				if size > 1.345*scale {
					residual[i], beyond = math.Copysign(1.345*scale, residual[i]), beyond+1
				}
			}
			floats.Add(model, residual)
			ref.Close(t, name+"'s figures", []float64{res.NoiseScale / scale, res.Downweighted, res.RelError}, []float64{1, beyond / float64(len(sizes)), ref.Norm(residual) / ref.Norm(model)}, 1e-10)
		}
	}
}

func TestCoupledErrorIsThatOfATuckerTensorsSource(t *testing.T) {
	p := problems.Random[float64]([]int{20, 18, 16}, 2, 0.2, 1)
	compressed := ref.Must(compress.Dense(t.Context(), p.Tensor, &compress.Options{Ranks: []int{2, 2, 2}})).Tucker
	side := ref.Must(tensor.FromSlice(ref.Mul(p.Truth.Factors[0], ref.Matrix[float64](num.NewRand(1, 0), 2, 6)).Data, 20, 6))
	problems.AddNoise(num.NewRand(2, 0), side.Data(), 0.05*side.Norm())
	fit := func(x tensor.Tensor[float64]) *cpd.CoupledResult[float64] {
		return ref.Must(cpd.DecomposeCoupled(t.Context(), []cpd.Dataset[float64]{{Tensor: x, Factors: []string{"s", "", ""}}, {Tensor: side, Factors: []string{"s", ""}}}, 2, nil))
	}
	res, dense := fit(compressed), fit(p.Tensor)
	exact := ref.Distance(ref.Must(res.Model.Parts[0].Full()).Data(), p.Tensor.Data())
	if got := res.Parts[0].RelError; got < exact || got > 1.1*exact || !res.ErrorIsBound || dense.ErrorIsBound {
		t.Errorf("the error is %.4g, and is given as %.4g", exact, got)
	}
	ref.Near(t, "the weight", res.Parts[0].Weight/dense.Parts[0].Weight, 1, 0.05)
	ref.Near(t, "the error of all sets", res.RelError/dense.RelError, 1, 0.1)
}
