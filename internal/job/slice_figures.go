package job

import (
	"strconv"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio"
)

// SliceFigures are what a fit says of each slice. They are by mode, and then by the rows of its factor. A mode
// that lacks them is nil, and so is a long mode of a sparse tensor: the model's file has that.
type SliceFigures struct {
	StdErrors [][]Numbers `json:"std_errors"` // a row has one for each term
	Leverages []Numbers   `json:"leverages"`
	Residuals []Numbers   `json:"residuals"`
}

// verdictOf returns what is stored with a model, or nil if its terms were not judged. It shares the report's lists.
func verdictOf(r *cpd.Report) *tensorio.Verdict {
	if r.Trusted == nil {
		return nil
	}
	v := &tensorio.Verdict{
		Trusted: r.Trusted, Reproduced: r.Reproduced, Witnesses: r.Witnesses, ObservedShare: r.ObservedShare,
		AngleErrors: r.AngleErrors, SplitHalf: r.SplitHalf, StdErrors: r.StdErrors,
	}
	for _, figures := range r.Influence {
		v.Leverages, v.Residuals = append(v.Leverages, figures.Leverage), append(v.Residuals, figures.Residual)
	}
	return v
}

func sliceFiguresOf(r *cpd.Report, file *tensorio.File) (f SliceFigures) {
	listed := func(n int) bool { return n > 0 && !isLongAndSparse(file, n) }
	for _, errors := range r.StdErrors {
		var rows []Numbers
		if listed(errors.Rows) {
			rows = make([]Numbers, errors.Rows)
		}
		for i := range rows {
			rows[i] = errors.Row(i)
		}
		f.StdErrors = append(f.StdErrors, rows)
	}
	for _, figures := range r.Influence {
		if !listed(len(figures.Leverage)) {
			figures = cpd.Influence{}
		}
		f.Leverages, f.Residuals = append(f.Leverages, figures.Leverage), append(f.Residuals, figures.Residual)
	}
	return f
}

// isLongAndSparse reports whether a mode of n slices is left out of the JSON. A sparse tensor's may have millions.
func isLongAndSparse(file *tensorio.File, n int) bool {
	const mostSlices = 1000
	return n > mostSlices && isSparse(file)
}

// Numbers is a list of [Number] that can share a long one of the library's.
type Numbers []float64

// MarshalJSON implements [json.Marshaler].
func (list Numbers) MarshalJSON() ([]byte, error) {
	if list == nil {
		return []byte("null"), nil
	}
	text := []byte("[")
	for i, v := range list {
		if i > 0 {
			text = append(text, ',')
		}
		if num.Finite(v) {
			text = strconv.AppendFloat(text, v, 'g', -1, 64)
		} else {
			text = append(text, "null"...)
		}
	}
	return append(text, ']'), nil
}
