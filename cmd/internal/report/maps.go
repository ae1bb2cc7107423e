package report

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// planeWithout returns the two longest modes but the given one, or both of a matrix.
func (in Input) planeWithout(mode int, shape []int) (p plane) {
	modes := num.Range(len(shape))
	if len(shape) > 2 {
		modes = slices.Delete(modes, mode, mode+1)
	}
	slices.SortStableFunc(modes, func(a, b int) int { return cmp.Compare(shape[b], shape[a]) })
	for side, k := range modes[:2] {
		p.modes[side], p.sizes[side] = k, shape[k]
		a, _ := in.axis(k)
		drawn, rows, _ := byCalendar(a)
		p.axes[side], p.places[side] = drawn, placesOf(rows)
		if in.name(k) == "" {
			p.axes[side].Name = in.called(k)
		}
	}
	return p
}

func moduliNote[T tensor.Scalar]() string {
	if num.IsComplex[T]() {
		return " The maps show moduli."
	}
	return ""
}

func termMaps[T tensor.Scalar](p *page, in Input, res *cpd.Result[T]) section {
	m := res.Model
	s := section{Title: "Terms as maps", Note: "The product of each term's unit vectors in two modes." + moduliNote[T]() + strongestNote(m.Rank())}
	on := in.planeWithout(in.SampleMode, m.Shape())
	across, up := columns(m.Factors[on.modes[0]], 1), columns(m.Factors[on.modes[1]], 1)
	for r := range across {
		h, row := heatmap{plane: on, title: capitalized(termName(&res.Report, r))}, on.peaks(0, across[r])
		for _, b := range on.peaks(1, up[r]) {
			for _, a := range row {
				h.values = append(h.values, a*b)
			}
		}
		h.scale = scaleFor(false, h.values)
		s.Figures = append(s.Figures, p.draw(h))
	}
	return s
}

// peaks returns the entry of largest size within each pixel of a side.
func (p plane) peaks(side int, y []float64) []float64 {
	peaks := make([]float64, p.pixels(side))
	for i, v := range y {
		if peak := &peaks[p.pixelOf(side, i)]; math.Abs(v) > math.Abs(*peak) {
			*peak = v
		}
	}
	return peaks
}

type chosenSlice struct {
	mode, index int
	why         string
}

const mostOddMaps = 4

// chooseSlices returns the odd slices with the largest residuals, samples first, then the worst sample and a typical one.
func chooseSlices(sampleMode int, outliers []cpd.Outlier, sliceErrors [][]float64) (chosen []chosenSlice) {
	add := func(mode, index int, why string) {
		if i := slices.IndexFunc(chosen, func(c chosenSlice) bool { return c.mode == mode && c.index == index }); i < 0 {
			chosen = append(chosen, chosenSlice{mode, index, why})
		}
	}
	later := func(o cpd.Outlier) int { return map[bool]int{true: 1}[o.Mode != sampleMode] }
	odd := slices.SortedStableFunc(slices.Values(withoutEmpty(outliers)), func(a, b cpd.Outlier) int {
		return cmp.Or(later(a)-later(b), cmp.Compare(sliceErrors[b.Mode][b.Index], sliceErrors[a.Mode][a.Index]))
	})
	for _, o := range odd[:min(len(odd), mostOddMaps)] {
		add(o.Mode, o.Index, "odd, "+string(o.Reason))
	}
	errors := sliceErrors[sampleMode]
	add(sampleMode, num.Largest(errors), "the largest residual")
	usual := make([]bool, len(errors))
	for i, e := range errors {
		usual[i] = e > 0 // an empty slice has none
	}
	for _, o := range outliers {
		if o.Mode == sampleMode {
			usual[o.Index] = false
		}
	}
	if rest := slices.DeleteFunc(num.Range(len(errors)), func(i int) bool { return !usual[i] }); len(rest) > 0 {
		slices.SortStableFunc(rest, func(i, j int) int { return cmp.Compare(errors[i], errors[j]) })
		add(sampleMode, rest[(len(rest)-1)/2], "a typical residual")
	}
	return chosen
}

func sliceMaps[T tensor.Scalar](p *page, in Input, x *tensor.Dense[T], res *cpd.Result[T], sliceErrors [][]float64) section {
	s := section{
		Title: "Data, model and residual",
		Note: "Data and model share their colours, and grey is missing. A pattern in the residual is something that the model lacks. " +
			"Where a pixel covers several entries, it shows the one that is fitted worst." + moduliNote[T](),
	}
	shape := x.Shape()
	if len(shape) == 2 {
		s.Rows = []row{{"The whole matrix", cutThrough(x, res.Model, in.planeWithout(0, shape), make([]int, 2)).figures(p)}}
		return s
	}
	if len(shape) > 3 {
		s.Note += " Of each slice, the plane with the largest residual is drawn."
	}
	for _, c := range chooseSlices(in.SampleMode, res.Outliers, sliceErrors) {
		on := in.planeWithout(c.mode, shape)
		worst := worstCut(x, res.Model, on, c)
		names := []string{capitalized(in.sliceName(c.mode, c.index))}
		for k, i := range worst.index {
			if k != c.mode && !slices.Contains(on.modes[:], k) {
				names = append(names, in.sliceName(k, i))
			}
		}
		s.Rows = append(s.Rows, row{strings.Join(names, ", at ") + ": " + c.why, worst.figures(p)})
	}
	return s
}
