package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/palette/moreland"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/internal/base/wholefile"
)

// grid holds the logarithms of speed-ups, with a row for each family and a
// column for each rank. Cells that were not run are NaN.
type grid struct {
	families, ranks []string
	values          map[[2]int]float64
}

func (g *grid) Dims() (c, r int) { return len(g.ranks), len(g.families) }
func (g *grid) X(c int) float64  { return float64(c) }
func (g *grid) Y(r int) float64  { return float64(r) }

func (g *grid) Z(c, r int) float64 {
	if v, ok := g.values[[2]int{c, r}]; ok {
		return v
	}
	return math.NaN()
}

// place returns the position of a label, which is added if it is new.
func place(labels *[]string, label string) int {
	if !slices.Contains(*labels, label) {
		*labels = append(*labels, label)
	}
	return slices.Index(*labels, label)
}

// drawHeatMap writes the speed-up in each cell as a picture.
func drawHeatMap(ctx context.Context, path string, cells []bench.Cell, rows []bench.Row) error {
	g, labels := &grid{values: map[[2]int]float64{}}, plotter.XYLabels{}
	for _, cell := range cells {
		i := slices.IndexFunc(rows, func(row bench.Row) bool { return row.Case == cell.String() && row.Speedup() > 0 })
		if i < 0 {
			continue
		}
		family, exponent := fmt.Sprintf("F c=%g s=%g", cell.C, cell.S), -math.Log10(cell.Noise)
		if cell.Model == 2 {
			family = fmt.Sprintf("G s=%g", cell.S)
		}
		x, y := place(&g.ranks, fmt.Sprintf("r=%d\ne=%.0f", cell.Rank, exponent)), place(&g.families, family)
		g.values[[2]int{x, y}] = math.Log10(rows[i].Speedup())
		labels.XYs, labels.Labels = append(labels.XYs, plotter.XY{X: float64(x), Y: float64(y)}), append(labels.Labels, fmt.Sprintf("%.0f", rows[i].Speedup()))
	}
	if len(g.values) == 0 {
		return fmt.Errorf("no cell has a speed-up to draw in %s", path)
	}
	colours := moreland.SmoothBlueRed()
	colours.SetMin(0)
	colours.SetMax(1)
	heat := plotter.NewHeatMap(g, colours.Palette(64))
	heat.Min, heat.Max = -3.5, 3.5 // blue is slower and red is faster
	heat.Overflow = heat.Palette.Colors()[63]
	numbers, err := plotter.NewLabels(labels)
	if err != nil {
		return err
	}
	for i := range numbers.TextStyle {
		numbers.TextStyle[i].XAlign, numbers.TextStyle[i].YAlign = text.XCenter, text.YCenter
	}
	p := plot.New()
	p.Title.Text = "Speed-up in expected time to success over RGN-HR as published"
	p.Add(heat, numbers)
	p.NominalX(g.ranks...)
	p.NominalY(g.families...)
	picture, err := p.WriterTo(vg.Points(max(120+40*float64(len(g.ranks)), 420)), vg.Points(80+20*float64(len(g.families))), strings.TrimPrefix(filepath.Ext(path), "."))
	if err != nil {
		return err
	}
	return wholefile.Write(context.WithoutCancel(ctx), path, func(w io.Writer) error {
		_, err := picture.WriteTo(w)
		return err
	})
}
