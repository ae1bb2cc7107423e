package main

import (
	"context"
	"maps"
	"slices"

	"github.com/cpd/cpd/bench"
)

// verdicts runs the rows "verdict" and "hidden", and then the paper's rows "ill-conditioned".
func verdicts(ctx context.Context, c bench.Config) (*bench.Report, error) {
	report, err := bench.Trust(ctx, c)
	if err != nil {
		return report, err
	}
	rerun, err := bench.IllConditioned(ctx, bench.IllConditionedConfig{Config: c})
	report.Rows, report.Notes = append(report.Rows, rerun.Rows...), slices.Compact(append(report.Notes, rerun.Notes...))
	maps.Copy(report.Summary, rerun.Summary)
	return report, err
}
