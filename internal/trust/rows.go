package trust

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/sparse"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Rows is what a list of entries says of the rows of a model's factors.
type Rows struct {
	// Information has, for each listed entry, the second derivative of its negative log-likelihood in the model's value.
	Information *sparse.Tensor
	// Variance has that of each entry's first derivative. It is nil if the likelihood holds, as it is then the Information.
	Variance *sparse.Tensor
	// Shared, which may be nil, is for further noise, which whole fibres along a mode share.
	// It sets the first derivatives to a numbered draw of that, or reports that there is none.
	Shared func(noise []float64, mode, number int) bool
	// Noise is the standard deviation of an entry, which a prior's pull is relative to.
	Noise float64
	// Held, which may be nil, takes the error of each loading of a mode that is at a limit, and zeros for the others.
	// It gets unit columns, and the loadings carry their terms' weights.
	Held func(factors []blas.Matrix[float64], mode int) blas.Matrix[float64]
	// Counts, which may be nil, takes the number of entries in each slice of a mode.
	Counts func(mode int) []float64
}

// rowAssessor is one assessment by rows. Its changes and gradients are of loadings that carry their terms' weights.
type rowAssessor struct {
	*assessor[float64]
	Rows
	weights []float64
	// inverses holds, by mode, the inverse of each row's block of the Hessian. A thin slice's is zero.
	inverses []linalg.Normal[float64]
	// limits is what bounds and held entries add to the Hessian's diagonal.
	limits data.Stack[float64]
}

// ByRows judges a canonical model of a sparse tensor. A row's error is its own, with the other modes
// taken as right, and what their errors add to it. The first is exact, and a few draws find the second.
func ByRows(ws *work.Space, m *tensor.CP[float64], q family.Question, rows Rows) *family.Assessment {
	defer work.Scope(ws).End()
	a := &rowAssessor{assessor: &assessor[float64]{Question: q, ws: ws, rank: m.Rank()}, Rows: rows, weights: m.Weights}
	out := a.unknown(m.Shape())
	a.setPoint(m, kernels.Norm(m.Weights))
	if a.point == nil || !segre.Identifiable(a.point.Shape, a.point.Rank) {
		out.Undetermined = a.point != nil
		return out
	}
	a.findOdd(out)
	a.limits = a.point.Direction()
	clear(a.limits.Data)
	for k := range m.Factors {
		a.inverses = append(a.inverses, linalg.Normal[float64]{Gram: a.point.Square(), Packed: a.Information.WeightedGrams(ws, a.point.Stack, k)})
		a.judgeRows(out, k)
	}
	a.addCoupling(out)
	slices.SortFunc(out.Outliers, func(x, y family.Outlier) int { return cmp.Or(x.Mode-y.Mode, x.Index-y.Index) })
	return out
}

// RowsEntries returns about the most scratch memory that [ByRows] takes, beside its contractions.
func RowsEntries(shape []int, rank, listed int) float64 {
	const stacks = 13 // the model, the limits, a draw with two changes, the variances, and the solver's
	rows, r := float64(num.Sum(shape)), float64(rank)
	inverses, longest := rows*r*(r+1)/2, float64(slices.Max(shape))*r*(r+1)/2
	grams, _ := data.PackedGramsEntries(shape, rank)
	return inverses + max(grams-longest+2*rows*r, stacks*rows*r+float64(listed), 14*rows)
}

func (a *rowAssessor) judgeRows(out *family.Assessment, mode int) {
	const mostNamed = 100 // thin slices in a mode; more are usual for such data, and nothing odd
	defer work.Scope(a.ws).End()
	var thin []int
	if a.Counts != nil {
		for i, count := range a.Counts(mode) {
			if count <= float64(a.point.Rank) {
				thin = append(thin, i)
			}
		}
	}
	if variances := a.invertRows(mode, thin); a.Prior == nil {
		a.setErrors(out, mode, variances, thin)
	} else { // the posterior is by rows too
		out.StdErrors[mode].Block(0, 0, a.point.Shape[mode], a.point.Rank).Zero()
		for r := range a.point.Rank {
			out.AngleErrors[r][mode] = 0
		}
		a.allowForPrior(out, mode, thin)
	}
	if len(thin) > mostNamed {
		return
	}
	out.Outliers = slices.DeleteFunc(out.Outliers, func(o family.Outlier) bool { return o.Mode == mode && slices.Contains(thin, o.Index) })
	for _, i := range thin {
		out.Outliers = append(out.Outliers, family.Outlier{Mode: mode, Index: i, Reason: family.TooFewEntries})
	}
}

// invertRows inverts a mode's blocks in place, and takes the variances of its loadings. The thin slices are in order.
func (a *rowAssessor) invertRows(mode int, thin []int) (variances blas.Matrix[float64]) {
	ws, p, blocks := a.ws, a.point, a.inverses[mode]
	inverse, u, root := p.Square(), p.Square(), p.Square()
	variances = work.Matrix[float64](ws, p.Shape[mode], p.Rank)
	variances.Zero()
	if a.Held != nil {
		held := a.Held(p.Modes, mode)
		kernels.Hadamard(variances.Data, held.Data, held.Data)
	}
	for i := 0; i < p.Shape[mode] && (i%256 > 0 || work.Err(ws) == nil); i++ {
		block, packed, own, limits := blocks.Row(i), blocks.Packed.Row(i), variances.Row(i), a.limits.Modes[mode].Row(i)
		clear(packed)
		if len(thin) > 0 && thin[0] == i {
			thin = thin[1:]
			continue
		}
		for r, held := range own {
			limits[r] = 1/num.Abs2(a.weights[r]) + 1e-13*block.At(r, r) // no entry of a unit column is off by more than 1
			if held > 0 {
				limits[r] = max(limits[r], 1/held, 1e6*block.At(r, r))
			}
			if block.Row(r)[r] += limits[r]; a.Prior != nil {
				floats.AddScaled(block.Row(r), 1/a.Noise/a.Noise, a.learnt.Pulls[mode].Row(r)[:p.Rank])
			}
		}
		if linalg.Factor(u, block, 0) == 0 {
			num.Fill(own, math.Inf(1))
			continue
		}
		linalg.SetIdentity(root)
		kernels.SolveLower(u, root)
		kernels.Gram(ws, inverse, root)
		for r := range own {
			own[r], packed = max(own[r], inverse.At(r, r)), packed[copy(packed, inverse.Row(r)[r:]):]
		}
	}
	return variances
}

// setErrors sets a mode's errors from its loadings' variances under the likelihood, but for the thin slices, which are in order.
func (a *rowAssessor) setErrors(out *family.Assessment, mode int, variances blas.Matrix[float64], thin []int) {
	p := a.point
	if a.Variance != nil {
		kernels.Hadamard(variances.Data, variances.Data, a.dispersions(mode).Data)
	}
	turning := work.Zeros[float64](a.ws, p.Rank)
	for i := range variances.Rows {
		if len(thin) > 0 && thin[0] == i {
			thin = thin[1:]
			continue
		}
		for r, v := range variances.Row(i) {
			v = min(v/num.Abs2(a.weights[r]), 1)
			out.StdErrors[mode].Set(i, r, math.Sqrt(v))
			turning[r] += v * max(1-num.Abs2(p.Modes[mode].At(i, r)), 0) // what lies along the vector does not turn it
		}
	}
	for r, v := range turning {
		out.AngleErrors[r][mode] = min(math.Sqrt(v)*180/math.Pi, 90)
	}
}

// dispersions takes, for each loading of a mode, the variance of its gradient over what the likelihood says.
func (a *rowAssessor) dispersions(mode int) blas.Matrix[float64] {
	p := a.point
	found := work.Matrix[float64](a.ws, p.Shape[mode], p.Rank)
	defer work.Scope(a.ws).End()
	squares, expected := p.Direction(), work.Matrix[float64](a.ws, p.Shape[mode], p.Rank)
	kernels.Hadamard(squares.Data, p.Data, p.Data)
	a.Variance.MTTKRP(a.ws, found, squares.Modes, mode)
	a.Information.MTTKRP(a.ws, expected, squares.Modes, mode)
	floats.AddConst(1e-300, found.Data)
	floats.AddConst(1e-300, expected.Data)
	floats.Div(found.Data, expected.Data)
	return found
}
