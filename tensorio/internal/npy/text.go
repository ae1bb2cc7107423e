package npy

import (
	"encoding/binary"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/cpd/cpd/internal/base/lazy"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
)

var textDescr = lazy.Regexp(`^([<>=]?)U([1-9]\d{0,5})$`)

// readNpyText reads a vector of NumPy's strings, which are padded UTF-32.
func readNpyText(r io.Reader, h npyHeader, b *codec.Budget) ([]string, error) {
	m := textDescr().FindStringSubmatch(h.descr)
	width, _ := strconv.Atoi(m[2])
	if err := b.Take(4, h.Shape[0], width+8); err != nil {
		return nil, err
	}
	var order binary.ByteOrder = binary.LittleEndian
	if m[1] == ">" {
		order = binary.BigEndian
	}
	var text []string
	for letters := make([]rune, width); len(text) < h.Shape[0]; {
		if err := binary.Read(r, order, letters); err != nil {
			return nil, codec.CutOff(err)
		}
		text = append(text, strings.TrimRight(string(letters), "\x00"))
	}
	return text, nil
}

func writeNpyText(w io.Writer, a modelfile.Array) error {
	width := 1
	for _, line := range a.Text {
		width = max(width, utf8.RuneCountInString(line))
	}
	err := writeNpyHeader(w, fmt.Sprint("U", width), a.Shape)
	for i, letters := 0, make([]rune, width); i < len(a.Text) && err == nil; i++ {
		clear(letters[copy(letters, []rune(a.Text[i])):])
		err = binary.Write(w, binary.NativeEndian, letters)
	}
	return err
}
