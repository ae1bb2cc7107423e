package pipeline

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
)

// Energy splits a tensor's squared norm, taken as 1, into what a projection of
// it keeps and what it loses.
type Energy struct{ Kept, Lost float64 }

// Whole is the energy of the tensor itself.
var Whole = Energy{Kept: 1}

// EnergyAt is the energy of a projection with the given relative error.
func EnergyAt(relError float64) Energy { return Energy{1 - relError*relError, relError * relError} }

// Outer converts a model's relative error on the projection to that on the tensor.
func (e Energy) Outer(relError float64) float64 { return math.Sqrt(e.Lost + e.Kept*relError*relError) }

// inner undoes Outer, with zero for an error that the projection cannot reach.
func (e Energy) inner(relError float64) float64 {
	if e.Kept == 0 {
		return 0
	}
	return min(math.Sqrt(max(relError*relError-e.Lost, 0)/e.Kept), 1-num.Eps)
}

// then returns the energy after a further projection.
func (e Energy) then(next Energy) Energy {
	return Energy{e.Kept * next.Kept, e.Lost + e.Kept*next.Lost}
}
