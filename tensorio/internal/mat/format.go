// Package mat reads MATLAB files of versions 4 to 7, and writes version 5. It also
// holds what version 7.3 shares with them: the names of nested arrays, sparse
// matrices, and the objects of the tensor toolboxes.
package mat

import "github.com/cpd/cpd/tensorio/internal/codec"

// V5 is a file of versions 5 to 7.
var V5 = codec.Format{
	Recognise: func(_ codec.Source, head []byte) bool { return matOrder(head) != nil },
	List: func(s codec.Source, head []byte) (codec.Contents, error) {
		variables, err := mat5Variables(s, matOrder(head))
		return codec.Contents{Format: "mat", Variables: variables}, err
	},
}

// V4 is a file of version 4, which has no signature but a plausible first header.
var V4 = codec.Format{
	Recognise: func(_ codec.Source, head []byte) bool {
		_, ok := parseMat4Header(head)
		return ok
	},
	List: func(s codec.Source, _ []byte) (codec.Contents, error) {
		variables, err := mat4Variables(s)
		return codec.Contents{Format: "mat v4", Variables: variables}, err
	},
}

// Damaged refuses a file with MATLAB's opening words. It is to be tried after the formats that read such files.
var Damaged = codec.Format{
	Recognise: codec.StartsWith("MATLAB 5.0 MAT", "MATLAB 7.3 MAT"),
	List: func(codec.Source, []byte) (codec.Contents, error) {
		return codec.Contents{}, codec.Malformed("the MATLAB file is cut off or damaged")
	},
}
