package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/tensorio"
)

// readFlags declares the flags of every command that reads a file.
func readFlags(flags *pflag.FlagSet) *tensorio.Options {
	o := &tensorio.Options{MaxMemory: tensorio.DefaultMaxMemory}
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
	return o
}

// computing holds the flags of every command that computes.
type computing struct {
	seed    uint64
	threads int
	timeout time.Duration
}

func computeFlags(flags *pflag.FlagSet) *computing {
	c := new(computing)
	flags.Uint64Var(&c.seed, "seed", 0, "the seed of all random choices")
	flags.IntVar(&c.threads, "threads", 0, "the most threads to use (default: all)")
	flags.Func("timeout", "stop computing after this `DURATION`, such as 30s or 5m", func(text string) (err error) {
		if _, err := strconv.ParseFloat(text, 64); err == nil {
			text += "s"
		}
		c.timeout, err = time.ParseDuration(text)
		if err == nil && c.timeout < 0 {
			err = errors.New("it is negative")
		}
		return err
	})
	return c
}

// limit applies the timeout.
func (c *computing) limit(ctx context.Context) (context.Context, context.CancelFunc) {
	if c.timeout == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, c.timeout)
}

// keepPartial drops the error of a timeout that still left a result, whose warnings say so.
func keepPartial[R any](res *R, err error) (*R, error) {
	if res != nil && errors.Is(err, context.DeadlineExceeded) {
		err = nil
	}
	return res, err
}

// choices spells the values of a flag for its help.
func choices[S ~string](values []S) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(values), "[]"), " ", ", ")
}

func nonNegFlag(flags *pflag.FlagSet, o *cpd.Options) {
	flags.Func("nonneg", "keep the factors non-negative: all, or with --nonneg=0,2 those of these `MODES`", func(text string) error {
		o.NonNeg, o.NonNegModes = text == "all" || text == "true", nil
		if o.NonNeg || text == "false" {
			return nil
		}
		modes, err := parseModes(text)
		o.NonNegModes = modes
		return err
	})
	flags.Lookup("nonneg").NoOptDefVal = "all"
}

func ridgeFlag(flags *pflag.FlagSet, o *cpd.Options) {
	flags.Func("ridge", "the ridge's `STRENGTH`: auto keeps terms from cancelling where there is no best fit, 0 is plain least squares (default auto)", func(text string) (err error) {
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

func searchFlags(flags *pflag.FlagSet, o *cpd.Options) {
	flags.IntVar(&o.Starts, "starts", 0, "the number of starts (default: until the answer is confirmed)")
	flags.IntVar(&o.MaxIter, "max-iter", 0, "the most iterations of a start")
	flags.Float64Var(&o.Tol, "tol", 0, "stop when a step gains less than this fraction of the squared error (default 1e-10)")
}
