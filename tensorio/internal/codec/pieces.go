package codec

import "io"

// Pieces is the means to read a numeric variable a piece at a time. It has either Bytes or ReadBox.
type Pieces struct {
	// Layout has the variable's own shape. With ReadBox, its parts are this machine's float32 or float64.
	Layout
	// Bytes holds the entries in a row.
	Bytes io.ReaderAt
	// ReadBox reads a part of a box into dst, which holds the whole box. Modes are in the order of storage.
	ReadBox func(dst []byte, box, part Box) error
	// Chunk is the shape, in the order of storage, of what ReadBox has to read whole, or nil.
	Chunk []int
	// Decode, if it is not nil, replaces stored numbers with what they mean.
	Decode func(entries []float64)
}

// Box is the entries from an index on, in a shape.
type Box struct{ First, Shape []int }
