package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// agreement is the congruence from which two halves agree.
const agreement = 0.95

// drawn is the real number that stands for an entry: a complex one's modulus.
func drawn[T tensor.Scalar](v T) float64 {
	if num.IsComplex[T]() {
		return num.Abs(v)
	}
	return num.Real(v)
}

// columns returns those of the terms that have a colour, times a factor.
func columns[T tensor.Scalar](f tensor.Matrix[T], factor float64) [][]float64 {
	list := make([][]float64, min(f.Cols, len(palette)))
	for r := range list {
		list[r] = column(f, r)
		floats.Scale(factor, list[r])
	}
	return list
}

func column[T tensor.Scalar](f tensor.Matrix[T], term int) []float64 {
	y := make([]float64, f.Rows)
	for i := range y {
		y[i] = drawn(f.At(i, term))
	}
	return y
}

func termName(r *cpd.Report, term int) string {
	if term < len(r.Trusted) && !r.Trusted[term] {
		return fmt.Sprintf("term %d (doubtful)", term+1)
	}
	return fmt.Sprint("term ", term+1)
}

func strongestNote(rank int) string {
	if rank <= len(palette) {
		return ""
	}
	return fmt.Sprintf(" The %d strongest terms are drawn.", len(palette))
}

// loadings is the chart of a model's mode.
func loadings[T tensor.Scalar](in Input, m *tensor.CP[T], mode, points int) chart {
	c := in.along(mode, loadingUnit[T](), columns(m.Factors[mode], 1))
	c.points = points
	return c
}

func loadingUnit[T tensor.Scalar]() string {
	if num.IsComplex[T]() {
		return "modulus of the loading"
	}
	return "loading"
}

// unfitted lists the slices of a mode whose loadings are zero only because the data says nothing of them.
func unfitted[T tensor.Scalar](m *tensor.CP[T], errors []tensor.Matrix[float64], mode int) (rows []int) {
	for i := 0; mode < len(errors) && i < errors[mode].Rows; i++ {
		if slices.Min(errors[mode].Row(i)) >= 1 && isZero(m.Factors[mode].Row(i)) {
			rows = append(rows, i)
		}
	}
	return rows
}

func isZero[T tensor.Scalar](row []T) bool {
	return !slices.ContainsFunc(row, func(v T) bool { return v != 0 })
}

// without leaves some slices out of every curve.
func (c chart) without(rows []int) chart {
	for _, y := range slices.Concat(c.curves, c.rivals) {
		for _, i := range rows {
			y[i] = math.NaN()
		}
	}
	return c
}

// withErrors adds a band of two standard errors to each curve. A loading that the data says nothing of
// gets none, as it would cover the chart; a note says so, and slices with only such loadings are shaded.
func (c chart) withErrors(errors tensor.Matrix[float64]) (_ chart, note string) {
	const mostShaded = 100
	c.margins = columns(errors, 2)
	var some int
	var whole []int
	for i := range errors.Rows {
		unknown := 0
		for _, margins := range c.margins {
			if margins[i] >= 2 { // no entry of a unit column is above 1
				margins[i], unknown = math.NaN(), unknown+1
			}
		}
		if some += unknown; unknown == len(c.margins) {
			whole = append(whole, i)
		}
	}
	switch {
	case some == 0:
		return c, ""
	case len(whole) == errors.Rows:
		return c, "The data does not determine these loadings, so they have no bands. "
	case some == len(whole)*len(c.margins) && len(whole) <= mostShaded:
		c.shaded, c.shade = whole, rgb(0xe2e2e2)
		return c, "The data does not determine the loadings in the grey slices. "
	}
	return c, fmt.Sprintf("The data does not determine %d of these %d loadings, which have no band. ", some, errors.Rows*len(c.margins))
}

// components draws each mode's loadings, with about so many points.
func components[T tensor.Scalar](p *page, in Input, res *cpd.Result[T], points int) section {
	s := section{Title: "Components", Note: "Each vector has unit norm; the weights give the terms their size."}
	if res.StdErrors != nil {
		s.Note += " Bands and whiskers reach two standard errors to each side."
	}
	s.Note += strongestNote(res.Model.Rank())
	for r := range min(res.Model.Rank(), len(palette)) {
		s.Legend = append(s.Legend, key{termName(&res.Report, r), hex(colorOf(r))})
	}
	for k := range res.Model.Factors {
		c, note := loadings(in, res.Model, k, points).without(unfitted(res.Model, res.StdErrors, k)), ""
		if k < len(res.StdErrors) && res.StdErrors[k].Rows > 0 {
			c, note = c.withErrors(res.StdErrors[k])
		}
		f := p.draw(c)
		f.Note = note + f.Note
		s.Figures = append(s.Figures, f)
	}
	return s
}

// originalUnits draws the loadings of each scaled mode with its scales undone, and lists those of a few samples.
func originalUnits[T tensor.Scalar](p *page, in Input, res *cpd.Result[T], points int) []section {
	const mostListed = 100
	s := section{
		Title: "In the original units",
		Note:  "The components above are those of scaled slices. Here each loading is multiplied by its slice's scale, so that it is in proportion to the amount in the raw data." + strongestNote(res.Model.Rank()),
	}
	for k, scales := range in.Scales {
		if scales == nil {
			continue
		}
		c := loadings(in, res.Model, k, points)
		for _, y := range c.curves {
			floats.Mul(y, scales)
		}
		if s.Figures = append(s.Figures, p.draw(c)); k != in.SampleMode || len(scales) > mostListed {
			continue
		}
		s.Table, s.Folded = [][]string{{capitalized(cmp.Or(in.name(k), "sample"))}}, "The samples' loadings as a table"
		for i := range scales {
			s.Table = append(s.Table, []string{shortened(c.axis.Label(i), longestLabel)})
		}
		for r, y := range c.curves {
			s.Table[0] = append(s.Table[0], capitalized(termName(&res.Report, r)))
			for i, v := range y {
				s.Table[i+1] = append(s.Table[i+1], figureText(v))
			}
		}
	}
	if s.Figures == nil {
		return nil
	}
	return []section{s}
}

// halves overlays the two halves' loadings, in the modes that they share.
func halves[T tensor.Scalar](p *page, in Input, res *cpd.Result[T], points int) section {
	s := section{Title: "Halves", Note: "Fits to two halves of the samples, one dark and one pale. A term that is real appears in both." + strongestNote(res.Model.Rank())}
	for r := range min(res.Model.Rank(), len(palette)) {
		name := fmt.Sprint("term ", r+1)
		if r < len(res.SplitHalf) && num.Finite(res.SplitHalf[r]) {
			name += fmt.Sprintf(": %s, %.3f", map[bool]string{true: "agree", false: "differ"}[res.SplitHalf[r] >= agreement], res.SplitHalf[r])
		}
		s.Legend = append(s.Legend, key{name, hex(colorOf(r))})
	}
	for k := range res.Model.Factors {
		if k == in.SampleMode {
			continue
		}
		c := loadings(in, res.Halves[0], k, points)
		c.twins = columns(res.Halves[1].Factors[k], 1)
		for r := range c.curves {
			normalize(c.curves[r])
			normalize(c.twins[r])
		}
		s.Figures = append(s.Figures, p.draw(c))
	}
	return s
}

func normalize(y []float64) { floats.Scale(1/cmp.Or(floats.Norm(y, 2), 1), y) }
