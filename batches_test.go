package cpd_test

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/diagnose"
	ref "github.com/cpd/cpd/internal/testutil"
)

// Half of the samples have the first half of the channels, and the others the second half. Without some in common, nothing ties the halves of a term together.
func TestBatchesWithNoChannelInCommonAreDoubted(t *testing.T) {
	for _, shape := range [][]int{{20, 18, 15}, {300, 120, 8}} { // the second is too large for the joint posterior
		for _, common := range []int{0, shape[1] / 4} {
			x := addNoiseOf(uniformModel(1, 3, shape...), 1, func(at int, _ float64) float64 {
				if sample, channel := at/shape[1]/shape[2], at/shape[2]%shape[1]; sample < shape[0]/2 && channel < shape[1]/2 || sample >= shape[0]/2 && channel >= shape[1]/2+common {
					return math.NaN()
				}
				return 0.01
			})
			res := ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{NonNeg: true}))
			if slices.Contains(res.Trusted, common == 0) {
				t.Errorf("%v, with %d channels in common: trusted %v, with the errors %.1f", shape, common, res.Trusted, res.AngleErrors)
			}
		}
	}
}

func TestErrorsIncludeTheBiasOfARidge(t *testing.T) {
	truth := uniformModel(1, 3, 20, 18, 15)
	res := ref.Must(cpd.Decompose(t.Context(), addNoiseOf(truth, 1, func(int, float64) float64 { return 0.002 }), 3, &cpd.Options{Ridge: 0.003}))
	match := ref.Must(diagnose.Match(truth, res.Model))
	for k, angles := range match.Angles {
		for r, term := range match.Terms {
			if ratio := angles[r] * 180 / math.Pi / res.AngleErrors[term][k]; ratio < 0.5 || ratio > 2 {
				t.Errorf("term %d, mode %d: the true angle is %.2g times the expected one", term, k, ratio)
			}
		}
	}
}
