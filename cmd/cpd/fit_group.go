package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/tensorio"
)

// run fits as one job with the other processes of mpirun, if there are any.
func (f *fitFlags) run(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
	group, leave, err := joinGroup()
	if err != nil {
		return nil, err
	}
	var output cli.Output
	if group == nil || group.Size() == 1 {
		output, err = f.runAlone(ctx, args, stderr)
	} else {
		output, err = f.runTogether(ctx, group, args, stderr)
	}
	return output, cmp.Or(err, leave(nil)) // all come here, even after a failure
}

// runTogether leaves it to the first process to print, to write, and to fail. It is told of any other's error.
func (f *fitFlags) runTogether(ctx context.Context, group compress.Group, args []string, stderr io.Writer) (cli.Output, error) {
	f.options.Group = group
	if group.Rank() > 0 {
		f.out, f.report, stderr = "", "", io.Discard
	}
	output, err := f.fitShared(ctx, args, stderr)
	if !f.met { // the others wait for this one in the library
		err = team.Run(ctx, group, func(context.Context, *team.Team) error { return err })
	}
	if group.Rank() > 0 {
		return nil, nil
	}
	return output, err
}

func (f *fitFlags) fitShared(ctx context.Context, args []string, stderr io.Writer) (cli.Output, error) {
	if err := f.resolve(args...); err != nil {
		return nil, err
	}
	if what := f.undistributed(args); what != "" {
		return nil, fmt.Errorf("a fit %s is not distributed; run it without mpirun", what)
	}
	limitHeap(f.read.MaxMemory)
	stream, err := tensorio.Open(args[0], f.read)
	if errors.Is(err, tensorio.ErrNotStreamable) {
		return nil, fmt.Errorf("%w; a fit of it is not distributed, so run it without mpirun", err)
	} else if err != nil {
		return nil, err
	}
	defer stream.Close()
	return f.fitFile(ctx, args, &tensorio.File{Value: stream.Source, Warnings: stream.Warnings}, stderr)
}

// undistributed names what needs the whole tensor in one process, if anything does.
func (f *fitFlags) undistributed(args []string) string {
	switch o := &f.options; {
	case len(args) > 1:
		return "of several files"
	case o.Weights != nil:
		return "with --weights"
	case needsEntries(o):
		return "with --loss " + string(o.Loss)
	case f.preparing.wanted():
		return "of data that is prepared first"
	case f.remainderOut != "":
		return "with --remainder-out"
	case o.SplitHalf:
		return "with --split-half"
	case o.NoCompress:
		return "with --compress off"
	}
	return ""
}
