package axis

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cpd/cpd/internal/base/lazy"
	"github.com/cpd/cpd/internal/base/unit"
)

// splitName parts a name such as "time (min)" or "wavelength, nm" into its first words, in lower case, and the rest.
func splitName(name string) (words, rest string) {
	if end := strings.IndexAny(name, ",(["); end > 0 {
		name, rest = name[:end], strings.Trim(name[end+1:], " )]")
	}
	return strings.ToLower(strings.TrimSpace(name)), rest
}

// plainName returns the first words of a mode's name. It is empty for one that a reader made up.
func plainName(name string) string {
	if name, _ = splitName(name); madeUp().MatchString(name) {
		return ""
	}
	return name
}

// CheckUnitsInNames reports two names that end in different units.
func CheckUnitsInNames(a, b string) error {
	_, first := splitName(a)
	_, second := splitName(b)
	if unit.Known(first) && unit.Known(second) && !unit.Same(first, second) {
		return fmt.Errorf("%.40q and %.40q are in different units", a, b)
	}
	return nil
}

var madeUp = lazy.Regexp(`^(row|column|sample|file|index|value|(mode|dim|phony_dim)[ _]?\d+)$`)

// NamesDiffer reports whether two modes both have a name, and neither abbreviates the other.
func NamesDiffer(a, b Axis) bool {
	x, y := plainName(a.Name), plainName(b.Name)
	return !strings.HasPrefix(x, y) && !strings.HasPrefix(y, x) && (Light(a) == 0 || Light(a) != Light(b))
}

// Modes returns, for each of an input's modes, the one of the wanted modes that has its name, or else
// that alone has some of its labels; or −1. A name that either has twice tells nothing.
func Modes(of, wanted []Axis) []int {
	keys := func(axes []Axis) (names []string) {
		for _, a := range axes {
			name := strings.ToLower(a.Name)
			if plainName(name) == "" && name != "sample" {
				name = ""
			} else if Light(a) != 0 {
				name = fmt.Sprint("light ", Light(a))
			}
			names = append(names, name)
		}
		return names
	}
	once := func(names []string, name string) bool {
		i := slices.Index(names, name)
		return name != "" && i >= 0 && !slices.Contains(names[i+1:], name)
	}
	own, theirs, modes := keys(of), keys(wanted), slices.Repeat([]int{-1}, len(of))
	for k, name := range own {
		if once(own, name) && once(theirs, name) {
			modes[k] = slices.Index(theirs, name)
		}
	}
	var pairs [][2]int // of the other modes, those with labels in common
	for k, a := range of {
		for j, b := range wanted {
			if modes[k] < 0 && !slices.Contains(modes, j) && a.Values == nil && b.Values == nil && Found(positions(a.Labels, b.Labels)) > 0 {
				pairs = append(pairs, [2]int{k, j})
			}
		}
	}
	for _, p := range pairs {
		if !slices.ContainsFunc(pairs, func(q [2]int) bool { return q != p && (q[0] == p[0] || q[1] == p[1]) }) {
			modes[p[0]] = p[1]
		}
	}
	return modes
}

// The wavelengths of a fluorescence scan.
const (
	Emission = iota + 1
	Excitation
)

var emission, excitation = lazy.Regexp(`^(λ|lambda)?[ _]?em(m?iss?ion)?(\PL|$)`), lazy.Regexp(`^(λ|lambda)?[ _]?ex(c|citation)?(\PL|$)`)

// Light returns [Emission] or [Excitation] for a mode that is named so, and otherwise 0.
func Light(a Axis) int {
	switch name := strings.ToLower(a.Name); {
	case emission().MatchString(name):
		return Emission
	case excitation().MatchString(name):
		return Excitation
	}
	return 0
}
