package main

import (
	"encoding/binary"
	"os"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func TestFloat32Files(t *testing.T) {
	t.Chdir(t.TempDir())
	x := planted.Random[float64]([]int{140, 130, 120}, 2, 0.05, 1).Tensor
	values := make([]float32, len(x.Data()))
	kernels.Narrow(values, x.Data())
	ref.Must(0, os.WriteFile("x.bin", ref.Must(binary.Append(nil, binary.LittleEndian, values)), 0o600))
	for _, columnMajor := range []bool{false, true} {
		o := tensorio.Options{DType: "float32", Shape: x.Shape(), ColumnMajor: columnMajor}
		want := ref.Must(tensorio.Read("x.bin", &o)).Value.(*tensor.Dense[float64])
		o.KeepSingle, o.MaxMemory = true, 5*int64(len(values))
		if got := ref.Must(ref.Must(tensorio.Read("x.bin", &o)).Value.(*tensor.Single).Full()); !slices.Equal(got.Data(), want.Data()) {
			t.Errorf("column-major %t: the entries differ", columnMajor)
		}
	}
	const input = " x.bin --dtype float32 --shape 140,130,120"
	ref.Near(t, "the fit's error", succeed(t, "fit --rank 2"+input)["rel_error"].(float64), 0.05, 1e-3)
	packed := succeed(t, "compress --ranks 2,2,2 --out t.npz"+input)
	ref.Near(t, "the compression's error", packed["rel_error"].(float64), ref.Distance(entriesIn("t.npz"), x.Data()), 1e-6)
	if packed["passes"].(float64) != 0 {
		t.Errorf("it was read in slabs: %v", packed["passes"])
	}
}
