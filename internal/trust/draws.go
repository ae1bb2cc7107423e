package trust

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
)

// draws are gradients of residuals with random signs. Summed over the groups,
// their outer products estimate the covariance of the noise's gradient.
type draws[T num.Scalar] struct {
	assessor *assessor[T]
	// byEntry has signs that are products of one for each index, so that any two entries' are independent.
	byEntry, bySample []segre.Stack[T]
	members           [groups][]member     // in ascending order
	signs             blas.Matrix[float64] // by group and row of the stacked factors
}

// member is a sample's part in a group.
type member struct {
	index int
	// scale has a random sign, and makes up for the samples that were left out, or dealt several times.
	scale float64
	// sway undoes the part of its residual that a sample has pulled into the model.
	sway float64
}

// newDraws deals the samples. Of a large tensor it takes a part, with chances that follow their loadings.
func (a *assessor[T]) newDraws() *draws[T] {
	const leastSamples, leastEntries, leastShare = 20, 5e4, 0.1
	p, rng := a.point, work.Rand(a.ws, 0, 0)
	d := work.Keep(a.ws, draws[T]{assessor: a, byEntry: a.zeroStacks(), bySample: a.zeroStacks(), signs: work.Matrix[float64](a.ws, groups, num.Sum(p.Shape))})
	num.FillNoise(d.signs.Data)
	for i, v := range d.signs.Data {
		d.signs.Data[i] = math.Copysign(1, v)
	}
	loadings, leverage := p.Modes[a.SampleMode], work.Slice[float64](a.ws, p.Shape[a.SampleMode])
	leverages(a.ws, leverage, loadings, p.Grams[a.SampleMode])
	n := float64(loadings.Rows)
	wanted, copies := max(leastSamples, leastShare*n, leastEntries*n/num.Entries(p.Shape)), num.CeilDiv(groups, loadings.Rows)
	all := work.Objects[member](a.ws, groups*num.CeilDiv(copies*loadings.Rows, groups))
	for g := range d.members {
		d.members[g] = all[g*len(all)/groups:][: 0 : len(all)/groups]
	}
	for i, due, dealt := 0, 0.5, 0; i < loadings.Rows; i++ {
		chance := min(1, wanted*(0.5/n+0.5*leverage[i]/float64(p.Rank)))
		if 2*wanted > n {
			chance = 1
		}
		due += chance
		if due < 1 {
			continue
		}
		due--
		for range copies {
			scale := math.Copysign(1/math.Sqrt(chance*float64(copies)), rng.Float64()-0.5)
			d.members[dealt%groups] = append(d.members[dealt%groups], member{i, scale, 1 / math.Sqrt(1-min(leverage[i], 0.75))})
			dealt++
		}
	}
	return d
}

func (a *assessor[T]) zeroStacks() []segre.Stack[T] {
	stacks := work.Objects[segre.Stack[T]](a.ws, groups)
	for g := range stacks {
		stacks[g] = a.point.Direction()
		clear(stacks[g].Data)
	}
	return stacks
}

// visit makes the pass: it fills the draws and the tallies' losses from the residuals
// of a model on the scale of x, whose norm is given.
func (d *draws[T]) visit(x data.Boxed[T], model *segre.Point[T], norm float64) {
	ws := d.assessor.ws
	x.EachBox(ws, func(whole data.Box[T]) {
		whole.Pieces(ws, pieceEntries, func(b data.Box[T]) {
			e := work.Slice[T](ws, len(b.Entries))
			kernels.Expand(ws, e, model.Weights, b.Rows(ws, model.Modes))
			kernels.Subtract(e, b.Entries)
			pull := weighed(ws, b, e)
			addSliceDots(ws, b, e, pull, func(k int) []float64 { return d.assessor.tallies[k].loss })
			for g := range groups {
				d.add(g, b, pull)
			}
		})
	})
	if part, ok := x.(data.Partial[T]); ok {
		for _, t := range d.assessor.tallies {
			part.Complete(ws, t.loss)
		}
		for _, draw := range slices.Concat(d.byEntry, d.bySample) {
			part.Complete(ws, draw.Floats())
		}
	}
	for _, t := range d.assessor.tallies {
		kernels.Scale(t.loss, 1/norm/norm)
	}
	scale := d.correction() / norm
	for g := range groups {
		kernels.Scale(d.byEntry[g].Floats(), scale)
		kernels.Scale(d.bySample[g].Floats(), scale)
	}
}

// add adds the weighted residuals of a group's samples within a box to its two draws, as one model of twice the rank.
func (d *draws[T]) add(group int, b data.Box[T], pull []T) {
	ws, p, along := d.assessor.ws, d.assessor.point, b.Mode(d.assessor.SampleMode)
	find := func(index int) int {
		at, _ := slices.BinarySearchFunc(d.members[group], index, func(m member, i int) int { return m.index - i })
		return at
	}
	members := d.members[group][find(b.First[along]):find(b.First[along]+b.Shape[along])]
	if len(members) == 0 {
		return
	}
	defer work.Scope(ws).End()
	wide, gradient := work.Matrices[T](ws, len(b.Shape)), work.Matrices[T](ws, len(b.Shape))
	rank, rows := p.Rank, work.Objects[[]drawnRow](ws, len(b.Shape))
	for k := range b.Shape {
		rows[k] = d.drawnRows(group, b, k, members)
		wide[k], gradient[k] = work.Matrix[T](ws, len(rows[k]), 2*rank), work.Matrix[T](ws, len(rows[k]), 2*rank)
		setHalves(num.Floats(wide[k].Data), num.Floats(p.Modes[b.Mode(k)].Data), rows[k])
	}
	kernels.Gradient(ws, gradient, gather(ws, pull, b, along, members), wide)
	for k := range b.Shape {
		addHalves(num.Floats(d.byEntry[group].Modes[b.Mode(k)].Data), num.Floats(d.bySample[group].Modes[b.Mode(k)].Data), num.Floats(gradient[k].Data), rows[k])
	}
}

// drawnRow is a row of a factor, with its multipliers in a group's two draws.
type drawnRow struct {
	index             int
	byEntry, bySample float64
}

// drawnRows takes a group's rows in a mode of a box. Along the samples those are its members.
func (d *draws[T]) drawnRows(group int, b data.Box[T], k int, members []member) []drawnRow {
	if b.Mode(k) == d.assessor.SampleMode {
		rows := work.Objects[drawnRow](d.assessor.ws, len(members))
		for i, m := range members {
			rows[i] = drawnRow{m.index, m.scale, m.scale * m.sway}
		}
		return rows
	}
	rows, first := work.Objects[drawnRow](d.assessor.ws, b.Shape[k]), b.First[k]
	for i, sign := range d.signs.Row(group)[num.Sum(d.assessor.point.Shape[:b.Mode(k)])+first:][:len(rows)] {
		rows[i] = drawnRow{first + i, sign, 1}
	}
	return rows
}

// setHalves sets each row of wide to a row of a factor times its first multiplier, and then times its second.
func setHalves(wide, factor []float64, rows []drawnRow) {
	n := len(wide) / len(rows) / 2
	for i, row := range rows {
		first, second := wide[2*i*n:][:n], wide[(2*i+1)*n:][:n]
		for r, v := range factor[row.index*n:][:n] {
			first[r], second[r] = row.byEntry*v, row.bySample*v
		}
	}
}

// addHalves is the transpose of [setHalves], with a sum for each half.
func addHalves(byEntry, bySample, wide []float64, rows []drawnRow) {
	n := len(wide) / len(rows) / 2
	for i, row := range rows {
		first, second := wide[2*i*n:][:n], wide[(2*i+1)*n:][:n]
		entries, samples := byEntry[row.index*n:][:n], bySample[row.index*n:][:n]
		for r := range entries {
			entries[r] += row.byEntry * first[r]
			samples[r] += row.bySample * second[r]
		}
	}
}

// gather takes the members' slices along a mode of a box.
func gather[T num.Scalar](ws *work.Space, e []T, b data.Box[T], along int, members []member) []T {
	run, first := num.Product(b.Shape[along+1:]), b.First[along]
	if len(members) == 1 && len(e) == run*b.Shape[along] {
		return e[(members[0].index-first)*run:][:run]
	}
	kept := work.Slice[T](ws, len(e)/b.Shape[along]*len(members))[:0]
	for at := 0; at < len(e); at += run * b.Shape[along] {
		for _, m := range members {
			kept = append(kept, e[at+(m.index-first)*run:][:run]...)
		}
	}
	return kept
}

// correction allows for the noise that the fit has taken in, and for samples that were left out being noisier.
func (d *draws[T]) correction() float64 {
	p, samples := d.assessor.point, d.assessor.tallies[d.assessor.SampleMode]
	var observed, loss, dealt float64
	for i, n := range samples.count {
		observed, loss = observed+n, loss+samples.loss[i]
	}
	for _, members := range d.members {
		for _, m := range members {
			dealt += m.scale * m.scale * samples.loss[m.index]
		}
	}
	parameters := float64(p.Rank * (num.Sum(p.Shape) - len(p.Shape) + 1))
	return math.Sqrt(observed / max(observed-parameters, 1) * loss / (dealt + 1e-300))
}

// whiteDraws are draws for white noise of a standard deviation, within the bases if those are not
// nil. A sum of random rank-one tensors has its covariance, and needs no entries.
func (a *assessor[T]) whiteDraws(bases []blas.Matrix[T], noise float64) []segre.Stack[T] {
	const terms = 32
	ws, p, stacks := a.ws, a.point, a.zeroStacks()
	defer work.Scope(ws).End()
	rng, vectors := work.Rand(a.ws, 0, 0), data.NewStack[T](ws, p.Shape, terms)
	overlaps, others := work.Matrices[T](ws, len(p.Shape)), work.Matrix[T](ws, terms, p.Rank)
	size := noise / math.Sqrt(groups*terms*math.Pow(float64(num.Words[T]()), float64(len(p.Shape))))
	for _, stack := range stacks {
		frame := work.Scope(ws)
		for k, v := range vectors.Modes {
			if bases == nil {
				fillSigns(rng, v.Data)
			} else {
				inside := work.Matrix[T](ws, bases[k].Cols, terms)
				fillSigns(rng, inside.Data)
				linalg.Product(ws, v, bases[k], inside)
			}
			overlaps[k] = work.Matrix[T](ws, terms, p.Rank)
			linalg.Inner(ws, overlaps[k], v, p.Modes[k])
			num.Conjugate(overlaps[k].Data)
		}
		for k, v := range vectors.Modes {
			linalg.HadamardExcept(others, overlaps, k, k)
			kernels.Mul(ws, blas.NoTrans, blas.NoTrans, size, v, others, 0, stack.Modes[k])
		}
		frame.End()
	}
	return stacks
}

// fillSigns sets each real and imaginary part to 1 or −1.
func fillSigns[T num.Scalar](rng *rand.Rand, x []T) {
	for part := range slices.Chunk(num.Floats(x), 64) {
		bits := rng.Uint64()
		for i := range part {
			part[i] = float64(bits>>i&1)*2 - 1
		}
	}
}
