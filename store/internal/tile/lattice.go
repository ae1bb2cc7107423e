package tile

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/predict"
	"github.com/cpd/cpd/store/internal/simd"
)

// lattice is the values origin + i spacing, for i from 0 to top.
type lattice[F Float] struct {
	origin, spacing F
	top             int
	listed          bool // each tile lists the entry that a place stands for
}

func (l *lattice[F]) place(v F) float64 {
	return math.RoundToEven((float64(v) - float64(l.origin)) / float64(l.spacing))
}

// places sets dst to the nearest place of each entry.
func (l *lattice[F]) places(dst, x []F) {
	shift, nearest := simd.Affine(1, -l.origin), simd.Map[F]{Scale: 1 / l.spacing, High: F(l.top), Whole: 1}
	shift.Apply(dst, x)
	nearest.Apply(dst, dst)
}

// latticeOf returns the lattice of a spacing that covers the section and has its commonest value, unless it is too fine.
func (s *section[F]) latticeOf(spacing float64) (l lattice[F], ok bool) {
	l.spacing = F(spacing)
	spacing = float64(l.spacing)
	l.origin = F(float64(s.constant) - spacing*math.Round((float64(s.constant)-s.summary.Low)/spacing))
	top := l.place(F(s.summary.High))
	ok = top <= predict.MaxValue && num.Finite(float64(1/l.spacing)) && num.Finite(float64(F(s.summary.High)-l.origin)) && spacing > 0
	if ok {
		l.top = int(top)
	}
	return l, ok
}

// errorOn returns how far some entries are from a lattice.
func (s *section[F]) errorOn(l lattice[F], x []F) (o outcome) {
	var memory [1024]F
	values := simd.Map[F]{Scale: l.spacing, Offset: l.origin, Low: F(s.summary.Low), High: F(s.summary.High)}
	if s.goal.Integer {
		values.Whole = 1
	}
	for piece := range slices.Chunk(x, len(memory)) {
		y := memory[:len(piece)]
		l.places(y, piece)
		values.Apply(y, y)
		squares, largest := simd.Errors(piece, y, 1/s.unit)
		o.squares, o.largest = o.squares+squares, max(o.largest, largest)
	}
	return o
}

// sample returns some of the section's entries that are not NaN, and how many each stands for.
func (s *section[F]) sample() (values []F, weight float64) {
	every := spreadStep(len(s.x), 1<<12)
	for i := 0; i < len(s.x); i += every {
		if v := s.x[i]; !math.IsNaN(float64(v)) {
			values = append(values, v)
		}
	}
	return values, float64(every)
}

// coarsest returns about the coarsest lattice on which some entries meet the goal, if each stands for so many.
func (s *section[F]) coarsest(x []F, weight, spacing float64) (l lattice[F], ok bool) {
	widest := min(s.spacing(s.goal.Bound), 2*(s.summary.High-s.summary.Low))
	for try := range 8 {
		next, fine := s.latticeOf(min(spacing, widest))
		if !fine {
			break
		}
		used := weight * s.errorOn(next, x).squares / s.budget
		if used <= 1 && next.spacing > l.spacing {
			l, ok = next, true
		}
		if ok && (try >= 3 || used <= 1 && (used > 1-2*slack || spacing >= widest)) {
			break
		}
		spacing = min(spacing, widest) * min(max(math.Pow(used/(1-slack*float64(1+try/2)), -.55), .25), 4)
	}
	return l, ok
}

// ownLattice returns the lattice that a sample of the entries lies on, nearly or exactly, if it has few enough values to show that.
func (s *section[F]) ownLattice(sample []F) (l lattice[F], ok bool) {
	if s.goal.Spacing > 0 {
		return s.latticeOf(s.goal.Spacing)
	}
	values := slices.Compact(slices.Sorted(slices.Values(sample)))
	if len(values) < 2 || 4*len(values) > 3*len(sample) && !s.summary.Whole {
		return l, false
	}
	spacing := math.Inf(1)
	for i, v := range values[1:] {
		spacing = min(spacing, float64(v)-float64(values[i]))
	}
	// Ever further values make the spacing ever more exact.
	for _, v := range values[1:] {
		distance := float64(v) - float64(values[0])
		places := math.Round(distance / spacing)
		if math.Abs(distance/spacing-places) > .25 {
			return s.wholeLattice()
		}
		spacing = distance / places
	}
	l, ok = s.latticeOf(spacing)
	if l.listed = l.top < maxPalette && s.errorOn(l, values).largest > 0; !ok {
		return s.wholeLattice()
	}
	return l, ok
}

func (s *section[F]) wholeLattice() (l lattice[F], ok bool) {
	l, ok = s.latticeOf(1)
	return l, ok && s.summary.Whole
}

// allows reports whether some entries meet the goal on a lattice, if each stands for so many.
func (s *section[F]) allows(l lattice[F], x []F, weight float64) bool {
	o := s.errorOn(l, x)
	return weight*o.squares <= s.budget && o.largest <= s.goal.Bound
}
