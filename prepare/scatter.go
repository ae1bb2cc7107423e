package prepare

import (
	"fmt"
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

const (
	emission, excitation = 1, 2 // the modes
	// waterShift is the wavenumber of water's O–H stretch, 3400 cm⁻¹, in nm⁻¹.
	waterShift = 3400e-7
)

func (r *Record) masks() bool { return r.Scatter != 0 || r.Raman != 0 }

// checkBands reports what keeps the bands from being found on some axes.
func (r *Record) checkBands(axes []Axis) error {
	for _, width := range []float64{r.Scatter, r.Raman} {
		if width < 0 || !num.Finite(width) {
			return fmt.Errorf("%w: the width of a band of scatter is %g, and must be positive and finite", tensor.ErrOption, width)
		}
	}
	for k := emission; k <= excitation && r.masks(); k++ {
		if k >= len(axes) || axes[k].Values == nil {
			return fmt.Errorf("%w: masking scatter needs wavelengths as axis values, emission in mode 1 and excitation in mode 2, and mode %d has none", tensor.ErrOption, k)
		}
	}
	return nil
}

func (r *Record) inBand(em, ex float64) bool {
	return r.Scatter > 0 && (em < ex+r.Scatter || math.Abs(em-2*ex) <= r.Scatter) ||
		r.Raman > 0 && math.Abs(em-ex/(1-waterShift*ex)) <= r.Raman
}

// mask makes the entries in the bands missing.
func mask[T tensor.Scalar](r *Record, x *tensor.Dense[T], axes []Axis) {
	em, ex := axes[emission].Values, axes[excitation].Values
	eachRun(x, excitation, func(i, fibre int, run []T) {
		if r.inBand(em[fibre/len(run)%len(em)], ex[i]) {
			num.Fill(run, num.From[T](math.NaN()))
		}
	})
}
