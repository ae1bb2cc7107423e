package main

import (
	"context"
	"errors"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/cmd/internal/cli"
	ref "github.com/cpd/cpd/internal/testutil"
)

func TestProfileAndHeatMapAreReplacedTogether(t *testing.T) {
	cells := bench.Cells(true)[:1]
	rows := []bench.Row{{Case: cells[0].String(), Seconds: 1, BaselineSeconds: 10}}
	for _, c := range []struct {
		flags, blocked, replaced string // a folder takes the place of the blocked file during the run
		failure                  error
	}{
		{flags: "--profile p --heatmap h.svg", replaced: "p h.svg"},
		{flags: "--profile p --heatmap h.svg", blocked: "p"},
		{flags: "--profile p --heatmap h.svg", blocked: "h.svg"},
		{flags: "--profile p", failure: context.DeadlineExceeded, replaced: "p"},
	} {
		t.Chdir(t.TempDir())
		ref.Must(0, errors.Join(os.WriteFile("p", []byte("old"), 0o600), os.WriteFile("h.svg", []byte("old"), 0o600)))
		draw := command("draw", "", func(flags *pflag.FlagSet) benchmark {
			path := flags.String("heatmap", "", "")
			return func(ctx context.Context, _ bench.Config) (*bench.Report, error) {
				if c.blocked != "" {
					ref.Must(0, errors.Join(os.Remove(c.blocked), os.Mkdir(c.blocked, 0o700)))
				}
				if c.failure != nil {
					return nil, c.failure
				}
				return new(bench.Report), drawHeatMap(ctx, *path, cells, rows)
			}
		})
		status := cli.Program{Commands: []cli.Command{draw}}.Run(t.Context(), strings.Fields("draw "+c.flags), io.Discard, io.Discard)
		var replaced []string
		for _, name := range []string{"p", "h.svg"} {
			if text, err := os.ReadFile(name); err == nil && string(text) != "old" {
				replaced = append(replaced, name)
			}
		}
		if strings.Join(replaced, " ") != c.replaced || (status == 0) != (c.blocked == "" && c.failure == nil) {
			t.Errorf("%+v: status %d, and replaced %q", c, status, replaced)
		}
	}
}
