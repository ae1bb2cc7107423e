package cpd_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/compress"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/solvers/symmetric"
	"github.com/cpd/cpd/tensor"
)

func TestNilStartIsNoStart(t *testing.T) {
	x := bench.Random[float64]([]int{5, 5, 5}, 2, 0.01, 1).Tensor
	s := ref.Must(tensor.Symmetrize(x))
	everyCall := func(o *cpd.Options) []any {
		return []any{
			ref.Must(cpd.Decompose(t.Context(), x, 2, o)), ref.Must(cpd.DecomposeSymmetric(t.Context(), s, 2, o)), ref.Must(json.Marshal(ref.Must(cpd.ChooseRank(t.Context(), x, 2, o)))),
			ref.Must(cpd.DecomposeSource(t.Context(), ref.NewSource(x.Data(), x.Shape(), false), 2, o)),
		}
	}
	for _, start := range []tensor.Any{(*tensor.CP[float64])(nil), (*tensor.SymmetricCP[float64])(nil)} {
		if !reflect.DeepEqual(everyCall(&cpd.Options{Start: start}), everyCall(nil)) {
			t.Errorf("a nil %T changes a result", start)
		}
	}
}

func TestSymmetricSolversRefuseBounds(t *testing.T) {
	s := ref.Must(tensor.Symmetrize(bench.Random[float64]([]int{5, 5, 5}, 2, 0.01, 1).Tensor))
	p, bounds := ref.Must(symmetric.NewProblem(s)), &solvers.Settings{NonNegModes: []int{0}}
	start := ref.Must(p.Start(t.Context(), 2, solvers.Random, nil))
	for _, method := range symmetric.Methods() {
		if _, err := p.Solve(t.Context(), start, method, bounds); !errors.Is(err, tensor.ErrOption) {
			t.Errorf("%s: %v", method, err)
		}
	}
	if _, _, err := cpd.SpectralNorm(t.Context(), s, &cpd.Options{NonNeg: true}); !errors.Is(err, tensor.ErrOption) {
		t.Errorf("spectral norm: %v", err)
	}
	// An option that only does not apply is no error.
	ref.Must(p.Solve(t.Context(), start, symmetric.RGNVTR, &solvers.Settings{Retraction: solvers.RetractHOSVD, NonNegModes: []int{}}))
}

func TestNaNInATuckerCoreIsRefused(t *testing.T) {
	x := bench.Random[float64]([]int{6, 6, 6}, 2, 0.01, 1).Tensor
	small := ref.Must(compress.Dense(t.Context(), x, &compress.Options{Ranks: []int{3, 3, 3}})).Tucker
	small.Core.Set(math.NaN(), 1, 2, 0)
	_, plain := cpd.Decompose(t.Context(), small, 2, nil)
	_, nonNeg := cpd.Decompose(t.Context(), small, 2, &cpd.Options{NonNeg: true})
	_, direct := solvers.NewTuckerProblem(small)
	for _, err := range []error{plain, nonNeg, direct} {
		if !errors.Is(err, tensor.ErrNotFinite) {
			t.Errorf("got %v", err)
		}
	}
}

func TestAdvisedMemoryCoversGaps(t *testing.T) {
	x := bench.Random[float64]([]int{40, 50, 60}, 2, 0.01, 1).Tensor
	x.Set(math.NaN(), 1, 2, 3)
	_, err := cpd.Decompose(t.Context(), x, 2, &cpd.Options{Threads: 1, MaxMemory: 1})
	var kibibytes int64
	_, advice, _ := strings.Cut(err.Error(), "needs ")
	if _, scan := fmt.Sscanf(advice, "%dKiB", &kibibytes); scan != nil {
		t.Fatal(err)
	}
	ref.Must(cpd.Decompose(t.Context(), x, 2, &cpd.Options{Threads: 1, MaxMemory: kibibytes << 10}))
}
