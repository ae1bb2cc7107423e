package job

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// hardlySmaller points to a store, where a plain model saves little.
func hardlySmaller(ratio float64) []finding.Finding {
	const worthwhile = 2
	if ratio >= worthwhile {
		return nil
	}
	return found(finding.HardlySmaller, "the model takes %.0f%% of the input's bytes; if the aim is a small file, give Job.Out the extension .cpz, which quantises and codes the model in tiles", 100/ratio)
}

// largeMean says when a tolerance is loose, as most of the norm is the mean. Both come from the core, and so include the model's gaps.
func largeMean[T tensor.Scalar](res *compress.Result[T], tol float64) []finding.Finding {
	const leastMean, largeError = 3, 0.1 // over the spread around the mean
	t := res.Tucker
	norm, entries, sum := t.Core.Norm(), num.Entries(t.Shape()), t.Core
	if tol == 0 || norm == 0 {
		return nil
	}
	for k, f := range t.Factors {
		means := blas.NewMatrix[T](1, f.Cols, nil)
		for i := range f.Rows {
			kernels.Combine(means.Data, 1, means.Data, num.From[T](1/math.Sqrt(float64(f.Rows))), f.Row(i))
		}
		sum, _ = sum.ModeProduct(k, means) // the sizes fit
	}
	mean := num.Abs(sum.Data()[0]) / norm
	spread := math.Hypot(math.Sqrt(max(1-mean*mean, 0)), res.RelError)
	if mean < leastMean*spread || res.RelError < largeError*spread {
		return nil
	}
	return found(finding.LooseTolerance, "most of the norm is the mean, about %.4g in size, so the error is about %.2g of the variation around it; for %g of that, set Options.Tol to %.2g",
		mean*norm/math.Sqrt(entries), res.RelError/spread, tol, tol*spread)
}
