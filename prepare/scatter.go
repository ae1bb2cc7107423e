package prepare

import (
	"fmt"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/axis"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/scatter"
	"github.com/cpd/cpd/tensor"
)

const rows, columns = 1, 2 // the modes of a scan

func (r *Record) masks() bool { return r.Scatter != 0 || r.Raman != 0 }

func (r *Record) emissionMode() int {
	if r.ExcitationFirst {
		return columns
	}
	return rows
}

// checkBands reports what keeps the bands from being found on some axes.
func (r *Record) checkBands(axes []Axis) error {
	for _, width := range []float64{r.Scatter, r.Raman} {
		if width < 0 || !num.Finite(width) {
			return fmt.Errorf("%w: the width of a band of scatter is %g, and must be positive and finite", tensor.ErrOption, width)
		}
	}
	if r.Interpolate && !r.masks() {
		return fmt.Errorf("%w: Steps.Interpolate needs the bands to interpolate, from Steps.Scatter or Steps.Raman", tensor.ErrOption)
	}
	for k := rows; k <= columns && r.masks(); k++ {
		if k >= len(axes) || axes[k].Values == nil {
			return fmt.Errorf("%w: masking scatter needs wavelengths as axis values, emission in mode 1 and excitation in mode 2, and mode %d has none", tensor.ErrOption, k)
		}
		if r.Interpolate && slices.ContainsFunc(axes[k].Values, func(v float64) bool { return !num.Finite(v) }) {
			return fmt.Errorf("%w: Steps.Interpolate needs finite wavelengths, and mode %d has another value", tensor.ErrOption, k)
		}
	}
	return nil
}

func (r *Record) bands() scatter.Bands {
	return scatter.Bands{Rayleigh: r.Scatter, Raman: r.Raman, SecondRaman: r.SecondRaman}
}

// mask makes the entries in the bands missing.
func mask[T tensor.Scalar](r *Record, x *tensor.Dense[T], axes []Axis) {
	eachPair(x, axes, func(em, ex float64, run []T) {
		if r.ExcitationFirst {
			em, ex = ex, em
		}
		if r.bands().Covers(em, ex) {
			num.Fill(run, num.From[T](math.NaN()))
		}
	})
}

// interpolate fills the bands, if the record says so.
func interpolate[T tensor.Scalar](r *Record, x *tensor.Dense[T], axes []Axis) {
	if r.Interpolate {
		run := num.Product(x.Shape()[columns+1:]) * num.Words[T]()
		scatter.NewInterpolation(r.bands(), axes[rows].Values, axes[columns].Values, r.ExcitationFirst, run).Apply(num.Floats(x.Data()))
	}
}

// describeBands says what was done to the scatter.
func (r *Record) describeBands() (lines []string) {
	if r.masks() && r.ExcitationFirst {
		lines = append(lines, "took mode 1 for the excitation and mode 2 for the emission, as the signal or their names show")
	}
	if r.Scatter > 0 {
		lines = append(lines, fmt.Sprintf("masked first- and second-order scatter, with width %g", r.Scatter))
	}
	if r.Raman > 0 && r.SecondRaman {
		lines = append(lines, fmt.Sprintf("masked water's Raman band and its second order, with width %g", r.Raman))
	} else if r.Raman > 0 {
		lines = append(lines, fmt.Sprintf("masked water's Raman band, with width %g", r.Raman))
	}
	if r.Interpolate {
		line := "interpolated the bands along emission"
		if r.Scatter > 0 {
			line += ", with zeros below the first"
		}
		lines = append(lines, line+"; the errors count those entries as measured")
	}
	return lines
}

// eachPair visits the runs of entries that share both wavelengths.
func eachPair[T tensor.Scalar](x *tensor.Dense[T], axes []Axis, visit func(row, column float64, run []T)) {
	down, across := axes[rows].Values, axes[columns].Values
	eachRun(x, columns, func(i, fibre int, run []T) { visit(down[fibre/len(run)%len(down)], across[i], run) })
}

// excitationFirst reports whether mode 1 is the excitation. Light is emitted at longer wavelengths than excite it, so the
// samples differ on one side of the diagonal only. If that is not plain, the modes' names decide.
func excitationFirst[T tensor.Scalar](x *tensor.Dense[T], axes []Axis, width float64) (bool, error) {
	const plain = 4 // times the squares on the other side, both in all and for each entry
	if axis.Light(axis.Axis(axes[0])) != 0 {
		return false, fmt.Errorf("%w: masking scatter needs the samples in mode 0 and the wavelengths in modes 1 and 2, and mode 0 is named %q", tensor.ErrOption, axes[0].Name)
	}
	if x.Size(0) > 1 { // what all samples have may be scatter, or a number that fills the other side
		mean := meanAcross(x, 0)
		x = x.Clone()
		add(x, -1, mean.Data(), 0)
	}
	var squares, entries [2]float64 // where the row's wavelength is the longer, and where the column's is
	eachPair(x, axes, func(row, column float64, run []T) {
		side := 0
		if column > row {
			side = 1
		}
		for _, v := range run {
			if math.Abs(row-column) > width && !num.IsNaN(v) {
				squares[side], entries[side] = squares[side]+num.Abs2(v), entries[side]+1
			}
		}
	})
	for side, other := range [...]int{1, 0} {
		if squares[side] > plain*squares[other] && (entries[other] == 0 || squares[side]/entries[side] > plain*squares[other]/entries[other]) {
			return side == 1, nil
		}
	}
	first, second := axis.Light(axis.Axis(axes[rows])), axis.Light(axis.Axis(axes[columns]))
	return first != second && (first == axis.Excitation || second == axis.Emission), nil
}
