package tile

import (
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/simd"
)

// shortRow is the length below which the core's rows are laid along a longer mode.
const shortRow = 12

// ranksAt returns the ranks without the last slices that are not worth coding at a step.
func (a *analysis[F]) ranksAt(step float64) []int {
	ranks := slices.Clone(a.ranks)
	for k, peaks := range a.peaks {
		// A slice's peak shows about half of what the slice would lose, unless that is full of such coefficients.
		for loss := cutShare / 2 * a.spectrum.squares(step); ranks[k] > 0; ranks[k]-- {
			if peak := worth(peaks[ranks[k]-1], step); peak > 0 {
				loss -= max(peak, a.sliceWorth(k, ranks[k]-1, step)/2)
			}
			if loss < 0 {
				break
			}
		}
	}
	return ranks
}

// quantise sets the worker's model and points, and returns the squared error that the core implies. It reports false if the step is too fine.
func (w *worker[F]) quantise(a *analysis[F], step float64) (squares float64, ok bool) {
	m := &w.model
	*m = tucker{bases: slices.Clone(a.bases), ranks: a.ranksAt(step), layers: 1}
	for k := range m.bases {
		b := &m.bases[k]
		b.Points = b.Points[:min(b.Vectors(), m.ranks[k])*b.Size]
	}
	n := num.Product(m.ranks)
	squares = a.spectrum.dropped + squaresOutside(a.core, a.ranks, m.ranks)
	if n == 0 {
		m.ranks = nil
		return squares, true
	}
	for reach := float64(simd.MaxPoint - 8); !(float64(slices.Max(a.peaks[0])) < reach*step); reach *= layerRatio {
		if m.layers++; m.layers > maxLayers {
			return 0, false
		}
	}
	m.first = firstMode(m.ranks)
	// The next tile may keep more of its core, and fresh memory is dear.
	room := min(len(a.core), n+n/2)
	if free := simd.View[F](w.writer.Reserve(room)); len(free) > cap(w.decoder.scratch) {
		w.decoder.scratch = free
	}
	w.points = simd.Resize(w.points, m.layers*room+simd.Lanes)[:m.layers*n+simd.Lanes]
	fine := w.points[(m.layers-1)*n:]
	x := simd.View[F](fine[:n])
	if simd.Size[F]() == 8 || m.first > 0 {
		w.decoder.scratch = simd.Resize(w.decoder.scratch, n)
		x = w.decoder.scratch
	}
	inSteps := simd.Affine(F(1/step), 0)
	eachRun(m.ranks, Strides(m.ranks), Strides(a.ranks), func(to, at, n int) { inSteps.Apply(x[to:to+n], a.core[at:at+n]) })
	if m.first > 0 {
		rows, cols := m.split()
		w.spare = simd.Resize(w.spare, n)
		simd.Transpose(w.spare, rows, x, cols, rows, cols)
		x = w.spare
	}
	for layer := range m.layers - 1 {
		peel(w.points[layer*n:][:n], x, F(math.Pow(layerRatio, float64(m.layers-1-layer))))
	}
	simd.Convert(fine[:n], x)
	return squares + step*step*w.writer.Quantise(fine, m.layout(m.layers-1).Modes), true
}

// worth is what a coefficient's square has above the price of its bits.
func worth[F Float](v F, step float64) float64 {
	return max(float64(v)*float64(v)-worthless*step*step, 0)
}

// sliceWorth estimates from a sample the worth of a slice of the core.
func (a *analysis[F]) sliceWorth(mode, index int, step float64) (sum float64) {
	n, inner := len(a.core)/a.ranks[mode], num.Product(a.ranks[mode+1:])
	every := spreadStep(n, 128)
	for i := every / 2; i < n; i += every {
		sum += worth(a.core[(i/inner*a.ranks[mode]+index)*inner+i%inner], step)
	}
	return sum * float64(every)
}

// firstMode returns the mode to store first: the one after the longest, if the last is short.
func firstMode(sizes []int) int {
	if last := sizes[len(sizes)-1]; last < shortRow && last < slices.Max(sizes) {
		return slices.Index(sizes, slices.Max(sizes)) + 1
	}
	return 0
}

// peel moves the nearest even multiples of a unit from x to points.
func peel[F Float](points []float32, x []F, unit F) {
	var memory [512]F
	nearest, double := simd.Affine(.5/unit, 0), simd.Affine[F](2, 0)
	nearest.Whole = 1
	for piece := range slices.Chunk(x, len(memory)) {
		coarse := memory[:len(piece)]
		nearest.Apply(coarse, piece)
		double.Apply(coarse, coarse)
		simd.AddScaled(piece, coarse, -unit)
		simd.Convert(points[:len(piece)], coarse)
		points = points[len(piece):]
	}
}

// squaresOutside adds up the squares of a tensor outside a box at its origin.
func squaresOutside[F Float](x []F, shape, box []int) float64 {
	if slices.Equal(shape, box) {
		return 0
	}
	slice := len(x) / shape[0]
	sum := simd.SumSquares(x[box[0]*slice:])
	for i := 0; i < box[0] && len(shape) > 1; i++ {
		sum += squaresOutside(x[i*slice:][:slice], shape[1:], box[1:])
	}
	return sum
}
