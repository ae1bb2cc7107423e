package bench_test

import (
	"testing"

	"github.com/cpd/cpd/bench"
	ref "github.com/cpd/cpd/internal/testutil"
)

func TestCentroidBoundsHold(t *testing.T) {
	report := ref.Must(bench.Centroid(t.Context(), bench.Config{Quick: true, Only: "r=2"}))
	if len(report.Rows) != 2 || report.Summary["bounds_broken"] != 0 || !(report.Rows[0].Figures["excess"] > 0) {
		t.Errorf("%+v", report)
	}
}

func TestCentroidStartSparesSweeps(t *testing.T) {
	rows := ref.Must(bench.Centroid(t.Context(), bench.Config{Quick: true, Only: "normal als"})).Rows
	if random, centroid := rows[0].Figures, rows[1].Figures; !(centroid["sweeps_median"] < random["sweeps_median"]) {
		t.Errorf("%+v", rows)
	}
}

func TestPencilIsUnstableUntilRefined(t *testing.T) {
	rows := ref.Must(bench.Pencil(t.Context(), bench.Config{Quick: true, Only: "standard"})).Rows
	if pencil, refined := rows[0].Figures, rows[1].Figures; !(pencil["excess_median"] > 100 && refined["excess_worst"] < 20) {
		t.Errorf("%+v", rows)
	}
}

func TestTrustRegionRowsHaveThePapersFigures(t *testing.T) {
	rows := ref.Must(bench.TrustRegion(t.Context(), bench.TrustRegionConfig{Config: bench.Config{Quick: true, Only: "G(7, 2)"}, Starts: 1})).Rows
	if len(rows) != 4 || rows[0].Figures["success"] != 1 || rows[2].Figures["published"] != 17 || rows[3].Figures["published"] != 18 {
		t.Errorf("%+v", rows)
	}
}
