package codec

// Quantity says what the entries are. It is converted to tensorio.Quantity, so the two have the same fields.
type Quantity struct {
	Name, Units, Calendar string
	Type                  string
	Scale, Offset         float64
	SinglePacking         bool
	Fill                  float64
	HasFill               bool
}

// DefaultName is the name under which a tensor is written, which says nothing of it.
const DefaultName = "X"
