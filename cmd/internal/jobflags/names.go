package jobflags

import (
	"errors"
	"regexp"
	"strings"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/internal/job"
)

// names has the command's words for each field that a message may name. A number follows one that ends in = without a space.
var names = map[string]string{
	"Options.Var": "--var", "Options.Shape": "--shape", "Options.Modes": "--modes", "Options.Value": "--value", "Options.Count": "--count",
	"Options.Absent": "--absent", "Options.Decimal": "--decimal", "Options.Encoding": "--encoding", "Options.DType": "--dtype",
	"Options.ColumnMajor": "--column-major", "Options.MaxMemory": "--memory",

	"Options.Method": "--method", "Options.Init": "--init", "Options.Retraction": "--retraction", "Options.Starts": "--starts", "Options.Effort": "--effort",
	"Options.MaxIter": "--max-iter", "Options.Tol": "--tol", "Options.Ranks": "--ranks",
	"Options.CoreShape": "--compress", "Options.NoCompress": "--compress off", "Options.Ridge": "--ridge", "Options.NoRidge": "--ridge 0",
	"Options.NonNeg": "--nonneg", "Options.NonNegModes": "--nonneg=", "Options.Constraints": "a constraint's flag",
	"Options.Loss": "--loss", "Options.Weights": "--weights", "Options.SampleMode": "--sample-mode", "Options.SplitHalf": "--split-half",
	"Options.Group": "mpirun",

	"Steps.Blank": "--blank", "Steps.Center": "--center", "Steps.Scale": "--scale",
	"Steps.Scatter": "--scatter", "Steps.Raman": "--raman", "Steps.Interpolate": "--interpolate",

	"Job.Rank": "--rank", "Job.Start": "--init", "Job.Fixed": "--fixed", "Job.Out": "--out", "Job.RemainderOut": "--remainder-out",
	"Job.Mode": "--mode", "Job.Share": "--share", "Job.SetWeights": "--set-weights", "Job.Symmetrize": "--symmetrize",
	"Job.ErrorsOut": "--errors-out", "Job.Store": "--store", "Job.MaxError": "--max-error", "Job.Region": "--region", "Job.OriginalUnits": "--original-units",
	"Job.Tol": "--tol", "Job.RMSE": "--rmse", "Job.PSNR": "--psnr", "Job.AbsError": "--abs-error", "Job.Mean": "--mean", "Job.Sum": "--sum",
	"Target.Tol": "--tol", "Target.RMSE": "--rmse", "Target.PSNR": "--psnr", "Target.AbsError": "--abs-error", "Options.Threads": "--threads",
}

var field = regexp.MustCompile(`\b(Options|Steps|Job|Target)\.[A-Z]\w*( \d| ?)`)

// Spell puts flags in the place of the fields that a message names.
func Spell(message string) string {
	return field.ReplaceAllStringFunc(message, func(text string) string {
		name, digit, _ := strings.Cut(text, " ")
		switch flag, known := names[name]; {
		case !known:
			return text
		case strings.HasSuffix(flag, "=") && digit != "":
			return flag + digit
		default:
			return strings.TrimSuffix(flag, "=") + text[len(name):]
		}
	})
}

// Explain is [Spell] for an error. A job that is wrong in itself becomes bad usage of the command.
func Explain(err error) error { return spelled{err} }

type spelled struct{ error }

func (e spelled) Error() string { return Spell(e.error.Error()) }
func (e spelled) Unwrap() error { return e.error }

func (e spelled) Is(target error) bool {
	return target == cli.ErrUsage && errors.Is(e.error, job.ErrUsage)
}
