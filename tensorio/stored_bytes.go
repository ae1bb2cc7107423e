package tensorio

import (
	"fmt"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
)

// StoredBytes returns what the array that [Read] would choose takes in its file, after any compression.
// That is the file's size, unless it is a binary one that holds other arrays too.
func StoredBytes(path string, o *Options) (int64, error) {
	return withFile(path, o, func(s codec.Source) (int64, error) {
		head, err := headOf(s)
		if err != nil || checkIsText(head) == nil {
			return s.Size, err
		}
		c, err := listContents(s)
		if err != nil || len(c.Variables) == 1 || s.Var == "" && modelfile.IsModel(c.Variables) {
			return s.Size, err
		}
		v, err := pick(c.Variables, s.Options)
		if err != nil {
			return 0, err
		}
		bytes := num.Entries(v.Shape) * entryBytes(v.Type)
		if v.StoredBytes != nil {
			bytes = float64(v.StoredBytes())
		}
		if bytes > 0 && bytes < float64(s.Size) {
			return int64(bytes), nil
		}
		return s.Size, nil
	})
}

// entryBytes is the size of a type such as "float32", or 0 if its name does not tell.
func entryBytes(name string) float64 {
	var bits float64
	_, _ = fmt.Sscanf(strings.TrimLeft(name, "abcdefghijklmnopqrstuvwxyz "), "%f", &bits)
	return bits / 8
}
