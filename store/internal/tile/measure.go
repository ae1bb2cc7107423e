package tile

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/simd"
)

// outcome is how far a tile is from its entries. The squares are in the section's units.
type outcome struct{ squares, largest float64 }

// begin readies the worker's tile for a part.
func (w *worker[F]) begin(s *section[F], p *part[F]) *Tile[F] {
	t := &w.tile
	t.reset(p.size)
	t.gaps, t.region, t.hasGaps, t.hasRegion, t.constant = p.gaps, p.region, p.gaps.Count() > 0, p.region.Count() > 0, s.constant
	if s.goal.Integer {
		t.values.Whole = 1
	}
	return t
}

// rebuild makes the tile that a reader would get from the worker's model, corrects it, and measures it.
func (w *worker[F]) rebuild(s *section[F], p *part[F], step float64) outcome {
	t, origin := w.begin(s, p), make([]int, len(p.size))
	t.values.Scale, t.values.Offset = F(step*s.unit), p.offset
	if m := &w.model; m.ranks != nil {
		if simd.Size[F]() == 4 && m.first == 0 && m.layers == 1 {
			t.core = simd.View[F](w.points)
		} else {
			w.spare = simd.Resize(w.spare, num.Product(m.ranks))
			t.core = w.spare
		}
		w.decoder.setCore(t, m, w.points)
	}
	y, strides := w.decoder.expand(t, origin, p.size)
	y = y[:num.Product(p.size)]
	t.values.Apply(y, y)
	t.putMarked(y, strides, origin, p.size)
	got := simd.Summarise(y)
	if got.Gaps != p.summary.Gaps {
		return outcome{math.Inf(1), math.Inf(1)}
	}
	o := w.limit(s, p, y, got, step)
	if o.largest > s.goal.Bound {
		w.correct(s, p, y)
		t.putMarked(y, strides, origin, p.size)
		o = s.compare(p, y)
	}
	return o
}

// limit gives the worker's tile the range of its entries as limits, if y leaves that, and measures y. Limits cost a few bytes, and keep sums
// from using the core. They must earn that, or keep a sign, or an integer's range, which a correction might leave too.
func (w *worker[F]) limit(s *section[F], p *part[F], y []F, got simd.Summary, step float64) outcome {
	leaves := got.Low < p.summary.Low || got.High > p.summary.High
	needed := leaves && (s.goal.Integer || got.Low < 0 && s.summary.Low >= 0)
	var free outcome
	if !needed {
		free = s.compare(p, y)
		if needed = free.largest > s.goal.Bound && (leaves || s.goal.Integer); !needed && !leaves {
			return free
		}
	}
	limits := simd.Affine[F](1, 0)
	limits.Low, limits.High = F(p.summary.Low), F(p.summary.High)
	limits.Apply(y, y)
	limited := s.compare(p, y)
	if !needed && free.squares-limited.squares < max(.005*free.squares, 100*step*step) {
		return free
	}
	w.tile.values.Low, w.tile.values.High = limits.Low, limits.High
	return limited
}

// compare measures a tile's entries against the section's.
func (s *section[F]) compare(p *part[F], y []F) (o outcome) {
	x := s.x[offsetOf(p.from, s.strides):]
	eachRun(p.size, Strides(p.size), s.strides, func(own, at, n int) {
		squares, largest := simd.Errors(x[at:at+n], y[own:own+n], 1/s.unit)
		o.squares, o.largest = o.squares+squares, max(o.largest, largest)
	})
	return o
}

// spacing returns how far apart values may lie, if one of them is to be within a bound of any entry, also after rounding.
func (s *section[F]) spacing(bound float64) float64 {
	if s.goal.Integer {
		return 2*math.Floor(bound) + 1
	}
	return 2 * (bound - 2*roundOff[F]()*max(-s.summary.Low, s.summary.High)) * (1 - 0x1p-16)
}

// correct gives the worker's tile the corrections that bring its entries y within the bound, if there are such.
func (w *worker[F]) correct(s *section[F], p *part[F], y []F) {
	t, spacing := &w.tile, s.spacing(s.goal.Bound)
	if !(spacing > 0) {
		return
	}
	t.corrections, t.correction = simd.Resize(t.corrections, len(y)+simd.Lanes)[:len(y)], F(spacing/2)
	x := s.x[offsetOf(p.from, s.strides):]
	eachRun(p.size, Strides(p.size), s.strides, func(own, at, n int) {
		simd.Difference(t.corrections[own:own+n], x[at:at+n], y[own:own+n], F(1/spacing))
	})
	nearest, double := simd.Map[F]{Scale: 1, Low: -simd.MaxPoint / 2, High: simd.MaxPoint / 2, Whole: 1}, simd.Affine[F](2, 0)
	nearest.Apply(t.corrections, t.corrections)
	double.Apply(t.corrections, t.corrections)
	t.correct(y, t.corrections)
}

// code returns the bytes of the tile that rebuild has made.
func (w *worker[F]) code(p *part[F]) []byte {
	t, m := &w.tile, &w.model
	w.writer.Reset()
	var coded []byte
	if m.ranks == nil {
		if coded = appendHead(nil, kindConstant, t, p.masks); len(t.corrections) == 0 {
			return coded
		}
	} else {
		coded = m.append(appendHead(nil, kindTucker, t, p.masks))
		m.write(&w.writer, w.points)
	}
	if n := len(t.corrections); n > 0 {
		w.points = simd.Resize(w.points, n+simd.Lanes)
		simd.Convert(w.points[:n], t.corrections)
		w.writer.Array(w.points, plainLayout(p.size...))
	}
	return w.writer.Append(coded)
}
