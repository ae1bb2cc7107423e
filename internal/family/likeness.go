package family

import "github.com/cpd/cpd/tensor"

// Likeness relates the terms of one model, by row, to those of another, by column.
type Likeness struct {
	// Cosines has, for each mode, those of the angles between the terms' vectors. They are 0 for a term of no weight.
	Cosines []tensor.Matrix[float64]
	// Products are the real inner products of the terms, as tensors.
	Products tensor.Matrix[float64]
}

// Aligned is a model that has been given the order and the signs of another one's terms.
type Aligned struct {
	Model Model // in no workspace; nil if the family returns no such models
	// Changes has, by mode, the squared differences between the entries of their unit columns.
	// A mode's matrix is empty if its entries cannot be compared.
	Changes []tensor.Matrix[float64]
}
