package cp

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/tensor"
)

// The methods that are named in this package; package solvers documents them all.
const (
	RGNLM  = "rgn-lm"
	RGNReg = "rgn-reg"
	ProjLM = "proj-lm"
	ALSMom = "als-mom"
	LBFGS  = "lbfgs"
)

// iteration improves a point with unit columns, until the run's monitor stops it.
type iteration[T num.Scalar] func(*run[T], *segre.Point[T]) (*segre.Point[T], optim.Value)

// method is an iteration, with what must be known before it runs.
type method[T num.Scalar] struct {
	name    string
	iterate iteration[T]
	// system, if set, counts the entries of the dense linear system that it needs.
	system   func(shape []int, rank int) float64
	keeps    keeping
	isolated bool // it finds isolated solutions only
}

// keeping is which constraints a method keeps.
type keeping int

const (
	nothing keeping = iota
	entrywise
	anything
)

func methods[T num.Scalar]() []method[T] {
	return []method[T]{
		{name: RGNLM, iterate: (*run[T]).levenbergMarquardt},
		{name: "rgn-hr", iterate: (*run[T]).hotRestarts, system: segre.SystemEntries, isolated: true},
		{name: RGNReg, iterate: (*run[T]).regularized, system: segre.SystemEntries},
		{name: "gn", iterate: (*run[T]).gaussNewton, system: segre.SystemEntries},
		{name: "gn-cg", iterate: (*run[T]).gaussNewtonCG},
		{name: "dgn", iterate: (*run[T]).dampedWhole, system: wholeSystemEntries},
		{name: "flm-a", iterate: (*run[T]).dampedFast, system: fastSystemEntries},
		{name: "flm-b", iterate: (*run[T]).dampedHermitian, system: fastSystemEntries},
		{name: ProjLM, iterate: (*run[T]).projected, keeps: entrywise},
		{name: "als", iterate: (*run[T]).alternate, keeps: anything},
		{name: "als-ls", iterate: (*run[T]).alternateWithSearch, keeps: anything},
		{name: "rals", iterate: (*run[T]).alternateRegularized, keeps: anything},
		{name: ALSMom, iterate: (*run[T]).alternateWithMomentum, keeps: anything},
		{name: "reals", iterate: (*run[T]).alternateWithRotation, system: segre.SystemEntries},
		{name: LBFGS, iterate: (*run[T]).quasiNewton},
	}
}

// The tables for both element types are built once, as each entry allocates.
var realMethods, complexMethods = methods[float64](), methods[complex128]()

func methodNamed[T num.Scalar](name string) (method[T], bool) {
	table, ok := any(&realMethods).(*[]method[T])
	if !ok {
		table = any(&complexMethods).(*[]method[T])
	}
	if i := slices.Index(Methods(), name); i >= 0 {
		return (*table)[i], true
	}
	return method[T]{}, false
}

func namesWhere(test func(method[float64]) bool) (names []string) {
	for _, m := range realMethods {
		if test(m) {
			names = append(names, m.name)
		}
	}
	return slices.Clip(names)
}

var methodNames = namesWhere(func(method[float64]) bool { return true })

// Methods lists the methods. The caller must not change the list.
func Methods() []string { return methodNames }

// method returns a method's iteration, or why it cannot run.
func (r *run[T]) method(name string) (iteration[T], error) {
	m, ok := methodNamed[T](name)
	needed := nothing
	if r.Constraints.Any() {
		needed = entrywise
	}
	if !r.Constraints.Entrywise() {
		needed = anything
	}
	switch need := SystemMemory[T](name, r.Shape, r.Rank); {
	case !ok:
		return nil, fmt.Errorf("%w: no method %q; there are %q", tensor.ErrOption, name, Methods())
	case need > r.Limit():
		return nil, fmt.Errorf("%w: the linear system of %s needs %s at rank %d, and the limit is %s; %s adapts to it",
			tensor.ErrMemory, name, num.FormatBytes(need), r.Rank, num.FormatBytes(r.Limit()), RGNLM)
	case m.keeps < needed:
		able := namesWhere(func(m method[float64]) bool { return m.keeps >= needed })
		return nil, fmt.Errorf("%w: %s cannot keep factors %v; %q can", tensor.ErrOption, name, r.Constraints, able)
	case m.isolated && !segre.Identifiable(r.Shape, r.Rank):
		return nil, fmt.Errorf("%w: %s finds isolated solutions only, and shape %v has none at rank %d; %s has no such limit", tensor.ErrOption, name, r.Shape, r.Rank, RGNReg)
	}
	return m.iterate, nil
}

// SystemMemory returns the bytes of the dense linear system that a method
// needs, which at high ranks is most of its memory.
func SystemMemory[T num.Scalar](name string, shape []int, rank int) int64 {
	if m, _ := methodNamed[T](name); m.system != nil {
		return num.Size[T](m.system(shape, rank))
	}
	return 0
}

// FactorEntries is the room that a run takes for its copies of the factors.
func FactorEntries(shape []int, rank int) float64 {
	const copies = 40 // points, gradients, steps and Krylov vectors
	return copies * float64(num.Sum(shape)) * float64(rank)
}

// RunMemory returns about the most bytes that one run of a method takes, on a
// complete tensor. The empty name stands for the default.
func RunMemory[T num.Scalar](name string, shape []int, rank, threads int) float64 {
	const blockEntries = 1e5 // of the kernels, on each thread
	r, order := float64(rank), float64(len(shape))
	threads = work.PartsOn(threads, work.GradientFlops[T](num.Product(shape), rank), threads)
	squares := (order*order + 12*order + 12) * r * r
	partial := min(num.Entries(shape), float64(num.Product(shape)/slices.Max(shape))*r) // contractions of a sweep
	entries := FactorEntries(shape, rank) + squares + 3*partial + float64(threads)*blockEntries
	if segre.Unknowns(shape, rank) <= segre.MostUnknowns { // the default method's system, and the condition number's
		entries += 2 * segre.SystemEntries(shape, rank)
	}
	return float64(num.Size[T](1))*entries + float64(SystemMemory[T](name, shape, rank))
}
