package prepare

import (
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/interp"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// unevenScans has bands inside its range and at both ends of it, and emission below the first scatter.
func unevenScans() Data[float64] {
	rng, emission := num.NewRand(2, 0), []float64{280}
	for emission[len(emission)-1] < 600 {
		emission = append(emission, emission[len(emission)-1]+1+6*rng.Float64())
	}
	excitation := []float64{240, 255, 272, 285, 300, 340, 410}
	x := ref.Must(tensor.FromSlice(ref.Normal[float64](rng, 4*len(emission)*len(excitation)), 4, len(emission), len(excitation)))
	return Data[float64]{x, []Axis{{Labels: []string{"a", "b", "c", "d"}}, {Name: "emission", Values: emission}, {Name: "excitation", Values: excitation}}}
}

func applied[T tensor.Scalar](raw Data[T], s Steps) (*tensor.Dense[T], *Record) {
	prepared, r, err := Apply(raw, s)
	return ref.Must(prepared.Tensor, err), r
}

func checkSame(t *testing.T, what string, got, want *tensor.Dense[float64]) {
	t.Helper()
	if !slices.EqualFunc(got.Data(), want.Data(), same) {
		t.Errorf("%s: the entries differ", what)
	}
}

// Gonum's interpolation also keeps the last value beyond its points.
func TestInterpolationEqualsGonums(t *testing.T) {
	raw := unevenScans()
	emission := raw.Axes[1].Values
	for _, s := range []Steps{{Scatter: 12, Raman: 9}, {Scatter: 12}, {Raman: 9}} {
		want, _ := applied(raw, s)
		for j, ex := range raw.Axes[2].Values {
			for sample := range want.Size(0) {
				var xs, ys []float64
				if s.Scatter > 0 {
					xs, ys = []float64{ex - s.Scatter}, []float64{0}
				}
				for i, em := range emission {
					if v := want.At(sample, i, j); !math.IsNaN(v) {
						xs, ys = append(xs, em), append(ys, v)
					}
				}
				var line interp.PiecewiseLinear
				ref.Must(0, line.Fit(xs, ys))
				for i, em := range emission {
					want.Set(line.Predict(em), sample, i, j)
				}
			}
		}
		s.Interpolate = true
		got, _ := applied(raw, s)
		checkSame(t, "interpolated", got, want)
	}
}

func TestInterpolationInAnyLayout(t *testing.T) {
	raw, steps := unevenScans(), Steps{Scatter: 12, Raman: 9, Interpolate: true}
	want, _ := applied(raw, steps)
	shape := want.Shape()
	descending := num.Range(shape[1])
	slices.Reverse(descending)
	for _, order := range [][]int{descending, num.NewRand(1, 0).Perm(shape[1])} {
		indices := replaced(everyIndex(shape), 1, order)
		got, _ := applied(Data[float64]{pick(raw.Tensor, indices), replaced(raw.Axes, 1, raw.Axes[1].at(order))}, steps)
		checkSame(t, "reordered", got, pick(want, indices))
	}

	// Transposed and complex, with a further mode.
	turn := func(x *tensor.Dense[float64]) *tensor.Dense[complex128] {
		y := ref.Must(tensor.New[complex128](shape[0], shape[2], shape[1], 2))
		ref.Each(y.Shape(), func(at int, i []int) {
			y.Data()[at] = complex(x.At(i[0], i[2], i[1]), 0) * []complex128{1, 2 - 1i}[i[3]]
		})
		return y
	}
	got, r := applied(Data[complex128]{turn(raw.Tensor), []Axis{raw.Axes[0], raw.Axes[2], raw.Axes[1], {}}}, steps)
	if !r.ExcitationFirst {
		t.Error("mode 1 was taken for the emission")
	}
	ref.Close(t, "transposed", got.Data(), turn(want).Data(), 1e-14)
}

func TestInterpolationBesideGaps(t *testing.T) {
	nan := math.NaN()
	axes := []Axis{{}, {Name: "emission", Values: []float64{280, 300, 320, 400, 580, 600, 620}}, {Values: []float64{300}}}
	raw := dense([]float64{
		9, 9, 3, 5, 2, 9, 4,
		nan, nan, 3, nan, 2, math.Inf(1), 4, // scatter that is missing or saturated, and a gap elsewhere
		9, 9, nan, 5, 2, 9, nan, // gaps beside the bands
		9, 9, nan, nan, nan, 9, nan, // nothing but scatter
	}, []int{4, 7, 1})
	got, r := applied(Data[float64]{raw, axes}, Steps{Scatter: 10, Interpolate: true})
	checkSame(t, "with gaps", got, dense([]float64{
		0, 1, 3, 5, 2, 3, 4,
		0, 1, 3, nan, 2, 3, 4,
		0, nan, nan, 5, 2, nan, nan,
		nan, nan, nan, nan, nan, nan, nan,
	}, raw.Shape()))
	if !slices.Equal(r.Emptied[0], []int{3}) || len(r.Emptied[1]) > 0 {
		t.Errorf("emptied %v", r.Emptied)
	}
	raw.Set(math.Inf(1), 0, 2, 0)
	if _, _, err := Apply(Data[float64]{raw, axes}, r.Steps()); !errors.Is(err, tensor.ErrNotFinite) || !strings.Contains(err.Error(), "[0 2 0]") {
		t.Errorf("an infinite neighbour: %v", err)
	}
}

func TestInterpolationAmongOtherSteps(t *testing.T) {
	raw := unevenScans()
	before := Steps{Drops: []Drop{{1, []string{"310..330", "590..610"}}, {2, []string{"255"}}}, Blank: &Blank{Name: "a"}}
	bands, after := Steps{Scatter: 12, Raman: 9, Interpolate: true}, Steps{Center: []int{0}, Scale: []int{1}}
	want := raw
	for _, s := range []Steps{before, bands, after} {
		next, _, err := Apply(want, s)
		want = ref.Must(next, err)
	}
	got, r := applied(raw, Steps{Drops: before.Drops, Blank: before.Blank, Scatter: 12, Raman: 9, Interpolate: true, Center: after.Center, Scale: after.Scale})
	checkSame(t, "all steps at once", got, want.Tensor)
	again, _ := applied(raw, r.Steps())
	checkSame(t, "the record's steps", again, got)

	var fromText, fromBytes Record
	ref.Must(0, errors.Join(json.Unmarshal(ref.Must(json.Marshal(r)), &fromText), fromBytes.UnmarshalBinary(ref.Must(r.MarshalBinary()))))
	samples := Data[float64]{pick(raw.Tensor, replaced(everyIndex(r.Shape), 0, r.Kept[0])), replaced(raw.Axes, 0, Axis{})}
	for _, r := range []*Record{r, &fromText, &fromBytes} {
		repeated, warnings, err := Repeat(r, samples, 0)
		checkSame(t, "repeated", ref.Must(repeated.Tensor, err), got)
		appended, _, more, err := Append(r, samples, 0)
		checkSame(t, "appended", ref.Must(appended.Tensor, err), got)
		if len(warnings)+len(more) > 0 {
			t.Error(warnings, more)
		}
	}
}

func TestInterpolationIsRefused(t *testing.T) {
	raw, steps := unevenScans(), Steps{Scatter: 12, Interpolate: true}
	_, r := applied(raw, steps)
	_, _, alongEmission := Repeat(r, raw, 1)
	_, _, noBands := Apply(raw, Steps{Interpolate: true})
	raw.Axes[1].Values[3] = math.NaN()
	_, _, noWavelength := Apply(raw, steps)
	for cause, err := range map[string]error{"without the old ones": alongEmission, "needs the bands": noBands, "finite wavelengths": noWavelength} {
		if !errors.Is(err, tensor.ErrOption) || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v", cause, err)
		}
	}
}

// Water's line of 250 nm is at 273.2 nm, and its second order at 546.4 nm.
func TestSecondRamanBand(t *testing.T) {
	raw := Data[float64]{dense([]float64{1, 2, 3, 4, 5}, []int{1, 5, 1}), []Axis{{}, {Values: []float64{273, 544, 545, 548, 549}}, {Values: []float64{250}}}}
	nan := math.NaN()
	got, r := applied(raw, Steps{Raman: 2})
	checkSame(t, "both bands", got, dense([]float64{nan, 2, nan, nan, 5}, r.Shape))

	// A record that does not name the second band never had it.
	const stored = `{"Shape":[1,5,1],"Axes":[{},{"Values":[273,544,545,548,549]},{"Values":[250]}],"Kept":[[0],[0,1,2,3,4],[0]],
		"Raman":2,"Means":[null,null,null],"Scales":[null,null,null]}`
	ref.Must(0, json.Unmarshal([]byte(stored), r))
	want := dense([]float64{nan, 2, 3, 4, 5}, r.Shape)
	repeated, _, err := Repeat(r, raw, 0)
	checkSame(t, "repeated", ref.Must(repeated.Tensor, err), want)
	got, _ = applied(raw, r.Steps())
	checkSame(t, "the record's steps", got, want)
}
