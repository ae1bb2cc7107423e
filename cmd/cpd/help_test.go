package main

import (
	"strings"
	"testing"
)

func TestHelpIsGrouped(t *testing.T) {
	if _, text, _ := invoke(t, "--help"); strings.Contains(text, "Commands:") || !strings.Contains(text, "Start here:\n  demo") {
		t.Errorf("a command is in no group:\n%s", text)
	}
	for _, c := range program.Commands {
		if _, text, _ := invoke(t, c.Name+" --help"); strings.Contains(text, "Flags:") || !strings.Contains(text, "--json") {
			t.Errorf("a flag is in no group:\n%s", text)
		}
	}
}
