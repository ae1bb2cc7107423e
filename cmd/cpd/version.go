package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/internal/base/gate"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensorio"
)

var versionCommand = cli.Command{
	Name:    "version",
	Summary: "Name the version, the back end and the kernel level",
	Example: "cpd version",
	Setup: func(*pflag.FlagSet) cli.Action {
		return func(context.Context, []string, io.Writer) (cli.Output, error) {
			build, _ := debug.ReadBuildInfo()
			backend := blas.Describe()
			return versionOutput{
				cmp.Or(build, new(debug.BuildInfo)).Main.Version, runtime.Version(),
				strings.TrimSpace(backend.Name + " " + backend.Core), string(kernels.CurrentLevel()), withMPI, tensorio.ReadsHDF5(), gate.Serial(),
			}, nil
		}
	},
}

type versionOutput struct {
	Version string `json:"version"`
	Go      string `json:"go"`
	Backend string `json:"backend"`
	Kernels string `json:"kernel_level"`
	MPI     bool   `json:"mpi"`
	HDF5    bool   `json:"hdf5"`
	Serial  bool   `json:"serial_backend"`
}

func (o versionOutput) Print(w io.Writer) {
	fmt.Fprintf(w, "cpd\t%s, built with %s\nback end\t%s\nkernels\t%s\nMPI\t%t\nHDF5\t%t\n", o.Version, o.Go, o.Backend, o.Kernels, o.MPI, o.HDF5)
	if o.Serial {
		fmt.Fprintln(w, "note\tthis OpenBLAS is a serial build, so its callers take turns; a pthread build is faster on several cores")
	}
}
