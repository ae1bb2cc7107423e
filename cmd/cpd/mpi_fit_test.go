//go:build mpi

package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensorio"
)

func TestMPIFitIsOneJob(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{31, 23, 19}, 3, 0.05, 1).Tensor)
	const line = "fit x.npy --rank 3 --starts 4 --threads 1"
	want := succeed(t, line+" --out serial.npz")
	for _, processes := range []int{1, 2, 3} {
		output, err := mpirun(t, processes, line+" --out shared.npz --report shared.html --json")
		var got map[string]any
		if err := cmp.Or(err, json.Unmarshal([]byte(output), &got)); err != nil { // which also fails on a second result
			t.Fatalf("%d processes: %v\n%s", processes, err, output)
		}
		ref.Near(t, "error", got["rel_error"].(float64), want["rel_error"].(float64), 1e-9)
		ref.Close(t, fmt.Sprint(processes, " processes"), entriesIn("shared.npz"), entriesIn("serial.npz"), 1e-6)
		if !reflect.DeepEqual(got["trusted"], want["trusted"]) {
			t.Errorf("%d processes trust %v", processes, got["trusted"])
		}
		ref.Must(0, cmp.Or(os.Remove("shared.npz"), os.Remove("shared.html")))
	}
}

func TestMPIFitFailsOnce(t *testing.T) {
	x := planted.Random[float64]([]int{30, 20, 20}, 2, 0.01, 1).Tensor
	inScratch(t, x)
	ref.Must(0, tensorio.Write(t.Context(), "x.mat", x))
	x.Set(math.Inf(1), 29, 0, 0) // which only the last process reads
	ref.Must(0, tensorio.Write(t.Context(), "inf.npy", x))
	const fit = "fit --rank 2 --out m.npz "
	for _, c := range []struct{ first, last, words string }{
		{fit + "inf.npy", "", "[29 0 0]"},
		{fit + "x.mat", "", "not distributed"},
		{fit + "x.npy --center=0", "", "not distributed"},
		{"rank x.npy", "", "not distributed"},
		{fit + "x.npy --out nowhere/m.npz", "", "cpd fit:"},
		{fit + "x.npy", fit + "absent.npy", "no such file"},
		{fit + "x.npy", fit + "x.npy --timeout 1ns", "the timeout passed"},
	} {
		output, err := mpirunEach(t, c.first, cmp.Or(c.last, c.first))
		if err == nil || strings.Count(output, c.words) != 1 || len(ref.Must(os.ReadDir("."))) != 3 {
			t.Errorf("%v: %v\n%s", c, err, output)
		}
	}
}
