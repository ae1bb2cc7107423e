// Package tns reads the text files of Tensor Toolbox and of FROSTT.
package tns

import "github.com/cpd/cpd/tensorio/internal/codec"

// Format is a text that starts as either kind does, whatever its name. A list of
// entries, which may be gzipped, is taken before its text is decoded.
var Format = codec.Format{
	Recognise:     isStreamed,
	List:          readStreamed,
	RecogniseText: func(_ codec.Source, text string) bool { return Recognise(text) },
	ListText:      readTns,
}
