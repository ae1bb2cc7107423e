package modelfile

import (
	"strconv"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// The arrays that say what the entries are. Each is a note.
const (
	quantityName     = "quantity_name"
	quantityUnits    = "quantity_units"
	quantityCalendar = "quantity_calendar"
	quantityType     = "quantity_type"
	quantityScale    = "quantity_scale_factor"
	quantityOffset   = "quantity_add_offset"
	quantityPacking  = "quantity_packing_type"
	quantityFill     = "quantity_fill_value"
)

// QuantityArrays returns the arrays that store a quantity. One in double precision without a name or units needs none.
func QuantityArrays(q codec.Quantity) (arrays []Array) {
	if q == (codec.Quantity{Type: "float64"}) || q == (codec.Quantity{Type: "complex128"}) {
		return nil
	}
	add := func(name, text string) { arrays = appendNote(arrays, name, text) }
	number := func(x float64) string { return strconv.FormatFloat(x, 'g', -1, 64) }
	add(quantityName, q.Name)
	add(quantityUnits, q.Units)
	add(quantityCalendar, q.Calendar)
	add(quantityType, q.Type)
	if q.Scale != 0 {
		add(quantityScale, number(q.Scale))
		add(quantityOffset, number(q.Offset))
	}
	if q.SinglePacking {
		add(quantityPacking, "float32")
	}
	if q.HasFill {
		add(quantityFill, number(q.Fill))
	}
	return arrays
}

// ReadQuantity returns the quantity that is stored with a tensor or a model, or the zero value.
func ReadQuantity(variables []codec.Variable) (q codec.Quantity, err error) {
	number := func(name string) (float64, bool) {
		text := note(variables, name)
		x, failure := strconv.ParseFloat(text, 64)
		if text != "" && (failure != nil || !num.Finite(x)) {
			err = codec.Malformed("%q is %.40q, and must be a number", name, text)
		}
		return x, text != ""
	}
	q.Name, q.Units, q.Calendar = note(variables, quantityName), note(variables, quantityUnits), note(variables, quantityCalendar)
	q.Type, q.SinglePacking = note(variables, quantityType), note(variables, quantityPacking) == "float32"
	q.Scale, _ = number(quantityScale)
	q.Offset, _ = number(quantityOffset)
	q.Fill, q.HasFill = number(quantityFill)
	return q, err
}
