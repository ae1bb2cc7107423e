package testutil

import (
	"flag"
	"testing"

	"pgregory.net/rapid"
)

// Property checks a property on the same cases in every run, unless
// -rapid.seed asks for others.
func Property(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		Must(0, flag.Set("rapid.seed", "1"))
	}
	Must(0, flag.Set("rapid.nofailfile", "true"))
	rapid.Check(t, property)
}
