package trust

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
)

// drawer makes draws: gradients of noise with random signs. Summed over the groups,
// their outer products estimate the covariance of the noise's gradient.
type drawer[T num.Scalar] interface {
	// Draw returns a group's draws, which are the caller's to overwrite until the next call. Groups are asked for in order.
	// byEntry has signs that are products of one for each index, so that any two entries' are independent.
	// bySample has a sign for each sample, and is empty if samples cannot be seen.
	Draw(group int) (byEntry, bySample segre.Stack[T])
}

// draws is the [drawer] for residuals that can be visited. Each pass over the tensor makes the draws of a batch of groups.
type draws[T num.Scalar] struct {
	assessor *assessor[T]
	x        data.Boxed[T]
	model    *segre.Point[T] // on the scale of x
	norm     float64         // of x

	members [][]member // by group, in ascending order
	signs   []uint64   // a bit for each group and row of the stacked factors

	batch             int // the one that is held, or -1 before the first pass
	byEntry, bySample []segre.Stack[T]
}

// batchSize is the number of groups that one pass serves. That is all of them, unless a mode is so long that their
// draws would take much room beside the tensor. A pass then costs little more than the work on one draw.
func batchSize(shape []int, rank int) int {
	const anyRoom, share = 1 << 19, 1.0 / 8 // entries, and of the tensor
	room := max(anyRoom, share*num.Entries(shape))
	return int(min(max(room/2/float64(num.Sum(shape))/float64(rank), 1), groups))
}

// member is a sample's part in a group.
type member struct {
	index int
	// scale has a random sign, and makes up for the samples that were left out, or dealt several times.
	scale float64
	// sway undoes the part of its residual that a sample has pulled into the model.
	sway float64
}

// newDraws makes the first pass, which also gives the tallies their losses. The model is on the scale of x, whose norm is given.
func (a *assessor[T]) newDraws(x data.Boxed[T], model *segre.Point[T], norm float64, batch int) *draws[T] {
	p, groups := a.point, a.groups()
	d := work.Keep(a.ws, draws[T]{assessor: a, x: x, model: model, norm: norm, batch: -1, byEntry: a.stacks(batch), bySample: a.stacks(batch)})
	d.signs = work.Objects[uint64](a.ws, num.CeilDiv(groups*num.Sum(p.Shape), 64))
	var source rand.PCG
	source.Seed(1, 2)
	for i := range groups * num.Sum(p.Shape) {
		d.signs[i/64] |= source.Uint64() >> 63 << (i % 64)
	}
	d.members = work.Objects[[]member](a.ws, groups)
	d.deal()
	d.pass(0)
	return d
}

// deal gives the groups their samples. Of a large tensor it takes a part, with chances that follow their loadings.
func (d *draws[T]) deal() {
	const leastSamples, leastEntries, leastShare = 20, 5e4, 0.1
	a, groups := d.assessor, len(d.members)
	defer work.Scope(a.ws).End()
	p, rng := a.point, work.Rand(a.ws, 0, 0)
	loadings, leverage := p.Modes[a.SampleMode], work.Slice[float64](a.ws, p.Shape[a.SampleMode])
	leverages(a.ws, leverage, loadings, p.Grams[a.SampleMode])
	n := float64(loadings.Rows)
	wanted, copies := max(leastSamples, leastShare*n, leastEntries*n/num.Entries(p.Shape)), num.CeilDiv(groups, loadings.Rows)
	if a.spread { // half as many groups need half as many samples
		wanted = max(wanted/2, min(n, leastSamples/2))
	}
	all := work.Objects[member](a.ws, groups*num.CeilDiv(copies*int(min(n, 2*wanted)), groups))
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
}

// stacks takes n directions of any content.
func (a *assessor[T]) stacks(n int) []segre.Stack[T] {
	stacks := work.Objects[segre.Stack[T]](a.ws, n)
	for i := range stacks {
		stacks[i] = a.point.Direction()
	}
	return stacks
}

func (d *draws[T]) Draw(group int) (byEntry, bySample segre.Stack[T]) {
	size := len(d.byEntry)
	if group/size != d.batch {
		d.pass(group / size)
	}
	return d.byEntry[group%size], d.bySample[group%size]
}

// pass makes the draws of a batch from the residuals.
func (d *draws[T]) pass(batch int) {
	ws, first := d.assessor.ws, batch*len(d.byEntry)
	count, tallies := min(len(d.byEntry), len(d.members)-first), d.assessor.tallies
	if d.batch >= 0 { // they have their losses
		tallies = nil
	}
	d.batch = batch
	for i := range count {
		clear(d.byEntry[i].Data)
		clear(d.bySample[i].Data)
	}
	d.x.EachBox(ws, func(whole data.Box[T]) {
		whole.Pieces(ws, pieceEntries, func(b data.Box[T]) {
			e := work.Slice[T](ws, len(b.Entries))
			kernels.Expand(ws, e, d.model.Weights, b.Rows(ws, d.model.Modes))
			kernels.Subtract(e, b.Entries)
			pull := weighed(ws, b, e)
			if tallies != nil {
				addSliceDots(ws, b, e, pull, func(k int) []float64 { return tallies[k].loss })
			}
			for i := range count {
				d.add(first+i, b, pull)
			}
		})
	})
	if part, ok := d.x.(data.Partial[T]); ok {
		for _, t := range tallies {
			part.Complete(ws, t.loss)
		}
		for _, draw := range slices.Concat(d.byEntry[:count], d.bySample[:count]) {
			part.Complete(ws, draw.Floats())
		}
	}
	for _, t := range tallies {
		kernels.Scale(t.loss, 1/d.norm/d.norm)
	}
	scale := d.correction() / d.norm
	for i := range count {
		kernels.Scale(d.byEntry[i].Floats(), scale)
		kernels.Scale(d.bySample[i].Floats(), scale)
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
	byEntry, bySample := d.byEntry[group%len(d.byEntry)], d.bySample[group%len(d.byEntry)]
	for k := range b.Shape {
		addHalves(num.Floats(byEntry.Modes[b.Mode(k)].Data), num.Floats(bySample.Modes[b.Mode(k)].Data), num.Floats(gradient[k].Data), rows[k])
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
	shape := d.assessor.point.Shape
	at := group*num.Sum(shape) + num.Sum(shape[:b.Mode(k)]) + first
	for i := range rows {
		rows[i] = drawnRow{first + i, 1 - 2*float64(d.signs[(at+i)/64]>>((at+i)%64)&1), 1}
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
	samples, dealt := &d.assessor.tallies[d.assessor.SampleMode], 0.0
	loss, observed := samples.totals()
	for _, members := range d.members {
		for _, m := range members {
			dealt += m.scale * m.scale * samples.loss[m.index]
		}
	}
	return math.Sqrt(observed / max(observed-d.assessor.parameters(), 1) * loss / (dealt + 1e-300))
}
