package trust

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Rows is what is known of each row of the factors, with the others taken as right. Its functions get unit columns.
type Rows[T num.Scalar] struct {
	// Grams takes the packed information matrices of a mode's rows, for loadings that carry their terms' weights.
	Grams func(ws *work.Space, factors data.Stack[T], mode int) blas.Matrix[T]
	// Held, which may be nil, takes the error of each such loading that is at a limit, and zeros for the others.
	Held func(factors []blas.Matrix[T], mode int) blas.Matrix[float64]
	// Counts, which may be nil, takes the number of entries in each slice of a mode.
	Counts func(mode int) []float64
}

// ByRows judges a canonical model of a sparse tensor row by row. Few entries tie a row to any
// other, so that is most of its error; it understates that of terms which are alike in all modes.
func ByRows[T num.Scalar](ws *work.Space, m *tensor.CP[T], q family.Question, rows Rows[T]) *family.Assessment {
	defer work.Scope(ws).End()
	a := &assessor[T]{Question: q, ws: ws, rank: m.Rank()}
	out := a.unknown(m.Shape())
	a.setPoint(m, kernels.Norm(m.Weights))
	if a.point == nil || !segre.Identifiable(a.point.Shape, a.point.Rank) {
		out.Undetermined = a.point != nil
		return out
	}
	a.findOdd(out)
	for k := range m.Factors {
		frame := work.Scope(ws)
		a.judgeRows(out, m.Weights, rows, k)
		frame.End()
	}
	slices.SortFunc(out.Outliers, func(x, y family.Outlier) int { return cmp.Or(x.Mode-y.Mode, x.Index-y.Index) })
	return out
}

func (a *assessor[T]) judgeRows(out *family.Assessment, weights []float64, rows Rows[T], mode int) {
	const mostNamed = 100 // thin slices in a mode; more are usual for such data, and nothing odd
	var thin []int
	if rows.Counts != nil {
		for i, count := range rows.Counts(mode) {
			if count <= float64(a.point.Rank) {
				thin = append(thin, i)
			}
		}
	}
	if a.Prior == nil {
		a.invertRows(out, weights, rows, mode, thin)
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

// invertRows finds a mode's errors from its rows' information, but for the thin slices, which are in order.
func (a *assessor[T]) invertRows(out *family.Assessment, weights []float64, rows Rows[T], mode int, thin []int) {
	ws, p := a.ws, a.point
	equations, u, inverse := linalg.Normal[T]{Gram: p.Square(), Packed: rows.Grams(ws, p.Stack, mode)}, p.Square(), p.Square()
	variances, held := work.Zeros[float64](ws, p.Rank), work.Matrix[float64](ws, p.Shape[mode], p.Rank)
	held.Zero()
	if rows.Held != nil {
		held = rows.Held(p.Modes, mode)
	}
	for i := 0; i < p.Shape[mode] && (i%256 > 0 || work.Err(ws) == nil); i++ {
		if len(thin) > 0 && thin[0] == i {
			thin = thin[1:]
			continue
		}
		gram := equations.Row(i)
		for r, e := range held.Row(i) {
			prior := 1 / num.Abs2(weights[r]) // no entry of a unit column is off by more than 1
			if e > 0 {
				prior = max(prior, 1/(e*e), 1e6*num.Real(gram.At(r, r)))
			}
			gram.Row(r)[r] += num.From[T](prior + 1e-13*num.Real(gram.At(r, r)))
		}
		linalg.SetIdentity(inverse)
		if linalg.Factor(u, gram, 0) == 0 {
			continue
		}
		kernels.SolveLower(u, inverse)
		diagonal := u.Row(0)
		clear(diagonal)
		kernels.AddColumnDots(diagonal, inverse, inverse)
		for r, v := range diagonal {
			variance := min(max(num.Real(v), num.Abs2(held.At(i, r)))/num.Abs2(weights[r]), 1)
			out.StdErrors[mode].Set(i, r, math.Sqrt(variance))
			variances[r] += variance * max(1-num.Abs2(p.Modes[mode].At(i, r)), 0) // what lies along the vector does not turn it
		}
	}
	for r, v := range variances {
		out.AngleErrors[r][mode] = min(math.Sqrt(v)*180/math.Pi, 90)
	}
}
