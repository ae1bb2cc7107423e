// Package matrices reads matrices in text files: a folder with one for each sample, or
// a single one that is refolded to a given shape.
package matrices

import (
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/tns"
)

// Folder is a folder with a matrix for each sample.
var Folder = codec.Format{
	Recognise: func(s codec.Source, _ []byte) bool { return s.ReaderAt == nil },
	List:      func(s codec.Source, _ []byte) (codec.Contents, error) { return readFolder(s) },
}

// Plain is a text of numbers alone, as many as the options' shape has entries.
// A .tns file may look the same, and is read as that if the count differs.
var Plain = codec.Format{
	RecogniseText: func(s codec.Source, _ string) bool { return s.Shape != nil },
	ListText: func(s codec.Source, text string) (codec.Contents, error) {
		c, err := readPlainMatrix(s, text)
		if err != nil && tns.Recognise(text) {
			return tns.Format.ListText(s, text)
		}
		if err == nil && tns.HasExtension(s) && tns.Recognise(text) {
			s.Warn(finding.AmbiguousInput, "the file has as many numbers as Options.Shape has entries, so it was read as a plain matrix; if its lines are indices and a value, leave Options.Shape out")
		}
		return c, err
	},
}
