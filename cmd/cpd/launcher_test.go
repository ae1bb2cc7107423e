package main

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
)

func TestCommandsThatWouldRunTwiceSaySoOnce(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{6, 5, 4}, 2, 0, 1).Tensor)
	fit := "built without MPI"
	if withMPI {
		fit = "another launcher"
	}
	for _, c := range []struct{ rank, size, line, words string }{
		{"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "convert x.npy y.npy", "not distributed"},
		{"PMIX_RANK", "SLURM_STEP_NUM_TASKS", "rank x.npy", "not distributed"},
		{"PMI_RANK", "PMI_SIZE", "fit x.npy --rank 2 --out m.npz", fit},
	} {
		for rank := range 2 {
			env := map[string]string{c.rank: strconv.Itoa(rank), c.size: "2"}
			var out strings.Builder
			status := launchOf(func(name string) string { return env[name] }).guard(program).Run(t.Context(), strings.Fields(c.line), &out, &out)
			if rank == 0 && (status != 1 || !strings.Contains(out.String(), c.words)) || rank == 1 && (status != 0 || out.Len() > 0) {
				t.Errorf("%s on process %d: status %d, %s", c.line, rank, status, &out)
			}
		}
	}
	if len(ref.Must(os.ReadDir("."))) != 1 {
		t.Error("a file was written")
	}
	if err := (launch{size: 1}).refusal("rank"); err != nil {
		t.Errorf("a single process: %v", err)
	}
}
