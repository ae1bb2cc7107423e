// Package corpus measures the default fit on measured data: its time, its error, its error
// on hidden entries, and whether another seed finds the terms that it trusts.
package corpus

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/jobflags"
	"github.com/cpd/cpd/internal/job"
	"github.com/cpd/cpd/prepare"
)

// Job is one fit of one file. Its paths are as a list has them, and so relative to its Folder.
type Job struct {
	Folder, File string
	// Crop is a region of the file's tensor, or empty.
	Crop string
	// Hide is FILE or FILE:NAME, of an array that is not zero at the entries to hide. If it is empty, a random share is hidden in a fit of its own.
	Hide string
	// Least is the smallest error known, or 0.
	Least float64
	// These are the flags of 'cpd fit', as --name=value.
	reading, preparing, fitting []string
}

// Name is the file's, with the crop.
func (j *Job) Name() string {
	name := strings.TrimSuffix(filepath.Base(j.File), filepath.Ext(j.File))
	if j.Crop != "" {
		name += "[" + j.Crop + "]"
	}
	return name
}

// Case spells the flags that prepare and fit it, and its mask.
func (j *Job) Case() string {
	words := slices.Concat(j.fitting, j.preparing)
	if j.Hide != "" {
		words = append(words, "--hide="+filepath.Base(j.Hide))
	}
	return strings.ReplaceAll(strings.Join(words, " "), "=all", "")
}

func (j *Job) path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(j.Folder, name)
}

// reserved lists the flags of a fit that the benchmark sets itself, or that would write files.
var reserved = []string{"out", "remainder-out", "seed", "threads", "timeout"}

// parseJob reads the words of one line of a list.
func parseJob(folder string, words []string) (*Job, error) {
	j, flags, reading, preparing := &Job{Folder: folder}, newFlagSet(), newFlagSet(), newFlagSet()
	finish := jobflags.Fit(flags, new(job.Fit))
	jobflags.Read(reading, new(job.Common))
	jobflags.Steps(preparing, new(prepare.Steps))
	own := newFlagSet()
	own.Func("crop", "", func(text string) error {
		_, err := job.ParseRegion(text)
		j.Crop = text
		return err
	})
	own.StringVar(&j.Hide, "hide", "", "")
	own.Float64Var(&j.Least, "least", 0, "")
	flags.AddFlagSet(own)
	err := flags.ParseAll(words, func(f *pflag.Flag, value string) error {
		switch text := "--" + f.Name + "=" + value; {
		case slices.Contains(reserved, f.Name):
			return fmt.Errorf("--%s is the benchmark's to set", f.Name)
		case reading.Lookup(f.Name) != nil:
			j.reading = append(j.reading, text)
		case preparing.Lookup(f.Name) != nil:
			j.preparing = append(j.preparing, text)
		case own.Lookup(f.Name) == nil:
			j.fitting = append(j.fitting, text)
		}
		return flags.Set(f.Name, value)
	})
	switch {
	case err != nil:
		return nil, err
	case flags.NArg() != 1:
		return nil, fmt.Errorf("a job names one file, and this names %q", flags.Args())
	case !(j.Least >= 0):
		return nil, errors.New("--least must not be negative")
	case j.Hide != "" && j.Crop+strings.Join(j.preparing, "") != "":
		return nil, errors.New("--hide masks the file's own entries, so it goes with neither --crop nor preparing")
	}
	j.File = flags.Arg(0)
	return j, finish(flags.Args())
}

func newFlagSet() *pflag.FlagSet {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	return flags
}

// newFit returns the job that 'cpd fit' makes of its arguments.
func newFit(args []string) (*job.Fit, error) {
	f, flags := new(job.Fit), newFlagSet()
	finish := jobflags.Fit(flags, f)
	flags.Bool("json", false, "")
	if err := flags.Parse(args); err != nil {
		return nil, err
	}
	return f, finish(flags.Args())
}
