package trust

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// leverages sets dst to aG⁻¹aᴴ for each row a of a factor, where G is a Gram matrix of some of its rows.
func leverages[T num.Scalar](ws *work.Space, dst []float64, factor, gram blas.Matrix[T]) {
	defer work.Scope(ws).End()
	conjugate, inverse, image := work.Clone(ws, gram), linalg.NewInverse[T](ws, gram.Rows), work.Matrix[T](ws, factor.Rows, factor.Cols)
	num.Conjugate(conjugate.Data)
	inverse.SetSafely(conjugate, 1e-10) // columns have norms of 1 at most, and may depend on one another
	inverse.Apply(ws, image, factor)
	for i := range dst {
		dst[i] = max(num.Real(kernels.Dot(factor.Row(i), image.Row(i))), 0)
	}
}

// farRows lists the samples whose loadings are far outside those of the others. Several such would
// share their leverage and hide one another, so distances are from a core of the nearest samples, which
// is found by Rousseeuw and Van Driessen's concentration steps. The usual ones then join it again.
// A sample is far from so many times the distance that chance explains.
func farRows[T num.Scalar](ws *work.Space, loadings blas.Matrix[T], leverage []float64, times float64) (far []int) {
	const coreShare, steps = 0.75, 3
	n, rank := loadings.Rows, loadings.Cols
	if n < 2*rank+5 {
		return soleRows(leverage, rank, times)
	}
	defer work.Scope(ws).End()
	distance, gram := robustNorms(ws, loadings), work.Matrix[T](ws, rank, rank)
	within := func(limit float64) (members int) {
		defer work.Scope(ws).End()
		core := work.Matrix[T](ws, n, rank)
		for i, d := range distance {
			if d <= limit {
				copy(core.Row(members), loadings.Row(i))
				members++
			}
		}
		kernels.Gram(ws, gram, core.RowRange(0, members))
		leverages(ws, distance, loadings, gram)
		return members
	}
	members := 0
	for range steps {
		members = within(num.NthSmallest(work.Copy(ws, distance), int(coreShare*float64(n))))
	}
	for range steps {
		members = within(times * chanceDistance(members, n, rank))
	}
	limit := times * chanceDistance(members, n, rank)
	for i, d := range distance {
		if d > limit && leverage[i] > float64(rank)/float64(n) {
			far = append(far, i)
		}
	}
	return ifFew(far, n)
}

// soleRows is for samples that are too few to have a core. It lists those that have a term to
// themselves, if they are further from all the others than so many times what chance explains.
func soleRows(leverage []float64, rank int, times float64) (sole []int) {
	const nearlyAll = 0.99
	n := 0
	for _, h := range leverage {
		if h > 0 {
			n++
		}
	}
	for i, h := range leverage {
		if h > nearlyAll && h/max(1-h, 1e-10) > times*chanceDistance(n-1, n, rank) {
			sole = append(sole, i)
		}
	}
	return ifFew(sole, n)
}

// ifFew returns some of n samples, unless they are so many as to be a kind of their own.
func ifFew(samples []int, n int) []int {
	if 4*len(samples) > n {
		return nil
	}
	return samples
}

// robustNorms takes each row's squared norm, with the columns scaled by their upper quartiles.
func robustNorms[T num.Scalar](ws *work.Space, a blas.Matrix[T]) []float64 {
	norms, squares := work.Zeros[float64](ws, a.Rows), work.Slice[float64](ws, a.Rows)
	for r := range a.Cols {
		for i := range squares {
			squares[i] = num.Abs2(a.At(i, r))
		}
		scale := 1 / (num.NthSmallest(squares, 3*a.Rows/4) + 1e-12)
		for i := range norms {
			norms[i] += scale * num.Abs2(a.At(i, r))
		}
	}
	return norms
}

// surelyFar times the distance that chance explains is odd by itself.
const surelyFar = 2

// chanceDistance is the distance from a core of some members that any of n samples with normal loadings
// exceeds once in a hundred. That is χ² with rank degrees of freedom over χ² with members − rank + 1,
// and Paulson's cube-root approximation gives its quantile.
func chanceDistance(members, n, rank int) float64 {
	z := math.Sqrt2 * math.Erfcinv(2*0.01/float64(n))
	free := float64(max(members-rank+1, 1))
	a, b := 2/(9*float64(rank)), 2/(9*free)
	lead := (1-b)*(1-b) - z*z*b
	if lead <= 0 {
		return math.Inf(1)
	}
	root := ((1-a)*(1-b) + z*math.Sqrt(a*lead+b*(1-a)*(1-a))) / lead
	return root * root * root * float64(rank) / free
}
