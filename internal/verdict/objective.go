package verdict

import "github.com/cpd/cpd/finding"

// Findings about the loss: where the data does not follow it, and what scoring or updating cannot take over from a model's fit.

// LossNotFollowed says why least squares took the place of the model's loss.
func LossNotFollowed(name, reason string) finding.Finding {
	return finding.New(finding.NotApplied, "the model was fitted under the %s loss, which %s, so least squares was used", name, reason)
}

// WeightsNotKept says that the entries count alike, although they did not in the fit.
func WeightsNotKept() finding.Finding {
	return finding.New(finding.NotApplied, "the model was fitted with weights, which it does not hold, so here all entries count alike")
}

// ConstraintNotKept names a constraint of the model that no longer binds a mode.
func ConstraintNotKept(mode int, constraint, reason string) finding.Finding {
	return finding.New(finding.ConstraintLost, "mode %d was kept %s in the fit, and is not here, as %s", mode, constraint, reason).In(mode)
}

// RemainderUnused says that an update under a likelihood has no use for a remainder.
func RemainderUnused(name string) finding.Finding {
	return finding.New(finding.NotApplied, "a remainder serves least squares, so under the %s loss it is not used, and the new one is empty", name)
}

// overdispersed says that counts vary so many times as much as their law allows.
func overdispersed(law string, dispersion float64) finding.Finding {
	return finding.New(finding.Overdispersed,
		"the %s law does not hold: the counts' variance about the model is %.3g times their mean, as events come in bursts, rates vary, or terms are lacking; the expected errors allow for that in single counts and in whole fibres, but the deviance is no test of the fit", law, dispersion)
}
