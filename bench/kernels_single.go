package bench

import (
	"context"
	"fmt"
	"time"

	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// singleKernels adds the gradient of a float32 tensor, with our own in double precision as its baseline.
func (b kernelBench) singleKernels(ctx context.Context, report *Report, shape []int) error {
	narrow := singleCopy(planted.Must(tensor.FromSlice(b.data, shape...))).Data()
	for _, rank := range []int{3, 8, 16, 32, 64} {
		row := Row{Name: "float32-gradient", Case: fmt.Sprintf("%s r=%d", planted.Sizes(shape), rank)}
		if !b.begins(ctx, row.Name, row.Case) {
			continue
		}
		x, factors := b.model(shape, rank)
		_, ours := b.model(shape, rank)
		_, wide := b.model(shape, rank)
		times := race(300*time.Millisecond, func() { kernels.GradientSingle(b.ws, ours, narrow, factors) }, func() { kernels.Gradient(b.ws, wide, x, factors) })
		difference := flatten(ours)
		kernels.Combine(difference, 1, difference, -1, flatten(wide))
		if d := kernels.Norm(difference) / kernels.Norm(flatten(wide)); !(d < 1e-6) {
			return fmt.Errorf("%s %s: the precisions differ by %.3g", row.Name, row.Case, d)
		}
		row.Seconds, row.BaselineSeconds = times[0], times[1]
		report.add(ctx, row)
	}
	return nil
}
