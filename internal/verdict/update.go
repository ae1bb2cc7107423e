package verdict

import (
	"math"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
)

// Update is the evidence on a model that has taken in new slices. A stored
// model does not say how well it fitted its own data, so nothing is compared with that.
type Update struct {
	Mode int
	// RelError is over the new slices, and RelErrors is each one's.
	RelError  float64
	RelErrors []float64
	// MissingShare is the share of their squared residual that one more term would take, or 0 if noise might give as much.
	MissingShare float64

	TermMass, Ridge float64
	Stop            optim.Stop
}

// Findings returns the reasons to fit the model anew.
func (u *Update) Findings() (findings []finding.Finding) {
	const poorError = math.Sqrt2 / 2 // half of the sum of squares
	if poor := slices.DeleteFunc(num.Range(len(u.RelErrors)), func(i int) bool { return u.RelErrors[i] <= poorError }); len(poor) > 0 {
		findings = append(findings, finding.New(finding.PoorlyFittedSlices, "the model explains less than half of %s (counting from 0)", num.List("new slice", poor)).In(u.Mode))
	}
	if u.MissingShare > 0 {
		findings = append(findings, finding.New(finding.MissingTerm,
			"the new slices hold something that the model lacks: their relative error is %.3g, and one more term would take %.0f%% off its square; fit anew, perhaps at a higher rank", u.RelError, 100*u.MissingShare))
	}
	if u.TermMass > family.DegenerateMass {
		findings = append(findings, finding.New(finding.Degenerate, "terms cancel one another (term mass %.3g), so do not interpret them", u.TermMass))
	}
	if u.Ridge > 0 {
		findings = append(findings, finding.New(finding.BoundedByRidge, "least squares drives terms to cancel one another, and a slight ridge keeps them bounded; the rank may be too high"))
	}
	if u.Stop == optim.MaxIterations {
		findings = append(findings, finding.New(finding.NotConverged, "the update reached its limit of iterations before it converged"))
	}
	return findings
}
