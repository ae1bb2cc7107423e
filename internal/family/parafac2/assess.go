package parafac2

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// Assess judges a canonical model by a wild bootstrap: it gives the residuals random signs, adds them to the
// model again, and sees how far a few steps then move each term. So it follows uneven noise.
func (p *Problem[T]) Assess(ws *work.Space, model family.Model, q family.Question) *family.Assessment {
	m := model.(*tensor.Parafac2[T])
	defer work.Scope(ws).End()
	out := &family.Assessment{Undetermined: math.IsInf(q.Condition, 1), Inflation: make([]float64, p.Rank)}
	for k, n := range m.Shape() {
		out.StdErrors = append(out.StdErrors, blas.NewMatrix[float64](n, p.Rank, nil))
		if out.Undetermined || k == 1 {
			num.Fill(out.StdErrors[k].Data, 1) // no entry of a unit column is larger
		}
	}
	for r := range p.Rank {
		out.AngleErrors, out.Inflation[r] = append(out.AngleErrors, []float64{90, 90, 90}), q.Condition
	}
	if p.norm == 0 {
		return out
	}
	p.findOdd(ws, out, m)
	p.setShares(ws, out, m)
	if !out.Undetermined {
		p.bootstrap(ws, out, m)
	}
	return out
}

// setShares sets the observed shares of the terms, if there are gaps.
func (p *Problem[T]) setShares(ws *work.Space, out *family.Assessment, m *tensor.Parafac2[T]) {
	if p.Missing == 0 {
		return
	}
	defer work.Scope(ws).End()
	hidden, all, cols := work.Zeros[float64](ws, p.Rank), work.Zeros[float64](ws, p.Rank), p.columns()
	for i, profile := range m.Profiles {
		for r, a := range m.Slices.Row(i) {
			inGaps, whole := 0.0, 0.0
			for _, at := range p.gaps[i] {
				inGaps += num.Abs2(profile.At(at/cols, r) * m.Columns.At(at%cols, r))
			}
			for j := range profile.Rows {
				whole += num.Abs2(profile.At(j, r))
			}
			hidden[r], all[r] = hidden[r]+num.Abs2(a)*inGaps, all[r]+num.Abs2(a)*whole
		}
	}
	for r, energy := range all {
		out.ObservedShare = append(out.ObservedShare, max(1-hidden[r]/(energy*kernels.SumSquares(m.Columns.Col(r))+1e-300), 0))
		out.EvenShare = append(out.EvenShare, 1-float64(p.Missing)/float64(p.Rows*cols))
	}
}

// expand writes slice i of a model of the tensor, over the tensor's norm.
func (p *Problem[T]) expand(ws *work.Space, dst blas.Matrix[T], m *tensor.Parafac2[T], i int) {
	defer work.Scope(ws).End()
	scales, rows := work.Slice[T](ws, p.Rank), work.Matrix[T](ws, dst.Rows, p.Rank)
	for r, a := range m.Slices.Row(i) {
		scales[r] = a * num.From[T](m.Weights[r]/p.norm)
	}
	kernels.ScaleColumns(rows, m.Profiles[i], scales, nil)
	kernels.Mul(ws, blas.NoTrans, blas.Trans, 1, rows, m.Columns, 0, dst)
}

// residual takes slice i of a model, and of the tensor less that, which is zero in the gaps.
func (p *Problem[T]) residual(ws *work.Space, m *tensor.Parafac2[T], i int) (model, residual blas.Matrix[T]) {
	model = work.Matrix[T](ws, p.slices[i].Rows, p.columns())
	p.expand(ws, model, m, i)
	residual = p.scaled(ws, i, work.Zeros[T](ws, len(p.gaps[i])))
	kernels.Combine(residual.Data, 1, residual.Data, -1, model.Data)
	for _, at := range p.gaps[i] {
		residual.Data[at] = 0
	}
	return model, residual
}

// findOdd names the odd slices and columns. The rows of one slice are not those of the next, so they have no figures.
func (p *Problem[T]) findOdd(ws *work.Space, out *family.Assessment, m *tensor.Parafac2[T]) {
	defer work.Scope(ws).End()
	n, cols := len(p.slices), p.columns()
	counts := [][]float64{make([]float64, n), slices.Repeat([]float64{float64(p.entries)}, p.Rank), slices.Repeat([]float64{float64(p.Rows)}, cols)}
	losses, byColumn := [][]float64{make([]float64, n), make([]float64, p.Rank), make([]float64, cols)}, work.Zeros[T](ws, cols)
	for i := 0; i < n && work.Err(ws) == nil; i++ {
		frame := work.Scope(ws)
		_, residual := p.residual(ws, m, i)
		counts[0][i], losses[0][i] = float64(len(residual.Data)-len(p.gaps[i])), kernels.SumSquares(residual.Data)
		kernels.AddColumnDots(byColumn, residual, residual)
		for _, at := range p.gaps[i] {
			counts[2][at%cols]--
		}
		frame.End()
	}
	for k, loss := range byColumn {
		losses[2][k] = num.Real(loss)
	}
	trust.FindOdd(ws, out, shared(ws, m), p.norm, counts, losses)
	out.Outliers = slices.DeleteFunc(out.Outliers, func(o family.Outlier) bool { return o.Mode == 1 })
	if out.Influence != nil {
		out.Influence[1] = family.Influence{}
	}
}

// bootstrap sets the expected errors.
func (p *Problem[T]) bootstrap(ws *work.Space, out *family.Assessment, m *tensor.Parafac2[T]) {
	const draws, stepsWithGaps = 4, 20
	defer work.Scope(ws).End()
	copied := *p.Tensor
	copied.slices, copied.unit = work.Matrices[T](ws, len(p.slices)), 1
	for i, s := range p.slices {
		copied.slices[i] = work.Matrix[T](ws, s.Rows, s.Cols)
	}
	observed := float64(p.entries - p.Missing)
	inflation := math.Sqrt(observed / max(observed-p.parameters(), 1)) // a fit takes up a part of the noise
	w, rng := p.walkFrom(ws, p.pointOf(ws, m)), num.NewRand(0, 0)
	centre, squares := work.Copy(ws, w.at.all), blas.NewMatrix[float64](p.Rank, 3, nil)
	w.problem = p.On(&copied)
	for draw := 0; draw < draws && work.Err(ws) == nil; draw++ {
		for i := 0; i < len(p.slices) && work.Err(ws) == nil; i++ {
			frame := work.Scope(ws)
			model, residual := p.residual(ws, m, i)
			flipAtRandom(ws, rng, num.Floats(residual.Data))
			kernels.Combine(copied.slices[i].Data, 1, model.Data, num.From[T](inflation), residual.Data)
			frame.End()
		}
		copy(w.trial.all, centre)
		w.moveToTrial()
		run := w.briefly(stepsWithGaps)
		if run.Tol = 1e-10; p.Missing == 0 {
			run.MaxIterations = 2
			optim.Damped(run, w, 1e-3*w.Value().F)
		} else {
			w.descend(run, LBFGS)
		}
		if work.Err(ws) != nil {
			return
		}
		addChanges(ws, out.StdErrors, squares, m, copied.model(ws, w.at.point, w.at.bases))
	}
	for r, angles := range out.AngleErrors {
		for k := range angles {
			angles[k] = min(math.Sqrt(squares.At(r, k)/draws)*180/math.Pi, 90)
		}
		for j := range out.StdErrors[1].Rows {
			out.StdErrors[1].Set(j, r, math.Sqrt(squares.At(r, 1)/draws*float64(len(p.slices))/float64(p.Rows)))
		}
	}
	for _, variances := range []matrix{out.StdErrors[0], out.StdErrors[2]} {
		for j, v := range variances.Data {
			variances.Data[j] = math.Sqrt(v / draws)
		}
	}
}

// flipAtRandom gives each entry a random sign. Runs of them are read from random places in one table.
func flipAtRandom(ws *work.Space, rng *rand.Rand, x []float64) {
	const run = 64
	defer work.Scope(ws).End()
	signs := work.Slice[float64](ws, run*min(8, 1+len(x)/run)+run)
	for j, bits := 0, uint64(0); j < len(signs); j, bits = j+1, bits>>1 {
		if j%64 == 0 {
			bits = rng.Uint64()
		}
		signs[j] = float64(bits&1)*2 - 1
	}
	for part := range slices.Chunk(x, run) {
		kernels.Hadamard(part, part, signs[rng.IntN(len(signs)-run):][:len(part)])
	}
}

// addChanges adds the squared angle between each term of two models in each mode, and the squared changes of the entries of
// modes 0 and 2. Profiles count as much as their slice has of the term, since elsewhere they are noise.
func addChanges[T num.Scalar](ws *work.Space, variances []matrix, squares matrix, m, moved *tensor.Parafac2[T]) {
	defer work.Scope(ws).End()
	rank := m.Rank()
	overlaps, dots := blas.NewMatrix(3, rank, work.Zeros[T](ws, 3*rank)), work.Slice[T](ws, rank)
	kernels.AddColumnDots(overlaps.Row(0), m.Slices, moved.Slices)
	kernels.AddColumnDots(overlaps.Row(2), m.Columns, moved.Columns)
	for i, profiles := range m.Profiles {
		clear(dots)
		kernels.AddColumnDots(dots, profiles, moved.Profiles[i])
		for r, a := range m.Slices.Row(i) { // a loading that changes sign takes its profile with it
			turn := num.Conj(num.Phase(a)) * num.Phase(moved.Slices.At(i, r))
			overlaps.Row(1)[r] += num.From[T](num.Abs2(a)) * turn * dots[r]
		}
	}
	for r := range rank {
		for k := range 3 {
			squares.Row(r)[k] += num.Abs2(math.Acos(min(num.Abs(overlaps.At(k, r)), 1)))
		}
		for k, pair := range map[int][2]blas.Matrix[T]{0: {m.Slices, moved.Slices}, 2: {m.Columns, moved.Columns}} {
			turn := num.Phase(overlaps.At(k, r))
			for j := range pair[0].Rows {
				variances[k].Row(j)[r] += num.Abs2(pair[1].At(j, r) - turn*pair[0].At(j, r))
			}
		}
	}
}
