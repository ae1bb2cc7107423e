// Package jobflags declares the flags that set the fields of jobs, and gives
// the fields their flags' names in messages. Both programs use it.
package jobflags

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/internal/job"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/tensorio"
)

// Read declares the flags of every command that reads a file.
func Read(flags *pflag.FlagSet, c *job.Common) {
	o := &c.Read
	o.MaxMemory, c.Spell = tensorio.DefaultMaxMemory, Spell
	flags.StringVar(&o.Var, "var", "", "the `NAME` of the array in a file with several, such as X or EEM.data")
	flags.Var((*cli.Sizes)(&o.Shape), "shape", "refold the array to this shape")
	flags.StringSliceVar(&o.Modes, "modes", nil, "of a long table: the `COLUMNS` with each mode's labels")
	flags.StringVar(&o.Value, "value", "", "of a long table: the `COLUMN` with the entries, or a list of several, which become the last mode")
	flags.BoolVar(&o.Count, "count", false, "of a long table: count the rows, as in a log of events")
	flags.Func("absent", "the `MEANING` of entries that a sparse file or a table does not list: zero or missing (default zero, but missing in a table of values)", func(text string) error {
		o.Absent = text
		if text != string(cpd.AbsentZero) && text != string(cpd.AbsentMissing) {
			return errors.New("it must be zero or missing")
		}
		return nil
	})
	flags.StringVar(&o.Decimal, "decimal", "", "the decimal `MARK` of a table whose numbers do not show it")
	flags.StringVar(&o.Encoding, "encoding", "", "the code `PAGE` of a text that is not Unicode, such as windows-1250")
	flags.StringVar(&o.DType, "dtype", "", "read bare entries of this `TYPE`, such as float32 or >i2; needs --shape")
	flags.BoolVar(&o.ColumnMajor, "column-major", false, "with --dtype, --shape on a text, or a .tns matrix: the first index runs fastest")
	flags.Var((*cli.Bytes)(&o.MaxMemory), "memory", "the most memory to use for data")
}

// Compute declares the flags of every command that computes.
func Compute(flags *pflag.FlagSet, c *job.Common) {
	c.Spell = Spell
	flags.Uint64Var(&c.Seed, "seed", 0, "the seed of all random choices")
	Threads(flags, c)
	flags.Func("timeout", "stop computing after this `DURATION`, such as 30s or 5m", func(text string) (err error) {
		if _, err := strconv.ParseFloat(text, 64); err == nil {
			text += "s"
		}
		c.Timeout, err = time.ParseDuration(text)
		if err == nil && c.Timeout < 0 {
			err = errors.New("it is negative")
		}
		return err
	})
}

// Threads declares --threads.
func Threads(flags *pflag.FlagSet, c *job.Common) {
	flags.IntVar(&c.Threads, "threads", 0, "the most threads to use (default: all)")
}

// Choices spells the values of a flag for its help.
func Choices[S ~string](values []S) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(values), "[]"), " ", ", ")
}

// Ridge declares --ridge.
func Ridge(flags *pflag.FlagSet, o *cpd.Options) {
	flags.Func("ridge", "the ridge's `STRENGTH`: auto learns a prior where there are gaps, and otherwise keeps terms from cancelling, 0 is plain least squares (default auto)", func(text string) (err error) {
		o.Ridge, o.NoRidge = 0, false
		if text == cpd.Auto {
			return nil
		}
		o.Ridge, err = strconv.ParseFloat(text, 64)
		if err != nil || !(o.Ridge >= 0) || math.IsInf(o.Ridge, 1) {
			return errors.New("it must be auto, or a number that is not negative")
		}
		o.NoRidge = o.Ridge == 0
		return nil
	})
}

// Loss declares --loss, and --weights for a file's name.
func Loss(flags *pflag.FlagSet, o *cpd.Options, weights *string) {
	lossFlag(flags, o, " "+loss.Default.Name)
	Weights(flags, weights)
}

// ModelsLoss declares --loss for a command that follows a model's.
func ModelsLoss(flags *pflag.FlagSet, o *cpd.Options) { lossFlag(flags, o, ": the model's") }

func lossFlag(flags *pflag.FlagSet, o *cpd.Options, otherwise string) {
	var purposes []string
	for _, l := range loss.All {
		purposes = append(purposes, l.Name+" "+l.Purpose)
	}
	flags.Func("loss", fmt.Sprintf("the `LOSS`: %s (default%s)", strings.Join(purposes, ", "), otherwise), func(text string) error {
		o.Loss = cpd.Loss(text)
		if !slices.Contains(cpd.Losses(), o.Loss) {
			return errors.New("it must be one of " + Choices(cpd.Losses()))
		}
		return nil
	})
}

// Weights declares --weights, for a file's name.
func Weights(flags *pflag.FlagSet, weights *string) {
	flags.StringVar(weights, "weights", "", "a `FILE` with a weight for each entry, or an array that broadcasts to the tensor")
}

// SampleMode declares --sample-mode.
func SampleMode(flags *pflag.FlagSet, o *cpd.Options) {
	flags.IntVar(&o.SampleMode, "sample-mode", 0, "the `MODE` whose slices were measured independently of one another")
}

// RemainderOut declares --remainder-out, for updates along the mode that another flag gives.
func RemainderOut(flags *pflag.FlagSet, path *string, along string) {
	flags.StringVar(path, "remainder-out", "",
		"write the main part of the residual to this `FILE`, which keeps later updates along "+along+" close to a refit: "+Choices(job.TuckerExtensions))
}

var efforts = []cpd.Effort{cpd.Quick, cpd.Normal, cpd.Thorough}

// Search declares the flags that limit the search.
func Search(flags *pflag.FlagSet, o *cpd.Options) {
	flags.Func("effort", "the `LEVEL` of the search for the best of many local minima: "+Choices(efforts)+" (default normal)", func(text string) error {
		if o.Effort = cpd.Effort(text); !slices.Contains(efforts, o.Effort) {
			return fmt.Errorf("it must be %s", Choices(efforts))
		}
		return nil
	})
	flags.IntVar(&o.Starts, "starts", 0, "the number of starts (default: while another is likely to pay)")
	flags.IntVar(&o.MaxIter, "max-iter", 0, "the most iterations of a start")
	flags.Float64Var(&o.Tol, "tol", 0, "stop when a step gains less than this fraction of the squared error (default 1e-10)")
}
