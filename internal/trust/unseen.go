package trust

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
)

// Draws for tensors whose entries cannot be visited. None is by sample.

// signedDraws is the [drawer] for a tensor that has only its contractions.
// Giving each row of the factors a sign gives each residual the product of its indices' signs.
type signedDraws[T num.Scalar] struct {
	*assessor[T]
	x     data.Tensor[T]
	rng   *rand.Rand
	stack segre.Stack[T]
}

func (d *signedDraws[T]) Draw(int) (byEntry, _ segre.Stack[T]) {
	ws, p := d.ws, d.point
	defer work.Scope(ws).End()
	signs, signed := work.Slice[float64](ws, num.Sum(p.Shape)), p.Direction()
	flip := func(s segre.Stack[T], scale float64) {
		rows := s.Rows()
		for i, sign := range signs {
			kernels.Scale(num.Floats(rows.Row(i)), scale*sign)
		}
	}
	fillSigns(d.rng, signs)
	copy(signed.Data, p.Data)
	flip(signed, 1)
	d.metric.Remainder(ws, d.x, p.Weights, p.Modes, signed.Modes).Sweep(ws, signed.Modes, func(k int, image blas.Matrix[T]) { d.stack.Modes[k].CopyFrom(image) })
	flip(d.stack, d.metric.Mean()/math.Sqrt(groups))
	return d.stack, segre.Stack[T]{}
}

// whiteDraws is the [drawer] for white noise of a standard deviation, within the bases if those are not
// nil. A sum of random rank-one tensors has its covariance, and needs no entries.
type whiteDraws[T num.Scalar] struct {
	*assessor[T]
	bases  []blas.Matrix[T]
	noise  float64
	source rand.PCG
	stack  segre.Stack[T]
}

// whiteTerms is the number of rank-one tensors in a draw.
const whiteTerms = 32

func (a *assessor[T]) newWhiteDraws(bases []blas.Matrix[T], noise float64) *whiteDraws[T] {
	return &whiteDraws[T]{a, bases, noise, num.Source(0, 0), a.point.Direction()}
}

func (d *whiteDraws[T]) Draw(int) (byEntry, _ segre.Stack[T]) {
	ws, p := d.ws, d.point
	defer work.Scope(ws).End()
	overlaps, others, part := work.Matrices[T](ws, len(p.Shape)), work.Matrix[T](ws, whiteTerms, p.Rank), work.Matrix[T](ws, whiteTerms, p.Rank)
	again := d.source // the vectors are made twice, so that they need not be held
	for k, factor := range p.Modes {
		overlaps[k] = blas.NewMatrix(whiteTerms, p.Rank, work.Zeros[T](ws, whiteTerms*p.Rank))
		d.eachBand(&again, k, func(first int, vectors blas.Matrix[T]) {
			linalg.Inner(ws, part, vectors, factor.RowRange(first, vectors.Rows))
			kernels.Combine(overlaps[k].Data, 1, overlaps[k].Data, 1, part.Data)
		})
		num.Conjugate(overlaps[k].Data)
	}
	size := d.noise / math.Sqrt(groups*whiteTerms*math.Pow(float64(num.Words[T]()), float64(len(p.Shape))))
	for k, dst := range d.stack.Modes {
		linalg.HadamardExcept(others, overlaps, k, k)
		d.eachBand(&d.source, k, func(first int, vectors blas.Matrix[T]) {
			kernels.Mul(ws, blas.NoTrans, blas.NoTrans, size, vectors, others, 0, dst.RowRange(first, vectors.Rows))
		})
	}
	return d.stack, segre.Stack[T]{}
}

// eachBand makes the random vectors of a mode, and shows them to visit in bands of rows.
func (d *whiteDraws[T]) eachBand(source *rand.PCG, mode int, visit func(first int, vectors blas.Matrix[T])) {
	const bandRows = pieceEntries / whiteTerms
	defer work.Scope(d.ws).End()
	rng, n := rand.New(source), d.point.Shape[mode]
	var inside blas.Matrix[T]
	if d.bases != nil {
		inside = work.Matrix[T](d.ws, d.bases[mode].Cols, whiteTerms)
		fillSigns(rng, inside.Data)
	}
	room := work.Slice[T](d.ws, min(n, bandRows)*whiteTerms)
	for first := 0; first < n; first += bandRows {
		rows := min(n-first, bandRows)
		band := blas.NewMatrix(rows, whiteTerms, room[:rows*whiteTerms])
		if d.bases == nil {
			fillSigns(rng, band.Data)
		} else {
			linalg.Product(d.ws, band, d.bases[mode].RowRange(first, rows), inside)
		}
		visit(first, band)
	}
}

// fillSigns sets each real and imaginary part to 1 or −1.
func fillSigns[T num.Scalar](rng *rand.Rand, x []T) {
	for part := range slices.Chunk(num.Floats(x), 64) {
		bits := rng.Uint64()
		for i := range part {
			part[i] = float64(bits>>i&1)*2 - 1
		}
	}
}
