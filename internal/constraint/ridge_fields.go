package constraint

import "github.com/cpd/cpd/internal/base/team"

// Fields lists the whole state of a ridge for [team.Share].
func (r *Ridge) Fields(m *team.Message) {
	m.Floats(&r.Strength, &r.Share, &r.HeldShare, &r.HoldAbove, &r.Cap, &r.Lost, &r.capPrice, &r.previous)
	m.Bool(&r.Held)
}
