package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
)

const overrideAdvice = "if each process has a job and outputs of its own, set " + launchVariable + "=" + independent

// firstSpeaksFor is how long the others leave a refusal to the first process. Once that fails, mpirun ends them.
var firstSpeaksFor = 5 * time.Second

// guard returns the program with commands that never run several times over in silence.
func (l launch) guard(p cli.Program) cli.Program {
	p.Commands = slices.Clone(p.Commands)
	for i, c := range p.Commands {
		if c.Name != versionCommand.Name {
			p.Commands[i].Setup = func(flags *pflag.FlagSet) cli.Action { return l.guarded(c.Name, flags, c.Setup(flags)) }
		}
	}
	return p
}

func (l launch) guarded(command string, flags *pflag.FlagSet, action cli.Action) cli.Action {
	return func(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
		distributed := command == "fit" || command == "compress" || command == "convert" && !l.alone() && expandsStore(flags, args)
		switch {
		case l.asked != "" && l.asked != independent && l.asked != joint:
			return nil, cli.Usagef("%s is %q, and must be %s or %s", launchVariable, l.asked, independent, joint)
		case l.alone():
		case distributed && l.joins():
			output, err := action(ctx, args, stderr)
			if err != nil && l.asked != joint && !strings.Contains(err.Error(), launchVariable) {
				err = fmt.Errorf("%w (%s ran as one job; %s)", err, l.all(), overrideAdvice)
			}
			return output, err
		case l.meantAsOneJob(distributed):
			return nil, l.inTurn(ctx, l.refusal(distributed))
		default:
			fmt.Fprintf(stderr, "cpd %s: warning: each of %s runs on its own, so those with the same command repeat all of its work, onto the same files; %s\n",
				command, l.all(), overrideAdvice)
		}
		return action(ctx, args, stderr)
	}
}

// meantAsOneJob reports whether anything speaks against independent tasks. That srun
// offers PMI or PMIx does not: many sites have it do so for every step.
func (l launch) meantAsOneJob(distributed bool) bool {
	byMPILauncher := !l.bySrun && (l.size > 1 || l.rank > 0)
	return l.asked == joint || byMPILauncher || distributed && withMPI
}

// refusal says why the processes cannot run a command as one job.
func (l launch) refusal(distributed bool) error {
	var cause string
	switch {
	case !distributed:
		cause = "this command is not distributed, so each of %s would do all of its work; start only one"
	case !withMPI:
		cause = "this cpd was built without MPI, so each of %s would do the whole job; build it with -tags mpi, or start only one"
	case l.bySrun:
		cause = "srun offers no PMIx, so each of %s would do the whole job; use srun --mpi=pmix, or mpirun"
	default:
		cause = "this cpd was built for Open MPI, and another launcher started it, so each of %s would do the whole job; use Open MPI's mpirun"
	}
	return errors.New(fmt.Sprintf(cause, l.all()) + "; or " + overrideAdvice)
}

// inTurn returns a refusal, later in all processes but the first, so that it is usually
// printed once. All do fail, since the first may be another program. srun waits for every task.
func (l launch) inTurn(ctx context.Context, refusal error) error {
	if l.rank == 0 || l.bySrun {
		return refusal
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(firstSpeaksFor):
		return refusal
	}
}
