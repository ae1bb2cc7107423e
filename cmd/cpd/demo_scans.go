package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"

	"github.com/cpd/cpd/cmd/internal/cli"
	"github.com/cpd/cpd/internal/base/num"
)

type scansOutput struct {
	Folder         string               `json:"folder"`
	Concentrations map[string][]float64 `json:"concentrations"`

	names []string
}

// writeScans makes a folder of generated scans: a blank, and mixtures of three
// fluorophores of which one is contaminated by a fourth.
func writeScans(folder string, seed uint64) (cli.Output, error) {
	const samples, spoilt = 12, 7
	if err := os.Mkdir(folder, 0o750); err != nil {
		return nil, err
	}
	rng := num.NewRand(seed, 0)
	out := &scansOutput{Folder: folder, Concentrations: map[string][]float64{}}
	for i := range samples + 1 {
		name, amounts, noise := "blank", make([]float64, 4), 0.0003 // as if averaged, since every sample inherits its noise
		if i > 0 {
			name, noise, amounts = fmt.Sprintf("s%02d", i), 0.003, []float64{rng.Float64(), rng.Float64(), rng.Float64(), 0}
			out.names, out.Concentrations[name] = append(out.names, name), amounts[:3]
		}
		if i == spoilt {
			amounts[3] = 1
		}
		text, turbidity := []byte("nm"), 5+10*rng.Float64()
		for ex := 240; ex <= 400; ex += 5 {
			text = fmt.Append(text, ",", fmt.Sprint(ex))
		}
		for em := 290.0; em <= 550; em += 4 {
			text = fmt.Appendf(text, "\n%g", em)
			for ex := 240.0; ex <= 400; ex += 5 {
				text = fmt.Appendf(text, ",%.4f", intensity(em, ex, amounts, turbidity)+noise*rng.NormFloat64())
			}
		}
		if err := os.WriteFile(filepath.Join(folder, name+".csv"), append(text, '\n'), 0o600); err != nil {
			return nil, errors.Join(err, os.RemoveAll(folder))
		}
	}
	return out, nil
}

// intensity is the fluorescence at two wavelengths, on Rayleigh scatter and water's Raman line.
func intensity(em, ex float64, amounts []float64, turbidity float64) float64 {
	peak := func(x, at, width float64) float64 { return math.Exp(-(x - at) * (x - at) / (2 * width * width)) }
	sum := turbidity*(peak(em, ex, 3)+0.3*peak(em, 2*ex, 3)) + 0.5*peak(em, 1/(1/ex-3400e-7), 4)
	for r, at := range [][2]float64{{350, 275}, {410, 310}, {470, 350}, {440, 265}} {
		sum += amounts[r] * peak(em, at[0], 25) * (peak(ex, at[1], 18) + 0.5*peak(ex, at[1]-70, 25)) // two bands absorb
	}
	return sum
}

func (o *scansOutput) Print(w io.Writer) {
	fmt.Fprintf(w, "wrote a blank and %d scans to %s; the true concentrations, by emission peak:\n\nsample\t350 nm\t410 nm\t470 nm\n", len(o.names), o.Folder)
	for _, name := range o.names {
		c := o.Concentrations[name]
		fmt.Fprintf(w, "%s\t%.3f\t%.3f\t%.3f\n", name, c[0], c[1], c[2])
	}
}
