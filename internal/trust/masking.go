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
	"github.com/cpd/cpd/kernels"
)

// Odd samples pull the model towards them, or take a term for themselves. That lowers their residuals and raises the
// others', so that they mask one another. A few sweeps of ALS in which they have little weight undo it.

// clearlyWorse times the usual squared residual is more than a usual sample gets by having little weight.
const clearlyWorse = 9

// unmask names the samples that are odd in a model of the usual ones, if some may have swayed the fit.
func (a *assessor[T]) unmask(out *family.Assessment, x data.Tensor[T]) {
	const mostEntries = 1 << 25
	mode := a.SampleMode
	if a.tallies == nil || num.Entries(a.point.Shape) > mostEntries || !a.swayed(out.Influence[mode].Leverage) {
		return
	}
	defer work.Scope(a.ws).End()
	f, sweeps := a.newRefit(x), 8
	if p := a.point; a.metric.Evenness() != data.Even { // each row has a Gram matrix of its own
		if a.Prior != nil && a.isLarge() {
			sweeps /= 2
		}
		grams := float64(len(p.Shape)) * work.Pass(num.Entries(p.Shape), p.Rank*(p.Rank+1)/2)
		work.Count(a.ws, float64(sweeps+1)*(grams+work.RowSolves(num.Sum(p.Shape), p.Rank)))
	}
	for sweep := 0; sweep <= sweeps && work.Err(a.ws) == nil; sweep++ {
		x.Sweep(a.ws, f.weighted.Modes, func(k int, mttkrp blas.Matrix[T]) {
			if k == mode || k < mode && sweep > 0 || k > mode && sweep < sweeps {
				f.update(k, mttkrp)
			}
		})
	}
	if work.Err(a.ws) != nil || !num.Finite(kernels.SumSquares(f.losses)) {
		return
	}
	name := func(samples []int, reason string) {
		for _, i := range samples {
			if !slices.ContainsFunc(out.Outliers, func(o family.Outlier) bool { return o.Mode == mode && o.Index == i }) {
				out.Outliers = append(out.Outliers, family.Outlier{Mode: mode, Index: i, Reason: reason})
			}
		}
	}
	usual, beyondChance := num.Median(work.Copy(a.ws, f.losses)), farRows(a.ws, f.loadings, f.leverage, 1)
	// Where odd samples have taken a term, a usual one's loadings on it may be far out. They are not so here.
	out.Outliers = slices.DeleteFunc(out.Outliers, func(o family.Outlier) bool {
		return o.Mode == mode && o.Reason == family.HighLeverage && slices.Contains(f.rows, o.Index) &&
			!slices.Contains(beyondChance, o.Index) && f.losses[o.Index] < clearlyWorse*usual
	})
	name(f.poor(), family.LargeResidual)
	name(farRows(a.ws, f.loadings, f.leverage, surelyFar), family.HighLeverage)
	// Some are odd on two counts, though on neither alone: beyond what chance explains within
	// the model, and far from it whatever their size (Rousseeuw and van Zomeren, 1990).
	name(slices.DeleteFunc(beyondChance, func(i int) bool { return f.losses[i] < clearlyWorse*usual*f.extrapolation(i) }), family.HighLeverage)
	slices.SortFunc(out.Outliers, func(x, y family.Outlier) int { return cmp.Or(x.Mode-y.Mode, x.Index-y.Index) })
}

// swayed reports whether one of enough samples holds much of a term, or of the residual.
func (a *assessor[T]) swayed(leverage []float64) bool {
	const ofTerm, ofResidual, timesUsual, exact = 0.5, 0.08, 3, 1e-12
	defer work.Scope(a.ws).End()
	losses, n, rank := a.tallies[a.SampleMode].loss, len(leverage), a.point.Rank
	total := 0.0
	for _, loss := range losses {
		total += loss
	}
	if n < 2*rank+5 || total < exact || len(a.point.Shape) < 3 || a.tallies[a.SampleMode].isEven() {
		return false
	}
	return slices.Max(leverage) > max(ofTerm, 2*float64(rank)/float64(n)) ||
		slices.Max(losses) > max(ofResidual*total, timesUsual*num.Median(work.Copy(a.ws, losses)))
}

// isEven reports whether no slice's residual is further from the whole tensor's than even noise explains. None is masked then.
func (t *tally) isEven() bool {
	const deviations = 4
	loss, count := t.totals()
	for i, n := range t.count {
		if math.Abs(t.loss[i]*count/loss-n) > deviations*math.Sqrt(2*n) {
			return false
		}
	}
	return true
}

// refit is a model without constraints, in which each sample has a weight.
type refit[T num.Scalar] struct {
	*assessor[T]
	norm float64 // of the tensor, whose model has a norm of about 1
	// The samples' rows are their loadings times their weights in one, and times the roots of those in the other.
	weighted, rooted data.Stack[T]
	loadings         blas.Matrix[T]
	rows             []int // the samples with enough entries
	// By sample: the squared norms of the data, the model and the residual, and the leverage.
	energies, sizes, losses, leverage []float64
}

func (a *assessor[T]) newRefit(x data.Tensor[T]) *refit[T] {
	ws, p, n := a.ws, a.point, a.point.Shape[a.SampleMode]
	f := work.Keep(ws, refit[T]{
		assessor: a, norm: x.Describe().Norm, weighted: p.Direction(), rooted: p.Direction(), loadings: work.Clone(ws, p.Modes[a.SampleMode]),
		rows: work.Objects[int](ws, n)[:0], energies: work.Slice[float64](ws, n)[:0],
		sizes: work.Slice[float64](ws, n), losses: work.Zeros[float64](ws, n), leverage: work.Slice[float64](ws, n),
	})
	copy(f.weighted.Data, p.Data)
	copy(f.rooted.Data, p.Data)
	kernels.ScaleColumns(f.loadings, f.loadings, p.Scalars(), nil)
	for i, count := range a.tallies[a.SampleMode].count {
		if count > float64(2*p.Rank) && kernels.Norm(num.Floats(f.loadings.Row(i))) > 0 {
			f.rows = append(f.rows, i)
		}
	}
	return f
}

// update solves for one factor, given its MTTKRP.
func (f *refit[T]) update(mode int, mttkrp blas.Matrix[T]) {
	defer work.Scope(f.ws).End()
	ws, p := f.ws, f.point
	grams := work.Matrices[T](ws, len(p.Shape))
	for k, factor := range f.rooted.Modes {
		grams[k] = p.Square()
		kernels.Gram(ws, grams[k], factor)
	}
	equations := linalg.Normal[T]{Gram: p.Square(), Packed: f.metric.RowGrams(ws, f.rooted, mode)}
	linalg.HadamardExcept(equations.Gram, grams, mode, mode)
	equations.Shift = 1e-10 * linalg.Trace(equations.Gram) * f.metric.Mean()
	kernels.Scale(num.Floats(mttkrp.Data), 1/f.norm)
	if mode == f.SampleMode {
		f.score(equations, mttkrp)
		f.reweigh()
		return
	}
	factor, scales := f.rooted.Modes[mode], work.Zeros[T](ws, p.Rank)
	equations.Solve(ws, factor, mttkrp)
	kernels.AddColumnDots(scales, factor, factor)
	for r, squares := range scales { // the next factor takes up the columns' lengths
		scales[r] = num.From[T](1 / math.Sqrt(num.Real(squares)+1e-300))
	}
	kernels.ScaleColumns(factor, factor, scales, nil)
	f.weighted.Modes[mode].CopyFrom(factor)
}

// score finds each sample's loadings, and its figures.
func (f *refit[T]) score(equations linalg.Normal[T], mttkrp blas.Matrix[T]) {
	const resolved = 1e-9     // of a sample's energy, by a difference of squares
	if len(f.energies) == 0 { // the loadings are still those of the fit, whose losses are known
		twice := work.Clone(f.ws, mttkrp)
		kernels.Scale(num.Floats(twice.Data), 2)
		equations.AddProduct(f.ws, twice, -1, f.loadings)
		for i, loss := range f.tallies[f.SampleMode].loss {
			f.energies = append(f.energies, loss+num.Real(kernels.Dot(f.loadings.Row(i), twice.Row(i))))
		}
	}
	equations.Solve(f.ws, f.loadings, mttkrp)
	for i, energy := range f.energies {
		f.sizes[i] = max(num.Real(kernels.Dot(f.loadings.Row(i), mttkrp.Row(i))), 0)
		f.losses[i] = max(energy-f.sizes[i], resolved*energy)
	}
	gram := f.point.Square()
	kernels.Gram(f.ws, gram, f.loadings)
	leverages(f.ws, f.leverage, f.loadings, gram)
}

// extrapolation is the factor by which a usual sample's squared residual is larger in a model of the others.
func (f *refit[T]) extrapolation(sample int) float64 { return 1 / (1 - min(f.leverage[sample], 0.99)) }

// poor lists the samples whose residuals are far above the others', and more so than their lack of weight explains.
func (f *refit[T]) poor() []int {
	t := f.trend()
	return slices.DeleteFunc(t.poor(f.rows, f.tallies[f.SampleMode].count), func(i int) bool {
		return t.excess[slices.Index(f.rows, i)] < math.Log(clearlyWorse*f.extrapolation(i))
	})
}

// trend takes that of the samples' residuals.
func (f *refit[T]) trend() trend {
	return newTrend(f.ws, f.rows, f.sizes, f.losses, f.tallies[f.SampleMode].count, f.point.Rank, amongUsual)
}

// reweigh lowers the weight of a sample that is larger than most, or that a model of the others would fit worse than most.
func (f *refit[T]) reweigh() {
	t := f.trend()
	if t.excess == nil {
		return
	}
	deleted, sizes := t.excess, work.Slice[float64](f.ws, len(f.rows))
	for j, i := range f.rows {
		deleted[j], sizes[j] = deleted[j]+2*math.Log(f.extrapolation(i)), f.sizes[i]+1e-30
	}
	usual, usualSize := num.Median(work.Copy(f.ws, deleted)), num.Median(work.Copy(f.ws, sizes))
	weighted, rooted := f.weighted.Modes[f.SampleMode], f.rooted.Modes[f.SampleMode]
	weighted.Zero()
	rooted.Zero()
	for j, i := range f.rows {
		root := num.From[T](math.Exp(min(usual-deleted[j], 0)) * math.Sqrt(min(usualSize/sizes[j], 1)))
		kernels.Combine(rooted.Row(i), root, f.loadings.Row(i), 0, f.loadings.Row(i))
		kernels.Combine(weighted.Row(i), root, rooted.Row(i), 0, rooted.Row(i))
	}
}
