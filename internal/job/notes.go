package job

import (
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/axis"
	"github.com/cpd/cpd/tensorio"
)

// Notes are the findings of a result. Each warning is the sentence of the finding at the same place. Neither list is nil.
type Notes struct {
	Warnings []string  `json:"warnings"`
	Findings []Finding `json:"findings"`
}

// Finding is a [finding.Finding] in a front end's words.
type Finding struct {
	Code    finding.Code `json:"code"`
	Message string       `json:"message"`
	Terms   []int        `json:"terms,omitempty"`
	Mode    *int         `json:"mode,omitempty"`
	Remedy  string       `json:"remedy,omitempty"`
}

// notes joins lists of findings.
func (c *Common) notes(lists ...[]finding.Finding) Notes {
	n := Notes{Warnings: []string{}, Findings: []Finding{}}
	for _, f := range slices.Concat(lists...) {
		own := Finding{Code: f.Code, Message: c.spell(f.Message), Terms: f.Terms, Remedy: c.spellRemedy(f.Remedy)}
		if f.Mode != finding.NoMode {
			own.Mode = &f.Mode
		}
		warning := own.Message
		if own.Remedy != "" {
			warning += "; try " + own.Remedy
		}
		n.Warnings, n.Findings = append(n.Warnings, warning), append(n.Findings, own)
	}
	return n
}

// Warn adds a front end's finding that an option had no effect.
func (n *Notes) Warn(message string) {
	n.Warnings, n.Findings = append(n.Warnings, message), append(n.Findings, Finding{Code: finding.NotApplied, Message: message})
}

func (c *Common) spell(message string) string {
	if c.Spell == nil {
		return message
	}
	return c.Spell(message)
}

// spellRemedy names the rank, which is an argument of the library's functions, as the job's field.
func (c *Common) spellRemedy(r finding.Remedy) string {
	if r.Option == "rank" {
		return c.spell(strings.TrimSpace("Job.Rank " + r.Value))
	}
	return c.spell(r.String())
}

// listedSlices matches the library's words for some slices of a mode, by their indices.
var listedSlices = regexp.MustCompile(`(slices? |the first of which is )(\d+(?:, \d+)*) of mode \d+ \(counting from 0\)`)

// nameSlices puts labels or values in the place of the indices of empty slices, where their mode has them,
// and gives a mode its name.
func nameSlices(findings []finding.Finding, axes []tensorio.Axis) []finding.Finding {
	findings = slices.Clone(findings)
	for i, f := range findings {
		if f.Mode < 0 || f.Mode >= len(axes) {
			continue
		}
		parts := listedSlices.FindStringSubmatch(f.Message)
		if f.Code != finding.EmptySlices || parts == nil || axis.Axis(axes[f.Mode]).Len() == 0 {
			if name := axes[f.Mode].Name; name != "" {
				findings[i].Message = strings.Replace(f.Message, fmt.Sprintf("mode %d (counting from 0)", f.Mode), fmt.Sprintf("mode %d (%.40s; counting from 0)", f.Mode, name), 1)
			}
			continue
		}
		names, list := axis.Axis(axes[f.Mode]).Text(), strings.Split(parts[2], ", ")
		for j, text := range list {
			index, _ := strconv.Atoi(text)
			list[j] = fmt.Sprintf("%.40q", names[index])
		}
		findings[i].Message = strings.Replace(f.Message, parts[0], parts[1]+strings.Join(list, ", ")+" of "+title(f.Mode, axes[f.Mode]), 1)
	}
	return findings
}

// found returns a list of one finding.
func found(code finding.Code, format string, args ...any) []finding.Finding {
	return []finding.Finding{finding.New(code, format, args...)}
}

// Number is a value that JSON shows as null unless it is finite.
type Number float64

// MarshalJSON implements [json.Marshaler].
func (n Number) MarshalJSON() ([]byte, error) {
	if math.IsInf(float64(n), 0) || math.IsNaN(float64(n)) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

func numbers(values []float64) []Number {
	list := make([]Number, len(values))
	for i, v := range values {
		list[i] = Number(v)
	}
	return list
}
