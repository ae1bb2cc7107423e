package trust

import (
	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/kernels"
)

// pieceEntries of a tensor are worked on at a time, within the cache.
const pieceEntries = 1 << 15

// tally is some sums over each slice of a mode.
type tally struct {
	count, weight []float64 // of the observed entries
	loss          []float64 // Σ w|r|²
	squares       []float64 // of the entries; nil unless a prior keeps the model from fitting zeros
	thin          []int     // the slices with too few entries
}

// countEntries takes a tally for each mode, with no loss yet. Only an uneven tensor is read for it.
func countEntries[T num.Scalar](ws *work.Space, x data.Boxed[T], shape []int, even bool) []tally {
	tallies := work.Objects[tally](ws, len(shape))
	for k, n := range shape {
		tallies[k] = tally{count: work.Zeros[float64](ws, n), weight: work.Zeros[float64](ws, n), loss: work.Zeros[float64](ws, n)}
		if even {
			num.Fill(tallies[k].count, num.Entries(shape)/float64(n))
			copy(tallies[k].weight, tallies[k].count)
		}
	}
	if even {
		return tallies
	}
	x.EachBox(ws, func(whole data.Box[T]) {
		whole.Pieces(ws, pieceEntries, func(b data.Box[T]) {
			seen := seenIn(ws, b)
			addSliceDots(ws, b, seen, seen, func(k int) []float64 { return tallies[k].count })
			addSliceDots(ws, b, seen, weighed(ws, b, seen), func(k int) []float64 { return tallies[k].weight })
		})
	})
	return tallies
}

// seenIn takes a one for each observed entry of a box, and a zero for each gap.
func seenIn[T num.Scalar](ws *work.Space, b data.Box[T]) []T {
	const huge = 0x1p340 // screened entries are lost beside it in rounding
	seen := work.Slice[T](ws, len(b.Entries))
	num.Fill(seen, huge)
	kernels.Subtract(seen, b.Entries)
	kernels.Scale(num.Floats(seen), 1/huge)
	return seen
}

// totals returns the loss and the count of all slices.
func (t *tally) totals() (loss, count float64) {
	for i, n := range t.count {
		loss, count = loss+t.loss[i], count+n
	}
	return loss, count
}

// addSquaredEntries gives the tallies their squares.
func addSquaredEntries[T num.Scalar](ws *work.Space, x data.Boxed[T], tallies []tally) {
	for k := range tallies {
		tallies[k].squares = work.Zeros[float64](ws, len(tallies[k].count))
	}
	x.EachBox(ws, func(whole data.Box[T]) {
		whole.Pieces(ws, pieceEntries, func(b data.Box[T]) {
			observed := work.Zeros[T](ws, len(b.Entries))
			kernels.Subtract(observed, b.Entries)
			addSliceDots(ws, b, observed, observed, func(k int) []float64 { return tallies[k].squares })
		})
	})
}

// weighed takes e times the box's weights, or returns e if there are none.
func weighed[T num.Scalar](ws *work.Space, b data.Box[T], e []T) []T {
	if b.Weights == nil {
		return e
	}
	product := work.Slice[T](ws, len(e))
	kernels.Hadamard(num.Floats(product), num.Floats(e), num.Floats(b.Weights))
	return product
}

// addSliceDots adds the real inner product of x and y, over each slice of a box, to the sums of the tensor's mode.
func addSliceDots[T num.Scalar](ws *work.Space, b data.Box[T], x, y []T, sums func(mode int) []float64) {
	defer work.Scope(ws).End()
	const leastRun = 48 // that is worth a call of a kernel
	u, v, cut, run := num.Floats(x), num.Floats(y), len(b.Shape), num.Words[T]()
	for cut > 1 && run < leastRun {
		cut--
		run *= b.Shape[cut]
	}
	// The box is a matrix, with the modes before the cut along its columns. Its two margins have all the sums.
	rows, columns := work.Slice[float64](ws, len(u)/run), work.Zeros[float64](ws, run)
	for i := range rows {
		rows[i] = kernels.Dot(u[i*run:][:run], v[i*run:][:run])
	}
	kernels.AddColumnDots(columns, blas.NewMatrix(len(rows), run, u), blas.NewMatrix(len(rows), run, v))
	for k, n := range b.Shape {
		margin := &rows
		if k >= cut {
			margin = &columns
		}
		to, rest := sums(b.Mode(k))[b.First[k]:], (*margin)[:len(*margin)/n]
		for i := range n { // each mode leaves the sums over it to the later ones
			part := (*margin)[i*len(rest):][:len(rest)]
			if len(rest) == 1 {
				to[i] += part[0]
				continue
			}
			if to[i] += floats.Sum(part); i > 0 {
				floats.Add(rest, part)
			}
		}
		*margin = rest
	}
}

// findThin lists the slices with far fewer entries than most, and hardly more than
// unknowns.
func (t *tally) findThin(ws *work.Space, rank int) {
	defer work.Scope(ws).End()
	usual := num.Median(work.Copy(ws, t.count))
	for i, n := range t.count {
		if n <= float64(2*rank) && (n < usual/4 || n < float64(rank) && usual > float64(rank)) {
			t.thin = append(t.thin, i)
		}
	}
}
