package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/cli"
	"github.com/cpd/cpd/tensorio"
)

// readFlags declares the flags of every command that reads a file.
func readFlags(flags *pflag.FlagSet) *tensorio.Options {
	o := &tensorio.Options{MaxMemory: tensorio.DefaultMaxMemory}
	flags.StringVar(&o.Var, "var", "", "the `NAME` of the array in a file with several, such as X or EEM.data")
	flags.Var((*cli.Sizes)(&o.Shape), "shape", "refold the array to this shape")
	flags.StringSliceVar(&o.Modes, "modes", nil, "of a long table: the `COLUMNS` with each mode's labels")
	flags.StringVar(&o.Value, "value", "", "of a long table: the `COLUMN` with the entries")
	flags.StringVar(&o.Decimal, "decimal", "", "the decimal `MARK` of a table whose numbers do not show it")
	flags.StringVar(&o.Encoding, "encoding", "", "the code `PAGE` of a text that is not Unicode, such as windows-1250")
	flags.StringVar(&o.DType, "dtype", "", "read bare entries of this `TYPE`, such as float32 or >i2; needs --shape")
	flags.BoolVar(&o.ColumnMajor, "column-major", false, "with --dtype, or --shape on a text: the first index runs fastest")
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
		if c.timeout, err = time.ParseDuration(text); err == nil && c.timeout < 0 {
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

// usable drops the error of a timeout that still left a result, whose warnings say so.
func usable[R any](res *R, err error) (*R, error) {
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
		for field := range strings.SplitSeq(text, ",") {
			mode, err := strconv.Atoi(strings.TrimSpace(field))
			if err != nil || mode < 0 {
				return errors.New("it must list modes, counted from 0")
			}
			o.NonNegModes = append(o.NonNegModes, mode)
		}
		return nil
	})
	flags.Lookup("nonneg").NoOptDefVal = "all"
}

func searchFlags(flags *pflag.FlagSet, o *cpd.Options) {
	flags.IntVar(&o.Starts, "starts", 0, "the number of starts (default: until the answer is confirmed)")
	flags.IntVar(&o.MaxIter, "max-iter", 0, "the most iterations of a start")
	flags.Float64Var(&o.Tol, "tol", 0, "stop when a step gains less than this fraction of the squared error (default 1e-10)")
}
