package report

import (
	"bytes"
	"fmt"
	"html"
	"html/template"
	"image/color"
	"regexp"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// palette starts with the colours of Okabe and Ito, which the colour-blind tell apart.
var palette = []uint32{0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x000000, 0x882255, 0x999933, 0x332288, 0x888888, 0x44aa99}

var rivalColor = rgb(0xe3762b)

func rgb(c uint32) color.NRGBA { return color.NRGBA{uint8(c >> 16), uint8(c >> 8), uint8(c), 0xff} }

func colorOf(i int) color.NRGBA { return rgb(palette[i%len(palette)]) }

func hex(c color.NRGBA) string { return fmt.Sprintf("#%02x%02x%02x", c.R, c.G, c.B) }

// mix returns the colour that lies a share of the way from a to b.
func mix(a, b color.NRGBA, share float64) color.NRGBA {
	between := func(a, b uint8) uint8 { return uint8(float64(a) + share*(float64(b)-float64(a)) + 0.5) }
	return color.NRGBA{between(a.R, b.R), between(a.G, b.G), between(a.B, b.B), 0xff}
}

func pale(c color.NRGBA) color.NRGBA { return mix(c, rgb(0xffffff), 0.55) }

// painter adds a function to a plot. It leaves the axes' ranges to its caller.
type painter func(c draw.Canvas, at func(x, y float64) vg.Point)

func (paint painter) Plot(c draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&c)
	paint(c, func(x, y float64) vg.Point { return vg.Point{X: toX(x), Y: toY(y)} })
}

// stroke draws many lines as one element of the page.
func stroke(c draw.Canvas, style draw.LineStyle, lines ...[]vg.Point) {
	var path vg.Path
	for _, line := range lines {
		for i, point := range line {
			if i == 0 {
				path.Move(point)
			} else {
				path.Line(point)
			}
		}
	}
	if path != nil {
		c.SetLineStyle(style)
		c.Stroke(path)
	}
}

// dots are lines of no length, which the page's style rounds: a circle takes five times the bytes.
func dots(c draw.Canvas, shade color.Color, diameter vg.Length, points []vg.Point) {
	lines := make([][]vg.Point, len(points))
	for i, point := range points {
		lines[i] = []vg.Point{point, point}
	}
	stroke(c, draw.LineStyle{Color: shade, Width: diameter}, lines...)
}

var labelFont = font.Font{Typeface: "Liberation", Variant: "Sans", Size: 9}

func newPlot(xName, yName string) *plot.Plot {
	p := plot.New()
	for _, style := range []*text.Style{&p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label} {
		style.Font = labelFont
	}
	p.X.Label.Text, p.Y.Label.Text = shortened(xName, 50), shortened(yName, 30)
	p.X.Tick.Marker, p.Y.Tick.Marker = plainTicks, plainTicks
	p.X.Tick.Length, p.Y.Tick.Length = 4, 4
	return p
}

func horizontalGrid() plot.Plotter {
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{0xe4}
	return grid
}

// svgMends let an image fill its frame, and leave the font to the page.
// Each has a quotation mark or a bracket, so none matches within an escaped label.
var svgMends = strings.NewReplacer(
	"<image ", `<image preserveAspectRatio="none" `,
	`"data:image/jpg;`, `"data:image/png;`,
	`style="font-family:Liberation Sans;font-variant:normal;font-weight:normal;font-style:normal;`, `style="`,
)

var svgText = regexp.MustCompile(`>[^<>]+</text>`)

// withTextWidths holds each label to the width that it was laid out for, whichever font the browser has.
func withTextWidths(svg string) string {
	face := font.DefaultCache.Lookup(labelFont, labelFont.Size)
	return svgText.ReplaceAllStringFunc(svg, func(end string) string {
		label := html.UnescapeString(strings.TrimSuffix(end[1:], "</text>"))
		return fmt.Sprintf(` textLength="%.4g" lengthAdjust="spacingAndGlyphs"%s`, face.Width(label).Points(), end)
	})
}

// fullRow is the number of columns that a wide page has.
const fullRow = 3

func render(title string, p *plot.Plot, columns int, height vg.Length) (figure, error) {
	canvas := vgsvg.New(vg.Length(columns)*4.6*vg.Inch, height)
	p.Draw(draw.Crop(draw.New(canvas), 2, -12, 2, -6))
	var out bytes.Buffer
	_, err := canvas.WriteTo(&out)
	_, svg, _ := strings.Cut(out.String(), "<svg")
	return figure{Title: title, Wide: columns > 1, SVG: template.HTML("<svg" + withTextWidths(svgMends.Replace(svg)))}, err // the canvas escapes its text
}
