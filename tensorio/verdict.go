package tensorio

import (
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
)

// Verdict is how far a stored model can be trusted, as the cpd.Report of its fit had it. It holds for that model
// alone, with its terms, modes and slices in their order: whoever changes the model must drop it. Any field
// but Trusted may be nil, and so may a mode's part of one.
type Verdict struct {
	// These are by term, and AngleErrors then by mode, in degrees.
	Trusted                              []bool
	AngleErrors                          [][]float64
	Reproduced, ObservedShare, SplitHalf []float64
	Witnesses                            []int
	// These are by mode, and then by the rows of its factor: after a preparation, the slices that were kept.
	// StdErrors are those of the factor's unit columns, and Residuals are relative to the whole tensor's.
	StdErrors            []tensor.Matrix[float64]
	Leverages, Residuals [][]float64
}

// readVerdict gives a model's file the verdict that is stored with it.
func readVerdict(s codec.Source, f *File, variables []codec.Variable) error {
	v, misfit, err := modelfile.ReadVerdict(variables, f.Value)
	if misfit != "" {
		s.Warn(finding.PartNotRead, "the array %q does not go with the model's shape and rank, so the verdict that is stored with the model was not read", misfit)
	}
	f.Verdict = (*Verdict)(v)
	return err
}
