package job

import (
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Loadings is a mode's factor with the scales of its slices undone, so that each column is in proportion to the amounts in the raw data.
type Loadings struct {
	Mode      int         `json:"mode"`
	Labels    []string    `json:"labels"`
	Scores    [][]float64 `json:"scores"` // by slice and term
	Imaginary [][]float64 `json:"imaginary_parts,omitempty"`
}

// originalUnits returns the loadings of each mode that was scaled.
func originalUnits[T tensor.Scalar](m *tensor.CP[T], file *tensorio.File) (all []Loadings, err error) {
	if !isScaled(file.Preparation) {
		return nil, nil
	}
	if m, err = prepare.Unscale(file.Preparation, m); err != nil {
		return nil, err
	}
	for k, a := range allAxes(file) {
		if file.Preparation.Scales[k] == nil {
			continue
		}
		own := Loadings{Mode: k}
		for i := range m.Factors[k].Rows {
			re, im := parts(m.Factors[k].Row(i))
			if own.Labels, own.Scores = append(own.Labels, a.Label(i)), append(own.Scores, re); im != nil {
				own.Imaginary = append(own.Imaginary, im)
			}
		}
		all = append(all, own)
	}
	return all, nil
}

// isScaled takes a record that may be nil.
func isScaled(r *prepare.Record) bool {
	return r != nil && slices.ContainsFunc(r.Scales, func(scales []float64) bool { return scales != nil })
}

// parts returns the real parts of a row, and the imaginary ones if it is complex.
func parts[T tensor.Scalar](row []T) (re, im []float64) {
	for _, v := range row {
		if re = append(re, num.Real(v)); num.IsComplex[T]() {
			im = append(im, num.Imag(v))
		}
	}
	return re, im
}
