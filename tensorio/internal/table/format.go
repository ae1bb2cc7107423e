// Package table reads and writes delimited text with a header: a long table with a
// row for each entry, or a CP model with a row for each index of each factor.
package table

import (
	"strings"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Long is a long table, whose columns the options name. A large one is taken
// before its text is decoded, so that it need not be held whole.
var Long = codec.Format{
	Recognise:     isLarge,
	List:          readLarge,
	RecogniseText: func(s codec.Source, _ string) bool { return s.Modes != nil },
	ListText:      readLongTable,
}

// Model is a CP model as [Write] stores it.
var Model = codec.Format{
	RecogniseText: func(_ codec.Source, text string) bool { return strings.HasPrefix(text, modelHeader) },
	ListText:      readCSVModel,
}
