package cpd_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

func ExampleDecomposeBlocks() {
	ranks := [][]int{{2, 2, 1}, {3, 3, 1}}
	x, _ := bench.PlantedBlocks[float64]([]int{20, 15, 10}, ranks, 0.5, 0.01, 1)
	res, err := cpd.DecomposeBlocks(context.Background(), x, ranks, nil)
	if err != nil {
		panic(err)
	}
	fmt.Printf("error %.2f, ranks %v, trusted %v\n", res.RelError, res.Model.Terms[1].Ranks(), res.Trusted)
	// Output: error 0.01, ranks [3 3 1], trusted [true true]
}

func TestBlocksAlgebraicStartIsExact(t *testing.T) {
	ref.Both(t, testBlocksStart[float64], testBlocksStart[complex128])
}

func testBlocksStart[T tensor.Scalar](t *testing.T) {
	ref.NeedLAPACK[T](t)
	for _, ranks := range [][][]int{
		{{2, 2, 1}, {3, 3, 1}, {1, 1, 1}}, {{1, 2, 2}, {1, 2, 2}}, {{3, 3, 2}, {3, 3, 2}, {3, 3, 3}}, {{2, 3, 2}, {3, 4, 3}}, {{2, 3, 3}, {3, 3, 1}, {2, 2, 1}}, {{3, 2, 4}},
	} {
		x, truth := bench.PlantedBlocks[T]([]int{9, 10, 8}, ranks, 0.3, 0, 2)
		res := ref.Must(cpd.DecomposeBlocks(t.Context(), x, ranks, &cpd.Options{Init: "gevd", Starts: 1, TargetError: 1e-7}))
		if d := bench.BlockDistance(truth, res.Model); res.Iterations > 0 || d > 1e-7 {
			t.Errorf("%v: %d steps, and the blocks are %.2g off", ranks, res.Iterations, d)
		}
	}
}

// The predicted angles are compared with those of fits under fresh noise.
func TestBlocksExpectedAngles(t *testing.T) {
	ranks, rng := [][]int{{2, 2, 1}, {2, 3, 2}}, num.NewRand(5, 5)
	clean, truth := bench.PlantedBlocks[float64]([]int{30, 9, 8}, ranks, 0.6, 0, 3)
	var seen, expected float64
	for range 20 {
		x := clean.Clone()
		kernels.Combine(x.Data(), 1, x.Data(), 1e-4, ref.Normal[float64](rng, len(x.Data())))
		res := ref.Must(cpd.DecomposeBlocks(t.Context(), x, ranks, nil))
		for b, block := range res.Model.Terms {
			u, v := truth.Terms[b].Orthonormal().Factors[0], block.Factors[0]
			seen += float64(u.Cols) - num.Abs2(ref.Norm(ref.Mul(ref.Adjoint(u), v).Data))
			expected += num.Abs2(res.AngleErrors[b][0] * math.Pi / 180)
		}
	}
	ref.Near(t, "true over expected angles", math.Sqrt(seen/expected), 1, 0.15)
}

func TestBlocksOfRankOneHaveTheConditionOfCP(t *testing.T) {
	x := bench.Swamp[float64]([]int{8, 7, 6}, 3, 0.5, 60, 1).Tensor
	res := ref.Must(cpd.DecomposeBlocks(t.Context(), x, slices.Repeat([][]int{{1, 1, 1}}, 3), nil))
	want := ref.Must(cpd.Decompose(t.Context(), x, 3, nil))
	ref.Near(t, "error", res.RelError, want.RelError, 1e-9)
	ref.Near(t, "condition", res.Condition/want.Condition, 1, 1e-3)
}

func TestBlocksOnHardInputs(t *testing.T) {
	ranks := [][]int{{2, 2, 1}, {2, 2, 1}}
	x, truth := bench.PlantedBlocks[float64]([]int{30, 25, 20}, ranks, 0.5, 0, 4)
	fit := func(x tensor.Tensor[float64], ranks ...[]int) *cpd.BlocksResult[float64] {
		return ref.Must(cpd.DecomposeBlocks(t.Context(), x, ranks, nil))
	}
	changed := func(change func(i int, v float64) float64) *tensor.Dense[float64] {
		y := x.Clone()
		for i, v := range y.Data() {
			y.Data()[i] = change(i, v)
		}
		return y
	}
	plain := fit(x, ranks...)
	if d := bench.BlockDistance(truth, plain.Model); d > 1e-10 || plain.Warnings != nil || plain.CoreShape == nil || !reflect.DeepEqual(plain, fit(x, ranks...)) {
		t.Errorf("off by %g, or not repeatable: %+v", d, plain.Report)
	}
	for _, scale := range []float64{1e200, 1e-200} {
		res := fit(changed(func(_ int, v float64) float64 { return scale * v }), ranks...)
		if math.Abs(res.Model.Terms[0].Core.Norm()/scale-1) > 1e-9 || res.RelError > 1e-12 || res.Warnings != nil {
			t.Errorf("times %g: %+v", scale, res.Report)
		}
	}
	if res := fit(changed(func(int, float64) float64 { return 0 }), ranks...); res.RelError != 0 || res.Model.Validate() != nil || res.Model.Terms[0].Norm() != 0 {
		t.Errorf("zeros: %+v", res.Report)
	}
	if res := fit(changed(func(int, float64) float64 { return 1 }), ranks...); res.RelError > 1e-10 || res.Warnings == nil || res.Trusted[0] {
		t.Errorf("ones: %+v", res.Report)
	}
	rng := num.NewRand(1, 1)
	res := fit(changed(func(i int, v float64) float64 {
		return map[bool]float64{true: math.NaN(), false: v}[rng.Float64() < 0.9 || i/500 == 3]
	}), ranks...)
	got, want := ref.Must(res.Model.Full()).Data(), x.Data()
	if ref.Distance(got[2000:], want[2000:]) > 1e-8 || !warns(&res.Report, "slice 3 of mode 0") {
		t.Errorf("gaps: %+v", res.Report)
	}
	compressed := ref.Must(compress.Dense(t.Context(), x, &compress.Options{Ranks: []int{5, 5, 3}})).Tucker
	ref.Near(t, "from a Tucker tensor", bench.BlockDistance(truth, fit(compressed, ranks...).Model), 0, 1e-10)
	if res := fit(x, []int{1e6, 2, 2}); !warns(&res.Report, "[4 2 2]") {
		t.Errorf("ranks that no block has: %q", res.Warnings)
	}

	// Blocks that share their vector add up to one matrix, which splits in many ways.
	truth.Terms[1].Factors[2] = truth.Terms[0].Factors[2]
	matrix, _ := bench.PlantedBlocks[float64]([]int{8, 7, 1}, ranks, 0, 0, 1)
	for _, y := range []*tensor.Dense[float64]{ref.Must(truth.Full()), matrix} {
		if res := fit(y, ranks...); res.RelError > 1e-10 || !warns(&res.Report, "not unique") || slices.Contains(res.Trusted, true) {
			t.Errorf("not unique: %+v", res.Report)
		}
	}
	if res := fit(bench.Random[float64]([]int{8, 7, 6}, 4, 0, 1).Tensor, []int{2, 2, 2}, []int{2, 2, 2}); res.RelError > 1e-10 || !warns(&res.Report, "not unique") {
		t.Errorf("any two of four terms make a block: %+v", res.Report)
	}
	endless := ref.Must(tensor.FromSlice([]float64{0, 1, 1, 0, 1, 0, 0, 0}, 2, 2, 2))
	if res := fit(endless, []int{1, 1, 1}, []int{1, 1, 1}); !warns(&res.Report, "degenerate") {
		t.Errorf("no best fit: %q", res.Warnings)
	}
	for _, shape := range [][]int{{5, 4}, {3, 4, 2, 5, 3}, {2, 3, 2, 3, 2, 3, 2, 4}} {
		r := append([]int{2, 2}, slices.Repeat([]int{1}, len(shape)-2)...)
		y, _ := bench.PlantedBlocks[float64](shape, [][]int{r, r}, 0, 0, 1)
		ref.Close(t, fmt.Sprint(shape), ref.Must(fit(y, r, r).Model.Full()).Data(), y.Data(), 1e-10)
	}
}

func TestBlocksRefusals(t *testing.T) {
	ranks := [][]int{{2, 2, 1}, {2, 2, 1}}
	x, _ := bench.PlantedBlocks[float64]([]int{6, 5, 4}, ranks, 0, 0.1, 4)
	infinite := x.Clone()
	infinite.Set(math.Inf(1), 1, 2, 3)
	for want, c := range map[string]struct {
		x     *tensor.Dense[float64]
		ranks [][]int
		o     cpd.Options
	}{
		"no block": {x: x}, "positive": {x: x, ranks: [][]int{{1, 0, 1}}}, "each mode": {x: x, ranks: [][]int{{1, 1}}}, "[1 2 3]": {x: infinite, ranks: ranks},
		"too high": {x: x, ranks: slices.Repeat(ranks, 1e4)}, "limit": {x, ranks, cpd.Options{MaxMemory: 1000}}, "constraints": {x, ranks, cpd.Options{NonNeg: true}},
		"only the shape": {x, ranks, cpd.Options{CoreShape: []int{1, 3, 3}}},
	} {
		if _, err := cpd.DecomposeBlocks(t.Context(), c.x, c.ranks, &c.o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	res, err := cpd.DecomposeBlocks(ctx, x, ranks, &cpd.Options{Init: "random", Threads: 1, Progress: func(cpd.Iteration) { cancel() }})
	if !errors.Is(err, context.Canceled) || res == nil || res.Model.Validate() != nil {
		t.Errorf("cancelled: %v", err)
	}
}
