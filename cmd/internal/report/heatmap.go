package report

import (
	"cmp"
	"fmt"
	"image"
	"image/color"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio"
)

// plane is two modes, the first across and the second up.
type plane struct {
	modes, sizes [2]int
	axes         [2]tensorio.Axis
	places       [2][]int // where each index is drawn, or nil if they are drawn in their order
}

// mostPixels and shades bound the bytes of a map.
var mostPixels = [2]int{128, 72}

const shades = 101 // odd, so that zero has its own

func (p plane) pixels(side int) int { return min(p.sizes[side], mostPixels[side]) }

func (p plane) pixelOf(side, index int) int {
	if p.places[side] != nil {
		index = p.places[side][index]
	}
	return index * p.pixels(side) / p.sizes[side]
}

// heatmap is a value for each pixel of a plane, by rows from the bottom. NaN is a gap.
type heatmap struct {
	plane
	title  string
	values []float64
	scale  colorScale
}

type colorScale struct {
	low, high float64
	stops     []uint32
}

// colorBar is a colorScale as the page shows it.
type colorBar struct {
	Low, High string
	Colors    []string
}

var (
	sequential = []uint32{0xfffff2, 0xc7e9b4, 0x41b6c4, 0x225ea8, 0x081d58}
	diverging  = []uint32{0x08407e, 0x5aa2cf, 0xffffff, 0xee8a62, 0x8c0d25}
	gapColor   = rgb(0xa8a8a8)
)

// scaleFor returns a scale that spans the values. It is centred on zero if signed is set, or they are well below it.
func scaleFor(signed bool, values ...[]float64) colorScale {
	var low, high float64
	for _, v := range slices.Concat(values...) {
		if num.Finite(v) {
			low, high = min(low, v), max(high, v)
		}
	}
	if signed || -low > high/5 {
		return colorScale{min(low, -high), max(high, -low), diverging}
	}
	return colorScale{low, high, sequential}
}

// colors has the shades from low to high, and then that of a gap.
func (s colorScale) colors() (colors color.Palette) {
	for i := range shades {
		at := float64(i*(len(s.stops)-1)) / (shades - 1)
		stop := min(int(at), len(s.stops)-2)
		colors = append(colors, mix(rgb(s.stops[stop]), rgb(s.stops[stop+1]), at-float64(stop)))
	}
	return append(colors, gapColor)
}

func (s colorScale) shade(v float64) uint8 {
	switch {
	case !num.Finite(v):
		return shades
	case s.low == s.high && slices.Equal(s.stops, diverging):
		return shades / 2
	}
	return uint8((v/2-s.low/2)/cmp.Or(s.high/2-s.low/2, 1)*(shades-1) + 0.5) // halved, so that no difference overflows
}

func (h heatmap) draw() (figure, error) {
	width, height := h.pixels(0), h.pixels(1)
	picture := image.NewPaletted(image.Rect(0, 0, width, height), h.scale.colors())
	for i, v := range h.values {
		picture.SetColorIndex(i%width, height-1-i/width, h.scale.shade(v))
	}
	p := newPlot(h.axes[0].Name, h.axes[1].Name)
	labelIndices(p, h.axes[0], h.sizes[0], 1)
	p.Y.Tick.Marker, p.Y.Min, p.Y.Max = indexTicks(h.axes[1], h.sizes[1], fewIndices), -0.5, float64(h.sizes[1])-0.5
	p.X.Padding, p.Y.Padding = 0, 0
	p.Add(painter(func(c draw.Canvas, at func(x, y float64) vg.Point) {
		c.DrawImage(vg.Rectangle{Min: at(p.X.Min, p.Y.Min), Max: at(p.X.Max, p.Y.Max)}, picture)
	}))
	size := 2.4 * vg.Inch
	if p.X.Tick.Label.Rotation != 0 {
		size = 3 * vg.Inch
	}
	f, err := render(h.title, p, 1, size)
	f.Scale = &colorBar{Low: fmt.Sprintf("%.3g", cmp.Or(h.scale.low, 0)), High: fmt.Sprintf("%.3g", h.scale.high)}
	for _, stop := range h.scale.stops {
		f.Scale.Colors = append(f.Scale.Colors, hex(rgb(stop)))
	}
	return f, err
}
