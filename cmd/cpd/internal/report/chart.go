package report

import (
	"bytes"
	"cmp"
	"fmt"
	"html/template"
	"image/color"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensorio"
)

// palette starts with the colours of Okabe and Ito, which the colour-blind tell apart.
var palette = []uint32{0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x000000, 0x882255, 0x999933, 0x332288, 0x888888, 0x44aa99}

func colorOf(i int) color.Color {
	c := palette[i%len(palette)]
	return color.RGBA{uint8(c >> 16), uint8(c >> 8), uint8(c), 0xff}
}

// chart is curves over one axis.
type chart struct {
	title, unit string
	axis        tensorio.Axis
	curves      [][]float64
	logarithmic bool
	low, high   float64 // the vertical axis reaches at least this far
}

// figure is a chart as the page shows it.
type figure struct {
	Title, Note string
	SVG         template.HTML
}

const (
	mostPoints = 1500
	mostMarked = 40 // points that each get a dot
	mostTicks  = 24
)

// positions returns where each index lies, and whether they are categories.
func (c chart) positions() (x []float64, categories bool) {
	n := len(c.curves[0])
	// A few labels that happen to be numbers are more likely names.
	if len(c.axis.Values) == n && (c.axis.Labels == nil || n > 12) && slices.Max(c.axis.Values)-slices.Min(c.axis.Values) < 1e300 {
		return c.axis.Values, false
	}
	for i := range n {
		x = append(x, float64(i))
	}
	return x, c.axis.Labels != nil || n <= 12
}

// points returns a curve's drawable points. Of a long one it keeps each
// stretch's extremes, so that no peak is lost.
func (c chart) points(x, y []float64) (points plotter.XYs) {
	drawable := slices.DeleteFunc(num.Range(len(y)), func(i int) bool { return !num.Finite(y[i]) || c.logarithmic && y[i] <= 0 })
	byHeight := func(i, j int) int { return cmp.Compare(y[i], y[j]) }
	for stretch := range slices.Chunk(drawable, num.CeilDiv(len(y), mostPoints)) {
		low, high := slices.MinFunc(stretch, byHeight), slices.MaxFunc(stretch, byHeight)
		for _, i := range slices.Compact([]int{min(low, high), max(low, high)}) {
			points = append(points, plotter.XY{X: x[i], Y: y[i]})
		}
	}
	return points
}

func (c chart) draw() (figure, error) {
	p := plot.New()
	for _, style := range []*text.Style{&p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label} {
		style.Font = font.Font{Typeface: "Liberation", Variant: "Sans", Size: 9}
	}
	p.X.Label.Text, p.Y.Label.Text = shortened(c.axis.Name, 50), c.unit
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{0xe4}
	p.Add(grid)
	x, categories := c.positions()
	for i, y := range c.curves {
		line, dots, err := plotter.NewLinePoints(c.points(x, y))
		if err != nil {
			return figure{}, err
		}
		line.Color, line.Width, dots.Color, dots.Shape, dots.Radius = colorOf(i), 1.4, colorOf(i), draw.CircleGlyph{}, 2.2
		if p.Add(line); len(y) <= mostMarked {
			p.Add(dots)
		}
	}
	if p.X.Tick.Marker, p.Y.Tick.Marker = plainTicks, plainTicks; categories {
		c.labelTicks(p, len(x))
	}
	switch {
	case !c.logarithmic:
		p.Y.Min, p.Y.Max = min(p.Y.Min, c.low), max(p.Y.Max, c.high)
	case p.Y.Max > 30*p.Y.Min:
		p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, logTicks
	case !(p.Y.Max > (1+1e-7)*p.Y.Min): // flat, or empty
		p.Y.Min, p.Y.Max = 0, max(p.Y.Max, 1e-16)
	}
	canvas := vgsvg.New(4.6*vg.Inch, 3*vg.Inch)
	p.Draw(draw.Crop(draw.New(canvas), 4, -12, 2, -6)) // a browser's font may be wider than ours
	var out bytes.Buffer
	_, err := canvas.WriteTo(&out)
	_, svg, _ := strings.Cut(out.String(), "<svg")
	return figure{Title: c.title, SVG: template.HTML("<svg" + svg)}, err // the canvas escapes its text
}

// plainTicks are the default ones without trailing zeros.
var plainTicks = plot.TickerFunc(func(low, high float64) []plot.Tick {
	ticks := plot.DefaultTicks{}.Ticks(low, high)
	for i, t := range ticks {
		if v, err := strconv.ParseFloat(t.Label, 64); err == nil {
			ticks[i].Label = fmt.Sprintf("%.8g", v)
		}
	}
	return ticks
})

// logTicks label 2 and 5 too where there are few decades, and thin out many.
var logTicks = plot.TickerFunc(func(low, high float64) (ticks []plot.Tick) {
	first, last, multiples := int(math.Floor(math.Log10(low))), int(math.Log10(high))+1, []float64{1}
	if high < 1000*low {
		multiples = []float64{1, 2, 5}
	}
	for decade := first; decade <= last; decade += 1 + (last-first)/8 {
		for _, m := range multiples {
			ticks = append(ticks, plot.Tick{Value: m * math.Pow10(decade), Label: fmt.Sprintf("%.3g", m*math.Pow10(decade))})
		}
	}
	return ticks
})

func (c chart) labelTicks(p *plot.Plot, n int) {
	var ticks plot.ConstantTicks
	letters := 0
	for i := 0; i < n; i += num.CeilDiv(n, mostTicks) {
		label := shortened(c.axis.Label(i), 16)
		ticks, letters = append(ticks, plot.Tick{Value: float64(i), Label: label}), max(letters, len([]rune(label)))
	}
	if p.X.Tick.Marker = ticks; (letters+1)*len(ticks) > 55 {
		p.X.Tick.Label.Rotation, p.X.Tick.Label.XAlign, p.X.Tick.Label.YAlign = math.Pi/3, draw.XRight, draw.YCenter
	}
}

// shortened returns a label on one line, of at most n letters.
func shortened(label string, n int) string {
	letters := []rune(strings.Join(strings.FieldsFunc(label, unicode.IsControl), " "))
	if len(letters) > n {
		letters = append(letters[:n-1], '…')
	}
	return string(letters)
}
