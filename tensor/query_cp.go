package tensor

import (
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/kernels"
)

// shortRank is the highest at which an entry costs less than the calls of the vector kernels.
const shortRank = 24

// cpForm reads a CP model.
type cpForm[T Scalar] struct {
	weights []T
	ones    []float64
	factors []Matrix[T]
}

func newCPForm[T Scalar](m *CP[T]) *cpForm[T] {
	f := &cpForm[T]{make([]T, m.Rank()), slices.Repeat([]float64{1}, m.Rank()), slices.Clone(m.Factors)}
	for r, w := range m.Weights {
		f.weights[r] = num.From[T](w)
	}
	return f
}

func (f *cpForm[T]) row(mode, i int) []T {
	factor := &f.factors[mode]
	return factor.Data[i*factor.Stride:][:len(f.weights)]
}

// shortEntry needs no scratch memory, up to shortRank.
func (f *cpForm[T]) shortEntry(index []int) (sum T) {
	var buffer [shortRank]T
	terms, last := f.weights, len(index)-1
	for k, i := range index[:last-1] {
		for r, v := range f.row(k, i) {
			buffer[r] = terms[r] * v
		}
		terms = buffer[:len(terms)]
	}
	a, b := f.row(last-1, index[last-1])[:len(terms)], f.row(last, index[last])[:len(terms)]
	for r, v := range terms {
		sum += v * a[r] * b[r]
	}
	return sum
}

func (f *cpForm[T]) Entries(s *scratch[T], dst []T, indices []int) error {
	order := len(f.factors)
	if len(f.weights) <= shortRank {
		for e := range dst {
			dst[e] = f.shortEntry(indices[e*order:][:order])
		}
		return nil
	}
	defer work.Scope(&s.ws).End()
	product := work.Slice[T](&s.ws, len(f.weights))
	for e := range dst {
		index := indices[e*order:][:order]
		terms := f.weights
		for k, i := range index[:order-1] {
			kernels.Hadamard(product, terms, f.row(k, i))
			terms = product
		}
		num.Conjugate(product) // as Dot does again
		dst[e] = kernels.Dot(product, f.row(order-1, index[order-1]))
	}
	return nil
}

// Region takes each mode of one index into the weights, and expands the model of the others.
func (f *cpForm[T]) Region(s *scratch[T], dst []T) error {
	ws := &s.ws
	defer work.Scope(ws).End()
	weights, long := work.Copy(ws, f.weights), work.Matrices[T](ws, len(f.factors))[:0]
	for k, r := range s.ranges {
		if r.Count > 1 || len(dst) == 1 && k == len(s.ranges)-1 {
			long = append(long, rowsIn(ws, f.factors[k], r))
		} else {
			kernels.Hadamard(weights, weights, f.row(k, r.From))
		}
	}
	if len(long) == 1 {
		kernels.Mul(ws, blas.NoTrans, blas.Trans, 1, packed(weights, 1, len(weights)), long[0], 0, packed(dst, 1, len(dst)))
		return nil
	}
	weighted := work.Matrix[T](ws, long[0].Rows, len(weights))
	kernels.ScaleColumns(weighted, long[0], weights, nil)
	long[0] = weighted
	kernels.Expand(ws, dst, f.ones, long)
	return nil
}
