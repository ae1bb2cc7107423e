package main

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
)

// The variables that launchers set, with # for the process's rank.
const (
	inBatch    = "SLURM_NTASKS=4 SLURM_NPROCS=4 SLURM_PROCID=0 "
	inStep     = "SLURM_NTASKS=4 SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=# "
	withPMI    = "PMI_RANK=# PMI_SIZE=4 "
	withPMIx   = "PMIX_RANK=# "
	inOpenMPI  = "OMPI_COMM_WORLD_RANK=# OMPI_COMM_WORLD_SIZE=4 PMIX_RANK=# "
	ofDaemons  = "SLURM_NTASKS=2 SLURM_STEP_ID=3 SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=1 "
	overridden = "CPD_LAUNCH=independent "
)

func variables(text, rank string) []string {
	return strings.Fields(strings.ReplaceAll(text, "#", rank))
}

func launchIn(text, rank string) launch {
	env := map[string]string{}
	for _, v := range variables(text, rank) {
		name, value, _ := strings.Cut(v, "=")
		env[name] = value
	}
	return launchOf(func(name string) string { return env[name] })
}

func TestLaunchersGiveRankAndSize(t *testing.T) {
	for env, want := range map[string]launch{
		"":                                     {size: 1},
		inBatch:                                {size: 1},
		inBatch + "SLURM_ARRAY_TASK_ID=7":      {size: 1},
		inStep + "SLURM_STEP_ID=-6":            {size: 1},
		inStep + "SLURM_STEP_ID=4294967290":    {size: 1},
		"PMI_SIZE=many SLURM_PROCID=-1":        {size: 1},
		inStep:                                 {rank: 2, size: 4, bySrun: true},
		inStep + "SLURM_NTASKS=64":             {rank: 2, size: 4, bySrun: true},
		"SLURM_PROCID=# SLURM_NTASKS=4":        {rank: 2, size: 4, bySrun: true},
		inStep + withPMI:                       {rank: 2, size: 4, bySrun: true},
		inStep + withPMIx:                      {rank: 2, size: 4, bySrun: true, joinable: true},
		inBatch + inOpenMPI:                    {rank: 2, size: 4, joinable: true},
		ofDaemons + inOpenMPI:                  {rank: 2, size: 4, joinable: true},
		ofDaemons + withPMI:                    {rank: 2, size: 4},
		inStep + withPMI + "MPI_LOCALNRANKS=1": {rank: 2, size: 4},
		withPMIx:                               {rank: 2, joinable: true},
	} {
		if got := launchIn(env, "2"); got != want {
			t.Errorf("%s: got %+v, want %+v", env, got, want)
		}
	}
}

// It runs in both builds; 'make test-mpi' finds it by its name.
func TestNoJobRepeatsInSilenceWithOrWithoutMPI(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{6, 5, 4}, 2, 0, 1).Tensor)
	const (
		runs, warns, joins = "", "warning: each of the 4 processes runs on its own", "joins"
		notShared, noMPI   = "not distributed", "built without MPI"
		noPMIx, foreign    = "srun offers no PMIx", "another launcher"
	)
	defer func(before time.Duration) { firstSpeaksFor = before }(firstSpeaksFor)
	firstSpeaksFor = 0
	for _, c := range []struct{ env, convert, fit, fitWithMPI string }{
		{inBatch, runs, runs, runs},
		{inBatch + "SLURM_ARRAY_TASK_ID=7 CPD_LAUNCH=joint", runs, runs, runs},
		{inStep + withPMIx + "SLURM_STEP_NUM_TASKS=1", runs, runs, runs},
		{inStep, warns, warns, noPMIx},
		{inStep + withPMI, warns, warns, noPMIx},
		{inStep + withPMIx, warns, warns, joins},
		{inStep + "CPD_LAUNCH=joint", notShared, noMPI, joins},
		{ofDaemons + inOpenMPI, notShared, noMPI, joins},
		{withPMI, notShared, noMPI, foreign},
		{overridden + inStep, runs, runs, runs},
		{overridden + inStep + withPMIx, runs, runs, runs},
		{overridden + inOpenMPI, runs, runs, runs},
		{overridden + withPMI, runs, runs, runs},
	} {
		if withMPI {
			c.fit = c.fitWithMPI
		}
		for _, rank := range []string{"0", "3"} {
			l := launchIn(c.env, rank)
			if l.joins() != (c.fit == joins) {
				t.Errorf("%s: joins is %t", c.env, l.joins())
			}
			for line, words := range map[string]string{
				"convert x.npy out.npz": c.convert, "fit x.npy --rank 2 --out out.npz": c.fit, "compress x.npy --ranks 2,2,2 --out out.npz": c.fit,
			} {
				if words == joins {
					continue
				}
				var out, said strings.Builder
				status := l.guard(program).Run(t.Context(), strings.Fields(line), &out, &said)
				ran, written := words == runs || words == warns, os.Remove("out.npz") == nil
				if (status == 0) != ran || written != ran || !strings.Contains(said.String(), words) ||
					strings.Contains(said.String(), "CPD_LAUNCH=independent") == (words == runs) {
					t.Errorf("%s%s on process %s: status %d, written %t, %s", c.env, line, rank, status, written, &said)
				}
			}
		}
	}
}

func TestTaskOfSrunRunsWithOrWithoutMPI(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{6, 5, 4}, 2, 0, 1).Tensor)
	for _, c := range []struct{ env, line string }{
		{inStep + withPMI, "convert x.npy out.npz"},
		{inStep + withPMI + overridden, "fit x.npy --rank 2 --out out.npz"},
	} {
		task := exec.Command(ref.Must(os.Executable()), strings.Fields(c.line)...)
		task.Env = append(os.Environ(), variables(c.env+"CPD_TEST_AS_COMMAND=1", "1")...)
		if output, err := task.CombinedOutput(); errors.Join(err, os.Remove("out.npz")) != nil {
			t.Errorf("%s: no result; %v, %s", c.line, err, output)
		}
	}
}

func TestLaunchVariableIsCheckedAndVersionAlwaysRuns(t *testing.T) {
	var said strings.Builder
	guarded := launchIn(inOpenMPI+"CPD_LAUNCH=yes", "1").guard(program)
	if status := guarded.Run(t.Context(), []string{"demo"}, &said, &said); status != 2 || !strings.Contains(said.String(), "independent or joint") {
		t.Errorf("status %d, %s", status, &said)
	}
	if status := guarded.Run(t.Context(), []string{"version"}, &said, &said); status != 0 {
		t.Errorf("status %d, %s", status, &said)
	}
}

func TestOnlyTheFirstProcessOfMpirunRefusesAtOnce(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for rank, speaks := range map[string]bool{"0": true, "1": false} {
		var said strings.Builder
		status := launchIn(inOpenMPI, rank).guard(program).Run(ended, []string{"demo"}, &said, &said)
		if status != 1 || strings.Contains(said.String(), "not distributed") != speaks {
			t.Errorf("process %s: status %d, %s", rank, status, &said)
		}
	}
}
