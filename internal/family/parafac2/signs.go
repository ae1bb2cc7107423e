package parafac2

import (
	"cmp"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// resolveSigns chooses the signs, or phases, that do not change a model. A slice's loadings may change
// sign together with all of its profiles, and a term's columns may change sign in pairs.
func (f Family[T]) resolveSigns(m *tensor.Parafac2[T]) {
	turns := make([]T, m.Rank())
	if !f.NonNegColumns {
		for r := range turns {
			column := m.Columns.Col(r)
			turns[r] = num.Phase(column[num.Largest(column)])
		}
		turnTerms(turns, m.Profiles, m.Columns)
	}
	if f.NonNegSlices {
		return
	}
	alignSlices(m)
	// Mode 0 takes the remaining sign, unless the profiles have none of their own.
	const clearly = 0.3
	for r := range turns {
		var lean, loadings T
		for i, p := range m.Profiles {
			a := m.Slices.At(i, r)
			lean, loadings = lean+num.From[T](num.Abs2(a))*skew(p, r), loadings+a*num.From[T](num.Abs(a))
		}
		turns[r] = num.Phase(loadings)
		if num.Abs(lean) > clearly {
			turns[r] = num.Conj(num.Phase(lean))
		}
	}
	turnTerms(turns, m.Profiles, m.Slices)
}

// turnTerms multiplies each term's profiles by its turn, and divides its column of another factor by that.
func turnTerms[T num.Scalar](turns []T, profiles []blas.Matrix[T], other blas.Matrix[T]) {
	for _, p := range profiles {
		kernels.ScaleColumns(p, p, turns, nil)
	}
	num.Conjugate(turns)
	kernels.ScaleColumns(other, other, turns, nil)
}

// skew is 1 for a unit column with no negative entry, -1 for its opposite, and about 0 for noise.
func skew[T num.Scalar](m blas.Matrix[T], column int) (sum T) {
	for j := range m.Rows {
		v := m.Data[j*m.Stride+column]
		sum += v * num.From[T](num.Abs(v))
	}
	return sum
}

// alignSlices turns each slice to agree with the others: in its profiles if those are alike; or else in
// their skew, as peaks that have shifted far do; or else in its loadings.
func alignSlices[T num.Scalar](m *tensor.Parafac2[T]) {
	const alike = 0.4
	n, rank, rows := m.Slices.Rows, m.Rank(), 0
	for _, p := range m.Profiles {
		rows += p.Rows
	}
	rows /= n
	profiles, skews, loadings := blas.NewMatrix[T](n, rows*rank, nil), blas.NewMatrix[T](n, rank, nil), blas.NewMatrix[T](n, rank, nil)
	shares := make([]T, rank) // a term that a slice lacks has a profile of noise there
	for i, p := range m.Profiles {
		for r, a := range m.Slices.Row(i) {
			loadings.Set(i, r, num.Conj(a)*num.From[T](m.Weights[r]/cmp.Or(m.Weights[0], 1)))
		}
		if normalize(loadings.Row(i)) == 0 {
			continue
		}
		for r, a := range loadings.Row(i) {
			shares[r] = num.From[T](num.Abs(a))
			skews.Set(i, r, shares[r]*skew(p, r))
		}
		common := p.RowRange(0, min(rows, p.Rows))
		kernels.ScaleColumns(blas.NewMatrix(common.Rows, rank, profiles.Row(i)), common, shares, nil)
	}
	var turns []T
	for _, features := range []blas.Matrix[T]{profiles, skews, loadings} {
		var agreement float64
		if turns, agreement = synchronize(features); agreement > alike {
			break
		}
	}
	for i, turn := range turns {
		kernels.Scale(m.Profiles[i].Data, turn)
		kernels.Scale(m.Slices.Row(i), num.Conj(turn))
	}
}

// synchronize returns a phase for each row that turns it towards the rows' leading singular vector,
// and the mean inner product of two rows that have been turned so.
func synchronize[T num.Scalar](rows blas.Matrix[T]) (turns []T, agreement float64) {
	const steps = 20
	turns, lead := make([]T, rows.Rows), make([]T, rows.Cols)
	num.FillNoise(lead)
	for step := 0; step <= steps; step++ {
		normalize(lead)
		kernels.Mul(nil, blas.NoTrans, blas.ConjTrans, 1, linalg.RowVector(lead), rows, 0, linalg.RowVector(turns))
		for i := 0; step == steps && i < len(turns); i++ {
			turns[i] = num.Phase(turns[i])
		}
		linalg.Product(nil, linalg.RowVector(lead), linalg.RowVector(turns), rows)
	}
	return turns, (kernels.SumSquares(lead) - kernels.SumSquares(rows.Data)) / float64(max(rows.Rows*(rows.Rows-1), 1))
}

// normalize scales x to unit norm, unless it is next to zero, and returns the norm that it had, or 0.
func normalize[T num.Scalar](x []T) float64 {
	norm := kernels.Norm(x)
	if norm < 1e-150 {
		return 0
	}
	kernels.Scale(num.Floats(x), 1/norm)
	return norm
}
