package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
)

// launch is this process's place among those that a launcher such as mpirun started.
type launch struct {
	rank, size int
	joinable   bool // by Open MPI
}

// launchOf reads the variables of Open MPI, of Slurm with PMIx, and of MPICH and its kin.
func launchOf(getenv func(string) string) launch {
	for _, v := range []struct {
		rank, size string
		joinable   bool
	}{
		{"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", true},
		{"PMIX_RANK", "SLURM_STEP_NUM_TASKS", true},
		{"PMI_RANK", "PMI_SIZE", false},
	} {
		if size, err := strconv.Atoi(getenv(v.size)); err == nil {
			rank, _ := strconv.Atoi(getenv(v.rank)) // without one, it speaks as the first
			return launch{rank, size, v.joinable}
		}
	}
	return launch{size: 1}
}

// refusal says why the processes cannot run a command as one job, or is nil if they can.
func (l launch) refusal(command string) error {
	switch {
	case l.size <= 1:
		return nil
	case command != "fit" && command != "compress":
		return fmt.Errorf("this command is not distributed, so each of the %d processes would do all of its work; run it without mpirun", l.size)
	case !withMPI:
		return errors.New("this cpd was built without MPI; build it with -tags mpi, or run it without mpirun")
	case !l.joinable:
		return errors.New("this cpd was built for Open MPI, and another launcher started it; use Open MPI's mpirun")
	}
	return nil
}

// guard returns the program with a refusal in place of each command that would run several times over.
// Only the first process fails: the launcher ends all when one does, and could cut its message off.
func (l launch) guard(p cli.Program) cli.Program {
	p.Commands = slices.Clone(p.Commands)
	for i, c := range p.Commands {
		refusal := l.refusal(c.Name)
		if refusal == nil {
			continue
		}
		if l.rank > 0 {
			refusal = nil
		}
		p.Commands[i].Setup = func(flags *pflag.FlagSet) cli.Action {
			c.Setup(flags)
			return func(context.Context, []string, io.Writer) (cli.Output, error) { return nil, refusal }
		}
	}
	return p
}
