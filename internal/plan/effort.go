package plan

import "slices"

// The values of Options.Effort.
const (
	Quick    = "quick"
	Normal   = "normal"
	Thorough = "thorough"
)

// effort scales the search: the work that it may do, and how slow a run may become.
type effort struct {
	name           string
	work, patience float64
}

var efforts = []effort{{Quick, 0.25, 0.25}, {Normal, 1, 1}, {Thorough, 64, 16}}

// Efforts lists the values of Options.Effort.
func Efforts() []string { return []string{Quick, Normal, Thorough} }

// effortNamed returns the zero effort if there is none of that name.
func effortNamed(name string) effort {
	if name == "" {
		name = Normal
	}
	if i := slices.IndexFunc(efforts, func(e effort) bool { return e.name == name }); i >= 0 {
		return efforts[i]
	}
	return effort{}
}
