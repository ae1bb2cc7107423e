package compress

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// A long mode whose fibres are contiguous has no room for its Gram matrix, but the few fibres leave room
// for some numbers each. One pass folds every fibre, with random signs, into a short one, which costs
// next to nothing. The short fibres tell how to combine the long ones into a span, in a second pass. The
// third projects on that span, and its result stays in memory. That is a quarter of the arithmetic of iterateSpan.

const (
	// A fold has between these multiples of the span's width. One of b entries discards about rank/b more than the best basis does.
	shortestFold, longestFold = 4, 16
	foldSlack                 = 1e-2 // the share of what is discarded that is not worth another round
	mostFoldRounds            = 3    // of the second and third pass
)

// ownFibres is the most fibres of a mode that one process has.
func (s *stream[T]) ownFibres(mode int) int {
	return num.Product(s.shape) / s.shape[mode] / s.reader.Count() * num.CeilDiv(s.reader.Count(), s.Group.Size())
}

// foldLength returns the longest fold of a mode that fits, or 0 if folding does not apply.
func (s *stream[T]) foldLength(mode int) int {
	if s.ranks == nil || mode != len(s.shape)-1 || s.reader.From > 0 || s.heldRoom > 0 {
		return 0
	}
	n, fibres, width := s.shape[mode], s.ownFibres(mode), widthFor(s.ranks[mode])
	iterating := (5*n+len(s.shape)*fibres)*width + s.summaryEntries(width)
	for length := longestFold * width; length >= shortestFold*width; length /= 2 {
		if 2*length <= n && s.fits(s.passEntries()+fibres*width+max(fibres*length+s.summaryEntries(length), iterating)) {
			return length
		}
	}
	return 0
}

// truncateFolded truncates the last mode, and holds this process's slabs from then on.
func (s *stream[T]) truncateFolded(mode, length int) error {
	n, width := s.shape[mode], widthFor(s.ranks[mode])
	fibres := num.Product(s.shape) / n / s.reader.Count() * (s.reader.End - s.reader.First)
	short := work.Matrix[T](s.ws, fibres, width) // a row for each fibre
	defer work.Scope(s.ws).End()

	frame := work.Scope(s.ws)
	folds := work.Matrix[T](s.ws, fibres, length)
	if err := s.leadingLeft(short, folds, s.fold(mode, folds)); err != nil {
		return err
	}
	frame.End()

	var b basis[T]
	span, inSpan := work.Matrix[T](s.ws, n, width), work.Matrix[T](s.ws, fibres, width)
	for round := 1; ; round++ {
		var settled bool
		var err error
		b, settled, err = s.foldRound(mode, span, inSpan, short)
		if err != nil {
			return err
		}
		if settled || round == mostFoldRounds {
			s.forcedSketch = s.forcedSketch || !s.rough() || !settled
			break
		}
		if err := s.leadingLeft(short, inSpan, nil); err != nil {
			return err
		}
	}
	rank := b.vectors.Cols
	var reduced []T
	if fibres > 0 {
		reduced = short.Data[:fibres*rank]
		within := work.Matrix[T](s.ws, width, rank)
		linalg.Inner(s.ws, within, span, b.vectors)
		kernels.ModeProduct(s.ws, reduced, inSpan.Data, []int{fibres, width}, 1, blas.ConjTrans, within)
	}
	// Where so little is lost that it must be measured, rounding counts: hold the very projection that was measured.
	if err := s.measure(mode, &b, reduced); err != nil {
		return err
	}
	s.held, s.heldRoom = reduced, len(s.shape)*s.ownFibres(mode)*width
	s.adopt(mode, b)
	s.shape[mode], s.heldModes = rank, s.done()
	return nil
}

// eachFibres is a pass that shows visit each block as a matrix with a fibre in each row, and those fibres' rows of m.
func (s *stream[T]) eachFibres(mode int, m tensor.Matrix[T], visit func(fibres, rows tensor.Matrix[T])) error {
	at := 0
	return s.pass(mode, func(u unfolding[T], _ int) error {
		visit(blas.NewMatrix(u.Cols(), u.Rows(), u.data), m.RowRange(at, u.Cols()))
		at += u.Cols()
		return nil
	})
}

// fold makes the first pass. Each fibre is wound round twice, with periods that have no
// common factor, so that two entries that stand out seldom meet in both.
func (s *stream[T]) fold(mode int, folds tensor.Matrix[T]) error {
	defer work.Scope(s.ws).End()
	n, periods := s.shape[mode], []int{folds.Cols/2 - 1, folds.Cols/2 + 1}
	signs, rng := work.Matrix[T](s.ws, len(periods), n), num.NewRand(s.Seed, uint64(mode))
	for i := range signs.Data {
		signs.Data[i] = num.From[T](float64(2*rng.IntN(2) - 1))
	}
	clear(folds.Data)
	return s.eachFibres(mode, folds, func(fibres, rows tensor.Matrix[T]) {
		parts := work.Parts(s.ws, work.Flops[T](fibres.Rows*n, 4), fibres.Rows)
		work.Parallel(s.ws, parts, func(_ *work.Space, part int) {
			for i, end := work.Portion(fibres.Rows, parts, part); i < end; i++ {
				to := rows.Row(i)
				for k, period := range periods {
					wind(to[:period], signs.Row(k), fibres.Row(i))
					to = to[period:]
				}
			}
		})
	})
}

// wind adds each entry of x, times its sign, to dst, round and round.
func wind[T tensor.Scalar](dst, signs, x []T) {
	turns, rest := len(x)/len(dst), len(x)%len(dst)
	kernels.AddColumnDots(dst, blas.NewMatrix(turns, len(dst), signs), blas.NewMatrix(turns, len(dst), x))
	if rest > 0 {
		kernels.AddColumnDots(dst[:rest], linalg.RowVector(signs[len(x)-rest:]), linalg.RowVector(x[len(x)-rest:]))
	}
}

// summarizeRows summarises the rows that all processes have of a matrix, after a pass that ended with err.
func (s *stream[T]) summarizeRows(m tensor.Matrix[T], err error) (summary[T], error) {
	sum := newSummary[T](s.ws, m.Cols, false)
	if err == nil && m.Rows > 0 {
		err = sum.add(s.ws, unfolding[T]{m.Data, []int{m.Rows, m.Cols}, 1})
	}
	return sum, sum.combine(s.ws, s.Group, err)
}

// leadingLeft sets dst to this process's rows of the leading left singular vectors of m, after a pass that ended with err.
func (s *stream[T]) leadingLeft(dst, m tensor.Matrix[T], err error) error {
	defer work.Scope(s.ws).End()
	sum, err := s.summarizeRows(m, err)
	if err != nil {
		return err
	}
	b, err := s.broadcastBasis(m.Cols, false, func() (b basis[T], err error) {
		if err := s.recordEnergy(sum.energy()); err != nil { // which only screens the data, until the third pass
			return b, err
		}
		energies, vectors, err := sum.spectrum(s.ws, dst.Cols, 1e-3)
		if err != nil {
			return b, err
		}
		scales := blas.NewMatrix[T](dst.Cols, dst.Cols, nil)
		for i := range dst.Cols {
			scales.Set(i, i, num.From[T](1/math.Sqrt(max(energies[i], num.Eps*energies[0], 1e-300))))
		}
		b.vectors = blas.NewMatrix[T](m.Cols, dst.Cols, nil)
		linalg.Product(s.ws, b.vectors, vectors.Block(0, 0, m.Cols, dst.Cols), scales)
		return b, nil
	})
	if err == nil && m.Rows > 0 {
		kernels.ModeProduct(s.ws, dst.Data, m.Data, []int{m.Rows, m.Cols}, 1, blas.ConjTrans, b.vectors)
	}
	return err
}

// foldRound finds the span of the fibres' combinations by the orthonormal columns of left, and the fibres' coordinates
// in it. It returns the best basis there, and whether another round would gain too little.
func (s *stream[T]) foldRound(mode int, span, inSpan, left tensor.Matrix[T]) (b basis[T], settled bool, err error) {
	defer work.Scope(s.ws).End()
	image := blas.NewMatrix(span.Cols, span.Rows, work.Zeros[T](s.ws, len(span.Data)))
	if err := sumOver(s.Group, image.Data, s.eachFibres(mode, left, func(fibres, rows tensor.Matrix[T]) {
		kernels.Mul(s.ws, blas.ConjTrans, blas.NoTrans, 1, rows, fibres, 1, image)
	})); err != nil {
		return b, false, err
	}
	before := newSummary[T](s.ws, span.Cols, false)
	if s.Group.Rank() == 0 {
		kernels.Transpose(span, blas.Trans, image)
		linalg.Inner(s.ws, before.matrix, span, span)
		linalg.Orthonormalize(s.ws, span)
	}
	if err := s.Group.Broadcast(num.Floats(span.Data), 0); err != nil {
		return b, false, err
	}
	total := []float64{0}
	after, err := s.summarizeRows(inSpan, s.eachFibres(mode, inSpan, func(fibres, rows tensor.Matrix[T]) {
		total[0] += kernels.ModeProject(s.ws, rows.Data[:rows.Rows*rows.Cols], fibres.Data, []int{fibres.Rows, fibres.Cols}, 1, span)
	}))
	if err == nil {
		err = s.Group.AllReduce(total)
	}
	if err != nil {
		return b, false, err
	}
	excess := []float64{0}
	b, err = s.broadcastBasis(span.Rows, false, func() (b basis[T], err error) {
		if err := s.recordEnergy(total[0]); err != nil {
			return b, err
		}
		earlier, _, err := before.spectrum(s.ws, 0, 0)
		if err != nil {
			return b, err
		}
		b, _, err = s.chooseInSpan(span, after, mode, total[0], max(total[0]-after.energy(), 0))
		// What is left to gain is the last pass's gain, times the rate of subspace iteration.
		if rank := b.vectors.Cols; err == nil && earlier[rank-1] > 0 {
			excess[0] = (sum(b.energies) - sum(earlier[:rank])) * max(earlier[span.Cols-1], 0) / earlier[rank-1]
		}
		return b, err
	})
	if err != nil {
		return b, false, err
	}
	err = s.Group.Broadcast(excess, 0)
	return b, excess[0] <= foldSlack*b.lost+gramNoise*b.total, err
}
