package jobflags

import (
	"path/filepath"
	"slices"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/internal/job"
	"github.com/cpd/cpd/solvers"
)

// Finish completes a job once its flags are parsed, given its inputs.
type Finish func(inputs []string) error

// Rank declares --rank, which [Fitting] then requires.
func Rank(flags *pflag.FlagSet, f *job.Fitting) {
	flags.IntVar(&f.Rank, "rank", 0, "the number of terms (required)")
	flags.Lookup("rank").Annotations = map[string][]string{required: {}}
}

// required is the annotation of a rank that must be given.
const required = "required"

// Fitting declares the flags of every command that fits a model, given its family's methods and starts, and the files that can hold it.
func Fitting[M, I ~string](flags *pflag.FlagSet, f *job.Fitting, methods []M, inits []I, extensions []string) Finish {
	o := &f.Options
	flags.StringVar(&f.Out, "out", "", "write the model to this `FILE`: "+Choices(extensions))
	flags.StringVar((*string)(&o.Method), "method", cpd.Auto, "auto, "+Choices(methods))
	flags.StringVar((*string)(&o.Init), "init", cpd.Auto, "auto, "+Choices(inits)+", or a model's file")
	core := flags.String("compress", "auto", "auto, off, or the core's shape such as 5,6,6")
	Search(flags, o)
	Read(flags, &f.Common)
	Compute(flags, &f.Common)
	return func(inputs []string) (err error) {
		f.Inputs = inputs
		if rank := flags.Lookup("rank"); rank != nil && rank.Annotations[required] != nil && !rank.Changed {
			return cli.Usagef("--rank is required")
		}
		if o.Method != cpd.Auto && !slices.Contains(methods, M(o.Method)) {
			return cli.Usagef("--method is %q, and must be one of auto, %s", o.Method, Choices(methods))
		}
		if o.NoCompress = *core == "off"; !o.NoCompress && *core != "auto" {
			if o.CoreShape, err = cli.ParseSizes(*core); err != nil {
				return cli.Usagef("--compress must be auto, off or a shape, and %v", err)
			}
		}
		switch {
		case o.Init == cpd.Auto || slices.Contains(inits, I(o.Init)):
		case filepath.Ext(string(o.Init)) == "":
			return cli.Usagef("--init is %q, and must be a model's file or one of auto, %s", o.Init, Choices(inits))
		default:
			f.Start, o.Init = string(o.Init), cpd.Auto
		}
		return nil
	}
}

// Fit declares the flags of a CP fit.
func Fit(flags *pflag.FlagSet, f *job.Fit) Finish {
	o := &f.Options
	Rank(flags, &f.Fitting)
	finish := Fitting(flags, &f.Fitting, solvers.Methods(), solvers.Inits(), job.ModelExtensions)
	flags.StringVar((*string)(&o.Retraction), "retraction", string(solvers.RetractSTHOSVD), "of the Riemannian methods: st-hosvd or t-hosvd")
	Ridge(flags, o)
	Constraints(flags, o)
	flags.Func("fixed", "keep the factors of these `MODES` as they are in the model of --init", modesInto(&f.Fixed))
	cli.Repeatable(flags, "fixed")
	Loss(flags, o, &f.Weights)
	SampleMode(flags, o)
	flags.BoolVar(&o.SplitHalf, "split-half", false, "also fit halves of the samples, and say whether their terms agree")
	flags.BoolVar(&o.NoVerdict, "no-verdict", false, "save the time that the terms' errors and the odd slices take")
	RemainderOut(flags, &f.RemainderOut, "--sample-mode")
	Steps(flags, &f.Steps)
	return finish
}
