package compress

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/compiled"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

const defaultMemory = 1 << 30

// Stream compresses a tensor that is read in slabs, within Options.MaxMemory.
// It makes a pass for each mode until what is left fits in memory. A limit
// that is too small is refused before any reading, with one that will
// do; with a tolerance, that can also happen once the ranks are known.
//
// The methods are Auto, STHOSVD and Randomized. The first two make a Gram matrix of all fibres
// in each pass, and turn to subspace
// iteration, with a warning, in a mode whose Gram matrix does not fit. With ranks, such a mode takes three
// passes if it is stored fastest, and Auto then has no cause to warn. CrossApproximation makes no pass: see [Cross].
func Stream[T tensor.Scalar](ctx context.Context, src tensor.Source[T], o *Options) (*Result[T], error) {
	return compiled.For[T](Stream[T], streamInstances)(ctx, src, o)
}

var streamInstances = compiled.Pair{compressStream[float64], compressStream[complex128]}

func compressStream[T tensor.Scalar](ctx context.Context, src tensor.Source[T], o *Options) (*Result[T], error) {
	var group Group = alone{}
	if o != nil && o.Group != nil {
		group = o.Group
	}
	if err := agree(group, announcingPanic(group, func() error { return checkStream(src, o) })); err != nil {
		return nil, err
	}
	if o.Method == CrossApproximation {
		return crossOf(ctx, src.Shape(), sourceEntries(src), o)
	}
	threads, err := agreeOnJob(group, src, o)
	if err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, o.Workspace, threads)
	defer call.End()

	s, columnMajor := newStream(ws, src, o), src.ColumnMajor()
	shape := slices.Clone(s.shape)
	if err := s.plan(); err != nil {
		return nil, err
	}
	if err := agreeOnData(ws, group, src); err != nil {
		return nil, err
	}
	core, err := s.run()
	if errors.Is(err, errRange) {
		err = s.startAgain(shape)
		if err == nil {
			core, err = s.run()
		}
	}
	if errors.Is(err, errRanks) {
		return nil, o.refusal(newStream(ws, src, o).limitForAnyRanks(), s.MaxMemory)
	} else if err != nil {
		return nil, err
	}
	if columnMajor {
		core, err = s.toRowMajor(core)
		if err != nil {
			return nil, err
		}
	}
	res, err := s.result(core)
	if err := agree(group, err); err != nil {
		return nil, err
	}
	res.Passes = s.passes
	if s.forcedSketch {
		res.warn(finding.New(finding.LowMemory, "a Gram matrix did not fit in the memory limit, so subspace iteration took its place; the error is exact, but may be slightly above that of ST-HOSVD"))
	}
	return res, nil
}

func checkStream[T tensor.Scalar](src tensor.Source[T], o *Options) error {
	if _, err := slabs.Shape(src); err != nil {
		return err
	}
	if err := o.check(src.Shape()); err != nil {
		return err
	}
	if o.Method == CrossApproximation {
		return o.checkCross(src.Shape())
	}
	if o.NonNeg {
		return fmt.Errorf("%w: a non-negative model needs the tensor in memory", tensor.ErrOption)
	}
	if o.Method == HOSVD || o.Method == HOOI {
		return fmt.Errorf("%w: %s needs the tensor in memory", tensor.ErrOption, o.Method)
	}
	return nil
}

// mirrored renumbers modes from the other end.
func mirrored(order []int) (m []int) {
	for _, k := range order {
		m = append(m, len(order)-1-k)
	}
	return m
}

// stream is a job on a source. The modes that the slabs are cut along come last.
type stream[T tensor.Scalar] struct {
	*job[T]
	reader       slabs.Reader[T]
	passes       int
	forcedSketch bool

	// held is this process's slabs, once they fit in memory, with the first
	// heldModes modes of the order truncated.
	held      []T
	heldModes int
	heldRoom  int // what is set aside for them: the same on every process, so that all decide alike
}

// newStream works in the order of storage, so its result may have to be turned round.
func newStream[T tensor.Scalar](ws *work.Space, src tensor.Source[T], o *Options) *stream[T] {
	stored, columnMajor := *o, src.ColumnMajor()
	stored.Ranks, stored.MaxMemory, stored.Threads = slabs.Stored(columnMajor, o.Ranks), cmp.Or(o.MaxMemory, defaultMemory), work.Threads(ws)
	if o.Group == nil {
		stored.Group = alone{}
	}
	if columnMajor {
		stored.Order = mirrored(o.Order)
	}
	shape := slabs.Stored(columnMajor, src.Shape())
	return &stream[T]{job: newJob[T](ws, slices.Clone(shape), &stored), reader: slabs.Reader[T]{Cut: slabs.Cut{Shape: shape, To: 1}, Source: src}}
}

// done is the number of modes that have been truncated.
func (s *stream[T]) done() int { return len(s.shape) - s.left }

func (s *stream[T]) run() ([]T, error) {
	for whole := len(s.shape) - (s.reader.To - s.reader.From); s.done() < whole; {
		if s.Group.Size() == 1 && s.fits(s.finishEntries()) {
			break
		}
		if err := s.hold(); err != nil {
			return nil, err
		}
		if err := s.truncateWhole(s.order[s.done()]); err != nil {
			return nil, err
		}
	}
	if !s.fits(s.finishEntries()) {
		return s.truncateSlabs()
	}
	return s.finishInMemory()
}

// startAgain screens data that was out of range, and scales it from now on.
func (s *stream[T]) startAgain(shape []int) error {
	norms := make([]float64, s.Group.Size())
	s.beginPass()
	err := announcingPanic(s.Group, func() (err error) {
		norms[s.Group.Rank()], err = s.reader.Screen(s.ws)
		return err
	})
	if err := sumOver(s.Group, norms, err); err != nil {
		return err
	}
	s.reader.Rescale(kernels.Norm(norms))
	order := s.order
	s.job, s.held, s.heldRoom = newJob[T](s.ws, slices.Clone(shape), &s.Options), nil, 0
	s.order, s.screened, s.exponent = order, true, s.reader.Exponent
	return nil
}

func (s *stream[T]) beginPass() {
	s.passes++
	if s.Progress != nil {
		s.reader.Progress = func(done float64) { s.Progress(s.passes, done) }
	}
}

// passEntries is the need of a pass: two blocks, and the projections of one.
func (s *stream[T]) passEntries() int {
	size := s.reader.Height * s.reader.Size()
	need := 2 * size
	for _, k := range s.order[:s.done()] {
		size = size / s.reader.Shape[k] * s.shape[k]
		need += size
	}
	return need + size // and one more projection, or a band of rows
}

// pass shows visit this process's blocks, with the modes truncated so far, as
// unfoldings along a mode. The next exchange must be [agree].
func (s *stream[T]) pass(mode int, visit func(u unfolding[T], first int) error) error {
	defer work.Scope(s.ws).End()
	reduce := func(block []T, first, n, truncated int) error {
		u := unfolding[T]{block, s.reader.BlockShape(s.reader.Shape, n), 0}
		for i, k := range s.order[:s.done()] {
			u.mode = k
			if i >= truncated {
				u.data = u.project(s.ws, s.factors[k])
			}
			u.shape[k] = s.factors[k].Cols
		}
		u.mode = mode
		return cmp.Or(visit(u, first), work.Err(s.ws))
	}
	return announcingPanic(s.Group, func() error {
		if s.held != nil {
			return reduce(s.held, s.reader.First, s.reader.End-s.reader.First, s.heldModes)
		}
		s.beginPass()
		return s.reader.Each(s.ws, func(block []T, first, n int) error { return reduce(block, first, n, 0) })
	})
}

// collect copies this process's truncated slabs into a tensor of the slabs [first, end).
func (s *stream[T]) collect(dst []T, first, end int) error {
	runs := num.Product(s.shape[:s.reader.From])
	return s.pass(s.reader.From, func(u unfolding[T], from int) error {
		length := len(u.data) / runs
		for run := range runs {
			copy(dst[(run*(end-first)+from-first)*(length/u.Rows()):], u.data[run*length:][:length])
		}
		return nil
	})
}

// hold keeps this process's slabs in memory, if they now fit, so that it reads no more.
func (s *stream[T]) hold() error {
	slab, mine := num.Product(s.shape)/s.reader.Count(), s.reader.End-s.reader.First
	most := slab * num.CeilDiv(s.reader.Count(), s.Group.Size())
	if s.Group.Size() == 1 || s.heldRoom > 0 || !s.fits(most*len(s.shape)+s.passEntries()+s.largestSummaryEntries()) {
		return nil
	}
	s.heldRoom = most * len(s.shape) // with its projections
	if mine == 0 {
		return agree(s.Group, nil)
	}
	held := work.Slice[T](s.ws, slab*mine)
	err := s.collect(held, s.reader.First, s.reader.End)
	s.held, s.heldModes = held, s.done()
	return agree(s.Group, err)
}

// finishEntries is the need for finishing in memory.
func (s *stream[T]) finishEntries() int {
	return num.Product(s.shape) + max(s.passEntries(), s.inMemoryEntries(s.order[s.done():]))
}

// finishInMemory gathers what is left, and truncates its remaining modes on the first process.
func (s *stream[T]) finishInMemory() ([]T, error) {
	x, modes := work.Slice[T](s.ws, num.Product(s.shape)), s.order[s.done():]
	if s.Group.Size() > 1 {
		clear(x)
	}
	if err := sumOver(s.Group, x, s.collect(x, 0, s.reader.Count())); err != nil {
		return nil, err
	}
	rows := slices.Clone(s.shape)
	s.room = max(s.limit()-s.keptEntries()-len(x), 1)
	s.spare = s.room - s.inMemoryEntries(modes)
	p, err := onRoot(s.Group, 2+2*len(modes), func() (parcel, error) {
		core, err := s.truncateInTurn(x, modes)
		p := parcel{num.Floats(core), {s.total, s.lost, 0}}
		if s.coarse {
			p[1][2] = 1
		}
		for _, k := range modes {
			p = append(p, num.Floats(s.factors[k].Data), s.values[k])
		}
		return p, err
	})
	if err != nil {
		return nil, err
	}
	s.total, s.lost, s.coarse = p[1][0], p[1][1], p[1][2] > 0
	for i, k := range modes {
		s.factors[k], s.values[k] = unpackMatrix[T](p[2+2*i], rows[k]), p[3+2*i]
		s.shape[k] = s.factors[k].Cols
	}
	return num.View[T](p[0]), nil
}

// toRowMajor reverses the modes of a finished job.
func (s *stream[T]) toRowMajor(core []T) ([]T, error) {
	x, err := tensor.FromSlice(core, s.shape...)
	if err != nil {
		return nil, err
	}
	x, err = x.Permute(mirrored(num.Range(len(s.shape)))...)
	if err != nil {
		return nil, err
	}
	s.shape, s.order = x.Shape(), mirrored(s.order)
	slices.Reverse(s.factors)
	slices.Reverse(s.values)
	slices.Reverse(s.Ranks)
	return x.Data(), nil
}
