package testutil

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// Recorded checks that lines are those of a file of promises. With update, it
// adds the new ones to the file; one that is gone is always a failure.
func Recorded(t *testing.T, path string, lines []string, update bool) {
	t.Helper()
	promised := strings.FieldsFunc(string(Must(os.ReadFile(path))), func(c rune) bool { return c == '\n' })
	for _, line := range promised {
		if !slices.Contains(lines, line) {
			t.Errorf("promised in %s, and gone: %s", path, line)
		}
	}
	for _, line := range lines {
		if !slices.Contains(promised, line) && !update {
			t.Errorf("not in %s; 'make api' makes it a promise: %s", path, line)
		}
	}
	if update {
		all := slices.Compact(slices.Sorted(slices.Values(append(promised, lines...))))
		Must(0, os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644))
	}
}
