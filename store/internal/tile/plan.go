package tile

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/basis"
	"github.com/cpd/cpd/store/internal/simd"
)

// plan is how a section is to be transformed.
type plan struct {
	modes []modePlan
	step  float64 // that would meet the goal with cosines
	bits  float64 // roughly, at that step
	left  float64 // the share of the bits that own vectors leave
	coded float64 // the share of coefficients that are not zero
}

type modePlan struct {
	length float64 // of the cosines' blocks
	window int
	band   float64 // the share of the cosines, from the first on, that have anything to code
	saved  float64 // the share of the cost that own vectors would save
}

func (m modePlan) cosines(size int) basis.Cosines {
	c := basis.Blocks(size, m.length)
	c.Window = m.window
	return c
}

// saved adds up the shares that the modes' own vectors would save.
func (p *plan) saved() (sum float64) {
	for _, m := range p.modes {
		sum += m.saved
	}
	return sum
}

// isSparse reports that so few coefficients are coded that the transforms take most of the time.
func (p *plan) isSparse() bool { return p.coded < .05 }

// Own vectors take time, so they must save this share of the cost in the sample: more where the rest is quick.
const leastSaving, leastSparseSaving = .015, .05

// A mode's grid has a share of the section's entries, and its cosines are chosen on a share. Both have a least size.
const (
	gridShare, leastGrid   = 32, 1 << 16
	trialShare, leastTrial = 128, 1 << 14
	// Own vectors are tried on triedFibres times as many fibres as they have entries, and only the first few.
	triedFibres, triedVectors = 3, 8
	leastCutTile              = 1 << 15
)

// grid is a section in which some modes have been replaced by a sample of their cosines.
type grid[F Float] struct {
	entries []F
	shape   []int
	weights [][]float64 // for each such mode, how many coefficients each stands for
}

// planner judges each mode by its fibres, in a grid of all other modes.
type planner[F Float] struct {
	*worker[F]
	*section[F]
	share  float64 // of a mode's coefficients that a grid has
	prefix grid[F]
	seen   spectrum // of all modes' samples, in their best cosines
}

// stepFor returns the step that meets the goal, if a spectrum is that of the whole section.
func (p *planner[F]) stepFor(s *spectrum, guess float64) float64 {
	const usual = 16 // steps of smooth entries, over the root of their mean squared error
	squares := p.budget * math.Sqrt(float64(len(p.x))/float64(p.counted))
	step := stepFor(s.squares, squares, guess/8, p.largestStep)
	// No coefficient could be coded at such a step. The sample may have missed the few that hold most of
	// the energy, and a plan for too fine a step only takes a little longer.
	if granularError*step*step > squares {
		return min(step, usual*math.Sqrt(p.budget/float64(p.counted)))
	}
	return step
}

// plan chooses each mode's cosines, and finds the modes that would gain from vectors of their own.
// It takes the entries, filled where they are marked, and memory that it may use.
func (w *worker[F]) plan(s *section[F], x []F, grids [2][]F) *plan {
	order := slices.DeleteFunc(num.Range(len(s.shape)), func(k int) bool { return s.shape[k] == 1 || k == 0 && s.pieces > 0 })
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(min(s.shape[b], 32), min(s.shape[a], 32)) })
	side := min(slices.Max(s.shape), 160)
	wanted := float64(max(len(x)/gridShare, 2*triedFibres*side*side, leastGrid))
	long := 0
	for _, k := range order {
		if s.shape[k] > 8 {
			long++
		}
	}
	p := planner[F]{worker: w, section: s, share: math.Pow(min(wanted/float64(len(x)), 1), 1/float64(max(long-1, 1)))}
	p.prefix = grid[F]{x, s.shape, make([][]float64, len(s.shape))}
	if s.pieces > 0 {
		p.share = math.Pow(min(wanted/float64(len(x)), 1), 1/float64(long))
		p.prefix = p.reduce(&grids[1], p.prefix, 0, basis.Cosines{Size: s.pieces, Blocks: s.pieces})
	}
	result := &plan{modes: make([]modePlan, len(s.shape)), left: 1}
	num.Fill(result.modes, modePlan{length: 1, band: 1})
	for i, k := range order {
		g := p.prefix
		for _, m := range order[i+1:] {
			g = p.reduce(&grids[0], g, m, basis.Usual(s.shape[m]))
		}
		if len(order) == 1 && s.pieces == 0 {
			g = p.centred(&grids[0], g)
		}
		p.judge(result, g, k, len(order))
		if i+1 < len(order) {
			p.prefix = p.reduce(&grids[1], p.prefix, k, result.modes[k].cosines(s.shape[k]))
		}
	}
	result.step = p.stepFor(&p.seen, result.step)
	result.bits, result.coded = p.seen.bits(result.step)
	result.coded /= float64(len(x))
	for k := range result.modes {
		m := &result.modes[k]
		if m.saved < leastSaving || m.saved < leastSparseSaving && result.isSparse() {
			m.saved = 0
		}
		result.left *= max(1-1.5*m.saved, .1) // the tiles will learn more vectors than were tried here
	}
	result.bits *= result.left
	return result
}

func (p *planner[F]) centred(memory *[]F, g grid[F]) grid[F] {
	*memory = simd.Resize(*memory, len(g.entries))
	units := p.toUnits(F(p.summary.Mean), 1)
	units.Apply(*memory, g.entries)
	g.entries = *memory
	return g
}

// reduce replaces a mode by a sample of its cosines, in which the low frequencies are the denser.
func (p *planner[F]) reduce(memory *[]F, g grid[F], mode int, c basis.Cosines) grid[F] {
	fresh := !slices.ContainsFunc(g.weights, func(w []float64) bool { return w != nil })
	listed, weights := sampleCosines(c, max(p.share*float64(c.Size), 6))
	basis.Analysis(&p.operator, c, listed)
	next := grid[F]{simd.Resize(*memory, len(g.entries)/c.Size*len(listed)), slices.Clone(g.shape), slices.Clone(g.weights)}
	*memory, next.weights[mode] = next.entries, weights
	p.multiplier.Apply(next.entries, g.entries, next.shape, mode, &p.operator)
	if fresh { // the mean is taken off here, where that is less work
		inner, sums := num.Product(g.shape[mode+1:]), p.operator.RowSums()
		if inner < simd.Lanes {
			offsets := make([]F, len(sums)*inner)
			for i := range offsets {
				offsets[i] = F(sums[i/inner] * p.summary.Mean)
			}
			for rest := next.entries; len(rest) > 0; rest = rest[len(offsets):] {
				simd.Difference(rest[:len(offsets)], rest[:len(offsets)], offsets, F(1/p.unit))
			}
			return next
		}
		for row := range len(next.entries) / inner {
			units, x := p.toUnits(F(sums[row%len(sums)]*p.summary.Mean), 1), next.entries[row*inner:][:inner]
			units.Apply(x, x)
		}
	}
	return next
}

// sampleCosines lists about count of a basis's functions, and how many each stands for.
func sampleCosines(c basis.Cosines, count float64) (listed []int, weights []float64) {
	chance := func(j int, scale float64) float64 { return min(scale/(1+float64(j-j%c.Blocks)*12/float64(c.Size)), 1) }
	scale := stepFor(func(scale float64) (sum float64) {
		for j := 0; j < c.Size; j += c.Blocks {
			sum += chance(j, scale) * float64(min(c.Blocks, c.Size-j))
		}
		return sum
	}, count, 1e-3, float64(c.Size))
	due := .5
	for j := range c.Size {
		if due -= chance(j, scale); due < 0 {
			listed, weights, due = append(listed, j), append(weights, 1/chance(j, scale)), due+1
		}
	}
	return listed, weights
}

// leastCost is the bits of a sample that can tell bases apart.
const leastCost = 16

// judge plans a mode, from a grid of all others. It is one of so many that share the estimates.
func (p *planner[F]) judge(result *plan, g grid[F], mode, modes int) {
	weights := []float64{1}
	for _, own := range g.weights {
		if own == nil {
			continue
		}
		product := make([]float64, 0, len(weights)*len(own))
		for _, a := range weights {
			for _, b := range own {
				product = append(product, a*b)
			}
		}
		weights = product
	}
	n, fibres := g.shape[mode], &p.fibres
	count := min(max(max(len(p.x)/trialShare, leastTrial)/n, 16), 1024)
	if result.step == 0 {
		// Any sample is fair. This one suits a step near the error that is allowed.
		guess := min(2*math.Sqrt(p.budget/float64(p.counted)), p.largestStep)
		fibres.Draw(g.entries, g.shape, mode, F(1/guess), weights, count)
		first := spectrum{bins: binsOf(fibres.Coefficients(basis.Usual(n)), fibres.Weights, guess, 1)}
		result.step = p.stepFor(&first, guess)
	}
	step := result.step
	fibres.Draw(g.entries, g.shape, mode, F(1/step), weights, count)
	c, cost := fibres.BestCosines()
	// All bases cost the same for a sample that lies far below the step.
	for 0 < cost && cost < leastCost && step > result.step/100 {
		step /= 8
		fibres.Draw(g.entries, g.shape, mode, F(1/step), weights, count)
		c, cost = fibres.BestCosines()
	}
	coefficients := fibres.Coefficients(c)
	own := spectrum{bins: binsOf(coefficients, fibres.Weights, step, 1/float64(modes))}
	p.seen.bins = append(p.seen.bins, own.bins...)
	m := &result.modes[mode]
	*m = modePlan{length: float64(n) / float64(c.Blocks), window: c.Window, band: band(coefficients, fibres.Weights, cutShare/2*own.squares(step)*float64(modes)/(step*step))}
	// A long mode must be cut to have vectors of its own, and that must not leave tiny tiles.
	pieces := num.CeilDiv(n, basis.MaxOwn)
	if pieces > 1 && len(p.x)/max(p.pieces, 1)/pieces < leastCutTile {
		return
	}
	if wanted := triedFibres * (n / pieces); wanted > count {
		fibres.Draw(g.entries, g.shape, mode, F(1/step), weights, min(wanted, 1<<18/n))
	}
	fibres.Crop(n / pieces)
	_, coded := own.bits(step)
	tiles := math.Ceil(float64(len(p.x)) / float64(pieces) / tileEntries(coreTime(1, coded*float64(modes)/float64(len(p.x)))))
	if cost > 0 {
		m.saved = float64(pieces) * fibres.Learn(p.ws, m.cosines(fibres.Size), triedVectors, max(tiles, float64(p.pieces))).Saved / cost
	}
}

// binsOf sorts coefficients, in steps, that have a weight for each column. They are a share of what is counted.
func binsOf[F Float](coefficients []F, weights []float64, step, share float64) []bin {
	var h histogram
	every := spreadStep(len(coefficients), 1<<13)
	for i := 0; i < len(coefficients); i += every {
		h.add(float32(coefficients[i]), weights[i%len(weights)])
	}
	bins := h.spectrum().bins
	for i, b := range bins {
		bins[i] = bin{b.count * float64(every) * share, b.square * step * step}
	}
	return bins
}

// A coefficient whose square is below worthless, in steps, is not worth its bits when it stands alone.
// What others may add to the error by being cut off a mode's end is a share of all error.
const worthless, cutShare = 3.3, .003

// band returns the share of rows that cannot be cut off for a loss, in squared steps, and some more, as this is only a sample.
func band[F Float](coefficients []F, weights []float64, loss float64) float64 {
	width := len(weights)
	rows, peaks := len(coefficients)/width, make([]F, width)
	last := rows
	for ; last > 0; last-- {
		row := coefficients[(last-1)*width:][:width]
		if peak := float64(simd.Peaks(peaks, row)); peak*peak < worthless {
			continue
		}
		for f, v := range row {
			loss -= weights[f] * max(float64(v)*float64(v)-worthless, 0)
		}
		if loss < 0 {
			break
		}
	}
	return min(1.2*float64(last+2)/float64(rows), 1)
}
