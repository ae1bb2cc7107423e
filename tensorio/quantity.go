package tensorio

import (
	"github.com/cpd/cpd/internal/base/lazy"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
)

// Quantity says what the entries of a tensor are, and how the file that they first came from
// stored them. A model has that of its data before any preparation. Each field may be empty.
type Quantity struct {
	// Name is the variable's. Calendar is for entries that are times.
	Name, Units, Calendar string
	// Type is NumPy's name for the stored numbers, such as int16.
	Type string
	// Unless Scale is zero, they are packed: an entry is Scale times the stored number, plus Offset.
	// SinglePacking says that those two are float32.
	Scale, Offset float64
	SinglePacking bool
	// Fill is the stored integer that marks a gap, if HasFill is set.
	Fill    float64
	HasFill bool
}

var numberType = lazy.Regexp(`^(bool|(u?int|float|complex)\d+)$`)

// quantityOf returns what a variable's format says of it, or what was stored beside it, or else its name and type.
func quantityOf(variables []codec.Variable, v codec.Variable) (Quantity, error) {
	if v.Quantity != nil {
		return Quantity(v.Quantity()), nil
	}
	var q Quantity
	if v.Name != codec.DefaultName {
		q.Name = v.Name
	} else if stored, err := modelfile.ReadQuantity(variables); err != nil || stored != (codec.Quantity{}) {
		return Quantity(stored), err
	}
	if numberType().MatchString(v.Type) {
		q.Type = v.Type
	}
	return q, nil
}
