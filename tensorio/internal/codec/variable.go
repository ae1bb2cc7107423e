package codec

import (
	"slices"

	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
)

// Description is what a list of a file's entries says of one.
type Description struct {
	Name    string
	Shape   []int
	Type    string
	Numeric bool // it can be read as a tensor
}

// Variable is a Description with the means to load it.
type Variable struct {
	Description
	ColumnMajor bool // Load refolds by columns; a MATLAB file need not say so
	// Listed says that the file lists some of the entries, and AbsentMissing that the others are unknown.
	Listed, AbsentMissing bool
	// Load reads a numeric variable, refolded to a shape of as many entries.
	Load func(shape []int) (tensor.Any, error)
	// LoadSingle, if it is not nil, is Load for a variable that can stay in single precision.
	LoadSingle func(shape []int) (tensor.Any, error)
	// Open, if it is not nil, prepares to read a numeric variable in pieces.
	Open func() (Pieces, error)
	// Stored is a store's variable, which reads its own pieces, or nil.
	Stored *store.Var
	// Text reads a variable that is a list of TextCount texts. On a numeric one it is [Element.ExactLabels].
	Text      func() ([]string, error)
	TextCount int

	// StoredBytes, if it is not nil, returns what the entries take in a file that may have compressed them.
	StoredBytes func() int64
	// MaxBytes bounds the bytes that Load reserves, if that is not the size of its tensor.
	MaxBytes int64
	// Refusal is the error for choosing a tensor that is stored in a way that is not read.
	Refusal error
	Role    Role

	// Scope names the struct, cell array or group that holds it. Only its
	// siblings there are taken for its axes, and none is guessed with NoAxisGuess.
	Scope       string
	NoAxisGuess bool
	// Axes, if not nil, reads the axis that the file itself ties to each stored mode.
	Axes func() []Axis
	// Scalars, if not nil, reads the coordinates that have one value for the whole variable, such as its time.
	Scalars func() []Axis
	// Quantity, if not nil, returns what the file itself says of the entries.
	Quantity func() Quantity
	// Standard says that its name is that of a quantity, as in netCDF, and not one that a script chose for a sample.
	Standard bool

	Class string // in a MATLAB file, that of the object that holds it
	Cells []int  // in a MATLAB file, the shape of the cell array that holds it
}

// MaxModes is the highest order that is read. It is NumPy's own limit.
const MaxModes = 64

// Role says how readily a variable is taken for the tensor when none is named.
type Role int

// The roles, from the most readily taken to the least.
const (
	Primary    Role = iota
	Secondary       // it yields to an array with as many modes: an object, or a dataset's second name
	Supporting      // a coordinate or its bounds, taken only if there is nothing else
	Part            // a field of an object, read only by its name
)

// Find returns the variable with a name.
func Find(variables []Variable, name string) (Variable, bool) {
	i := slices.IndexFunc(variables, func(v Variable) bool { return v.Name == name })
	if i < 0 {
		return Variable{}, false
	}
	return variables[i], true
}

// LongModes counts the modes of more than one entry.
func LongModes(shape []int) (n int) {
	for _, size := range shape {
		if size > 1 {
			n++
		}
	}
	return n
}
