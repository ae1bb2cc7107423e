package tensorio

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"

	"github.com/cpd/cpd/tensor"
)

// wideEncoding returns the UTF-16 or UTF-32 that a file's first bytes show, or nil.
func wideEncoding(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }; {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), zeros[1] > len(head)/4 && zeros[0] <= zeros[1]/8:
		return utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	case zeros[0] > len(head)/4 && zeros[1] <= zeros[0]/8:
		return utf16.UTF16(utf16.BigEndian, utf16.UseBOM)
	}
	return nil
}

// controls returns the control characters in a file's first bytes, of which text has none.
func controls(head []byte) []byte {
	if e := wideEncoding(head); e != nil {
		head, _ = e.NewDecoder().Bytes(head) // it replaces what it cannot decode
	}
	return slices.DeleteFunc(bytes.Clone(bytes.TrimRight(head, "\x1a\x00")), func(c byte) bool { return c >= ' ' || unicode.IsSpace(rune(c)) })
}

// codePage looks up a name such as windows-1251, cp850, latin1 or iso-8859-2.
func codePage(name string) (encoding.Encoding, error) {
	plain := strings.NewReplacer("-", "", "_", "", " ", "", "ibmcodepage", "", "ibm code page", "", "windows code page", "", "windows", "", "cp", "", "latin1", "iso88591", "macroman", "macintosh")
	for _, e := range charmap.All {
		if plain.Replace(strings.ToLower(fmt.Sprint(e))) == plain.Replace(strings.ToLower(name)) {
			return e, nil
		}
	}
	return nil, fmt.Errorf("%w: no code page %q; give one such as windows-1250, cp850 or iso-8859-2, or none for UTF-8 and UTF-16", tensor.ErrOption, name)
}

// text returns the file as UTF-8, with no byte-order mark and plain line ends.
func (s source) text() (string, error) {
	const copies = 3 // while it is decoded and split
	if err := s.budget.book(copies*min(s.size, 1<<60), func() string { return "the text" }); err != nil {
		return "", err
	}
	raw := make([]byte, s.size)
	if _, err := io.ReadFull(s.section(0), raw); err != nil {
		return "", cutOff(err)
	}
	var err error
	e := wideEncoding(raw[:min(len(raw), 1024)])
	switch {
	case e != nil, bytes.HasPrefix(raw, []byte("\ufeff")) && utf8.Valid(raw):
	case s.Encoding != "" && strings.ReplaceAll(strings.ToLower(s.Encoding), "-", "") != "utf8":
		e, err = codePage(s.Encoding)
	case !utf8.Valid(raw):
		// Latin-1 tells apart the five bytes that Windows-1252 has no letter for.
		if e = charmap.Windows1252; slices.ContainsFunc(raw, func(b byte) bool { return charmap.Windows1252.DecodeByte(b) == utf8.RuneError }) {
			e = charmap.ISO8859_1
		}
		s.warn("the text is not UTF-8, so it was read as %v; if labels look wrong, name its code page (--encoding)", e)
	}
	if e != nil {
		raw, err = e.NewDecoder().Bytes(raw)
	}
	// Files that were joined have a mark at each seam.
	return strings.NewReplacer("\ufeff", "", "\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(string(bytes.TrimRight(raw, "\x1a\x00"))), err
}

// textContents tells the text formats apart.
func (s source) textContents() (c contents, err error) {
	text, err := s.text()
	switch {
	case err != nil:
		return c, err
	case s.Modes != nil:
		return s.longTable(text)
	case s.Shape != nil:
		if c, err = s.plainMatrix(text); err == nil || !isTns(text) {
			return c, err
		}
	}
	if strings.HasPrefix(text, modelHeader) {
		return s.csvModel(text)
	} else if isTns(text) {
		return s.tns(text)
	}
	return s.longTable(text)
}

// trimmed drops the blanks around a cell, those that cannot be seen too.
func trimmed(cell string) string {
	return strings.TrimFunc(cell, func(c rune) bool { return unicode.IsSpace(c) || c == '\u200b' })
}

// plainLabel gives labels that look the same the same bytes.
func plainLabel(label string) string {
	return norm.NFC.String(strings.Map(func(c rune) rune {
		if c > ' ' && unicode.IsSpace(c) {
			return ' '
		}
		return c
	}, label))
}
