package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

type sliceFigures struct {
	Trusted              []bool
	Reproduced           []float64
	Witnesses            []int
	ObservedShare        []float64     `json:"observed_share"`
	AngleErrors          [][]float64   `json:"angle_errors"`
	StdErrors            [][][]float64 `json:"std_errors"`
	Leverages, Residuals [][]float64
}

// figuresOf runs a fit, and returns what its JSON has and the model's file.
func figuresOf(t *testing.T, line string) (printed sliceFigures, stored *tensorio.File) {
	t.Helper()
	ref.Must(0, json.Unmarshal(ref.Must(json.Marshal(succeed(t, line+" --out m.npz"))), &printed))
	return printed, ref.Must(tensorio.Read("m.npz", nil))
}

func storedFigures(v *tensorio.Verdict) sliceFigures {
	f := sliceFigures{v.Trusted, v.Reproduced, v.Witnesses, v.ObservedShare, v.AngleErrors, nil, v.Leverages, v.Residuals}
	for k, errors := range v.StdErrors {
		f.StdErrors = append(f.StdErrors, nil)
		for i := range errors.Rows {
			f.StdErrors[k] = append(f.StdErrors[k], errors.Row(i))
		}
	}
	return f
}

func TestSliceFiguresAreThoseOfTheKeptSlices(t *testing.T) {
	x := planted.Random[float64]([]int{12, 9, 8}, 2, 0.05, 1).Tensor
	inScratch(t, x)
	got, file := figuresOf(t, "fit x.npy --rank 2 --drop 0:@0")
	m := file.Value.(*tensor.CP[float64])
	fitted, losses, total := ref.Must(m.Full()), [][]float64{make([]float64, 11), make([]float64, 9), make([]float64, 8)}, 0.0
	ref.Each(m.Shape(), func(_ int, index []int) {
		square := math.Pow(x.At(index[0]+1, index[1], index[2])-fitted.At(index...), 2)
		for k, i := range index {
			losses[k][i] += square
		}
		total += square
	})
	for k, f := range m.Factors {
		var svd mat.SVD
		var u mat.Dense
		svd.Factorize(mat.NewDense(f.Rows, f.Cols, f.Data), mat.SVDThin)
		svd.UTo(&u)
		for i := range f.Rows {
			ref.Near(t, "leverage", got.Leverages[k][i], mat.Dot(u.RowView(i), u.RowView(i)), 1e-8)
			ref.Near(t, "residual", got.Residuals[k][i], math.Sqrt(losses[k][i]*float64(f.Rows)/total), 1e-4)
		}
		if len(got.StdErrors[k]) != f.Rows || len(got.StdErrors[k][0]) != 2 {
			t.Errorf("mode %d has the errors %v", k, got.StdErrors[k])
		}
	}
}

func TestEveryFamilyStoresWhatItPrints(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{12, 9, 8}, 2, 0.05, 1).Tensor)
	for line, modes := range map[string][2]int{ // with standard errors, and with leverages
		"fit x.npy --rank 2": {3, 3}, "parafac2 x.npy --rank 2": {3, 3}, "couple x.npy x.npy --rank 2": {6, 0}, "blocks x.npy --terms 1x1x1,1x1x1": {0, 0},
	} {
		printed, file := figuresOf(t, line)
		if stored := storedFigures(file.Verdict); !reflect.DeepEqual(stored, printed) || len(printed.StdErrors) < modes[0] || len(printed.Leverages) < modes[1] {
			t.Errorf("%s printed %v, and stored %v", line, printed, stored)
		}
		succeed(t, "convert m.npz m.mat")
		if kept := ref.Must(tensorio.Read("m.mat", nil)).Verdict; !reflect.DeepEqual(kept, file.Verdict) {
			t.Errorf("%s: converted to %v", line, kept)
		}
	}
}

func TestANewModelHasNoOldVerdict(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{12, 9, 8}, 2, 0.05, 1).Tensor)
	succeed(t, "fit x.npy --rank 2 --out m.npz")
	for _, line := range []string{"update m.npz x.npy --out new.npz", "fit x.npy --init m.npz --rank 2 --no-verdict --out new.npz", "convert m.npz new.npz --region 0:3"} {
		succeed(t, line)
		if f := ref.Must(tensorio.Read("new.npz", nil)); f.Verdict != nil || f.Findings != nil {
			t.Errorf("%s: %v, %v", line, f.Verdict, f.Findings)
		}
	}
}

func TestLongSparseModeHasItsFiguresInTheModelAlone(t *testing.T) {
	var list strings.Builder
	for i := range 1001 {
		fmt.Fprintln(&list, i+1, i%3+1, i%4+1, 1+i%5)
	}
	t.Chdir(t.TempDir())
	ref.Must(0, os.WriteFile("x.tns", []byte(list.String()), 0o600))
	printed, file := figuresOf(t, "fit x.tns --rank 1")
	stored := storedFigures(file.Verdict)
	if len(stored.StdErrors[0]) != 1001 || len(stored.Leverages[0]) != 1001 {
		t.Errorf("stored %d errors and %d leverages", len(stored.StdErrors[0]), len(stored.Leverages[0]))
	}
	if stored.StdErrors[0], stored.Leverages[0], stored.Residuals[0] = nil, nil, nil; !reflect.DeepEqual(stored, printed) {
		t.Errorf("printed %.300v", fmt.Sprint(printed))
	}
}
