package main

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// preparing holds the flags that prepare an input for a fit.
type preparing struct {
	steps prepare.Steps
	// ofStart is what was done to the data of the model that --init names, or nil.
	ofStart *prepare.Record
}

func (p *preparing) declare(flags *pflag.FlagSet) {
	s := &p.steps
	flags.Func("drop", "leave out `MODE:ITEMS`: labels (0:a,b), a range of axis values (2:200..235) or indices (0:@1,@4); may be repeated", func(text string) error {
		prefix, list, _ := strings.Cut(text, ":")
		mode, err := strconv.Atoi(prefix)
		fields := csv.NewReader(strings.NewReader(list))
		fields.LazyQuotes, fields.TrimLeadingSpace = true, true
		items, _ := fields.Read()
		if err != nil || mode < 0 || len(items) == 0 {
			return errors.New("it must be a mode, a colon and items, such as 0:a,b or 2:200..235 or 0:@1")
		}
		s.Drops = append(s.Drops, prepare.Drop{Mode: mode, Items: items})
		return nil
	})
	flags.Func("blank", "subtract this `SAMPLE` of mode 0 from the others, or the scan in this file from all", func(text string) error {
		s.Blank = &prepare.Blank{Name: text}
		return nil
	})
	flags.Func("scatter", "mask Rayleigh scatter: emission (mode 1) below excitation (mode 2) plus `WIDTH`, or within it of twice the excitation", widthInto(&s.Scatter))
	flags.Func("raman", "mask emission within `WIDTH` nm of water's Raman line", widthInto(&s.Raman))
	flags.Func("center", "subtract the mean across each of these `MODES`", preparedModesInto(&s.Center))
	flags.Func("scale", "give each slice of these `MODES` a root mean square of 1", preparedModesInto(&s.Scale))
}

func widthInto(width *float64) func(string) error {
	return func(text string) (err error) {
		*width, err = strconv.ParseFloat(text, 64)
		if err != nil || !(*width > 0) || math.IsInf(*width, 1) {
			return errors.New("it must be a positive width, in the units of the wavelengths")
		}
		return nil
	}
}

func preparedModesInto(modes *[]int) func(string) error {
	return func(text string) error {
		for field := range strings.SplitSeq(text, ",") {
			mode, err := strconv.Atoi(strings.TrimSpace(field))
			if err != nil || mode < 0 {
				return errors.New("it must list modes, counted from 0")
			}
			*modes = append(*modes, mode)
		}
		return nil
	}
}

func (p *preparing) hasFlags() bool { return !reflect.ValueOf(p.steps).IsZero() }

// wanted reports whether there may be steps to take, which need the whole tensor in memory.
func (p *preparing) wanted() bool { return p.hasFlags() || p.ofStart != nil }

// apply returns the prepared input, and makes the options suit it. Without
// flags, the data that a start was fitted to is prepared as it was then.
func (p *preparing) apply(raw *tensorio.File, read *tensorio.Options, o *cpd.Options) (*tensorio.File, error) {
	if !p.wanted() {
		return raw, nil
	}
	file, steps := *raw, p.steps
	switch {
	case !p.hasFlags() && !isRawDataOf(p.ofStart, raw):
		file.Warnings = warningsOf(file.Warnings, []string{"the start is a model of other, prepared data, and no flag prepares this input"})
		return &file, nil
	case !p.hasFlags():
		steps = p.ofStart.Steps()
	case steps.Blank != nil:
		var err error
		steps.Blank, err = findBlank(steps.Blank.Name, &file, read)
		if err != nil {
			return nil, fmt.Errorf("--blank: %w", err)
		}
	}
	if countsEvents(o.Loss) && len(steps.Center)+len(steps.Scale) > 0 {
		return nil, cli.Usagef("--loss %s needs the counts as they are, so it goes with neither --center nor --scale", o.Loss)
	}
	var err error
	switch x := raw.Value.(type) {
	case *tensor.Dense[float64]:
		err = prepareFile(&file, x, o.Weights, steps)
	case *tensor.Dense[complex128]:
		err = prepareFile(&file, x, o.Weights, steps)
	default:
		err = errors.New("preparing needs the raw entries, and the input is a model; 'cpd convert' expands it to a tensor")
	}
	if err != nil {
		return nil, err
	}
	if (steps.Scatter > 0 || steps.Raman > 0) && strings.HasPrefix(strings.ToLower(file.Axes[1].Name), "ex") {
		file.Warnings = warningsOf(file.Warnings, []string{fmt.Sprintf("scatter was masked with mode 1 as emission, but its name is %q", file.Axes[1].Name)})
	}
	if o.Weights != nil {
		o.Weights, err = prepare.Cut(file.Preparation, o.Weights)
		if err != nil {
			return nil, fmt.Errorf("--weights: %w", err)
		}
	}
	o.Masked = file.Preparation.Emptied
	return &file, nil
}

// prepareFile first makes the entries of weight 0 missing, so that they count in no mean or scale.
func prepareFile[T tensor.Scalar](file *tensorio.File, x *tensor.Dense[T], weights *tensor.Dense[float64], steps prepare.Steps) error {
	x, _, err := weighted.Spread(context.Background(), x, weights)
	if err != nil {
		return fmt.Errorf("--weights: %w", err)
	}
	data, record, err := prepare.Apply(prepare.Data[T]{Tensor: x, Axes: toPrepare(file.Axes)}, steps)
	file.Value, file.Axes, file.Preparation = data.Tensor, fromPrepare(data.Axes), record
	return err
}

// isRawDataOf reports whether a file has the shape, labels and values that a record started from.
func isRawDataOf(r *prepare.Record, file *tensorio.File) bool {
	return slices.Equal(r.Shape, file.Value.Shape()) && (file.Axes == nil || slices.EqualFunc(r.Axes, file.Axes, func(a prepare.Axis, b tensorio.Axis) bool {
		return slices.Equal(a.Labels, b.Labels) && slices.Equal(a.Values, b.Values)
	}))
}

// findBlank takes a name for a sample's if the input has that label or there is
// no such file. It adds the warnings of reading a file to the input's.
func findBlank(name string, input *tensorio.File, read *tensorio.Options) (*prepare.Blank, error) {
	if input.Axes != nil && slices.Contains(input.Axes[0].Labels, name) {
		return &prepare.Blank{Name: name}, nil
	}
	_, notNumber := strconv.ParseFloat(name, 64)
	if _, err := os.Stat(name); err != nil && (filepath.Ext(name) == "" || notNumber == nil) {
		return &prepare.Blank{Name: name}, nil
	}
	scan, err := tensorio.Read(name, &tensorio.Options{Decimal: read.Decimal, Encoding: read.Encoding, MaxMemory: read.MaxMemory})
	if err != nil {
		return nil, err
	}
	input.Warnings = warningsOf(input.Warnings, scan.Warnings)
	return &prepare.Blank{Name: filepath.Base(name), Scan: scan.Value, Axes: toPrepare(scan.Axes)}, nil
}

func toPrepare(axes []tensorio.Axis) (converted []prepare.Axis) {
	for _, a := range axes {
		converted = append(converted, prepare.Axis(a))
	}
	return converted
}

func fromPrepare(axes []prepare.Axis) (converted []tensorio.Axis) {
	for _, a := range axes {
		converted = append(converted, tensorio.Axis(a))
	}
	return converted
}

func printPreparation(w io.Writer, steps []string) {
	for _, step := range steps {
		fmt.Fprintf(w, "prepared: %s\n", step)
	}
	if len(steps) > 0 {
		fmt.Fprintln(w)
	}
}
