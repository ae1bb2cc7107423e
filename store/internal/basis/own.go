package basis

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/store/internal/simd"
)

// Basis is the basis of a mode: cosines, turned so that the first functions are the tile's own vectors.
//
// Vector j is stored in the coordinates that those before it leave, as the direction of a Householder
// reflection. So it has Size − j entries and any length, and the basis is orthonormal however they are rounded.
type Basis struct {
	Cosines
	Points []float32 // a row of Size for each vector, which ends with j zeros
}

// Vectors is the number of own vectors.
func (b *Basis) Vectors() int { return len(b.Points) / b.Size }

// reflector sets w so that I − wwᵀ swaps the direction of v with the first axis, up to a sign. It returns the length of v.
func reflector[F simd.Float](w []float64, v []F) float64 {
	squares := 0.0
	for i, x := range v {
		w[i] = float64(x)
		squares += float64(w[i] * w[i])
	}
	if squares == 0 {
		return 0
	}
	length, first := math.Sqrt(squares), math.Abs(w[0])
	if w[0] < 0 {
		w[0] -= length
	} else {
		w[0] += length
	}
	scale := 1 / math.Sqrt(length*(length+first))
	for i := range w {
		w[i] *= scale
	}
	return length
}

// reflect multiplies a vector by I − wwᵀ. Its last bits depend on the CPU.
func reflect(v, w []float64) { kernels.Combine(v, 1, v, -kernels.Dot(w, v), w) }

// reflection applies reflectors to the rows of a matrix.
type reflection struct {
	terms []simd.Term[float64]
	sum   []float64
}

// apply multiplies the first columns of a, which are whole vectors, by I − wwᵀ.
func (r *reflection) apply(a []float64, stride, columns int, w []float64) {
	r.terms, r.sum = r.terms[:0], simd.Resize(r.sum, columns)
	for i, v := range w {
		if v != 0 {
			r.terms = append(r.terms, simd.Term[float64]{At: i * stride, Weight: v})
		}
	}
	if len(r.terms) > 0 {
		simd.Mix(r.sum, a, r.terms)
	}
	for _, t := range r.terms {
		simd.AddScaled(a[t.At:][:columns], r.sum, -t.Weight)
	}
}

// Matrix returns the first functions as the columns of a matrix, and its stride.
func (b *Basis) Matrix(rank int) (u []float64, stride int) {
	n, stride := b.Size, simd.Padded(rank)
	u, w := make([]float64, n*stride), make([]float64, n)
	for j := range rank {
		u[j*stride+j] = 1
	}
	var r reflection
	for j := min(b.Vectors(), rank) - 1; j >= 0; j-- {
		first := j &^ (simd.Lanes - 1) // the columns before it are zero in these rows
		reflector(w[j:], b.Points[j*n:][:n-j])
		r.apply(u[j*stride+first:], stride, stride-first, w[j:])
	}
	if !b.IsIdentity() {
		var cosines Operator[float64]
		Synthesis(&cosines, b.Cosines, n)
		new(Multiplier[float64]).Apply(u, u, []int{n, stride}, 0, &cosines)
	}
	return u, stride
}

// Expansion makes o the operator that gives a fibre from its first rank coefficients.
func Expansion[F simd.Float](o *Operator[F], b *Basis, rank int) {
	if b.Vectors() == 0 {
		if wanted := (recipe{b.Cosines, rank, true}); o.made != wanted {
			Synthesis(o, b.Cosines, rank)
			o.made = wanted
		}
		return
	}
	u, stride := b.Matrix(rank)
	o.SetDense(u, b.Size, rank, stride, 1)
}

// Projection makes o the operator that gives a fibre's first rank coefficients.
func Projection[F simd.Float](o *Operator[F], b *Basis, rank int) {
	if b.Vectors() == 0 {
		if wanted := (recipe{b.Cosines, rank, false}); o.made != wanted {
			Analysis(o, b.Cosines, num.Range(rank))
			o.made = wanted
		}
		return
	}
	u, stride := b.Matrix(rank)
	o.SetDense(u, rank, b.Size, 1, stride)
}

// Scales returns the typical size of the core's first slices, in some unit, or nil without own vectors.
// A vector is stored the more finely, and so is the longer, the larger its slice is.
func (b *Basis) Scales(rank int) []float32 {
	if b.Vectors() == 0 {
		return nil
	}
	scales, w := make([]float32, rank), make([]float64, b.Size)
	for j := range scales {
		if j < b.Vectors() {
			scales[j] = float32(math.Sqrt(1 + reflector(w, b.Points[j*b.Size:][:b.Size])))
		} else {
			scales[j] = scales[j-1]
		}
	}
	return scales
}

// Exact is own vectors before they are rounded.
type Exact struct {
	Vectors [][]float64 // orthonormal, in the coordinates of the cosines
	Weights []float64   // turning a vector by a small angle costs as much as an error of the angle times its weight
}

// A vector's weighted entries are rounded to even multiples of vectorStep steps of the core, and more often down than up.
const vectorStep, vectorOffset = 1.6, .38

// RoundingError foretells the squared error that rounding the vectors for a step adds to a tile.
func (e Exact) RoundingError(step float64) (squares float64) {
	for j, weight := range e.Weights {
		// An entry is off by about a third of the spacing, but by no more than it has.
		even := float64(len(e.Vectors[j])-j) * (2 * vectorStep * step) * (2 * vectorStep * step) / 10
		squares += even * weight * weight / (even + weight*weight)
	}
	return squares
}

// Round gives the basis those vectors, for a core that is quantised with the given step.
func (b *Basis) Round(e Exact, step float64) {
	n := b.Size
	b.Points = make([]float32, 0, len(e.Vectors)*n+simd.Lanes)
	reflectors := make([][]float64, 0, len(e.Vectors))
	for j, exact := range e.Vectors {
		v := append([]float64(nil), exact...)
		for i, w := range reflectors {
			reflect(v[i:], w)
		}
		scale, points := math.Copysign(min(e.Weights[j]/step/vectorStep, simd.MaxPoint)/2, v[j]), b.Points[j*n:][:n]
		for i, x := range v[j:] {
			points[i] = float32(2 * math.Trunc(x*scale+math.Copysign(vectorOffset, x*scale)))
		}
		if reflector(v[j:], points[:n-j]) == 0 {
			return
		}
		b.Points, reflectors = b.Points[:(j+1)*n], append(reflectors, v[j:])
	}
}
