package cpd_test

import (
	"encoding/json"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/solvers/symmetric"
	"github.com/cpd/cpd/tensor"
)

func throughJSON[V any](t *testing.T, value *V) *V {
	t.Helper()
	back := new(V)
	ref.Must(0, json.Unmarshal(ref.Must(json.Marshal(value)), back))
	return back
}

func survivesJSON[V any](t *testing.T, value *V) {
	t.Helper()
	if back := throughJSON(t, value); !reflect.DeepEqual(back, value) {
		t.Errorf("%+v came back as %+v", value, back)
	}
}

func TestJSON(t *testing.T) { ref.Both(t, testJSON[float64], testJSON[complex128]) }

func testJSON[T tensor.Scalar](t *testing.T) {
	x := bench.Random[T]([]int{2, 2, 2}, 3, 0, 1).Tensor
	s := ref.Must(tensor.Symmetrize(x))
	res, sym := ref.Must(cpd.Decompose(t.Context(), x, 3, nil)), ref.Must(cpd.DecomposeSymmetric(t.Context(), s, 3, nil))
	if !math.IsInf(res.Condition, 1) || !math.IsInf(sym.Condition, 1) {
		t.Fatalf("conditions %g and %g are finite", res.Condition, sym.Condition)
	}
	outcome := solvers.Outcome{RelError: 0.5, Condition: 2, ObservedCondition: math.Inf(1), Stop: solvers.Stalled}
	survivesJSON(t, x)
	survivesJSON(t, s)
	survivesJSON(t, res)
	survivesJSON(t, sym)
	survivesJSON(t, &solvers.Result[T]{Model: res.Model, Outcome: outcome})
	survivesJSON(t, &symmetric.Result[T]{Model: sym.Model, Outcome: outcome})
	survivesJSON(t, ref.Must(compress.Dense(t.Context(), x, &compress.Options{Ranks: []int{2, 1, 2}})))
	survivesJSON(t, &cpd.RankChoice[T]{Rank: 1, Fits: []cpd.RankFit[T]{{Result: res, CoreConsistency: 99}}})
	if fit := throughJSON(t, &cpd.RankFit[T]{Result: res, CoreConsistency: math.NaN()}); !math.IsNaN(fit.CoreConsistency) {
		t.Errorf("an unknown core consistency came back as %g", fit.CoreConsistency)
	}
}

func TestJSONText(t *testing.T) {
	type labelled struct {
		ID int
		solvers.Outcome
	}
	for want, value := range map[string]any{
		`{"Shape":[1,3],"Data":[1.5,null,1e-300]}`:    ref.Must(tensor.FromSlice([]float64{1.5, math.NaN(), 1e-300}, 1, 3)),
		`{"Shape":[2,1],"Data":[[1,-2],null]}`:        ref.Must(tensor.FromSlice([]complex128{1 - 2i, complex(0, math.NaN())}, 2, 1)),
		`{"Rows":2,"Cols":1,"Stride":1,"Data":[1,3]}`: blas.NewMatrix(2, 2, []float64{1, 2, 3, 4}).Block(0, 0, 2, 1),
		`{"Shape":[2],"Data":["Inf","-Inf"]}`:         ref.Must(tensor.FromSlice([]float64{math.Inf(1), math.Inf(-1)}, 2)),
		`"Condition":null`:                            cpd.Result[float64]{Report: cpd.Report{Condition: math.Inf(1)}},
		`{"ID":7,"RelError":0`:                        labelled{ID: 7},
	} {
		if got := string(ref.Must(json.Marshal(value))); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	for text, into := range map[string]any{
		`{"Shape":[2,2],"Data":[1,2,3]}`:                new(tensor.Dense[float64]),
		`{"Shape":[1,1],"Data":[[1,2]]}`:                new(tensor.Dense[float64]),
		`{"Shape":[1,1],"Data":[[1,2,3]]}`:              new(tensor.Dense[complex128]),
		`{"Dimension":1000000,"Order":90,"Data":[1]}`:   new(tensor.Symmetric[float64]),
		`{"Rows":2,"Cols":2,"Stride":2,"Data":[1,2,3]}`: new(tensor.Matrix[float64]),
	} {
		if json.Unmarshal([]byte(text), into) == nil {
			t.Errorf("%s was read as %+v", text, into)
		}
	}
}
