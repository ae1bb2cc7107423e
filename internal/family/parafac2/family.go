// Package parafac2 is the family of PARAFAC2 models, in the direct form of Kiers, ten Berge and
// Bro: slice i is Pᵢ H diag(aᵢ) Cᵀ, where Pᵢ has orthonormal columns.
//
// For given H, A and C, the best Pᵢ is a polar factor. So the methods move those three
// alone, and see each Pᵢ as a function of them (variable projection).
package parafac2

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/diagnose"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/tensor"
)

// The methods.
const (
	LM    = "lm"    // Levenberg-Marquardt
	LBFGS = "lbfgs" // with the Gauss-Newton system as its preconditioner
)

// FewestSlices make the terms of a generic model unique.
const FewestSlices = 4

// Family is the PARAFAC2 models of one rank. It implements [family.Family].
type Family[T num.Scalar] struct {
	Rank int
	// NonNegSlices and NonNegColumns keep the factors of modes 0 and 2 non-negative.
	NonNegSlices, NonNegColumns bool
}

// New returns the models that are non-negative in some modes, or with all in those that can be.
func New[T num.Scalar](rank int, all bool, modes []int) (Family[T], error) {
	f := Family[T]{Rank: rank, NonNegSlices: all || slices.Contains(modes, 0), NonNegColumns: all || slices.Contains(modes, 2)}
	switch {
	case slices.Contains(modes, 1):
		return f, fmt.Errorf("%w: PARAFAC2 cannot keep mode 1 non-negative: each slice's profiles are a rotation of one shared matrix; use modes 0 and 2", tensor.ErrOption)
	case slices.ContainsFunc(modes, func(mode int) bool { return mode < 0 || mode > 2 }):
		return f, fmt.Errorf("%w: PARAFAC2 has modes 0 to 2, and Options.NonNegModes is %v", tensor.ErrOption, modes)
	case num.IsComplex[T]() && f.constrained():
		return f, fmt.Errorf("%w: PARAFAC2 cannot keep complex factors non-negative", tensor.ErrOption)
	}
	return f, nil
}

// CheckCore refuses the shape of a core, which may be nil, that cannot hold the models of a tensor.
func (f Family[T]) CheckCore(core, shape []int) error {
	if core != nil && (core[0] < shape[0] || core[1] < f.Rank || f.NonNegColumns && core[2] < shape[2]) {
		return fmt.Errorf("%w: PARAFAC2 needs a core with all %d slices, %d rows at least, and all columns if those are non-negative; Options.CoreShape is %v",
			tensor.ErrOption, shape[0], f.Rank, core)
	}
	return nil
}

type nonNegative struct{}

func (nonNegative) String() string { return "non-negative slice or column" }

func (f Family[T]) constrained() bool { return f.NonNegSlices || f.NonNegColumns }

// Choices are those of the models without constraints.
func Choices() family.Choices {
	return family.Choices{
		Name: "PARAFAC2", Lacks: family.AllFeatures &^ (family.NonNeg | family.Ridge | family.TargetError | family.CoreShape | family.NoCompress),
		Methods: []string{LM, LBFGS}, Inits: []string{HOSVD, Joint, family.Grow, family.Random}, Method: LM, Algebraic: Joint, NonSmooth: true,
	}
}

// Choices implements [family.Family].
func (f Family[T]) Choices([]int) family.Choices {
	c := Choices()
	if f.constrained() {
		c.Constraints = nonNegative{}
	}
	return c
}

// Size implements [family.Family].
func (f Family[T]) Size(shape []int) family.Size {
	n, rows, cols, rank := shape[0], shape[1], shape[2], f.Rank
	// All that a slice says of the shared factors is in its Gram matrix, whose rank is at most the model's.
	seen := min(rank, cols)
	equations, unknowns := n*(seen*(seen+1)/2+seen*(cols-seen)), rank*(rank-1)/2+rank*(n+cols-1)
	return family.Size{
		Entries: num.Entries(shape), Terms: rank, Freedom: max(n*rows-(n-1)*(rank+1)/2+n+cols-2, 1), Unknowns: 2 * rank * rank,
		Identifiable: rank == 1 || n >= FewestSlices && equations >= unknowns,
	}
}

// Weights implements [family.Family].
func (Family[T]) Weights(m family.Model) []float64 { return m.(*tensor.Parafac2[T]).Weights }

// Canonical implements [family.Family].
func (f Family[T]) Canonical(model family.Model) family.Model {
	m := model.(*tensor.Parafac2[T])
	m = m.Clone()
	linalg.SortTerms(m.Weights, append(slices.Clip(m.Profiles), m.Slices, m.Columns)...)
	f.resolveSigns(m)
	return m
}

// TermConditions implements [family.Family].
func (Family[T]) TermConditions(model family.Model, condition float64) []float64 {
	m := model.(*tensor.Parafac2[T])
	conditions, _ := diagnose.TermConditions(shared(nil, m), condition) // a canonical model is valid
	return conditions
}

// shared returns the CP model of A, H and C, which has the norm of m, and the angles between its terms.
func shared[T num.Scalar](ws *work.Space, m *tensor.Parafac2[T]) *tensor.CP[T] {
	basis, h := work.Clone(ws, m.Profiles[0]), work.Matrix[T](ws, m.Rank(), m.Rank())
	linalg.Orthonormalize(ws, basis)
	linalg.Inner(ws, h, basis, m.Profiles[0])
	return &tensor.CP[T]{Weights: m.Weights, Factors: []blas.Matrix[T]{m.Slices, h, m.Columns}}
}

// Memory returns about the most bytes that slices of some rows in all need, with so many runs at once.
func (f Family[T]) Memory(shape []int, rows, missing, runs int, verdict bool) int64 {
	n, longest, cols, rank, words := float64(shape[0]), float64(shape[1]), float64(shape[2]), float64(f.Rank), float64(num.Words[T]())
	unknowns, width := 2*rank*rank, float64(coreWidth(f.Rank))
	system := words * (7*unknowns*unknowns + 2*n*rank*(unknowns+rank))
	vectors := (2*optim.LBFGSMemory + 10) * ((n+rank+cols)*rank + float64(missing))
	models := 6 * (float64(rows) + n + cols) * rank
	data := float64(rows)*width + n*min(longest, width)*cols
	if missing > 0 { // the filled copy, and what its fit takes
		data += 3 * float64(rows) * cols
	}
	if verdict {
		data += float64(rows) * cols
	}
	return num.Size[T](data + 2*longest*cols + float64(runs)*(system+vectors+models))
}
