package codec

import (
	"errors"
	"io"
)

// Inflater reports what goes wrong in decompression as damage to the file.
type Inflater struct{ io.ReadCloser }

func (r Inflater) Read(p []byte) (int, error) {
	n, err := r.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = Malformed("the compressed data is cut off or damaged (%v)", err)
	}
	return n, err
}
