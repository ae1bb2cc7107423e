package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

func TestConstraintFlags(t *testing.T) {
	t.Chdir(t.TempDir())
	ref.Must(0, tensorio.Write(t.Context(), "x.npy", planted.Random[float64]([]int{6, 9, 9}, 2, 0.3, 1).Tensor))
	ref.Must(0, tensorio.Write(t.Context(), "y.npy", planted.Random[float64]([]int{4, 9, 9}, 2, 0.3, 2).Tensor))
	fit := func(arguments string) []tensor.Matrix[float64] {
		succeed(t, "fit --rank 2 --out out.npz "+arguments)
		return ref.Must(tensorio.Read("out.npz", nil)).Value.(*tensor.CP[float64]).Factors
	}
	f := fit("x.npy --simplex=0 --unimodal=1 --smooth 1:0.1 --orthogonal=2")
	if slices.Min(f[0].Data) < 0 || !ref.HasOnePeak(f[1].Col(0)) || !ref.HasOnePeak(f[1].Col(1)) || !linalg.IsOrthonormal(f[2]) {
		t.Errorf("factors %v", f)
	}
	f = fit("x.npy --same=1,2 --l1 0:0.2")
	if !slices.Equal(f[1].Data, f[2].Data) || !slices.Contains(f[0].Data, 0) {
		t.Errorf("factors %v", f)
	}
	succeed(t, "fit x.npy --rank 2 --out start.npz")
	start := ref.Must(tensorio.Read("start.npz", nil)).Value.(*tensor.CP[float64]).Factors[1]
	f = fit("y.npy --fixed=1 --init start.npz")
	if cosines := ref.Mul(ref.Adjoint(start), f[1]); max(linalg.Trace(cosines), cosines.At(0, 1)+cosines.At(1, 0)) < 2-1e-14 {
		t.Errorf("cosines with the fixed factor %v", cosines.Data)
	}
	for flags, cause := range map[string]string{
		"--l1 0": "a colon", "--smooth 1:-1": "not negative", "--unimodal=x": "list modes", "--unimodal=3": "modes are 0 to 2",
		"--same=0,1": "differ in size", "--fixed=1": "needs --init", "--fixed=5 --init start.npz": "no mode 5", "--l1 0:1 --simplex=0": "same L1 norm",
	} {
		if status, _, stderr := invoke(t, "fit x.npy --rank 2 "+flags); status == 0 || !strings.Contains(stderr, cause) {
			t.Errorf("%s: status %d, %s", flags, status, stderr)
		}
	}
}
