package cp

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/centroid"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

// centroidStart eliminates each mode in turn, and keeps the best fit. Columns
// that the centroid does not supply stay those of the random point p.
func (r *run[T]) centroidStart(p *segre.Point[T], entries []T) error {
	x, err := tensor.FromSlice(entries, r.Shape...)
	if err != nil {
		return err
	}
	analysis, err := centroid.Analyze(r.ws, x)
	if err != nil {
		return err
	}
	classes := symmetricModes(x)
	random, trial, lowest := p.Similar(), p.Similar(), math.Inf(1)
	random.CopyFrom(p)
	for mode := range r.Shape {
		factors, _, err := analysis.Project(mode, p.Rank)
		if err := cmp.Or(err, work.Err(r.ws)); err != nil {
			return err
		}
		trial.CopyFrom(random)
		for k, f := range factors {
			if k != mode {
				trial.Modes[k].Block(0, 0, f.Rows, f.Cols).CopyFrom(f)
			}
		}
		r.completeCentroid(trial, mode, classes)
		if f := r.objective.Value(trial).F; f < lowest {
			lowest = f
			p.CopyFrom(trial)
		}
	}
	return nil
}

// completeCentroid makes the factors of symmetric modes equal, and fits the
// eliminated mode, or only the weights if that mode has an equal.
func (r *run[T]) completeCentroid(p *segre.Point[T], eliminated int, classes [][]int) {
	var own []int
	for _, class := range classes {
		source := class[0]
		if source == eliminated {
			source = class[len(class)-1]
		}
		for _, k := range class {
			p.Modes[k].CopyFrom(p.Modes[source])
			if k == eliminated {
				own = class
			}
		}
	}
	p.Normalize()
	if len(own) == 1 {
		r.objective.FitMode(p, eliminated)
		return
	}
	r.objective.FitWeights(p)
	for _, class := range classes {
		if len(class) > 1 && slices.Contains(class, p.Lead) {
			sharePhases(p, class)
		}
	}
}

// sharePhases restores the equality of a class of factors after the lead one
// has taken each term's phase. A real sign goes to the weight.
func sharePhases[T tensor.Scalar](p *segre.Point[T], class []int) {
	source := p.Modes[class[len(class)-1]] // the lead mode is the first of its class
	phases := make([]T, p.Rank)
	kernels.AddColumnDots(phases, source, p.Modes[p.Lead])
	for i, phase := range phases {
		if num.IsComplex[T]() {
			phases[i] = num.FromComplex[T](cmplx.Rect(1, cmplx.Phase(num.Complex(phase))/float64(len(class))))
		} else {
			phases[i], p.Weights[i] = 1, math.Copysign(p.Weights[i], num.Real(phase))
		}
	}
	for _, k := range class {
		kernels.ScaleColumns(p.Modes[k], source, phases, nil)
	}
	p.Refresh()
}

// symmetricModes groups the modes that can be exchanged without changing x.
func symmetricModes[T tensor.Scalar](x *tensor.Dense[T]) (classes [][]int) {
	shape := x.Shape()
	for k := range shape {
		i := slices.IndexFunc(classes, func(class []int) bool {
			return shape[class[0]] == shape[k] && exchangeable(x.Data(), shape, class[0], k)
		})
		if i < 0 {
			classes = append(classes, []int{k})
		} else {
			classes[i] = append(classes[i], k)
		}
	}
	return classes
}

func exchangeable[T tensor.Scalar](x []T, shape []int, k, m int) bool {
	n, strideK, strideM := shape[k], num.Product(shape[k+1:]), num.Product(shape[m+1:])
	slack := 1e-12 * num.Abs(x[num.Largest(x)])
	for offset, v := range x {
		gap := offset/strideM%n - offset/strideK%n
		if num.Abs(v-x[offset+gap*(strideK-strideM)]) > slack {
			return false
		}
	}
	return true
}
