package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
)

func TestTheRanksOfPreparedDataArePlausible(t *testing.T) {
	for _, c := range []struct {
		file, flags    string
		published, top float64
	}{
		{"tv.npz", "--center=1,2 --scale=0", 3, 3},
		{"microbiome.npz", "--center=0 --scale=1", 2, 3},
		{"dom.npz", "--drop 1:580..700 --drop 2:230..245 --scatter 15 --raman 15 --interpolate --nonneg --scale=0", 6, 7},
	} {
		for seed := range 2 {
			result := succeed(t, fmt.Sprint("rank ", ref.Shared(t, "corpus", c.file), " ", c.flags, " --seed ", seed))
			plausible := result["plausible_ranks"].([]any)
			if !slices.Contains(plausible, any(c.published)) || plausible[len(plausible)-1].(float64) > c.top {
				t.Errorf("%s, seed %d: %v: %s", c.file, seed, plausible, result["reason"])
			}
		}
	}
}

func TestTheRankToPredictWithIsPrintedWhereItDiffers(t *testing.T) {
	for file, differs := range map[string]bool{ref.Shared(t, "data", "amino.npy"): true, ref.Shared(t, "cases", "fits", "proportional.npy"): false} {
		_, text, _ := invoke(t, "rank "+file+" --max 5")
		if !strings.Contains(text, "suggested rank: 3") || strings.Contains(text, "rank to predict with: 5") != differs || !strings.Contains(text, "held-out relative error") {
			t.Errorf("%s:\n%s", file, text)
		}
	}
}

func TestTheRankOfParafac2IsChosen(t *testing.T) {
	runs := ref.Shared(t, "cases", "jobs", "score_shifted", "old.npy")
	t.Chdir(t.TempDir())
	if choice := succeed(t, "rank "+runs+" --parafac2 --nonneg --report r.html"); choice["suggested_rank"] != 3.0 || !strings.Contains(textOf("r.html"), "PARAFAC2") {
		t.Errorf("rank %v, or no report: %s", choice["suggested_rank"], choice["reason"])
	}
	if fit := succeed(t, "parafac2 "+runs+" --nonneg --out m.npz"); fit["rank"] != 3.0 || fit["rank_reason"] == nil {
		t.Errorf("rank %v: %v", fit["rank"], fit["rank_reason"])
	}
	if fit := succeed(t, "parafac2 "+runs+" --nonneg --init m.npz"); fit["rank"] != 3.0 || fit["rank_reason"] != nil {
		t.Errorf("from a start, rank %v: %v", fit["rank"], fit["rank_reason"])
	}
}
