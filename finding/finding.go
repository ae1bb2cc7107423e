// Package finding holds what the library has to say beside a result. Each
// sentence of a result's Warnings is made from the [Finding] at the same place in its Findings.
//
// Programs should switch on the [Code]. It never changes, while the words may.
package finding

import (
	"fmt"
	"strings"
)

// Finding is a reason to doubt a result, or something that had to be assumed for it.
type Finding struct {
	Code Code
	// Message says what was found, in plain words. It names an option as Go does, such as Options.MaxIter.
	Message string
	// Terms lists the terms that it concerns, counted from 1 as in the message, or is nil.
	Terms []int
	// Mode is the mode that it concerns, counted from 0, or [NoMode].
	Mode int
	// Remedy is what to try next. It is the zero value if there is no advice.
	Remedy Remedy
}

// NoMode is the Mode of a finding that concerns no single mode.
const NoMode = -1

// Remedy is a value for an option.
type Remedy struct {
	// Option is a field of the call's options, such as "MaxIter", or "rank" for that argument.
	Option string
	// Value is a number, a list with commas or a name. It is empty for an option that is only switched on.
	Value string
}

// New returns a finding whose message is formatted as by [fmt.Sprintf].
func New(code Code, format string, args ...any) Finding {
	return Finding{Code: code, Message: fmt.Sprintf(format, args...), Mode: NoMode}
}

// Of returns the finding with the terms that it concerns.
func (f Finding) Of(terms []int) Finding {
	f.Terms = terms
	return f
}

// In returns the finding with the mode that it concerns.
func (f Finding) In(mode int) Finding {
	f.Mode = mode
	return f
}

// Try returns the finding with a remedy.
func (f Finding) Try(r Remedy) Finding {
	f.Remedy = r
	return f
}

// String returns the warning: the message, and then any remedy.
func (f Finding) String() string {
	if f.Remedy == (Remedy{}) {
		return f.Message
	}
	return f.Message + "; try " + f.Remedy.String()
}

// String returns a remedy as in "rank 2" or "Options.MaxIter 1000".
func (r Remedy) String() string {
	name := r.Option
	if name != "rank" && name != "" {
		name = "Options." + name
	}
	return strings.TrimSpace(name + " " + r.Value)
}

// Sentences returns the warning of each finding, or nil for none.
func Sentences(findings []Finding) (warnings []string) {
	for _, f := range findings {
		warnings = append(warnings, f.String())
	}
	return warnings
}
