// Package rivals weighs what the fits from other starts say of a model's terms.
//
// Expected errors describe one minimum, and measured data has many of nearly equal error, with different terms.
// A rival that has a term speaks for it, however high it ended. One that lacks it speaks
// against it only if it is as good: if it does without the term for little more error, and for far less than the term explains.
package rivals

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
)

type matrix = blas.Matrix[float64]

const (
	// sameTerm is the cosine, in every mode, from which two terms are the same. That is 26°.
	sameTerm = 0.9
	// A rival is as good for a term if its squared error is higher by less than this share of what only that term explains.
	ofTerm = 0.5
)

// Panel is a model, and the best few of its rivals.
type Panel struct {
	ws     *work.Space
	family family.Family
	model  family.Model
	facts  *family.Facts

	own       matrix    // the inner products of the model's terms
	tolerance float64   // the most excess of an equally good rival
	byTerm    []float64 // and of one that is as good for each term
	rivals    []*Rival  // the best first
	unrefined *Rival    // or nil
}

// Rival is the fit from another start, set beside the model.
type Rival struct {
	Model family.Model
	// Excess is its squared relative error less the model's. It may be negative.
	Excess float64

	from    []int  // the term that is paired with each of the model's, or -1
	cosines matrix // of those pairs, by term and mode
	// cross has the inner products of the model's terms with the rival's, and own those of the rival's.
	cross, own matrix
}

// NewPanel begins with a canonical model of a tensor. A rival is equally good if its Excess is below the tolerance.
func NewPanel(ws *work.Space, f family.Family, m family.Model, facts *family.Facts, tolerance float64) *Panel {
	defer work.Scope(ws).End()
	p := &Panel{ws: ws, family: f, model: m, facts: facts, tolerance: tolerance, own: f.Compare(ws, m, m, facts.Norm).Products.Clone()}
	inverse, observed := inverseOf(ws, p.own), facts.TermMass([]float64{1}, 1)
	for r := range p.own.Rows { // what the other terms cannot make up for by their weights
		explained := observed / (inverse.At(r, r) + 1e-300)
		p.byTerm = append(p.byTerm, max(min(tolerance, ofTerm*explained), num.Eps*tolerance))
	}
	return p
}

// inverseOf takes the inverse of the inner products of some terms, which may have no weight, or depend on one another.
func inverseOf(ws *work.Space, products matrix) matrix {
	inverse, out := linalg.NewInverse[float64](ws, products.Rows), work.Matrix[float64](ws, products.Rows, products.Rows)
	inverse.SetSafely(products, 1e-14*linalg.Trace(products)+1e-100)
	linalg.SetIdentity(out)
	inverse.Apply(ws, out, out)
	return out
}

// SetUnrefined takes the model as it was on the core, where its rivals are. Its distance from the model is no spread between starts.
func (p *Panel) SetUnrefined(m family.Model) {
	p.unrefined = p.newRival(m, 0)
	p.unrefined.Model = nil
}

// Add takes the canonical model of another start, and keeps at most so many rivals.
func (p *Panel) Add(m family.Model, excess float64, most int) {
	at := slices.IndexFunc(append(slices.Clip(p.rivals), nil), func(o *Rival) bool { return o == nil || excess < o.Excess })
	p.rivals = slices.Insert(p.rivals, at, p.newRival(m, excess))
	p.rivals = slices.Delete(p.rivals, min(most, len(p.rivals)), len(p.rivals))
}

func (p *Panel) newRival(m family.Model, excess float64) *Rival {
	defer work.Scope(p.ws).End()
	l := p.family.Compare(p.ws, p.model, m, p.facts.Norm)
	r := &Rival{Model: m, Excess: excess, from: pair(p.ws, l.Cosines), cross: l.Products.Clone(), own: p.family.Compare(p.ws, m, m, p.facts.Norm).Products.Clone()}
	r.cosines = blas.NewMatrix[float64](len(r.from), len(l.Cosines), nil)
	for term, s := range r.from {
		for k := 0; s >= 0 && k < len(l.Cosines); k++ {
			r.cosines.Set(term, k, l.Cosines[k].At(term, s))
		}
	}
	return r
}

// pair gives each row a column of its own, or -1 if none is left. The pairs that are most alike in their least alike mode come first.
func pair(ws *work.Space, cosines []matrix) []int {
	least := work.Clone(ws, cosines[0])
	for _, c := range cosines[1:] {
		for i, v := range c.Data {
			least.Data[i] = min(least.Data[i], v)
		}
	}
	order := num.Range(len(least.Data))
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(least.Data[j], least.Data[i]) })
	from, taken := slices.Repeat([]int{-1}, least.Rows), make([]bool, least.Cols)
	for _, i := range order {
		if r, s := i/least.Cols, i%least.Cols; from[r] < 0 && !taken[s] {
			from[r], taken[s] = s, true
		}
	}
	return from
}

func (r *Rival) has(term int) bool { return slices.Min(r.cosines.Row(term)) >= sameTerm }

// Len is the number of rivals.
func (p *Panel) Len() int { return len(p.rivals) }

// Highest is the largest Excess among the rivals, of which there must be one.
func (p *Panel) Highest() float64 { return p.rivals[len(p.rivals)-1].Excess }

// IsEquallyGood reports whether a fit with an Excess is as good as the model.
func (p *Panel) IsEquallyGood(excess float64) bool { return excess < p.tolerance }

// votes counts the rivals that have a term, and those that are as good without it.
func (p *Panel) votes(term int) (with, without int) {
	for _, r := range p.rivals {
		if r.has(term) {
			with++
		} else if r.Excess < p.byTerm[term] {
			without++
		}
	}
	return with, without
}

// Standing is what the rivals so far say of some terms.
type Standing struct {
	Unrefuted int // no rival speaks against them, or more speak for them
	Unheard   int // none speaks of them at all
	// Alike counts the equally good rivals that have all of the unrefuted terms.
	Alike int
}

// Standing returns that of some terms, counted from 0.
func (p *Panel) Standing(terms []int) (s Standing) {
	var unrefuted []int
	for _, term := range terms {
		if with, without := p.votes(term); without == 0 || with > without {
			if unrefuted = append(unrefuted, term); with == 0 {
				s.Unheard++
			}
		}
	}
	for _, r := range p.rivals {
		if p.IsEquallyGood(r.Excess) && !slices.ContainsFunc(unrefuted, func(term int) bool { return !r.has(term) }) {
			s.Alike++
		}
	}
	s.Unrefuted = len(unrefuted)
	return s
}

// angle is that between a term and a rival's, in radians, less what refining has turned the term by. The squares add.
func (p *Panel) angle(r *Rival, term, mode int) float64 {
	angle := math.Acos(r.cosines.At(term, mode))
	if p.unrefined == nil || !p.unrefined.has(term) {
		return angle
	}
	return beyond(angle, math.Acos(p.unrefined.cosines.At(term, mode)))
}

// beyond is the part of a distance that is at right angles to a smaller one.
func beyond(distance, part float64) float64 { return math.Sqrt(max(distance*distance-part*part, 0)) }
