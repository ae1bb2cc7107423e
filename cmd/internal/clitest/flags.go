// Package clitest checks what the commands have in common.
package clitest

import (
	"flag"
	"fmt"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
	ref "github.com/cpd/cpd/internal/testutil"
)

var updateFlags = flag.Bool("update-flags", false, "add what is new to testdata/flags.txt")

// FlagsAreAsRecorded checks a program's commands and flags against
// testdata/flags.txt, and that each command's help has an example.
func FlagsAreAsRecorded(t *testing.T, p cli.Program) {
	var lines []string
	for _, c := range p.Commands {
		flags := pflag.NewFlagSet(c.Name, pflag.ContinueOnError)
		c.Setup(flags)
		lines = append(lines, strings.TrimSpace(c.Name+" "+c.Args))
		flags.VisitAll(func(f *pflag.Flag) { lines = append(lines, fmt.Sprintf("%s --%s", c.Name, f.Name)) })
		var help strings.Builder
		if p.Run(t.Context(), []string{c.Name, "--help"}, &help, &help) != 0 || !strings.Contains(help.String(), "Example:\n  "+p.Name+" "+c.Name) {
			t.Errorf("the help of %s:\n%s", c.Name, &help)
		}
	}
	ref.Recorded(t, "testdata/flags.txt", lines, *updateFlags)
}
