package tensorio

import (
	"encoding/binary"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

var textDescr = regexp.MustCompile(`^([<>=]?)U([1-9]\d{0,5})$`)

// readNpyText reads a vector of NumPy's strings, which are padded UTF-32.
func readNpyText(r io.Reader, h npyHeader, b *budget) ([]string, error) {
	m := textDescr.FindStringSubmatch(h.descr)
	width, _ := strconv.Atoi(m[2])
	if err := b.take(4, h.shape[0], width+8); err != nil {
		return nil, err
	}
	var order binary.ByteOrder = binary.LittleEndian
	if m[1] == ">" {
		order = binary.BigEndian
	}
	var text []string
	for letters := make([]rune, width); len(text) < h.shape[0]; {
		if err := binary.Read(r, order, letters); err != nil {
			return nil, cutOff(err)
		}
		text = append(text, strings.TrimRight(string(letters), "\x00"))
	}
	return text, nil
}

func writeNpyText(w io.Writer, a array) error {
	width := 1
	for _, line := range a.text {
		width = max(width, utf8.RuneCountInString(line))
	}
	err := writeNpyHeader(w, fmt.Sprint("U", width), a.shape)
	for i, letters := 0, make([]rune, width); i < len(a.text) && err == nil; i++ {
		clear(letters[copy(letters, []rune(a.text[i])):])
		err = binary.Write(w, binary.NativeEndian, letters)
	}
	return err
}
