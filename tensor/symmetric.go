package tensor

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/manifold/monomial"
	"github.com/cpd/cpd/kernels"
)

// ErrNotSymmetric reports a tensor that changes when its modes are exchanged.
var ErrNotSymmetric = errors.New("the tensor is not symmetric")

// Symmetric is a symmetric tensor, which stores each distinct entry once. It
// is also the homogeneous polynomial p(x) = Σ t[i,j,…] x_i x_j …, summed over
// all indices. Entries are ordered by their largest index, then by the next
// largest, and so on: 00, 01, 11, 02, 12, 22.
type Symmetric[T Scalar] struct {
	dimension, order int
	data             []T
}

// highestOrder keeps the multiplicities of entries finite.
const highestOrder = 100

// NewSymmetric returns a symmetric tensor of zeros, of order 2 or more.
func NewSymmetric[T Scalar](dimension, order int) (*Symmetric[T], error) {
	if dimension < 1 || order < 2 || order > highestOrder || monomial.Count(dimension, order) < 0 {
		return nil, fmt.Errorf("%w: no symmetric tensor of dimension %d and order %d can be held", ErrShape, dimension, order)
	}
	return &Symmetric[T]{dimension, order, make([]T, monomial.Count(dimension, order))}, nil
}

// Monomial is a term of a polynomial: a coefficient, and the exponent of each variable.
type Monomial[T Scalar] struct {
	Coefficient T
	Exponents   []int
}

// FromPolynomial returns the tensor of a sum of monomials of one degree.
func FromPolynomial[T Scalar](terms ...Monomial[T]) (*Symmetric[T], error) {
	if len(terms) == 0 {
		return nil, fmt.Errorf("%w: a polynomial without terms", ErrShape)
	}
	s, err := NewSymmetric[T](len(terms[0].Exponents), num.Sum(terms[0].Exponents))
	if err != nil {
		return nil, err
	}
	for _, term := range terms {
		e := term.Exponents
		if len(e) != s.dimension || slices.Min(e) < 0 || slices.Max(e) > s.order || num.Sum(e) != s.order {
			return nil, fmt.Errorf("%w: the exponents %v are not those of degree %d in %d variables", ErrShape, e, s.order, s.dimension)
		}
		var index []int
		for i, times := range e {
			index = append(index, slices.Repeat([]int{i}, times)...)
		}
		s.data[monomial.Position(index)] += term.Coefficient / num.From[T](monomial.Multiplicity(index))
	}
	return s, nil
}

// Symmetrize returns the nearest symmetric tensor: the mean of x over all
// orders of its modes.
func Symmetrize[T Scalar](x *Dense[T]) (*Symmetric[T], error) {
	if err := x.Validate(); err != nil {
		return nil, err
	}
	if len(x.shape) < 2 || slices.Min(x.shape) != slices.Max(x.shape) {
		return nil, fmt.Errorf("%w: %v does not have two or more modes of one size", ErrShape, x.shape)
	}
	if _, err := screen.Complete(x.data, x.shape, "a symmetric tensor"); err != nil {
		return nil, err
	}
	s, err := NewSymmetric[T](x.shape[0], len(x.shape))
	if err != nil {
		return nil, err
	}
	s.eachEntry(func(offset, position int, sorted []int) {
		s.data[position] += x.data[offset] / num.From[T](monomial.Multiplicity(sorted))
	})
	return s, nil
}

// SymmetricFromDense packs a tensor that is symmetric up to rounding in single
// precision. Otherwise its error names the two entries that differ most.
func SymmetricFromDense[T Scalar](x *Dense[T]) (*Symmetric[T], error) {
	const tolerance = 1e-6 // of the largest entry
	s, err := Symmetrize(x)
	if err != nil {
		return nil, err
	}
	// The pair is the entry farthest from its mean, and the one farthest from that.
	worst, group, largest, gap := 0, 0, 0.0, 0.0
	s.eachEntry(func(offset, position int, _ []int) {
		largest = max(largest, num.Abs(x.data[offset]))
		if d := num.Abs(x.data[offset] - s.data[position]); d > gap {
			worst, group, gap = offset, position, d
		}
	})
	if gap <= tolerance*largest {
		return s, nil
	}
	other := worst
	s.eachEntry(func(offset, position int, _ []int) {
		if position == group && num.Abs(x.data[offset]-x.data[worst]) > num.Abs(x.data[other]-x.data[worst]) {
			other = offset
		}
	})
	return nil, fmt.Errorf("%w: entry %v is %v, but entry %v is %v", ErrNotSymmetric, num.Unravel(worst, x.shape), x.data[worst], num.Unravel(other, x.shape), x.data[other])
}

// eachEntry visits the entries of the full tensor, with the place and the
// ascending indices of each one's distinct entry.
func (s *Symmetric[T]) eachEntry(visit func(offset, position int, sorted []int)) {
	index, sorted := make([]int, s.order), make([]int, s.order)
	for offset := range num.Product(s.Shape()) {
		copy(sorted, index)
		slices.Sort(sorted)
		visit(offset, monomial.Position(sorted), sorted)
		for k := s.order - 1; k >= 0; k-- {
			index[k] = (index[k] + 1) % s.dimension
			if index[k] > 0 {
				break
			}
		}
	}
}

// Dimension returns the size of every mode.
func (s *Symmetric[T]) Dimension() int { return s.dimension }

// Order returns the number of modes, which is the polynomial's degree.
func (s *Symmetric[T]) Order() int { return s.order }

// Shape returns the size of each mode, in a new slice.
func (s *Symmetric[T]) Shape() []int { return slices.Repeat([]int{s.dimension}, s.order) }

// Data returns the distinct entries, without a copy.
func (s *Symmetric[T]) Data() []T { return s.data }

// At returns an entry, whose indices may be in any order.
func (s *Symmetric[T]) At(index ...int) T { return s.data[s.position(index)] }

// Set changes an entry, and with it those with the same indices in another order.
func (s *Symmetric[T]) Set(v T, index ...int) { s.data[s.position(index)] = v }

func (s *Symmetric[T]) position(index []int) int {
	index = slices.Sorted(slices.Values(index))
	if len(index) != s.order || index[0] < 0 || index[s.order-1] >= s.dimension {
		panic("tensor: index out of range")
	}
	return monomial.Position(index)
}

// Validate reports a tensor that is nil or empty.
func (s *Symmetric[T]) Validate() error {
	if s == nil || len(s.data) == 0 {
		return fmt.Errorf("%w: the tensor has no entries", ErrShape)
	}
	return nil
}

// Clone returns a copy.
func (s *Symmetric[T]) Clone() *Symmetric[T] {
	return &Symmetric[T]{s.dimension, s.order, slices.Clone(s.data)}
}

// Complex returns a complex copy. A real tensor often has a complex
// decomposition of lower rank than any real one.
func (s *Symmetric[T]) Complex() *Symmetric[complex128] {
	z := &Symmetric[complex128]{s.dimension, s.order, make([]complex128, len(s.data))}
	for i, v := range s.data {
		z.data[i] = num.Complex(v)
	}
	return z
}

// Full expands the tensor.
func (s *Symmetric[T]) Full() (*Dense[T], error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	x, err := New[T](s.Shape()...)
	if err == nil {
		s.eachEntry(func(offset, position int, _ []int) { x.data[offset] = s.data[position] })
	}
	return x, err
}

// weighted returns the entries times the roots of their multiplicities.
func (s *Symmetric[T]) weighted() []T {
	w := monomial.Weights[T](nil, s.dimension, s.order, true)
	kernels.Hadamard(w, w, s.data)
	return w
}

// Norm returns the apolar norm, which is the Frobenius norm of the full tensor.
func (s *Symmetric[T]) Norm() float64 { return kernels.Norm(s.weighted()) }

// Apolar returns the apolar product: the sum of conj(s) t over the full tensors.
func (s *Symmetric[T]) Apolar(t *Symmetric[T]) (T, error) {
	if s.Validate() != nil || t.Validate() != nil || s.dimension != t.dimension || s.order != t.order {
		return 0, fmt.Errorf("%w: the apolar product needs two tensors of one dimension and order", ErrShape)
	}
	return kernels.Dot(s.weighted(), t.weighted()), nil
}

// Catalecticant returns the Hankel matrix with a row for each monomial of
// degree k and a column for each of the remaining degree.
func (s *Symmetric[T]) Catalecticant(k int) (Matrix[T], error) {
	if err := s.Validate(); err != nil {
		return Matrix[T]{}, err
	}
	if k < 0 || k > s.order {
		return Matrix[T]{}, fmt.Errorf("%w: no catalecticant of degree %d in order %d", ErrShape, k, s.order)
	}
	rows, cols := monomial.Count(s.dimension, k), monomial.Count(s.dimension, s.order-k)
	if _, err := entries([]int{rows, cols}); err != nil {
		return Matrix[T]{}, err
	}
	m := blas.NewMatrix[T](rows, cols, nil)
	monomial.Hankel(m, s.data, s.dimension, k, s.order-k)
	return m, nil
}

// Evaluation is a polynomial at several points.
type Evaluation[T Scalar] struct {
	Values    []T
	Gradients Matrix[T]   // a column for each point
	Hessians  []Matrix[T] // nil unless they were asked for
}

// Evaluate returns the polynomial's value and gradient at each column of
// points, and its Hessians if they are asked for. Its set-up is shared among
// the points, so pass them all at once.
func (s *Symmetric[T]) Evaluate(points Matrix[T], hessians bool) (*Evaluation[T], error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	if err := checkFactors([]Matrix[T]{points}, func(int) int { return points.Cols }); err != nil || points.Rows != s.dimension {
		return nil, cmp.Or(err, fmt.Errorf("%w: points of dimension %d for a polynomial in %d variables", ErrShape, points.Rows, s.dimension))
	}
	n, d, ws := s.dimension, s.order, kernels.NewWorkspace(0)
	derivatives := func(times int, scale float64) Matrix[T] {
		const batch = 64 // points whose powers are held at once
		flattening, all := monomial.Flattening(ws, s.data, n, times, d-times, false), blas.NewMatrix[T](monomial.Count(n, times), points.Cols, nil)
		for j := 0; j < points.Cols; j += batch {
			width := min(batch, points.Cols-j)
			monomial.Contract(ws, all.Block(0, j, all.Rows, width), flattening, points.Block(0, j, n, width), d-times)
		}
		kernels.Scale(num.Floats(all.Data), scale)
		return all
	}
	e := &Evaluation[T]{Values: make([]T, points.Cols), Gradients: derivatives(1, float64(d))}
	conjugate := points.Clone()
	num.Conjugate(conjugate.Data)
	kernels.AddColumnDots(e.Values, conjugate, e.Gradients) // Euler's identity
	kernels.Scale(num.Floats(e.Values), 1/float64(d))
	if hessians {
		packed := derivatives(2, float64(d*(d-1)))
		for j := range points.Cols {
			e.Hessians = append(e.Hessians, blas.NewMatrix[T](n, n, nil))
			monomial.Hankel(e.Hessians[j], packed.Col(j), n, 1, 1)
		}
	}
	return e, nil
}
