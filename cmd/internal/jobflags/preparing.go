package jobflags

import (
	"encoding/csv"
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/prepare"
)

// Steps declares the flags that prepare an input for a fit.
func Steps(flags *pflag.FlagSet, s *prepare.Steps) {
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
	Blanks(flags, &s.Blanks, "subtract this `SAMPLE` of mode 0 from the others, or the scan in this file from all; repeat it for a blank in each folder")
	flags.Func("scatter", "mask Rayleigh scatter: emission (mode 1) below excitation (mode 2) plus `WIDTH`, or within it of twice the excitation", widthInto(&s.Scatter))
	flags.Func("raman", "mask emission within `WIDTH` nm of water's Raman line, and of its second order", widthInto(&s.Raman))
	flags.BoolVar(&s.Interpolate, "interpolate", false, "with --scatter and --raman: set emission below the first scatter to zero, and interpolate the bands along emission")
	flags.Func("center", "subtract the mean across each of these `MODES`", modesInto(&s.Center))
	flags.Func("scale", "give each slice of these `MODES` a root mean square of 1", modesInto(&s.Scale))
	cli.Repeatable(flags, "drop", "center", "scale")
}

// Blanks declares --blank.
func Blanks(flags *pflag.FlagSet, blanks *[]prepare.Blank, usage string) {
	flags.Func("blank", usage, func(text string) error {
		*blanks = append(*blanks, prepare.Blank{Name: text})
		return nil
	})
	cli.Repeatable(flags, "blank")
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
