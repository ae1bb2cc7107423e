// Package compiled lets a package compile its generic code once.
//
// Go compiles a generic function, with all the generic code that it reaches, again in every package
// that instantiates it. For a solver that takes many seconds. So an exported function only looks up
// an instance that its own package has made:
//
//	func Solve[T Scalar](x []T) error { return compiled.For[T](Solve[T], solvers)(x) }
//
//	var solvers = compiled.Pair{solve[float64], solve[complex128]}
//
// Arguments of such a call escape to the heap, so it does not suit a kernel.
package compiled

import "github.com/cpd/cpd/internal/base/num"

// Pair is the real and the complex instance of a function. Their types are hidden, or importers would compile what those reach.
type Pair [2]any

// For returns the instance for T, which has the type of a given function.
func For[T num.Scalar, F any](_ F, instances Pair) F {
	if num.IsComplex[T]() {
		return instances[1].(F)
	}
	return instances[0].(F)
}
