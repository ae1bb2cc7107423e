package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// tuckerMPI runs the serial driver of TuckerMPI (Ballard, Klinvex and Kolda, 2020), which the user has built.
type tuckerMPI struct {
	double, single string // the programs, or empty
	threads        int
}

var compressionTime = regexp.MustCompile(`(?m)^STHOSVD time: *([0-9.e+-]+)`)

// time is a [bench.CompressionPeer]. It returns the time that the program reports for the compression alone.
// That reads column-major entries, so it gets the modes in reverse.
func (t tuckerMPI) time(ctx context.Context, x tensor.Any, o compress.Options) (seconds float64, err error) {
	program, entries := t.double, []byte(nil)
	switch x := x.(type) {
	case *tensor.Dense[float64]:
		entries = num.Bytes(x.Data())
	case *tensor.Single:
		program, entries = t.single, unsafe.Slice((*byte)(unsafe.Pointer(&x.Data()[0])), 4*len(x.Data()))
	}
	if program == "" {
		return 0, nil
	}
	if strings.ContainsRune(program, filepath.Separator) { // it runs in another folder
		program, _ = filepath.Abs(program)
	}
	folder, err := os.MkdirTemp("", "cpdbench")
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(folder)) }()
	for name, content := range map[string][]byte{"entries": entries, "raw.txt": []byte("entries\n"), "paramfile.txt": []byte(parameters(x.Shape(), o))} {
		if err := os.WriteFile(filepath.Join(folder, name), content, 0o600); err != nil {
			return 0, err
		}
	}
	run := exec.CommandContext(ctx, program)
	run.Dir, run.Env = folder, append(os.Environ(), fmt.Sprint("OPENBLAS_NUM_THREADS=", t.threads), fmt.Sprint("OMP_NUM_THREADS=", t.threads))
	output, err := run.CombinedOutput()
	found := compressionTime.FindSubmatch(output)
	if err != nil || found == nil {
		return 0, errors.Join(fmt.Errorf("%s reported no time; it ended with %q", program, output[max(len(output)-300, 0):]), err)
	}
	return strconv.ParseFloat(string(found[1]), 64)
}

func parameters(shape []int, o compress.Options) string {
	reversed := func(sizes []int) string {
		sizes = slices.Clone(sizes)
		slices.Reverse(sizes)
		return strings.Trim(fmt.Sprint(sizes), "[]")
	}
	text := fmt.Sprintf("Perform STHOSVD = true\nGlobal dims = %s\n", reversed(shape))
	if o.Ranks == nil {
		return text + fmt.Sprintf("Automatic rank determination = true\nSV Threshold = %g\n", o.Tol)
	}
	return text + fmt.Sprintf("Ranks = %s\n", reversed(o.Ranks))
}
