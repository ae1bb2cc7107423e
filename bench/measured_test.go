package bench

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/cpd/cpd"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// The power at each wave vector, by a naive Fourier sum, is compared with that
// of all others in the same field, in the geometric mean over many fields.
func TestGaussianFieldHasItsSpectrum(t *testing.T) {
	const fields = 400
	shape := []int{6, 5, 3}
	var logs []float64
	waves := [][]int{{1, 1, 1}, {2, 1, 1}, {1, 2, 1}, {-2, 2, 1}, {2, -2, -1}}
	for _, k := range waves {
		sum := 0.0
		for seed := range uint64(fields) {
			var c complex128
			x := GaussianField(shape, seed)
			ref.Each(shape, func(offset int, index []int) {
				phase := 0.0
				for mode, i := range index {
					phase += 2 * math.Pi * float64(k[mode]*i) / float64(shape[mode])
				}
				c += cmplx.Rect(x.Data()[offset], phase)
			})
			sum += math.Log(cmplx.Abs(c))
		}
		logs = append(logs, sum/fields+1.5*math.Log(float64(1+k[0]*k[0]+k[1]*k[1]+k[2]*k[2])))
	}
	if spread := slices.Max(logs) - slices.Min(logs); spread > 0.15 { // each has a standard error of 0.03
		t.Errorf("the logarithms of the amplitudes over their law differ: %.3f", logs)
	}
	ref.Near(t, "norm", ref.Norm(GaussianField([]int{4, 1, 7}, 1).Data()), 1, 1e-12)
}

func TestTermMass(t *testing.T) {
	nan := math.NaN()
	gaps := ref.Must(tensor.FromSlice([]float64{3, nan, nan, 4}, 2, 2))
	ref.Near(t, "gaps", termMass(gaps, []float64{6, 8}), 2, 1e-12)
	z := ref.Must(tensor.FromSlice([]complex128{3i, 0, 0, 4}, 2, 2))
	ref.Near(t, "complex", termMass(z, []float64{6, 8}), 4, 1e-12)
	identity := ref.Identity[complex128](2)
	tucker := &tensor.Tucker[complex128]{Core: z, Factors: []tensor.Matrix[complex128]{identity, identity}}
	ref.Near(t, "Tucker", termMass(tucker, []float64{6, 8}), 4, 1e-12)
	tucker.SourceNorm = 20
	ref.Near(t, "Tucker with a source", termMass(tucker, []float64{6, 8}), 0.25, 1e-12)
}

func TestMeasuredFollowsTheDefaultFit(t *testing.T) {
	report := ref.Must(Measured(t.Context(), MeasuredConfig{Config: Config{Quick: true, Seed: 3}, Ranks: []int{3}}))
	var steps []float64
	want := ref.Must(cpd.Decompose(t.Context(), GaussianField([]int{40, 20, 20}, 3), 3, &cpd.Options{
		Threads: 1, Seed: 3, Progress: func(it cpd.Iteration) { steps = append(steps, it.RelError) },
	}))
	steps = append(steps, want.RelError)
	row := report.Rows[0]
	f := row.Figures
	if f["error"] != want.RelError || int(f["starts"]) != want.Starts || int(f["iterations"]) != want.Iterations || f["cut_off"] != 0 || len(row.Curve) != len(steps) {
		t.Fatalf("%v with %d points, for a fit with %d: %+v", f, len(row.Curve), len(steps), want.Report)
	}
	for i, p := range row.Curve {
		if p.Error != steps[i] || p.Best != slices.Min(steps[:i+1]) || p.Seconds > row.Seconds || i > 0 && p.Seconds < row.Curve[i-1].Seconds {
			t.Fatalf("point %d is %+v, after a step to %g", i, p, steps[i])
		}
	}
	for name, factor := range map[string]float64{"to_10.0%": 1.1, "to_03.0%": 1.03, "to_01.0%": 1.01, "to_00.3%": 1.003, "to_00.1%": 1.001} {
		first := slices.IndexFunc(steps, func(e float64) bool { return e <= factor*want.RelError })
		if f[name] != row.Curve[first].Seconds {
			t.Errorf("%s is %g, not the time of point %d", name, f[name], first)
		}
	}
}
