package plan

import "cmp"

// The values of Options.Effort.
const (
	Quick    = "quick"
	Normal   = "normal"
	Thorough = "thorough"
)

// effort scales the search: the work that it may do, and how many times slower a run may become.
type effort struct{ work, patience float64 }

var efforts = map[string]effort{Quick: {0.25, 0.25}, Normal: {1, 1}, Thorough: {64, 16}}

// effort is zero if the options name none that there is.
func (o *Options) effort() effort { return efforts[cmp.Or(o.Effort, Normal)] }
