package tensor

import (
	"fmt"

	"github.com/cpd/cpd/internal/base/num"
)

// Objective is what a model was fitted to minimise, and under which constraints. Scoring and
// updating follow it, unless their options say otherwise. It is stored with the model.
type Objective struct {
	// Loss is the name of a cpd.Loss. It is empty if the objective is not known.
	Loss string
	// NoiseScale is the noise's standard deviation under a robust loss, which sets that loss's threshold.
	NoiseScale float64 `json:",omitempty"`
	// Weighted reports that the entries had weights, which are not kept.
	Weighted bool `json:",omitempty"`
	// Absent is "zero" or "missing" if the data listed only some of its entries, and says what the others were.
	Absent string `json:",omitempty"`
	// Constraints has a text for each rule, with its modes after the "=":
	//
	//	nonneg=0,2   simplex=1   unimodal=1   orthogonal=2   same=1,2
	//	l1=0:0.01    smooth=1:0.5     the strength
	//	fixed=1:0,2                   the terms whose columns are fixed, counted from 0
	//	order=2:1,0,2                 the rows, from the first to the last
	//	proximal=1:box                the name of a caller's own step, which cannot be stored
	Constraints []string `json:",omitempty"`
}

// validate leaves the names to whoever follows them, so that a model with later ones still opens.
func (o *Objective) validate() error {
	if !(o.NoiseScale >= 0 && num.Finite(o.NoiseScale)) {
		return fmt.Errorf("%w: the model's noise scale is %v", ErrNotFinite, o.NoiseScale)
	}
	return nil
}
