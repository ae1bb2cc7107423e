package cp

import (
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/manifold/segre"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/tensor"
)

// The methods that are named in this package; package solvers documents them all.
const (
	RGNLM  = "rgn-lm"
	RGNReg = "rgn-reg"
	ProjLM = "proj-lm"
	ALS    = "als"
	ALSMom = "als-mom"
	LBFGS  = "lbfgs"
)

// method is what must be known of an iteration before it runs. It does not hold the
// iteration, or every package that lists the methods would compile all of them.
type method struct {
	name string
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

var methods = []method{
	{name: RGNLM},
	{name: "rgn-hr", system: segre.SystemEntries, isolated: true},
	{name: RGNReg, system: segre.SystemEntries},
	{name: "gn", system: segre.SystemEntries},
	{name: "gn-cg"},
	{name: "dgn", system: wholeSystemEntries},
	{name: "flm-a", system: fastSystemEntries},
	{name: "flm-b", system: fastSystemEntries},
	{name: ProjLM, keeps: entrywise},
	{name: ALS, keeps: anything},
	{name: "als-ls", keeps: anything},
	{name: "rals", keeps: anything},
	{name: ALSMom, keeps: anything},
	{name: "reals", system: segre.SystemEntries},
	{name: LBFGS},
}

// iterate improves a point with unit columns by one of the methods, until the run's monitor stops it.
func (r *run[T]) iterate(method string, p *segre.Point[T]) (*segre.Point[T], optim.Value) {
	switch method {
	case RGNLM:
		return r.levenbergMarquardt(p)
	case "rgn-hr":
		return r.hotRestarts(p)
	case RGNReg:
		return r.regularized(p)
	case "gn":
		return r.gaussNewton(p)
	case "gn-cg":
		return r.gaussNewtonCG(p)
	case "dgn":
		return r.dampedWhole(p)
	case "flm-a":
		return r.dampedFast(p)
	case "flm-b":
		return r.dampedHermitian(p)
	case ProjLM:
		return r.projected(p)
	case ALS:
		return r.alternate(p)
	case "als-ls":
		return r.alternateWithSearch(p)
	case "rals":
		return r.alternateRegularized(p)
	case ALSMom:
		return r.alternateWithMomentum(p)
	case "reals":
		return r.alternateWithRotation(p)
	case LBFGS:
		return r.quasiNewton(p)
	}
	panic("cp: the method " + method + " is listed, and has no iteration")
}

// methodNamed returns the zero method if there is none of that name.
func methodNamed(name string) method {
	if i := slices.Index(methodNames, name); i >= 0 {
		return methods[i]
	}
	return method{}
}

// keepers lists the methods that keep at least some constraints.
func keepers(least keeping) (names []string) {
	for _, m := range methods {
		if m.keeps >= least {
			names = append(names, m.name)
		}
	}
	return slices.Clip(names)
}

var methodNames = keepers(nothing)

// Methods lists the methods. The caller must not change the list.
func Methods() []string { return methodNames }

// CheckMethod says why a method cannot fit the models to a tensor of a shape, or returns nil.
func (f Family[T]) CheckMethod(name string, shape []int) error {
	needed := nothing
	if f.Constraints.Any() {
		needed = entrywise
	}
	if !f.Constraints.Entrywise() {
		needed = anything
	}
	switch m := methodNamed(name); {
	case m.name == "":
		return fmt.Errorf("%w: no method %q; there are %q", tensor.ErrOption, name, Methods())
	case m.keeps < needed:
		return fmt.Errorf("%w: %s cannot keep factors %v; %q can", tensor.ErrOption, name, f.Constraints, keepers(needed))
	case m.isolated && !segre.Identifiable(shape, f.Rank):
		return fmt.Errorf("%w: %s finds isolated solutions only, and shape %v has none at rank %d; %s has no such limit", tensor.ErrOption, name, shape, f.Rank, RGNReg)
	}
	return nil
}

// checkSystem refuses a method whose linear system is beyond the run's memory.
func (r *run[T]) checkSystem(name string) error {
	if need := SystemMemory[T](name, r.Shape, r.family.Rank); need > r.Limit() {
		return fmt.Errorf("%w: the linear system of %s needs %s at rank %d, and the limit is %s; %s adapts to it",
			tensor.ErrMemory, name, num.FormatBytes(need), r.family.Rank, num.FormatBytes(r.Limit()), RGNLM)
	}
	return nil
}

// SystemMemory returns the bytes of the dense linear system that a method
// needs, which at high ranks is most of its memory.
func SystemMemory[T num.Scalar](name string, shape []int, rank int) int64 {
	if m := methodNamed(name); m.system != nil {
		return num.Size[T](m.system(shape, rank))
	}
	return 0
}
