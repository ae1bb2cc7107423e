package report

import (
	"cmp"
	"slices"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio"
)

// scatter is a point for each slice of a mode. Neither coordinate is negative.
type scatter struct {
	title, xName, yName string
	x, y                []float64
	names               tensorio.Axis
	odd                 []int
}

const (
	mostDots   = 1000
	mostLabels = 12
)

func (s scatter) draw() (figure, error) {
	undrawable := func(i int) bool { return !num.Finite(s.x[i]) || !num.Finite(s.y[i]) }
	all, odd := slices.DeleteFunc(num.Range(len(s.x)), undrawable), slices.DeleteFunc(slices.Clone(s.odd), undrawable)
	var right, top float64
	for _, i := range all {
		right, top = max(right, s.x[i]), max(top, s.y[i])
	}
	right, top = cmp.Or(right, 1), cmp.Or(top, 1)
	farthestFirst := func(i, j int) int {
		return cmp.Compare(max(s.x[j]/right, s.y[j]/top), max(s.x[i]/right, s.y[i]/top))
	}
	slices.SortStableFunc(all, farthestFirst)
	slices.SortStableFunc(odd, farthestFirst)
	named := all
	if len(all) > fewIndices {
		named = []int{
			slices.MaxFunc(all, func(i, j int) int { return cmp.Compare(s.x[i], s.x[j]) }),
			slices.MaxFunc(all, func(i, j int) int { return cmp.Compare(s.y[i], s.y[j]) }),
		}
		if s.xName == "index" { // the last slice does not stand out
			named = named[1:]
		}
	}
	p := newPlot(s.xName, s.yName)
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = 0, 1.05*right, 0, 1.08*top
	p.Add(horizontalGrid(), painter(func(c draw.Canvas, at func(x, y float64) vg.Point) {
		where := func(i int) vg.Point { return at(s.x[i], s.y[i]) }
		dots(c, colorOf(0), 3.6, thinned(all, where))
		dots(c, colorOf(1), 5.5, thinned(odd, where))
		s.label(c, p.X.Tick.Label, slices.Concat(odd[:min(len(odd), mostLabels)], named), where)
	}))
	return render(s.title, p, 1, 3*vg.Inch)
}

// thinned keeps a point in each cell of a grid that is coarse enough, so that lone points stay.
func thinned(list []int, where func(int) vg.Point) (points []vg.Point) {
	for cell := vg.Length(0.5); ; cell *= 1.5 {
		taken := map[[2]int]bool{}
		points = points[:0]
		for _, i := range list {
			point := where(i)
			if key := [2]int{int(point.X / cell), int(point.Y / cell)}; !taken[key] {
				taken[key], points = true, append(points, point)
			}
			if len(points) > mostDots {
				break
			}
		}
		if len(points) <= mostDots {
			return points
		}
	}
}

// label writes names beside their points, in order, and leaves out those that find no free place.
func (s scatter) label(c draw.Canvas, style text.Style, list []int, where func(int) vg.Point) {
	style.XAlign, style.YAlign = draw.XLeft, draw.YCenter
	var taken []vg.Rectangle
	for _, i := range list {
		taken = append(taken, vg.Rectangle{Min: where(i).Sub(vg.Point{X: 2, Y: 2}), Max: where(i).Add(vg.Point{X: 2, Y: 2})})
	}
	for n, i := range list {
		if slices.Contains(list[:n], i) {
			continue
		}
		name := shortened(s.names.Label(i), 16)
		size := vg.Point{X: style.Width(name), Y: 9}
		for _, offset := range []vg.Point{{X: 4, Y: -4.5}, {X: -4 - size.X, Y: -4.5}, {X: -size.X / 2, Y: 3}, {X: -size.X / 2, Y: -12}} {
			box := vg.Rectangle{Min: where(i).Add(offset), Max: where(i).Add(offset).Add(size)}
			overlaps := func(r vg.Rectangle) bool {
				return r.Min.X < box.Max.X && box.Min.X < r.Max.X && r.Min.Y < box.Max.Y && box.Min.Y < r.Max.Y
			}
			if c.ContainsX(box.Min.X) && c.ContainsX(box.Max.X) && !slices.ContainsFunc(taken, overlaps) {
				c.FillText(style, box.Min.Add(vg.Point{Y: size.Y / 2}), name)
				taken = append(taken, box)
				break
			}
		}
	}
}
