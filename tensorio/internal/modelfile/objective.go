package modelfile

import (
	"strings"

	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// The optional arrays that store a [tensor.Objective]. The others are read only beside the first.
const (
	lossName        = "fitted_loss"
	noiseScaleName  = "fitted_noise_scale"
	weightedName    = "fitted_with_weights"
	absentName      = "fitted_absent"
	constraintsName = "fitted_constraints"
)

func objectiveArrays(o tensor.Objective) (arrays []Array) {
	if o.Loss == "" {
		return nil
	}
	texts := func(name string, lines ...string) {
		if len(lines) > 0 && lines[0] != "" {
			arrays = append(arrays, Array{Name: name, Shape: []int{len(lines)}, Text: lines})
		}
	}
	texts(lossName, o.Loss)
	texts(absentName, o.Absent)
	texts(constraintsName, o.Constraints...)
	if o.NoiseScale > 0 {
		arrays = append(arrays, NewArray(noiseScaleName, []float64{o.NoiseScale}))
	}
	if o.Weighted {
		arrays = append(arrays, wholeNumber(weightedName, 1))
	}
	return arrays
}

// objective returns the zero value for a model that does not say what it was fitted under.
func (s *Reader) objective() tensor.Objective {
	if v, _ := codec.Find(s.Variables, lossName); v.Text == nil {
		return tensor.Objective{}
	}
	rules, _ := codec.Find(s.Variables, constraintsName)
	return tensor.Objective{
		Loss: strings.Join(s.text(lossName, 1), ""), Absent: strings.Join(s.text(absentName, 1), ""), Constraints: s.text(constraintsName, rules.TextCount),
		NoiseScale: s.scalar(noiseScaleName), Weighted: s.scalar(weightedName) != 0,
	}
}
