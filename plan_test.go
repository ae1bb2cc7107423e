package cpd_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/internal/plan"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

func decided(r *cpd.Report, topic string) cpd.Decision {
	return r.Plan[slices.IndexFunc(r.Plan, func(d cpd.Decision) bool { return d.Topic == topic })]
}

// Every kind of data meets every option. Validate must refuse what the fit refuses, in the same words, and nothing else.
func TestValidateAgreesWithTheFit(t *testing.T) {
	ctx, shape := t.Context(), []int{8, 8, 8}
	x := ref.Must(sparseModel(shape, 2, 0, 1, 2).Full())
	for at, v := range x.Data() {
		x.Data()[at] = math.Round(30 * v)
	}
	narrow := make([]float32, len(x.Data()))
	for at, v := range x.Data() {
		narrow[at] = float32(v)
	}
	symmetric, matrices, source := ref.Must(tensor.Symmetrize(x)), ref.Must(x.Slices()), ref.NewSource(x.Data(), shape, false)
	sets := []cpd.Dataset[float64]{{Tensor: x, Factors: []string{"a", "", ""}}, {Tensor: x, Factors: []string{"", "a", ""}}}
	blocks := [][]int{{2, 2, 1}, {1, 1, 1}}
	type call struct {
		data any
		fit  func(o *cpd.Options) error
	}
	calls := map[string]call{
		"source":    {source, func(o *cpd.Options) error { return failure(cpd.DecomposeSource(ctx, source, 2, o)) }},
		"symmetric": {symmetric, func(o *cpd.Options) error { return failure(cpd.DecomposeSymmetric(ctx, symmetric, 2, o)) }},
		"coupled":   {sets, func(o *cpd.Options) error { return failure(cpd.DecomposeCoupled(ctx, sets, 2, o)) }},
		"parafac2":  {matrices, func(o *cpd.Options) error { return failure(cpd.DecomposeParafac2(ctx, matrices, 2, o)) }},
		"blocks":    {nil, func(o *cpd.Options) error { return failure(cpd.DecomposeBlocks(ctx, x, blocks, o)) }},
	}
	for name, x := range map[string]tensor.Tensor[float64]{
		"dense": x, "sparse": listed(x), "single": ref.Must(tensor.FromFloat32(narrow, shape...)),
		"tucker": ref.Must(compress.Dense(ctx, x, &compress.Options{Ranks: []int{4, 4, 4}})).Tucker,
	} {
		calls[name] = call{x, func(o *cpd.Options) error { return failure(cpd.Decompose(ctx, x, 2, o)) }}
	}
	refused, accepted := 0, 0
	for _, o := range []cpd.Options{
		{}, {Weights: ref.Must(tensor.FromSlice([]float64{1, 2, 1, 2, 1, 2, 1, 2}, 8))}, {Loss: cpd.Huber}, {Loss: cpd.Poisson}, {Loss: "none"}, {Absent: cpd.AbsentMissing},
		{NonNeg: true}, {Constraints: []constraint.Rule{constraint.On(constraint.Orthogonal{}, 1)}}, {NonNeg: true, Method: "rgn-hr"}, {Method: "none"}, {Init: "none"},
		{Ridge: 1e-3}, {Ridge: 1, NoRidge: true}, {Retraction: solvers.RetractHOSVD}, {TargetError: 0.5}, {SampleMode: 1}, {SampleMode: 7}, {SplitHalf: true},
		{CoreShape: []int{3, 3, 3}}, {CoreShape: []int{3}}, {NoCompress: true}, {Starts: -1}, {Tol: -1}, {Start: sparseModel([]int{3, 3, 3}, 2, 0)},
	} {
		o.MaxIter = 3
		for name, c := range calls {
			foreseen := o.Validate(c.data, 2)
			if c.data == nil {
				foreseen = o.ValidateBlocks(x, blocks)
			}
			if err := c.fit(&o); fmt.Sprint(err) != fmt.Sprint(foreseen) {
				t.Errorf("%s with %+v: Validate gave %v, and the fit %v", name, o, foreseen, err)
			} else if err != nil {
				refused++
			} else {
				accepted++
			}
		}
	}
	if refused < 80 || accepted < 80 {
		t.Errorf("%d were refused, and %d accepted", refused, accepted)
	}
	if err := (&cpd.Options{MaxMemory: 100}).Validate(x, 2); !errors.Is(err, tensor.ErrMemory) {
		t.Errorf("with too little memory: %v", err)
	}
	if err := new(cpd.Options).Validate("x.npy", 2); !errors.Is(err, tensor.ErrShape) {
		t.Errorf("of a string: %v", err)
	}
}

func failure[R any](_ R, err error) error { return err }

func TestThePlanSaysWhatWasChosen(t *testing.T) {
	large, small := bench.Random[float64]([]int{40, 30, 30}, 3, 0.01, 1).Tensor, bench.Random[float64]([]int{9, 8, 7}, 2, 0.01, 1).Tensor
	for _, c := range []struct {
		x                   tensor.Tensor[float64]
		o                   cpd.Options
		topic, choice, rule string
	}{
		{large, cpd.Options{}, "core", "narrow", "compress"},
		{large, cpd.Options{}, "first start", "gevd", "algebraic-first"},
		{large, cpd.Options{NoCompress: true}, "core", "none", ""},
		{large, cpd.Options{Method: solvers.ALS}, "method", "als", ""},
		{listed(small), cpd.Options{}, "data", "dense", "expand-small-sparse"},
	} {
		res := ref.Must(cpd.Decompose(t.Context(), c.x, 2+c.x.Shape()[0]/40, &c.o))
		if d := decided(&res.Report, c.topic); d.Choice != c.choice || d.Rule != c.rule || d.Reason == "" {
			t.Errorf("with %+v the plan is %+v", c.o, res.Plan)
		}
		if c.rule == "" {
			continue
		}
		res = ref.Must(cpd.Decompose(ref.Must(plan.Without(t.Context(), c.rule)), c.x, 2+c.x.Shape()[0]/40, &c.o))
		if d := decided(&res.Report, c.topic); d.Choice == c.choice || res.RelError > 0.011 {
			t.Errorf("without %s the error is %g, and the plan %+v", c.rule, res.RelError, res.Plan)
		}
	}
}

// No rule is needed for a fit to end, and each of these problems is easy enough for the rest to find its answer.
func TestEveryRuleCanBeSwitchedOff(t *testing.T) {
	x := bench.Random[float64]([]int{20, 18, 16}, 3, 0.01, 1).Tensor
	var all []string
	for _, rule := range plan.Rules() {
		all = append(all, rule.Name)
	}
	for _, off := range append(slices.Collect(slices.Chunk(all, 1)), all) {
		for _, x := range []*tensor.Dense[float64]{x, withGaps(x, 0.3, 1)} {
			if res := ref.Must(cpd.Decompose(ref.Must(plan.Without(t.Context(), off...)), x, 3, nil)); res.RelError > 0.0105 {
				t.Errorf("without %q the error is %g", off, res.RelError)
			}
		}
	}
}

func TestThePlanClaimsNoAlgebraicStartUnderALikelihood(t *testing.T) {
	x, _ := bench.PlantedCounts([]int{9, 8, 7}, 2, 0.5, 1)
	res := ref.Must(cpd.Decompose(t.Context(), ref.Must(x.Full()), 2, &cpd.Options{Loss: cpd.Poisson}))
	if d := decided(&res.Report, "first start"); d.Choice != "random" || d.Rule != "" {
		t.Errorf("the first start is %+v", d)
	}
}
