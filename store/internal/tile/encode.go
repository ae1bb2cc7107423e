package tile

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync/atomic"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/store/internal/basis"
	"github.com/cpd/cpd/store/internal/entropy"
	"github.com/cpd/cpd/store/internal/mask"
	"github.com/cpd/cpd/store/internal/simd"
)

// Encoder holds the scratch memory of [Encoder.Encode], and serves one call at a time. Its zero value is ready.
type Encoder[F Float] struct {
	workers       []*worker[F]
	cores, filled []F
	filledFor     *section[F]
	filler        mask.Filler[F]
	marked, more  mask.Mask
}

// worker is the scratch memory of one thread.
type worker[F Float] struct {
	ws          *work.Space
	multiplier  basis.Multiplier[F]
	projections [MaxOrder]basis.Operator[F]
	operator    basis.Operator[F]
	fibres      basis.Fibres[F]
	writer      entropy.Writer
	decoder     Decoder[F]
	// The tile in hand.
	model  tucker
	points []float32
	spare  []F
	tile   Tile[F]
}

// section is a call of Encode. Errors and steps are in units of a power of two near the entries' range, so that no square overflows.
type section[F Float] struct {
	ctx            context.Context
	threads        int
	x              []F
	shape, strides []int
	goal           Goal
	summary        simd.Summary
	unit           float64
	budget         float64
	largestStep    float64
	counted        int // the entries that are not marked
	pieces         int // the size of the first mode, if that only stacks the pieces of another
	crossings      int // of the region's outline
	hasRegion      bool
	constant       F       // the commonest value
	share          float64 // of the entries that have it
}

func (s *section[F]) toUnits(offset F, step float64) simd.Map[F] {
	scale := F(1 / (s.unit * step))
	return simd.Affine(scale, -offset*scale)
}

// part is a tile that is being coded.
type part[F Float] struct {
	from, size   []int
	memory       []F
	summary      simd.Summary
	gaps, region mask.Mask
	masks        []byte
	analysis[F]
	ratio, seen float64 // the squared error over what the spectrum foretells, and over what the quantised core implies
	outcome
	coded []byte
}

// Under a bound, the step is boundSteps times that. Finer steps cost more bits than they save in corrections.
const boundSteps = 1.4

// Encode codes at most [MaxSection] entries, none of them infinite. It does not change them.
// The result is the same on any number of threads.
func (e *Encoder[F]) Encode(ctx context.Context, x []F, shape []int, goal Goal, threads int) (*Section, error) {
	s := newSection(ctx, x, shape, goal, threads)
	e.hire(1)
	e.filledFor = nil
	best := e.choose(s)
	e.filledFor = nil
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return &best.Section, nil
}

func newSection[F Float](ctx context.Context, x []F, shape []int, goal Goal, threads int) *section[F] {
	if goal.Integer && goal.Squares < 1 {
		goal.Squares, goal.Bound = math.Inf(1), 0
	}
	s := &section[F]{ctx: ctx, threads: max(threads, 1), x: x, shape: shape, strides: Strides(shape), goal: goal}
	s.describe(x)
	if s.constant, s.share = mask.Commonest(x); s.share == 0 {
		s.constant = F(s.summary.Mean)
	}
	return s
}

// describe sets the section's summary and units from entries, of which the NaN do not count.
func (s *section[F]) describe(x []F) {
	s.summary, s.unit = simd.Summarise(x), 1
	if s.summary.Low < s.summary.High {
		// Its reciprocal must be a number too.
		_, exponent := math.Frexp(s.summary.High/2 - s.summary.Low/2)
		limit := 1000
		if simd.Size[F]() == 4 {
			limit = 120
		}
		s.unit = math.Ldexp(1, min(max(exponent, -limit), limit))
	}
	s.budget, s.counted = s.goal.Squares/s.unit/s.unit*(1-1e-9), len(x)-s.summary.Gaps
	s.largestStep = min(boundSteps*s.spacing(s.goal.Bound)/2/s.unit, 1<<12, largestPower[F]()/s.unit)
}

// code cuts a section into tiles, and has those coded that are not constant.
func (e *Encoder[F]) code(s *section[F], tileShape []int, code func([]*part[F])) *coding {
	parts := e.cut(s, tileShape)
	e.each(s, parts, func(w *worker[F], p *part[F]) { w.mark(s, p) })
	if open := slices.DeleteFunc(slices.Clone(parts), func(p *part[F]) bool { return p.coded != nil }); len(open) > 0 && s.ctx.Err() == nil {
		code(open)
	}
	// Where arithmetic cannot square the errors, or meet the budget, tiles keep their entries.
	for _, p := range parts {
		if p.largest > 0 && p.largest/s.unit < 0x1p-480 {
			e.workers[0].keepRaw(s, p)
		}
	}
	worst := slices.SortedStableFunc(slices.Values(parts), func(a, b *part[F]) int { return cmp.Compare(b.squares, a.squares) })
	for i := 0; spentBy(parts) > s.budget && s.ctx.Err() == nil; i++ {
		e.workers[0].keepRaw(s, worst[i])
	}
	c := &coding{Section: Section{TileShape: tileShape, Squares: spentBy(parts) * s.unit * s.unit}}
	for _, p := range parts {
		c.Tiles, c.Largest, c.bytes = append(c.Tiles, p.coded), max(c.Largest, p.largest), c.bytes+len(p.coded)
	}
	return c
}

func (e *Encoder[F]) hire(workers int) {
	for len(e.workers) < workers {
		e.workers = append(e.workers, &worker[F]{ws: work.New(1), multiplier: basis.Multiplier[F]{Fused: true}})
	}
}

// cut returns the parts of a section, each with memory of its size.
func (e *Encoder[F]) cut(s *section[F], tileShape []int) (parts []*part[F]) {
	counts := make([]int, len(s.shape))
	for k, n := range s.shape {
		counts[k] = num.CeilDiv(n, tileShape[k])
	}
	e.cores = simd.Resize(e.cores, len(s.x))
	for i, memory := 0, e.cores; len(memory) > 0; i++ {
		p := &part[F]{from: num.Unravel(i, counts), size: make([]int, len(counts))}
		for k, side := range tileShape {
			p.from[k] *= side
			p.size[k] = min(side, s.shape[k]-p.from[k])
		}
		p.memory, memory = memory[:num.Product(p.size)], memory[num.Product(p.size):]
		parts = append(parts, p)
	}
	return parts
}

// each gives parts to the workers, until the context ends.
func (e *Encoder[F]) each(s *section[F], parts []*part[F], job func(*worker[F], *part[F])) {
	threads := min(s.threads, len(parts))
	e.hire(threads)
	var next atomic.Int64
	work.Parallel(work.New(threads), max(threads, 1), func(_ *work.Space, thread int) {
		for i := int(next.Add(1)); i <= len(parts) && s.ctx.Err() == nil; i = int(next.Add(1)) {
			job(e.workers[thread], parts[i-1])
		}
	})
}

// mark describes a part's entries and codes its masks. If the other entries are all the same, that is the whole tile.
func (w *worker[F]) mark(s *section[F], p *part[F]) {
	x := p.memory
	gather(x, s.x, s.strides, p.from, p.size)
	p.summary, p.masks, p.coded = simd.Summarise(x), nil, nil
	p.gaps.Reset(p.size)
	p.region.Reset(p.size)
	if p.summary.Gaps > 0 {
		mask.Mark(&p.gaps, x, p.size, F(math.NaN()))
		p.masks = w.decoder.masks.Append(p.masks, &p.gaps)
	}
	if p.summary.Low >= p.summary.High {
		t := w.begin(s, p)
		if p.summary.Gaps < len(x) {
			t.values.Offset = F(p.summary.Low)
		}
		p.coded = appendHead(nil, kindConstant, t, p.masks)
		return
	}
	if s.hasRegion {
		if mask.Mark(&p.region, x, p.size, s.constant); p.region.Count() > 0 {
			p.masks = w.decoder.masks.Append(p.masks, &p.region)
		}
	}
	p.ratio = math.Sqrt(1 - float64(p.summary.Gaps+p.region.Count())/float64(len(x)))
	p.seen = p.ratio
}
