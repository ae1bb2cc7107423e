package tile

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/mask"
	"github.com/cpd/cpd/store/internal/predict"
	"github.com/cpd/cpd/store/internal/simd"
)

// maxPalette is the most values that a predicted tile lists.
const maxPalette = 256

// prediction is how a section is coded without a transform: its entries are rounded to a lattice, and their places on that are predicted.
type prediction[F Float] struct {
	lattice[F]
	filter predict.Filter
	first  int     // as in a Tucker model
	bits   float64 // roughly
}

// rotated returns sizes from a mode on, and then those before it.
func rotated(sizes []int, first int) []int { return slices.Concat(sizes[first:], sizes[:first]) }

// stored returns the shape in which a predicted tile is stored.
func stored(shape []int, first int) []int {
	var sizes []int
	for _, m := range plainLayout(rotated(shape, first)...).Modes {
		sizes = append(sizes, m.Size)
	}
	return sizes
}

// predictionOn fits a filter to a sample of the section.
func (s *section[F]) predictionOn(l lattice[F]) *prediction[F] {
	p := &prediction[F]{lattice: l, first: firstMode(s.shape)}
	var strides []int
	for k, stride := range rotated(s.strides, p.first) {
		if rotated(s.shape, p.first)[k] > 1 {
			strides = append(strides, stride)
		}
	}
	cases := predict.Sample(stored(s.shape, p.first), strides, 2048, func(at int) float64 {
		if v := s.x[at]; !s.hasRegion || v != s.constant {
			return l.place(v)
		}
		return math.NaN()
	})
	p.filter, p.bits = predict.Fit(cases, l.top)
	p.bits *= float64(len(s.x))
	return p
}

// predicted codes a part by prediction.
func (w *worker[F]) predicted(s *section[F], p *part[F], how *prediction[F]) {
	t, n, origin := w.begin(s, p), len(p.memory), make([]int, len(p.size))
	t.values.Scale, t.values.Offset = how.spacing, how.origin
	if how.place(F(p.summary.High))*float64(how.spacing)+float64(how.origin) > p.summary.High || how.origin < F(s.summary.Low) {
		t.values.Low, t.values.High = F(s.summary.Low), F(s.summary.High)
	}
	w.decoder.scratch, w.spare = simd.Resize(w.decoder.scratch, n), simd.Resize(w.spare, n)
	places, y := w.spare, w.decoder.scratch
	gather(y, s.x, s.strides, p.from, p.size)
	how.places(places, y)
	var palette []F
	if how.listed {
		palette = make([]F, how.top+1)
		for i, v := range y {
			if v == v { //nolint:gocritic // the test for NaN, without widening
				palette[int(places[i])] = v
			}
		}
		t.values = simd.Affine[F](1, 0)
		for i, place := range places {
			if place == place { //nolint:gocritic // the test for NaN, without widening
				y[i] = palette[int(place)]
			}
		}
	} else {
		t.values.Apply(y, places)
	}
	t.putMarked(y, Strides(p.size), origin, p.size)
	if p.outcome = s.compare(p, y); p.largest > s.goal.Bound {
		w.keepRaw(s, p)
		return
	}
	if t.hasRegion {
		mask.Put(places, Strides(p.size), &t.region, origin, p.size, F(math.NaN()))
	}
	if how.first > 0 {
		rows := num.Product(p.size[:how.first])
		simd.Transpose(y, rows, places, n/rows, rows, n/rows)
		places = y
	}
	w.points = simd.Resize(w.points, n+simd.Lanes)
	simd.Convert(w.points[:n], places)
	shape := stored(p.size, how.first)
	w.decoder.predictor.Errors(w.points[:n], shape, &how.filter)
	w.writer.Reset()
	w.writer.Array(w.points, plainLayout(shape...))
	coded := appendNumbers(appendHead(nil, kindPredicted, t, p.masks), how.first, how.top, min(len(palette), 1))
	for _, v := range palette {
		coded = appendFloat(coded, v)
	}
	for _, weight := range how.filter.Weights {
		coded = appendNumbers(coded, weight+predict.MaxWeight)
	}
	w.keep(s, p, w.writer.Append(coded))
}

func (d *Decoder[F]) parsePredicted(p *parser[F], t *Tile[F]) {
	first, filter := p.number(0, len(t.shape)-1), predict.Filter{Top: p.number(0, predict.MaxValue)}
	var palette []F
	if p.number(0, 1) == 1 && p.require(filter.Top < maxPalette) {
		for range filter.Top + 1 {
			palette = append(palette, p.finite())
		}
	}
	for i := range filter.Weights {
		filter.Weights[i] = p.number(0, 2*predict.MaxWeight) - predict.MaxWeight
	}
	n, shape := num.Product(t.shape), stored(t.shape, first)
	points := pointsFor(&t.core, &d.points, n, first == 0)
	if !p.require(d.reader.Reset(p.rest)) || !p.require(d.reader.Array(points, plainLayout(shape...))) {
		return
	}
	d.predictor.Values(points[:n], shape, &filter)
	d.setCore(t, &tucker{ranks: t.shape, first: first, layers: 1}, points)
	for i := 0; palette != nil && i < n; i++ {
		t.core[i] = palette[int(t.core[i])]
	}
}
