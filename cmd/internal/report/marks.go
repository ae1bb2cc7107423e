package report

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// marks draws a chart's curves in each of its styles.
type marks struct {
	chart
	canvas         draw.Canvas
	at             func(index int, y float64) vg.Point
	floor, ceiling float64 // of the vertical axis
}

func fillBox(c draw.Canvas, shade color.Color, a, b vg.Point) {
	c.FillPolygon(shade, []vg.Point{a, {X: a.X, Y: b.Y}, b, {X: b.X, Y: a.Y}})
}

func (m marks) trace(y []float64) (points []vg.Point) {
	for _, i := range m.kept(y) {
		points = append(points, m.at(i, y[i]))
	}
	return points
}

// outline returns the polygon that holds a curve's band.
func (m marks) outline(curve int) []vg.Point {
	var top, bottom []vg.Point
	for _, stretch := range m.stretches(m.curves[curve]) {
		low, high := m.ceiling, m.floor
		for _, i := range stretch {
			l, h := m.band(curve, i, m.floor, m.ceiling)
			low, high = min(low, l), max(high, h)
		}
		for _, i := range slices.Compact([]int{stretch[0], stretch[len(stretch)-1]}) {
			top, bottom = append(top, m.at(i, high)), append(bottom, m.at(i, low))
		}
	}
	slices.Reverse(bottom)
	return append(top, bottom...)
}

// whiskers returns a curve's band as a line at each index, shifted sideways.
func (m marks) whiskers(curve int, shift vg.Length) (lines [][]vg.Point) {
	for _, i := range m.kept(m.curves[curve]) {
		if low, high := m.band(curve, i, m.floor, m.ceiling); low < high {
			lines = append(lines, []vg.Point{m.at(i, low).Add(vg.Point{X: shift}), m.at(i, high).Add(vg.Point{X: shift})})
		}
	}
	return lines
}

// bandColor is fainter the more bands there are, so that the curves show through them all.
func (m marks) bandColor(curve int) color.NRGBA {
	c := colorOf(curve)
	if c.A = 0x48; m.style() == asLines {
		c.A = uint8(min(0x48, 0xc0/len(m.margins)))
	}
	return c
}

func (m marks) lines() {
	for r := range m.margins {
		m.canvas.FillPolygon(m.bandColor(r), m.outline(r))
	}
	for r, y := range m.twins {
		stroke(m.canvas, draw.LineStyle{Color: pale(colorOf(r)), Width: 3.2}, m.trace(y))
	}
	for _, y := range m.rivals {
		stroke(m.canvas, draw.LineStyle{Color: rivalColor, Width: 0.8}, m.trace(y))
	}
	for r, y := range m.curves {
		points := m.trace(y)
		stroke(m.canvas, draw.LineStyle{Color: colorOf(r), Width: 1.2}, points)
		if len(y) <= mostMarked && m.twins == nil {
			dots(m.canvas, colorOf(r), 4, points)
		}
	}
}

// bars draws a group for each index, in the given width.
func (m marks) bars(group vg.Length) {
	width := min(0.8*group/vg.Length(len(m.curves)+len(m.twins)), 24)
	left := -width * vg.Length(len(m.curves)+len(m.twins)) / 2
	series := func(y []float64, shade color.Color) {
		for _, i := range m.kept(y) {
			fillBox(m.canvas, shade, m.at(i, 0).Add(vg.Point{X: left}), m.at(i, y[i]).Add(vg.Point{X: left + width}))
		}
		left += width
	}
	for r, y := range m.curves {
		series(y, colorOf(r))
		stroke(m.canvas, draw.LineStyle{Color: color.Gray{0x20}, Width: min(0.9, width/4)}, m.whiskers(r, left-width/2)...)
		if m.twins != nil {
			series(m.twins[r], pale(colorOf(r)))
		}
	}
	for _, y := range m.rivals { // in front, or the bars would hide them
		dots(m.canvas, rivalColor, min(max(width/2, 2), 4), m.trace(y))
	}
}

func (m marks) dots() {
	diameter := vg.Length(3.6)
	if len(m.curves[0]) > 100 {
		diameter = 2.2
	}
	for r := range m.margins {
		stroke(m.canvas, draw.LineStyle{Color: m.bandColor(r), Width: diameter / 3}, m.whiskers(r, 0)...)
	}
	for r, y := range m.twins {
		dots(m.canvas, pale(colorOf(r)), 1.5*diameter, m.trace(y))
	}
	for _, y := range m.rivals {
		dots(m.canvas, rivalColor, 0.8*diameter, m.trace(y))
	}
	for r, y := range m.curves {
		dots(m.canvas, colorOf(r), diameter, m.trace(y))
	}
}
