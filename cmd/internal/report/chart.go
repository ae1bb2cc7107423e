package report

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio"
)

// chart is curves over one axis.
type chart struct {
	title, unit string
	axis        tensorio.Axis
	curves      [][]float64
	margins     [][]float64 // the half width of a band around each curve, or nil
	twins       [][]float64 // a second version of each curve, or nil
	rivals      [][]float64 // other versions of a chart's only curve

	short       bool // it is less high than usual
	unordered   bool // the axis is a mode without an order, so no line joins its slices
	logarithmic bool
	dated       bool        // the axis's values are times, and its labels their dates
	low, high   float64     // the vertical axis reaches at least this far
	level       float64     // has a line across, unless it is 0
	shaded      []int       // indices that stand out
	shade       color.Color // is behind those
	points      int         // about the most to draw in all, or 0 for a chart of one or two curves
}

// A point takes about 14 bytes of the page, and a dot twice that.
const (
	pagePoints  = 72000 // of all the loadings
	curvePoints = 1200
	mostMarked  = 40  // points that each get a dot
	mostBars    = 110 // in a column of the page
)

type chartStyle int

const (
	asLines chartStyle = iota
	asBars
	asDots // categories that are too many for bars
)

// width is in columns of the page. It takes them all if named categories need that, and then each has its label.
func (c chart) width() int {
	n := len(c.curves[0])
	crowded := n > mostTicks || n*(len(c.curves)+len(c.twins)) > mostBars
	if c.unordered && c.axis.Labels != nil && !hasScale(c.axis, n) && crowded && n <= fullRow*mostTicks {
		return fullRow
	}
	return 1
}

func (c chart) style() chartStyle {
	n := len(c.curves[0])
	switch {
	case !c.unordered:
		return asLines
	case !hasScale(c.axis, n) && n*(len(c.curves)+len(c.twins)) <= mostBars*c.width():
		return asBars
	}
	return asDots
}

func indices(n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = float64(i)
	}
	return x
}

// stretchLength is how many indices must share two points, for the chart to have room.
func (c chart) stretchLength() int {
	n, points := len(c.curves[0]), cmp.Or(c.points, 2*curvePoints)/(len(c.curves)+len(c.twins)+len(c.rivals)+2*len(c.margins))
	if c.style() == asDots {
		points = points * 3 / 4
	}
	points = max(min(points, curvePoints), 2)
	if n <= points || c.style() == asBars {
		return 1
	}
	return num.CeilDiv(n, points/2)
}

// stretches cuts a curve's drawable indices into runs.
func (c chart) stretches(y []float64) [][]int {
	drawable := slices.DeleteFunc(num.Range(len(y)), func(i int) bool { return !num.Finite(y[i]) || c.logarithmic && y[i] <= 0 })
	return slices.Collect(slices.Chunk(drawable, c.stretchLength()))
}

// kept returns the indices to draw: each stretch's extremes, so that no peak is lost.
func (c chart) kept(y []float64) (kept []int) {
	byHeight := func(i, j int) int { return cmp.Compare(y[i], y[j]) }
	for _, stretch := range c.stretches(y) {
		low, high := slices.MinFunc(stretch, byHeight), slices.MaxFunc(stretch, byHeight)
		kept = append(kept, slices.Compact([]int{min(low, high), max(low, high)})...)
	}
	return kept
}

// band returns the ends of a curve's band at an index, cut to the given range.
func (c chart) band(curve, i int, floor, ceiling float64) (low, high float64) {
	y := c.curves[curve][i]
	if c.margins == nil || math.IsNaN(c.margins[curve][i]) {
		return y, y
	}
	return max(y-c.margins[curve][i], floor), min(y+c.margins[curve][i], ceiling)
}

// scaleHeight sets the vertical axis. A wide band is cut off, lest it flatten the curves.
func (c chart) scaleHeight(axis *plot.Axis) {
	low, high := math.Inf(1), math.Inf(-1)
	for _, y := range slices.Concat(c.curves, c.twins, c.rivals) {
		for _, i := range c.kept(y) {
			low, high = min(low, y[i]), max(high, y[i])
		}
	}
	switch {
	case !c.logarithmic:
		low, high = min(low, c.low), max(high, c.high)
		floor, ceiling := low-(high-low)/3, high+(high-low)/3
		for r := range c.margins {
			for _, i := range c.kept(c.curves[r]) {
				bottom, top := c.band(r, i, floor, ceiling)
				low, high = min(low, bottom), max(high, top)
			}
		}
		if low == high {
			high++
		}
	case high > 30*low:
		axis.Scale, axis.Tick.Marker = plot.LogScale{}, logTicks
	case !(high > (1+1e-4)*low): // flat, or empty
		low, high = 0, max(high, 1e-16)
	}
	axis.Min, axis.Max = low, high
}

func (c chart) draw() (figure, error) {
	c = c.alongCalendar()
	p, n := newPlot(c.axis.Name, c.unit), len(c.curves[0])
	x := indices(n)
	if hasScale(c.axis, n) {
		x = c.axis.Values
		p.X.Min, p.X.Max = slices.Min(x), slices.Max(x)
		if c.dated {
			p.X.Tick.Marker = dateTicks(c.axis)
			slant(p)
		}
	} else {
		labelIndices(p, c.axis, n, c.width())
	}
	c.scaleHeight(&p.Y)
	floor, ceiling := p.Y.Min, p.Y.Max
	p.Add(painter(func(canvas draw.Canvas, at func(x, y float64) vg.Point) {
		for _, i := range c.shaded {
			reach := 0.45 * (p.X.Max - p.X.Min) / float64(n)
			fillBox(canvas, c.shade, at(max(x[i]-reach, p.X.Min), floor), at(min(x[i]+reach, p.X.Max), ceiling))
		}
		if c.level != 0 {
			stroke(canvas, draw.LineStyle{Color: color.Gray{0x70}, Width: 0.7, Dashes: []vg.Length{3, 3}}, []vg.Point{at(p.X.Min, c.level), at(p.X.Max, c.level)})
		}
	}), horizontalGrid(), painter(func(canvas draw.Canvas, at func(x, y float64) vg.Point) {
		m := marks{c, canvas, func(i int, y float64) vg.Point { return at(x[i], y) }, floor, ceiling}
		switch c.style() {
		case asLines:
			m.lines()
		case asBars:
			m.bars(at(1, 0).X - at(0, 0).X)
		case asDots:
			m.dots()
		}
	}))
	height := 3 * vg.Inch
	if c.short && p.X.Tick.Label.Rotation == 0 {
		height = 1.8 * vg.Inch
	}
	f, err := render(c.title, p, c.width(), height)
	if length := c.stretchLength(); length > 1 && c.style() == asDots {
		f.Note = fmt.Sprintf("Of every %d in a row, the lowest and the highest are drawn.", length)
	}
	return f, err
}
