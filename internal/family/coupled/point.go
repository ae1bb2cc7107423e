package coupled

import (
	"math"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
)

// point is a coupled model: the stack of its distinct factors, on the scale of parts of unit norm.
type point[T num.Scalar] struct {
	*Layout
	data.Stack[T]
	ws   *work.Space
	rank int
	// present is 1 or 0, by part and term.
	present blas.Matrix[T]
	// parts are the CP models that follow from these, with zero columns for absent terms.
	parts []*segre.Point[T]
	// errors are the parts' squared errors, once the point has been evaluated.
	errors []float64
}

// newPoint takes a point of any content, with every term present.
func newPoint[T num.Scalar](ws *work.Space, l *Layout, rank int) *point[T] {
	p := &point[T]{Layout: l, Stack: data.NewStack[T](ws, l.Sizes, rank), ws: ws, rank: rank, present: work.Matrix[T](ws, len(l.of), rank)}
	num.Fill(p.present.Data, 1)
	p.errors = work.Zeros[float64](ws, len(l.of))
	for i := range l.of {
		p.parts = append(p.parts, segre.NewPoint[T](ws, l.Shape(i), rank))
		num.Fill(p.parts[i].Weights, 1)
	}
	return p
}

func (p *point[T]) clone() *point[T] {
	q := newPoint[T](p.ws, p.Layout, p.rank)
	q.copyFrom(p)
	return q
}

func (p *point[T]) copyFrom(q *point[T]) {
	copy(p.Data, q.Data)
	copy(p.errors, q.errors)
	copy(p.present.Data, q.present.Data)
	for i, part := range q.parts {
		p.parts[i].CopyFrom(part)
	}
}

// direction takes a stack of zeros.
func (p *point[T]) direction() data.Stack[T] {
	return data.StackOver(p.ws, work.Zeros[T](p.ws, len(p.Data)), p.Sizes, p.rank)
}

func (p *point[T]) view(x []float64) data.Stack[T] {
	return data.StackOver(p.ws, num.View[T](x), p.Sizes, p.rank)
}

func (p *point[T]) has(part, term int) bool { return p.present.At(part, term) != 0 }

// gather copies a part's modes out of a stack of factors.
func (p *point[T]) gather(dst data.Stack[T], part int, v data.Stack[T]) {
	for k, f := range p.of[part] {
		copy(dst.Modes[k].Data, v.Modes[f].Data)
	}
}

// scatter adds a multiple of a part's modes to a stack of factors.
func (p *point[T]) scatter(dst data.Stack[T], part int, multiple float64, v data.Stack[T]) {
	for k, f := range p.of[part] {
		sum := num.Floats(dst.Modes[f].Data)
		kernels.Combine(sum, 1, sum, multiple, num.Floats(v.Modes[k].Data))
	}
}

// publish brings a factor to the parts that have it.
func (p *point[T]) publish(factor int) {
	for _, s := range p.slots[factor] {
		part := p.parts[s.part]
		kernels.ScaleColumns(part.Modes[s.mode], p.Modes[factor], p.present.Row(s.part), nil)
		kernels.Gram(p.ws, part.Grams[s.mode], part.Modes[s.mode])
	}
}

// normalize moves the norms of the columns into the weight factors, and brings the parts up to date.
func (p *point[T]) normalize() {
	for f := range p.Modes {
		p.normalizeFactor(f)
	}
	for f := range p.Modes {
		p.publish(f)
	}
}

// normalizeFactor leaves the parts out of date. A zero column becomes a unit vector in terms of no weight.
func (p *point[T]) normalizeFactor(f int) {
	if p.holdsWeights(f) {
		return
	}
	defer work.Scope(p.ws).End()
	norms := columnNorms(p.ws, p.Modes[f])
	p.scaleWeightFactors(f, norms)
	toUnit(p.Modes[f], norms)
}

// scaleWeightFactors makes up for columns of a factor that are divided by the given numbers.
func (p *point[T]) scaleWeightFactors(factor int, by []T) {
	for _, s := range p.slots[factor] {
		weighted := p.Modes[p.weightFactor(s.part)]
		kernels.ScaleColumns(weighted, weighted, by, nil)
	}
}

// turn multiplies the columns of a factor that is no weight factor by signs or phases, and leaves the model as it is.
func (p *point[T]) turn(factor int, phases []T) {
	kernels.ScaleColumns(p.Modes[factor], p.Modes[factor], phases, nil)
	num.Conjugate(phases)
	p.scaleWeightFactors(factor, phases)
}

// squaredWeight is the squared norm of a term in a part.
func (p *point[T]) squaredWeight(part, term int) float64 {
	return num.Real(p.parts[part].Grams[p.weightMode[part]].At(term, term))
}

func columnNorms[T num.Scalar](ws *work.Space, a blas.Matrix[T]) []T {
	norms := work.Zeros[T](ws, a.Cols)
	kernels.AddColumnDots(norms, a, a)
	for r, squares := range norms {
		norms[r] = 0
		if num.Real(squares) > 1e-280 {
			norms[r] = num.From[T](math.Sqrt(num.Real(squares)))
		}
	}
	return norms
}

// toUnit divides columns by their norms, which it uses up. A zero column becomes a unit vector.
func toUnit[T num.Scalar](a blas.Matrix[T], norms []T) {
	for r, norm := range norms {
		if norm == 0 {
			column(a, r).Zero()
			a.Set(r%a.Rows, r, 1)
			norm = 1
		}
		norms[r] = 1 / norm
	}
	kernels.ScaleColumns(a, a, norms, nil)
}

func column[T num.Scalar](a blas.Matrix[T], r int) blas.Matrix[T] { return a.Block(0, r, a.Rows, 1) }
