package online

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Groups is the slices of a non-negative model, gathered by their mix of its terms. Under an additive
// likelihood, the sum of a group's slices says nearly all that they do of the terms.
type Groups struct {
	// Sums has a row of loadings for each group: the sum of its slices', each times its weight by age.
	Sums     blas.Matrix[float64]
	loadings blas.Matrix[float64]
	members  [][]int
}

// NewGroups cuts the slices into at most so many groups. Each cut parts the group whose shares of one term vary most, at their mean.
func NewGroups(loadings blas.Matrix[float64], ages Ages, most int) *Groups {
	totals, masses := make([]float64, loadings.Rows), make([]float64, loadings.Rows)
	for i := range totals {
		totals[i] = floats.Sum(loadings.Row(i))
		masses[i] = totals[i] * ages.Weight(i)
	}
	type group struct {
		members      []int
		sum          []float64
		term         int     // whose share varies most
		mean, spread float64 // of that share
	}
	measure := func(members []int) group {
		g, squares := group{members: members, sum: make([]float64, loadings.Cols)}, make([]float64, loadings.Cols)
		for _, i := range members {
			if totals[i] > 0 {
				floats.AddScaled(g.sum, masses[i]/totals[i], loadings.Row(i))
			}
		}
		mass := floats.Sum(g.sum)
		for _, i := range members {
			for r := 0; masses[i] > 0 && r < len(squares); r++ {
				squares[r] += masses[i] * num.Abs2(loadings.At(i, r)/totals[i]-g.sum[r]/mass)
			}
		}
		if g.term = floats.MaxIdx(squares); squares[g.term] > num.Eps*mass {
			g.mean, g.spread = g.sum[g.term]/mass, squares[g.term]
		}
		return g
	}
	all := []group{measure(num.Range(loadings.Rows))}
	for len(all) < most {
		slices.SortStableFunc(all, func(a, b group) int { return cmp.Compare(b.spread, a.spread) })
		widest := all[0]
		if widest.spread == 0 {
			break
		}
		var below, above []int
		for _, i := range widest.members {
			if loadings.At(i, widest.term) > widest.mean*totals[i] {
				above = append(above, i)
			} else {
				below = append(below, i)
			}
		}
		all = append(all[1:], measure(below), measure(above))
	}
	g := &Groups{Sums: blas.NewMatrix[float64](len(all), loadings.Cols, nil), loadings: loadings}
	for c, own := range all {
		copy(g.Sums.Row(c), own.sum)
		g.members = append(g.members, own.members)
	}
	return g
}

// Transfer returns the slices' loadings, once their groups' sums have become others. Each grows as its group's has.
func (g *Groups) Transfer(sums blas.Matrix[float64]) blas.Matrix[float64] {
	const slight = 1e-3 // of a slice's total, with which it shares in a term that its group has gained
	moved, gains := g.loadings.Clone(), make([]float64, sums.Cols)
	for c, members := range g.members {
		total := floats.Sum(g.Sums.Row(c))
		if total == 0 {
			continue
		}
		for r := range gains {
			gains[r] = sums.At(c, r) / (g.Sums.At(c, r) + slight*total)
		}
		for _, i := range members {
			floats.AddConst(slight*floats.Sum(moved.Row(i)), moved.Row(i))
			floats.Mul(moved.Row(i), gains)
		}
	}
	return moved
}

// Join returns the tensor of the groups' sums and then the new slices, each times its weight, and a model of it. m has
// weights of 1, and the new slices' scores for its loadings. share multiplies the sums, as that much of the old slices was observed.
func (g *Groups) Join(x *tensor.Dense[float64], m *tensor.CP[float64], mode int, ages Ages, share float64) (joined *tensor.Dense[float64], start *tensor.CP[float64], err error) {
	old, n := g.Sums.Rows, x.Size(mode)
	loadings := blas.NewMatrix(old+n, m.Rank(), slices.Concat(g.Sums.Data, m.Factors[mode].Data))
	kernels.Scale(loadings.Data[:len(g.Sums.Data)], share)
	for i := range n {
		kernels.Scale(loadings.Row(old+i), ages.Weight(ages.old+i))
	}
	start = &tensor.CP[float64]{Weights: m.Weights, Factors: slices.Clone(m.Factors)}
	start.Factors[mode] = loadings
	if joined, err = start.Full(); err != nil {
		return nil, nil, err
	}
	slice := make([]float64, len(x.Data())/n)
	for i := range n {
		eachRun(x.Data(), x.Shape(), mode, i, func(at int, run []float64) { floats.ScaleTo(slice[at:][:len(run)], ages.Weight(ages.old+i), run) })
		eachRun(joined.Data(), joined.Shape(), mode, old+i, func(at int, run []float64) { copy(run, slice[at:]) })
	}
	return joined, start, nil
}
