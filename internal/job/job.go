// Package job is what lies between a front end, such as the command, and the library. A job names files and
// options. Its Run reads and prepares the input, chooses the library's function, writes the files that
// were asked for, and returns a result whose JSON is the one in docs/command-line.md. A job runs once.
//
// Messages name a library's option as in Options.MaxIter, and a job's own field as in Job.Out.
// A front end puts its own names in their place: in errors itself, and in results through [Common.Spell].
package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/wholefile"
	"github.com/cpd/cpd/tensorio"
)

// Common is what all jobs have.
type Common struct {
	// Inputs are the files with the data. Several are stacked, unless the job says otherwise.
	Inputs []string
	// Read says how to read them. Its MaxMemory is the limit of the whole job.
	Read tensorio.Options
	// Seed and Threads replace those in a job's Options.
	Seed    uint64
	Threads int
	// Timeout, if it is not zero, limits the computing. A fit then gives the best model so far.
	Timeout time.Duration
	// Spell, which may be nil, rewrites the names of options in a result's messages.
	Spell func(message string) string

	weightAxes []tensorio.Axis // those of the file that the weights were read from
}

// ErrUsage marks a job that is wrong whatever its files hold.
var ErrUsage = errors.New("bad usage")

func usagef(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrUsage, fmt.Sprintf(format, args...))
}

// check refuses a job without an input, and sets the default limit.
func (c *Common) check() error {
	c.Read.MaxMemory = cmp.Or(c.Read.MaxMemory, tensorio.DefaultMaxMemory)
	c.Read.Threads = max(c.Threads, 0) // the library refuses a negative number
	if len(c.Inputs) == 0 {
		return usagef("there is no input")
	}
	return nil
}

// complete is check for a job with a fit's options, and gives them the seed and the limits.
func (c *Common) complete(o *cpd.Options) error {
	err := c.check()
	o.Seed, o.Threads, o.MaxMemory = c.Seed, c.Threads, c.Read.MaxMemory
	return err
}

// limit applies the timeout.
func (c *Common) limit(ctx context.Context) (context.Context, context.CancelFunc) {
	if c.Timeout == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, c.Timeout)
}

// readOther reads a file that is not an input, such as a model, to which the options for reading do not apply.
func (c *Common) readOther(path string) (*tensorio.File, error) {
	return tensorio.Read(path, &tensorio.Options{MaxMemory: c.Read.MaxMemory})
}

// keepPartial drops the error of a timeout that still left a result, whose findings say so.
func keepPartial[R any](res *R, err error) (*R, error) {
	if res != nil && errors.Is(err, context.DeadlineExceeded) {
		err = nil
	}
	return res, err
}

// writingTogether runs a job whose files all replace their old ones, or none does.
func writingTogether[R any](ctx context.Context, run func(context.Context) (*R, error)) (res *R, err error) {
	err = wholefile.Together(ctx, func(ctx context.Context) (err error) {
		res, err = run(ctx)
		return err
	})
	if err != nil {
		return nil, err
	}
	return res, nil
}

// rearranging returns the means to put an input in another order, with the weights in the options.
func (c *Common) rearranging(file *tensorio.File, o *cpd.Options) rearranging {
	return rearranging{file, o, c.Read.MaxMemory}
}
