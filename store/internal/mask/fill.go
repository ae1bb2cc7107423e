package mask

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
)

// Filler holds the scratch memory of [Filler.Fill], and serves one call at a time.
// That is about 4.4 times the tile's, and at most 5.4 times plus 128 KiB.
type Filler[F Float] struct {
	// levels has the tile and its ever coarser copies, with NaN where nothing is known.
	levels []F
	// smooth is the filled copy of the level at hand, and spare is room for another.
	smooth, spare []F
	laplacian     laplacian[F]
	differences   [samples]float64
}

// level is a grid, and how strongly its neighbours along each mode are tied. Modes that are lacking have size 1.
type level struct {
	shape [MaxOrder]int
	ties  [MaxOrder]float64
}

func (l *level) entries() int { return num.Product(l.shape[:]) }

// halved returns the level with half as many entries along its most strongly tied mode, and that mode,
// which is -1 if none is tied.
func (l *level) halved() (coarse level, mode int) {
	coarse, mode = *l, -1
	for k, tie := range l.ties {
		if tie > 0 && (mode < 0 || tie > l.ties[mode]) {
			mode = k
		}
	}
	if mode >= 0 {
		coarse.shape[mode] = (l.shape[mode] + 1) / 2
		coarse.ties[mode] /= 4 // a second difference, at twice the spacing
		if coarse.shape[mode] == 1 {
			coarse.ties[mode] = 0
		}
	}
	return coarse, mode
}

// The Laplacian's eigenvalues are between 0 and 2, and each step damps those near its reciprocal.
// The steps of bendSteps are for its square. The long one alone would amplify the roughest part.
const relaxStep = 0.85

var bendSteps = [...]float64{1.2, 0.45}

// Fill overwrites the marked entries of a tile with a smooth, finite continuation of the others, or with zeros
// if there are none. The others must be finite, and are not changed.
//
// It approaches the harmonic fill by a cascade from coarse grids to fine, and then takes a few steps towards
// the biharmonic one, which also continues slopes. It leans on the modes along which the tile is smoothest.
// Along a mode in which the mask repeats, every slice gets the same linear map, so that mode's rank is kept.
func (f *Filler[F]) Fill(x []F, m *Mask) {
	if m.Count() == 0 {
		return
	}
	x = x[:m.bits.n]
	top := level{ties: f.ties(x, m)}
	num.Fill(top.shape[:], 1)
	copy(top.shape[:], m.shape)
	room := 0
	for l, mode := top, 0; mode >= 0; l, mode = l.halved() {
		room += l.entries() + margin
	}
	f.levels = resize(f.levels, room)
	// A size of 3 grows by a third when it is made even.
	f.smooth, f.spare = resize(f.smooth, len(x)+2*margin), resize(f.spare, len(x)+len(x)/3+2*margin)

	copy(f.levels, x)
	putRun(f.levels[:len(x)], &m.bits, 0, F(math.NaN()))
	if f.cascade(f.levels, &top) {
		for _, step := range bendSteps {
			f.laplacian.apply(f.spare, nil, f.smooth, nil, 1)
			f.laplacian.apply(f.smooth, f.smooth, f.spare, f.levels, F(-step))
		}
	}
	patch(x, f.levels, f.smooth[margin:])
}

// cascade fills the level whose entries are at the start of known. It leaves the result in f.smooth, and f.laplacian set for it.
// It reports whether the level has tied modes, without which there is nothing to fill from.
func (f *Filler[F]) cascade(known []F, l *level) bool {
	n := l.entries()
	coarse, mode := l.halved()
	if mode < 0 {
		clear(f.smooth[margin : margin+n])
		patch(f.smooth[margin:margin+n], known, f.smooth[margin:])
		return false
	}
	size, inner := l.shape[mode], stride(l.shape[:], mode)
	pull(known[n+margin:], known, f.spare, n, size, inner)
	f.cascade(known[n+margin:], &coarse)
	push(f.spare[margin:], f.smooth[margin:], n, size, inner)
	patch(f.spare[margin:margin+n], known, f.spare[margin:])
	f.laplacian.reset(l)
	f.laplacian.apply(f.smooth, f.spare, f.spare, known, relaxStep)
	return true
}

// pull halves a mode of this size and stride, in an array of n entries. A pair's mean is that of its known
// entries. An odd size is first made even in spare, by repeating the last slice.
func pull[F Float](coarse, fine, spare []F, n, size, inner int) {
	if line := size * inner; size%2 == 1 {
		lines := n / line
		copyRuns(spare, line+inner, fine, line, lines, line)
		copyRuns(spare[line:], line+inner, fine[line-inner:], line, lines, inner)
		fine, n = spare, n+lines*inner
	}
	mergePairs(coarse, fine, n/(2*inner), inner)
}

// push interpolates linearly from the grid that pull made, and is constant beyond its first and last slices.
// It takes all lines as one, and then mends their ends. For an odd size it needs room for the next even one.
func push[F Float](fine, coarse []F, n, size, inner int) {
	lines, half := n/(size*inner), (size+1)/2*inner
	interpolate(fine[inner:], coarse, lines*half/inner-1, inner)
	copyRuns(fine, 2*half, coarse, half, lines, inner)
	if size%2 == 0 {
		copyRuns(fine[2*half-inner:], 2*half, coarse[half-inner:], half, lines, inner)
	} else {
		copyRuns(fine, size*inner, fine, 2*half, lines, size*inner)
	}
}

// copyRuns copies so many runs of a length, first to last, each side with its own step from one to the next.
func copyRuns[F Float](dst []F, dstStep int, src []F, srcStep, runs, length int) {
	if length == 1 {
		for i := range runs {
			dst[i*dstStep] = src[i*srcStep]
		}
		return
	}
	for i := range runs {
		copy(dst[i*dstStep:][:length], src[i*srcStep:])
	}
}

// ties weighs the modes by how little known neighbours differ along them, in a sample.
// A mode along which the mask repeats gets zero.
func (f *Filler[F]) ties(x []F, m *Mask) (ties [MaxOrder]float64) {
	var roughness [MaxOrder]float64
	roughest := 0.0
	for k, size := range m.shape {
		if s := stride(m.shape, k); !m.bits.repeats(size, s) {
			ties[k], roughness[k] = 1, f.meanDifference(x, m, size, s)
			if roughness[k] > roughest {
				roughest = roughness[k]
			}
		}
	}
	// A sample may miss all that happens along a mode, so no mode counts as more than 100 times smoother.
	// The power is 2 for a Gaussian field with independent differences, and real ones do better with less.
	for k, r := range roughness {
		if ties[k] > 0 && r < roughest {
			ties[k] = math.Pow(max(r/roughest, 0.01), -1.5)
		}
	}
	return ties
}

// meanDifference estimates the root mean square difference of known neighbours along a mode of this size
// and stride. It is NaN if it finds none.
func (f *Filler[F]) meanDifference(x []F, m *Mask, size, stride int) float64 {
	found := 0
	for i := 0; i < min(4*samples, len(x)) && found < min(samples, 64+len(x)/256); i++ {
		at := sampleAt(i, len(x)-stride)
		if !m.Has(at) && !m.Has(at+stride) && uint32(at)/uint32(stride)%uint32(size) != uint32(size-1) {
			f.differences[found] = float64(x[at]) - float64(x[at+stride])
			found++
		}
	}
	return kernels.Norm(f.differences[:found]) / math.Sqrt(float64(found))
}
