package main

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensorio"
)

func TestCompressAModelAgain(t *testing.T) {
	x := planted.Random[float64]([]int{20, 22, 24}, 3, 0.02, 1).Tensor
	inScratch(t, x)
	if got := succeed(t, "compress x.npy --tol 0.005 --store single --out fine.npz"); !slices.Contains(codesOf(got), "hardly-smaller") {
		t.Error(got)
	}
	got := succeed(t, "compress fine.npz --tol 0.03 --store single --out coarse.npz")
	succeed(t, "convert coarse.npz coarse.npy")
	ref.Near(t, "error", got["rel_error"].(float64), ref.Distance(entriesIn("coarse.npy"), x.Data()), 1e-8)
	if fmt.Sprint(got["ranks"]) != "[3 3 3]" || len(codesOf(got)) > 0 || succeed(t, "fit coarse.npz --rank 3")["error_is_bound"] != false {
		t.Error(got)
	}
	refusedWith(t, "compress coarse.npz --tol 0.01", "already")
	if status, _, message := invoke(t, "compress coarse.npz --tol 0.1 --max-error"); status != 2 || !strings.Contains(message, "--max-error needs") {
		t.Error(status, message)
	}

	model := ref.Must(tensorio.Read("coarse.npz", nil))
	model.FilledGaps, model.Estimated = 7, true
	ref.Must(tensorio.WriteFile(t.Context(), "guessed.npz", model, tensorio.Storage{}))
	succeed(t, "compress guessed.npz --ranks 2,2,2 --out again.npz")
	if again := ref.Must(tensorio.Read("again.npz", nil)); again.FilledGaps != 7 || !again.Estimated {
		t.Errorf("%d filled gaps, and an estimate: %t", again.FilledGaps, again.Estimated)
	}
}

func TestTheRatioCountsOneVariable(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{20, 22, 24}, 3, 0.02, 1).Tensor)
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for _, name := range []string{"a.npy", "b.npy", "c.npy"} {
		ref.Must(ref.Must(archive.Create(name)).Write(ref.Must(os.ReadFile("x.npy"))))
	}
	ref.Must(0, errors.Join(archive.Close(), os.WriteFile("three.npz", file.Bytes(), 0o600)))
	stored := ref.Must(zip.NewReader(bytes.NewReader(file.Bytes()), int64(file.Len()))).File[1].CompressedSize64
	ratio := succeed(t, "compress three.npz --var b --tol 0.03 --out t.npz")["compression_ratio"].(float64)
	ref.Near(t, "bytes of a member", ratio*float64(ref.Must(os.Stat("t.npz")).Size()), float64(stored), 1e-6)

	succeed(t, "convert x.npy x.nc")
	if stored := ref.Must(tensorio.StoredBytes("x.nc", nil)); stored < 8*20*22*24 || stored > ref.Must(os.Stat("x.nc")).Size() {
		t.Errorf("%d bytes in netCDF", stored)
	}
}

func TestALargeMeanIsReported(t *testing.T) {
	x := planted.Random[float64]([]int{20, 22, 24}, 3, 0.02, 1).Tensor
	spread := x.Norm() / math.Sqrt(float64(len(x.Data())))
	for i := range x.Data() {
		x.Data()[i] += 50 * spread
	}
	inScratch(t, x)
	got := succeed(t, "compress x.npy --tol 0.01")
	if !slices.Contains(codesOf(got), "loose-tolerance") || !strings.Contains(warningsIn(got), "--tol to 0.0002") {
		t.Error(got)
	}
}

func TestFitAndRankInSlabsWithGaps(t *testing.T) {
	x := planted.Random[float64]([]int{400, 40, 42}, 2, 0.05, 1).Tensor
	for i := range x.Data() {
		if i%(40*42)%11 == 3 {
			x.Data()[i] = math.NaN()
		}
	}
	inScratch(t, x)
	got := succeed(t, "fit x.npy --rank 2 --threads 1 --memory 4MiB")
	ref.Near(t, "error", got["rel_error"].(float64), succeed(t, "fit x.npy --rank 2")["rel_error"].(float64), 1e-6)
	choice := succeed(t, "rank x.npy --max 3 --threads 1 --memory 5MiB")
	if !strings.Contains(warningsIn(got), "read in slabs") || !strings.Contains(warningsIn(choice), "no held-out errors") || choice["suggested_rank"] != 2.0 {
		t.Error(got, choice)
	}
}
