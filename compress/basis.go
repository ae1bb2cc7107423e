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

// What a Gram matrix resolves, as fractions of its trace.
const (
	gramNoise = 32 * num.Eps // the error in a sum of its eigenvalues
	// A discarded energy below this has fewer than six good digits, so it is
	// measured again from the explicit residual.
	gramMeasures = 1e-9
	// Below this, the vectors are off by as much as is discarded, unless all
	// that are kept stand above gramSeparates.
	gramResolves  = 1e-13
	gramSeparates = 1e-5
)

// basis is the leading left singular vectors of an unfolding.
type basis[T tensor.Scalar] struct {
	vectors  tensor.Matrix[T]
	energies []float64 // squared singular values
	total    float64   // the energy of the unfolding
	lost     float64   // the part of it outside the vectors
	precise  bool
}

func (b basis[T]) measured() bool { return b.precise || b.lost >= gramMeasures*b.total }

// needsQR reports whether the tolerance is below what a Gram matrix resolves.
func (j *job[T]) needsQR() bool {
	return j.ranks == nil && j.Tol*j.Tol < 100*gramResolves*float64(len(j.shape))
}

// resolved reports whether a basis is as good as the one from QR would be.
func (j *job[T]) resolved(b basis[T]) bool {
	rank := b.vectors.Cols
	return b.precise || j.ranks == nil || j.Method == Randomized || rank == b.vectors.Rows ||
		b.lost >= gramResolves*b.total || b.energies[rank-1] >= gramSeparates*b.total
}

// findBasis picks the way to a mode's basis. It also returns the unfolding
// projected on the basis, if that came as a by-product.
func (j *job[T]) findBasis(u unfolding[T]) (b basis[T], reduced []T, err error) {
	b, reduced, err = j.sampledBasis(work.Keep(j.ws, u), u.mode)
	if reduced == nil && err == nil {
		b, err = j.separatedBasis(u)
	}
	if b.vectors.Cols > 0 || err != nil {
		return b, reduced, err
	}
	if j.rough() {
		b, reduced, err = j.sketchedBasis(u)
		if reduced != nil || err != nil {
			return b, reduced, err
		}
	}
	b, err = j.exactBasis(u, j.needsQR())
	if err == nil && !j.resolved(b) && j.holdsQR(min(u.Rows(), u.Cols())) {
		b, err = j.exactBasis(u, true)
	}
	return b, nil, err
}

// exactBasisEntries is the memory of exactBasis on a rows×cols unfolding.
func (j *job[T]) exactBasisEntries(rows, cols int) int {
	if rows <= cols {
		return j.summaryEntries(rows)
	}
	return j.summaryEntries(cols) + bandEntries(rows, cols)
}

// exactBasis works from the smaller side of the unfolding.
func (j *job[T]) exactBasis(u unfolding[T], precise bool) (basis[T], error) {
	defer work.Scope(j.ws).End()
	s := newSummary[T](j.ws, min(u.Rows(), u.Cols()), precise)
	if u.Rows() <= u.Cols() {
		if err := s.add(j.ws, u); err != nil {
			return basis[T]{}, err
		}
		return j.choose(s, u.mode)
	}
	if err := u.addRows(j.ws, s); err != nil {
		return basis[T]{}, err
	}
	b, err := j.choose(s, u.mode)
	if err != nil {
		return b, err
	}
	left := work.LastingMatrix[T](j.ws, u.Rows(), b.vectors.Cols)
	u.leftVectors(j.ws, left, b.vectors)
	b.vectors = finishVectors(j.ws, left)
	return b, nil
}

func finishVectors[T tensor.Scalar](ws *work.Space, vectors tensor.Matrix[T]) tensor.Matrix[T] {
	linalg.Orthonormalize(ws, vectors)
	linalg.FixPhases(ws, vectors)
	return vectors
}

// choose turns a summary into the basis that the ranks or the tolerance ask for.
func (j *job[T]) choose(s summary[T], mode int) (b basis[T], err error) {
	b.total, b.precise = s.energy(), s.precise
	if err := j.recordEnergy(b.total); err != nil {
		return b, err
	}
	if leading, err := j.leadingBasis(s, mode, b.total); leading.vectors.Cols > 0 || err != nil {
		return leading, err
	}
	rank, wanted, slack := 0, 0, 1e-2
	if j.ranks != nil {
		rank = min(j.ranks[mode], s.matrix.Rows)
	}
	// All singular values are worth having until finding them is most of the work.
	if j.rough() {
		wanted = rank
	} else if s.matrix.Rows > 256 {
		wanted, slack = rank, 1e-9
	}
	allowance := j.allowance()
	if !s.precise {
		allowance -= gramNoise * b.total
	}
	var energies []float64
	var vectors tensor.Matrix[T]
	if j.rough() && rank == 0 {
		energies, vectors, err = s.spectrumWithin(j.ws, allowance)
	} else {
		energies, vectors, err = s.spectrum(j.ws, wanted, slack)
	}
	if err != nil {
		return b, err
	}
	if rank == 0 && len(energies) < vectors.Rows {
		allowance -= max(b.total-sum(energies), 0)
	}
	if rank == 0 {
		rank = rankWithin(energies, allowance)
	}
	b.energies, b.vectors = energies, work.LastingClone(j.ws, vectors.Block(0, 0, vectors.Rows, rank))
	if len(energies) == vectors.Rows {
		b.lost = max(sum(energies[rank:]), 0)
	} else {
		b.energies, b.lost = energies[:rank], max(b.total-sum(energies[:rank]), 0)
	}
	linalg.FixPhases(j.ws, b.vectors)
	return b, nil
}

// rankWithin returns the least rank that discards no more than the allowance.
func rankWithin(energies []float64, allowance float64) int {
	rank := len(energies)
	for lost := 0.0; rank > 1 && lost+math.Abs(energies[rank-1]) <= max(allowance, 0); rank-- {
		lost += math.Abs(energies[rank-1])
	}
	return rank
}

func sum(x []float64) (s float64) {
	for _, v := range x {
		s += v
	}
	return s
}

// bandRows is how many rows of a tall unfolding are copied at a time.
const bandRows = 1024

// bandEntries is the memory of one band of a rows×cols unfolding.
func bandEntries(rows, cols int) int { return min(bandRows, rows) * cols }

// eachBand shows visit the transposed unfolding, as the unfolding of a tensor
// of order two, in bands of rows from the given one on. The first and the last
// mode need no copy.
func (u unfolding[T]) eachBand(ws *work.Space, visit func(from int, transposed unfolding[T]) error) error {
	defer work.Scope(ws).End()
	n, m := u.Rows(), u.Cols()
	switch {
	case num.Product(u.shape[:u.mode]) == 1:
		return visit(0, unfolding[T]{u.data, work.KeepAll(ws, n, m), 1})
	case num.Product(u.shape[u.mode+1:]) == 1:
		return visit(0, unfolding[T]{u.data, work.KeepAll(ws, m, n), 0})
	}
	buffer := work.Slice[T](ws, bandEntries(n, m))
	for from := 0; from < n; from += bandRows {
		band := blas.NewMatrix(min(bandRows, n-from), m, buffer)
		u.gather(band, from, 0)
		if err := visit(from, unfolding[T]{band.Data, work.KeepAll(ws, band.Rows, m), 1}); err != nil {
			return err
		}
	}
	return nil
}

// addRows adds the rows of the unfolding to s, as if they were fibres.
func (u unfolding[T]) addRows(ws *work.Space, s summary[T]) error {
	return u.eachBand(ws, func(_ int, band unfolding[T]) error { return s.add(ws, band) })
}

// leftVectors computes dst = X conj(v). For the vectors v of a summary of the
// rows, those are the left singular vectors times the singular values.
func (u unfolding[T]) leftVectors(ws *work.Space, dst, v tensor.Matrix[T]) {
	defer work.Scope(ws).End()
	v = work.Clone(ws, v)
	num.Conjugate(v.Data)
	_ = u.eachBand(ws, func(from int, band unfolding[T]) error { // this visit cannot fail
		x, op := blas.NewMatrix(band.shape[0], band.shape[1], band.data), blas.NoTrans
		if band.mode == 0 {
			op = blas.Trans
		}
		kernels.Mul(ws, op, blas.NoTrans, 1, x, v, 0, dst.RowRange(from, band.Cols()))
		return nil
	})
}
