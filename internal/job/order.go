package job

import (
	"slices"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/constraint"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/axis"
	"github.com/cpd/cpd/tensorio"
)

// followCalendar makes the constraints that go along a mode follow its dates, and warns where a mode has no order to follow.
func followCalendar(file *tensorio.File, o *cpd.Options) {
	for k, a := range file.Axes {
		i := slices.IndexFunc(o.Constraints, func(r constraint.Rule) bool { return needsOrder(r.Constraint) && slices.Contains(r.Modes, k) })
		if i < 0 {
			continue
		}
		var doubt string
		switch rows := axis.Axis(a).ByTime(); {
		case rows != nil && !slices.IsSorted(rows):
			o.Constraints = append(slices.Clip(o.Constraints), constraint.On(constraint.Order(rows), k))
		case rows != nil:
		case a.Values == nil && a.Labels != nil:
			doubt = "labels that are neither numbers nor unmistakable dates"
		case !isMonotone(a.Values):
			doubt = "values that neither rise nor fall"
		}
		if doubt != "" {
			file.Findings = append(file.Findings, finding.New(finding.SuspectAxis, "%s has %s, so it is kept %v along the order in which they were read: %.30q, %.30q and so on",
				title(k, a), doubt, o.Constraints[i].Constraint, a.Label(0), a.Label(min(1, axis.Axis(a).Len()-1))).In(k))
		}
	}
}

func needsOrder(c constraint.Constraint) bool {
	switch c := c.(type) {
	case constraint.Smooth:
		return c > 0
	case constraint.Unimodal:
		return true
	}
	return false
}
