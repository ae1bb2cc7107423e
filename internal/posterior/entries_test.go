package posterior

import (
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
)

func TestSweepAgreesWithTheDefinition(t *testing.T) {
	for name, c := range map[string]struct {
		shape    []int
		gaps     gaps
		weighted bool
		mask     int // its entries, or none for a list
	}{
		"dense":          {[]int{9, 5, 7}, boxes(0.4), false, 315},
		"weights":        {[]int{4, 9, 3, 5}, boxes(0.4), true, 540},
		"same mask":      {[]int{6, 9, 7}, boxes(0.4, 1, 9), false, 42},
		"complete":       {[]int{6, 9, 7}, boxes(0), false, 1},
		"list":           {[]int{9, 15, 7}, boxes(0.95), false, 0},
		"weighted list":  {[]int{9, 15, 7}, boxes(0.95), true, 0},
		"sparse, matrix": {[]int{30, 20}, boxes(0.95), false, 0},
	} {
		for exact, tolerance := range map[bool]float64{true: 1e-13, false: 1e-6} {
			ws, rng := space(t), num.NewRand(5, 0)
			p, weights := planted(rng, c.shape, 2, 1, c.gaps), ones(num.Product(c.shape))
			count, sum := 0.0, 0.0
			for i, v := range p.seen {
				if c.weighted {
					weights[i] = 9 * rng.Float64()
				}
				if !math.IsNaN(v) {
					count, sum = count+1, sum+weights[i]
				}
			}
			x := ref.Must(FromDense(ws, c.shape, p.seen, weights))
			if len(x.mask) != c.mask {
				t.Errorf("%s: the mask has %d entries", name, len(x.mask))
			}
			values := make([]float64, len(weights))
			for i, v := range p.seen {
				if weights[i] *= count / sum; math.IsNaN(v) {
					weights[i] = 0
				} else {
					values[i] = weights[i] * v / x.Scale
				}
			}
			factors, moments := ref.Factors[float64](rng, c.shape, 3), ref.Factors[float64](rng, c.shape, 8)
			var visited []int
			x.Sweep(ws, factors, moments, exact, func(mode int, grams, right matrix) {
				want := ref.MTTKRP(weights, moments, mode)
				if grams.Rows == 1 {
					grams.Data = slices.Repeat(grams.Row(0), want.Rows)
				}
				ref.Close(t, name+": the Gram matrices", grams.Data, want.Data, 10*tolerance)
				ref.Close(t, name+": the right sides", right.Data, ref.MTTKRP(values, factors, mode).Data, 1e-12)
				num.FillNormal(rng, factors[mode].Data)
				num.FillNormal(rng, moments[mode].Data)
				visited = append(visited, mode)
			})
			if !num.IsPermutation(visited, len(c.shape)) {
				t.Errorf("%s: the modes were %v", name, visited)
			}
		}
	}
}

// asList holds a problem as a list, however much of it is observed.
func asList(t *testing.T, p problem) *Entries {
	indices, values := make([][]int32, len(p.shape)), []float64{}
	ref.Each(p.shape, func(offset int, index []int) {
		if v := p.seen[offset]; !math.IsNaN(v) {
			for k, i := range index {
				indices[k] = append(indices[k], int32(i))
			}
			values = append(values, v)
		}
	})
	ws := space(t)
	entries, values := kernels.NewList(ws, p.shape, indices, values)
	return ref.Must(newEntries(ws, p.shape, newList(ws, entries, p.shape), values, ones(len(values))))
}

func TestDesignEffect(t *testing.T) {
	shape := []int{30, 12, 25, 4}
	for name, c := range map[string]struct {
		gaps     gaps
		residual func(noise, ofFibre, model float64) float64
		from, to float64
	}{
		"even noise":                 {boxes(0.4), func(n, _, _ float64) float64 { return n }, 0.9, 1.1},
		"even noise, fibres missing": {boxes(0.4, 1, 12), func(n, _, _ float64) float64 { return n }, 0.9, 1.15},
		"noise where the model is":   {boxes(0.4), func(n, _, m float64) float64 { return n * m }, 3, 100},
		"clusters, entries missing":  {boxes(0.4), func(_, f, _ float64) float64 { return f }, 0.9, 1.1},
		// Fibres hold 12 equal residuals, which the three other modes see.
		"clusters, fibres missing": {boxes(0.4, 1, 12), func(_, f, _ float64) float64 { return f }, 8, 10.5},
	} {
		ws, rng := space(t), num.NewRand(6, 0)
		factors := ref.Factors[float64](rng, shape, 1)
		num.Fill(factors[1].Data, 1)
		values, ofFibre := ref.Expand(ones(1), factors), ref.Normal[float64](rng, 30*25*4)
		ref.Each(shape, func(offset int, i []int) {
			values[offset] += c.residual(rng.NormFloat64(), ofFibre[(i[0]*25+i[2])*4+i[3]], values[offset])
		})
		p := newProblem(rng, shape, values, 0, c.gaps)
		dense, listed := p.entries(ws), asList(t, p)
		kernels.Scale(factors[0].Data, 1/dense.Scale)
		squares, effect := dense.Misfit(ws, factors, make([]float64, 4))
		if effect < c.from || effect > c.to {
			t.Errorf("%s: the design effect is %v", name, effect)
		}
		listSquares, listEffect := listed.Misfit(ws, factors, make([]float64, 4))
		ref.Close(t, name+" as a list", []float64{listSquares / squares, listEffect / effect}, ones(2), 1e-10)
		if !slices.Equal(dense.gaps, listed.gaps) {
			t.Errorf("%s: the gaps are %v, and as a list %v", name, dense.gaps, listed.gaps)
		}
		if _, corrected := dense.Misfit(ws, factors, []float64{300, 0, 300, 300}); c.from == 8 && corrected < 1.8*effect {
			t.Errorf("%s: with a parameter for every other fibre, the design effect is %v, from %v", name, corrected, effect)
		}
	}
}

func TestFoldsHaveThePatternOfTheGaps(t *testing.T) {
	shape := []int{40, 48, 30}
	for _, box := range [][]int{{1, 1, 1}, {1, 1, 30}, {40, 1, 1}, {1, 6, 1}, {1, 48, 30}} {
		ws := space(t)
		x := planted(num.NewRand(7, 0), shape, 1, 0, boxes(0.3, box...)).entries(ws)
		first := x.hide(ws, 0, 0)
		if share := float64(len(first.places)) / x.count; share < 0.03 || share > 0.3 {
			t.Errorf("%v: %v is hidden", box, share)
		}
		hidden := make([]float64, len(x.values))
		for _, place := range first.places {
			if hidden[place] = 1; x.weights[place] == 0 {
				t.Fatalf("%v: a gap is hidden", box)
			}
		}
		for mode, size := range box { // in boxes of a size, all but one entry in that many have a next one
			got, want := float64(x.neighbours(hidden, mode))/float64(len(first.places)), 1-1/float64(size)
			if got < want-0.1 || got > want+0.15 {
				t.Errorf("%v: along mode %d, %.2f of the hidden entries have a hidden neighbour", box, mode, got)
			}
		}
		if box[1] < 48 && slices.ContainsFunc(x.hide(ws, 0, 1).places, func(place int) bool { return hidden[place] > 0 }) {
			t.Errorf("%v: two folds overlap", box)
		}
	}
}
