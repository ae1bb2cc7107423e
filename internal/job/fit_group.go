package job

import (
	"context"
	"errors"
	"fmt"

	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/tensorio"
)

// isShared reports whether other processes run the job too.
func (f *Fit) isShared() bool { return f.Options.Group != nil && f.Options.Group.Size() > 1 }

// Abandon is for a process that cannot run the job. It tells any others, which wait
// for it, and returns what Run would: the cause in the first process, and nil elsewhere.
func (f *Fit) Abandon(ctx context.Context, cause error) error {
	if !f.isShared() {
		return cause
	}
	err := team.Run(ctx, f.Options.Group, func(context.Context, *team.Team) error { return cause })
	if f.Options.Group.Rank() > 0 {
		return nil
	}
	return err
}

// runTogether leaves it to the first process to write, and to fail. It is told of any other's error.
func (f *Fit) runTogether(ctx context.Context) (*FitResult, error) {
	group := f.Options.Group
	if group.Rank() > 0 {
		f.Out = ""
	}
	res, err := f.fitShared(ctx)
	if !f.metGroup {
		return nil, f.Abandon(ctx, err)
	}
	if group.Rank() > 0 {
		return nil, nil
	}
	return res, err
}

func (f *Fit) fitShared(ctx context.Context) (*FitResult, error) {
	if err := f.begin(); err != nil {
		return nil, err
	}
	if len(f.Inputs) > 1 {
		return nil, notDistributed(errors.New("several files must be stacked in memory"))
	}
	if what := f.needingEntries(); what != "" {
		return nil, notDistributed(fmt.Errorf("%s needs all entries", what))
	}
	stream, err := tensorio.Open(f.Inputs[0], &f.Read)
	if errors.Is(err, tensorio.ErrNotStreamable) {
		return nil, notDistributed(err)
	} else if err != nil {
		return nil, err
	}
	defer stream.Close()
	file := streamedFile(stream, new(int64))
	if err := f.rearranging(file, &f.Options).tieSame(); err != nil {
		return nil, err
	}
	followCalendar(file, &f.Options)
	return f.fitFile(ctx, file)
}

func notDistributed(cause error) error {
	return fmt.Errorf("%w; such a fit is not distributed, so run it without Options.Group", cause)
}
