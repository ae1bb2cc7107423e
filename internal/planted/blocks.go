package planted

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Blocks is bench.PlantedBlocks.
func Blocks[T tensor.Scalar](shape []int, ranks [][]int, c, noise float64, seed uint64) (*tensor.Dense[T], *tensor.Blocks[T]) {
	rng, truth := num.NewRand(seed, 0xb1), new(tensor.Blocks[T])
	var common []tensor.Matrix[T]
	for _, n := range shape {
		common = append(common, Normal[T](rng, n, n))
	}
	for _, r := range ranks {
		t := &tensor.Tucker[T]{Core: Must(tensor.New[T](r...))}
		num.FillNormal(rng, t.Core.Data())
		for k, n := range shape {
			u := Normal[T](rng, n, r[k])
			kernels.Combine(u.Data, num.From[T](math.Sqrt(1-c)), u.Data, num.From[T](math.Sqrt(c)), common[k].Block(0, 0, n, r[k]).Clone().Data)
			t.Factors = append(t.Factors, u)
		}
		kernels.Scale(num.Floats(t.Core.Data()), 1/t.Norm())
		truth.Terms = append(truth.Terms, t)
	}
	x, clean := Must(tensor.New[T](shape...)), Must(truth.Full())
	AddNoise(rng, x.Data(), noise*clean.Norm())
	kernels.Combine(x.Data(), 1, x.Data(), 1, clean.Data())
	return x, truth
}

// BlockDistance is bench.BlockDistance.
func BlockDistance[T tensor.Scalar](truth, m *tensor.Blocks[T]) (largest float64) {
	for _, want := range truth.Terms {
		entries, nearest := Must(want.Full()).Data(), math.Inf(1)
		for _, got := range m.Terms {
			difference := Must(got.Full()).Data()
			kernels.Combine(difference, 1, difference, -1, entries)
			nearest = min(nearest, kernels.Norm(difference)/kernels.Norm(entries))
		}
		largest = max(largest, nearest)
	}
	return largest
}
