package cpd_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// withOutliers returns a copy in which a share of the entries has moved up by about size times their root mean square.
func withOutliers[T tensor.Scalar](x *tensor.Dense[T], share, size float64) *tensor.Dense[T] {
	size *= x.Norm() / math.Sqrt(float64(len(x.Data())))
	x, rng := x.Clone(), num.NewRand(9, 0)
	for i := range x.Data() {
		if rng.Float64() < share {
			x.Data()[i] += num.From[T](size * (0.5 + rng.Float64()))
		}
	}
	return x
}

func TestHuberResistsOutliers(t *testing.T) { ref.Both(t, testHuber[float64], testHuber[complex128]) }

func testHuber[T tensor.Scalar](t *testing.T) {
	const noise = 0.02
	shape := []int{14, 12, 13}
	clean := bench.Random[T](shape, 3, 0, 4).Tensor
	sigma := noise * clean.Norm() / math.Sqrt(num.Entries(shape))
	for _, c := range []struct {
		share, size, gaps float64
		weighted          bool
	}{{0, 0, 0, false}, {0.002, 1e200, 0, false}, {0.05, 10, 0, false}, {0.15, 1e4, 0, false}, {0.05, 1e3, 0.2, true}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			x, w, o := clean.Clone(), randomWeights(1, shape...), &cpd.Options{Loss: cpd.Huber}
			if c.weighted {
				o.Weights = w
			} else {
				num.Fill(w.Data(), 1)
			}
			errs := ref.Normal[T](num.NewRand(6, 0), len(x.Data()))
			unit := sigma * math.Sqrt(num.Entries(shape)) / ref.Norm(errs)
			for i, e := range errs {
				x.Data()[i] += e * num.From[T](unit/math.Sqrt(w.Data()[i]))
			}
			x = withGaps(withOutliers(x, c.share, c.size), c.gaps, 1)
			res := ref.Must(cpd.Decompose(t.Context(), x, 3, o))
			model := entriesOf(res.Model)
			ref.Close(t, "entries", model, clean.Data(), noise/2)

			// The gradient of Huber's loss is that of least squares on clipped residuals.
			var mean, observed, beyond float64
			for i, v := range x.Data() {
				if !num.IsNaN(v) {
					mean, observed = mean+w.Data()[i], observed+1
				}
			}
			scale, clipped := res.NoiseScale*math.Sqrt(mean/observed), x.Clone()
			for i, v := range x.Data() {
				if size := num.Abs(v-model[i]) * math.Sqrt(w.Data()[i]); size > 1.345*scale {
					clipped.Data()[i], beyond = model[i]+(v-model[i])*num.From[T](1.345*scale/size), beyond+1
				}
			}
			relError, slope := weightedFigures(clipped, w.Data(), res.Model)
			ref.Near(t, "reported error", res.RelError, relError, 1e-4*relError)
			ref.Near(t, "share", res.Downweighted, beyond/observed, 2e-3)
			if ratio := scale / sigma; slope > 1e-4 || ratio < 0.9 || ratio > 1.1+2*c.share || len(res.Warnings) > 0 {
				t.Errorf("slope %.3g, scale %.3g times the noise, %q", slope, ratio, res.Warnings)
			}
		})
	}
}

func TestHuberOnExactData(t *testing.T) {
	clean := bench.Random[float64]([]int{14, 12, 13}, 3, 0, 4).Tensor
	for _, share := range []float64{0, 0.05} {
		res := ref.Must(cpd.Decompose(t.Context(), withOutliers(clean, share, 100), 3, &cpd.Options{Loss: cpd.Huber}))
		ref.Close(t, "entries", entriesOf(res.Model), clean.Data(), 1e-10)
	}
	zero := ref.Must(cpd.Decompose(t.Context(), ref.Must(tensor.New[float64](3, 4, 5)), 1, &cpd.Options{Loss: cpd.Huber}))
	if !warns(&zero.Report, "the tensor is zero") {
		t.Error(zero.Warnings)
	}
}

func TestHuberChoosesTheRank(t *testing.T) {
	x := withOutliers(bench.Random[float64]([]int{14, 12, 13}, 3, 0.02, 4).Tensor, 0.03, 100)
	if choice := ref.Must(cpd.ChooseRank(t.Context(), x, 4, &cpd.Options{Loss: cpd.Huber})); choice.Rank != 3 || choice.Fits[2].CoreConsistency < 99 || !warns(&choice.Fits[3].Report, "only a few entries") {
		t.Errorf("rank %d, consistency %.3g: %s", choice.Rank, choice.Fits[2].CoreConsistency, choice.Reason)
	}
}

func TestHuberCancelled(t *testing.T) {
	x, steps := withOutliers(bench.Random[float64]([]int{14, 12, 13}, 3, 0.02, 4).Tensor, 0.03, 100), 0
	ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{Loss: cpd.Huber, Threads: 1, Progress: func(cpd.Iteration) { steps++ }}))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	res, err := cpd.Decompose(ctx, x, 3, &cpd.Options{Loss: cpd.Huber, Threads: 1, Progress: func(cpd.Iteration) {
		if steps--; steps == 6 {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) || res == nil || !warns(&res.Report, "stopped early") {
		t.Fatal(res, err)
	}
}
