package plan

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

func TestEachRuleHasItsOwnSwitch(t *testing.T) {
	for _, off := range Rules() {
		p := Plan{off: rulesOff(ref.Must(Without(t.Context(), off.Name)))}
		for _, r := range Rules() {
			if p.uses(r) == (r == off) {
				t.Errorf("without %s, %s is used: %t", off.Name, r.Name, p.uses(r))
			}
		}
	}
	if _, err := Without(t.Context(), "none"); !errors.Is(err, tensor.ErrOption) {
		t.Errorf("an unknown rule gave %v", err)
	}
}

// A rule whose switch nothing reads would seem to be worth nothing.
func TestEachSwitchIsRead(t *testing.T) {
	code := ""
	for _, file := range ref.Must(filepath.Glob("*.go")) {
		if !strings.HasSuffix(file, "_test.go") {
			code += string(ref.Must(os.ReadFile(file)))
		}
	}
	declared := regexp.MustCompile(`(\w+) += (?:rule|tuned)\("([a-z-]+)"`).FindAllStringSubmatch(code, -1)
	if len(declared) != len(Rules()) {
		t.Fatalf("found %d of %d rules", len(declared), len(Rules()))
	}
	for _, match := range declared {
		if !regexp.MustCompile(`(uses|ruleIf)\(` + match[1] + `\b`).MatchString(code) {
			t.Errorf("nothing asks whether %s is on", match[2])
		}
	}
}
