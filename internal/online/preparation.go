package online

import (
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/scatter"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
)

// preparation is [prepare.Repeat] for one sample, worked out in advance. A nil field does nothing.
type preparation[T num.Scalar] struct {
	kept  []run                  // of the raw entries
	bands *scatter.Interpolation // it is linear, so it may come before the blank
	shift []T                    // to add; NaN where an entry is masked
	gain  []float64              // to multiply each real number by
}

type run struct{ from, to int }

func newPreparation[T num.Scalar](r *prepare.Record, mode int) (p preparation[T], err error) {
	if p.shift, err = shiftOf[T](r, mode); err != nil {
		return p, err
	}
	entries := len(p.shift)
	if !slices.ContainsFunc(p.shift, func(v T) bool { return v != 0 }) {
		p.shift = nil
	}
	if r.Interpolate {
		p.bands = interpolationOf[T](r, mode)
	}
	offsets, scaled := []int{0}, false
	var gains []blas.Matrix[float64]
	for k, kept := range r.Kept {
		if k == mode {
			continue
		}
		next, gain := make([]int, 0, len(offsets)*len(kept)), slices.Repeat([]float64{1}, len(kept))
		for _, at := range offsets {
			for _, i := range kept {
				next = append(next, at*r.Shape[k]+i)
			}
		}
		for i, scale := range r.Scales[k] {
			gain[i], scaled = 1/scale, true
		}
		offsets, gains = next, append(gains, blas.NewMatrix(len(gain), 1, gain))
	}
	if entries < num.Product(SampleShape(r.Shape, mode)) {
		p.kept = runsOf(offsets)
	}
	if words := num.Words[T](); scaled {
		p.gain = make([]float64, words*entries)
		kernels.KhatriRao(blas.NewMatrix(len(p.gain), 1, p.gain), append(gains, blas.NewMatrix(words, 1, []float64{1, 1}[:words])))
	}
	return p, nil
}

// interpolationOf takes a mode of samples that is neither of a scan's, which are 1 and 2.
func interpolationOf[T num.Scalar](r *prepare.Record, mode int) *scatter.Interpolation {
	axes, shape := r.PreparedAxes(), r.PreparedShape()
	shape[mode] = 1
	bands := scatter.Bands{Rayleigh: r.Scatter, Raman: r.Raman, SecondRaman: r.SecondRaman}
	return scatter.NewInterpolation(bands, axes[1].Values, axes[2].Values, r.ExcitationFirst, num.Product(shape[3:])*num.Words[T]())
}

// SampleShape returns a shape without the samples' mode.
func SampleShape(shape []int, mode int) []int {
	return slices.Concat(shape[:mode], shape[mode+1:])
}

// shiftOf returns what a record makes of a sample of zeros, before any scaling.
func shiftOf[T num.Scalar](r *prepare.Record, mode int) ([]T, error) {
	zeros, err := tensor.New[T](SampleShape(r.Shape, mode)...)
	if err != nil {
		return nil, err
	}
	unscaled := *r
	unscaled.Scales = make([][]float64, len(r.Scales))
	prepared, _, err := prepare.Repeat(&unscaled, prepare.Data[T]{Tensor: zeros}, mode)
	if err != nil {
		return nil, err
	}
	return prepared.Tensor.Data(), nil
}

func runsOf(offsets []int) (runs []run) {
	for _, at := range offsets {
		if last := len(runs) - 1; last >= 0 && runs[last].to == at {
			runs[last].to++
		} else {
			runs = append(runs, run{at, at + 1})
		}
	}
	return runs
}

// apply takes the n prepared entries of a raw sample, or returns the sample if there is nothing to do.
func (p *preparation[T]) apply(ws *work.Space, x []T, n int) []T {
	if p.kept == nil && p.bands == nil && p.shift == nil && p.gain == nil {
		return x
	}
	y := work.Slice[T](ws, n)
	if p.kept != nil {
		at := 0
		for _, r := range p.kept {
			at += copy(y[at:], x[r.from:r.to])
		}
		x = y
	}
	if p.bands != nil {
		if p.kept == nil {
			copy(y, x)
		}
		p.bands.Apply(num.Floats(y))
		x = y
	}
	if p.shift != nil {
		kernels.Combine(num.Floats(y), 1, num.Floats(x), 1, num.Floats(p.shift))
		x = y
	}
	if p.gain != nil {
		kernels.Hadamard(num.Floats(y), num.Floats(x), p.gain)
	}
	return y
}
