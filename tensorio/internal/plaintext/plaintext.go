// Package plaintext holds what the text formats share: encodings, delimited
// rows, and numbers with either decimal mark.
package plaintext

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

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// FirstRepeated returns the first of n texts that comes twice.
func FirstRepeated(n int, text func(int) string) (string, bool) {
	seen := make(map[string]bool, n)
	for i := range n {
		if seen[text(i)] {
			return text(i), true
		}
		seen[text(i)] = true
	}
	return "", false
}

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

// FindControls returns the control characters in a file's first bytes, of which text has none.
func FindControls(head []byte) []byte {
	if e := wideEncoding(head); e != nil {
		head, _ = e.NewDecoder().Bytes(head) // it replaces what it cannot decode
	}
	return slices.DeleteFunc(bytes.Clone(bytes.TrimRight(head, "\x1a\x00")), func(c byte) bool { return c >= ' ' || unicode.IsSpace(rune(c)) })
}

// CodePage looks up a name such as windows-1251, cp850, latin1 or iso-8859-2.
func CodePage(name string) (encoding.Encoding, error) {
	plain := strings.NewReplacer("-", "", "_", "", " ", "", "ibmcodepage", "", "ibm code page", "", "windows code page", "", "windows", "", "cp", "", "latin1", "iso88591", "macroman", "macintosh")
	for _, e := range charmap.All {
		if plain.Replace(strings.ToLower(fmt.Sprint(e))) == plain.Replace(strings.ToLower(name)) {
			return e, nil
		}
	}
	return nil, fmt.Errorf("%w: no code page %q; give one such as windows-1250, cp850 or iso-8859-2, or none for UTF-8 and UTF-16", tensor.ErrOption, name)
}

func namesCodePage(option string) bool {
	return option != "" && strings.ReplaceAll(strings.ToLower(option), "-", "") != "utf8"
}

// Decode returns the file as UTF-8, with no byte-order mark and plain line ends.
func Decode(s codec.Source) (string, error) {
	const copies = 3 // while it is decoded and split
	if err := s.Budget.Reserve(copies*min(s.Size, 1<<60), func() string { return "the text" }); err != nil {
		return "", err
	}
	raw := make([]byte, s.Size)
	if _, err := io.ReadFull(s.Section(0), raw); err != nil {
		return "", codec.CutOff(err)
	}
	var err error
	e := wideEncoding(raw[:min(len(raw), 1024)])
	switch {
	case e != nil, bytes.HasPrefix(raw, []byte("\ufeff")) && utf8.Valid(raw):
	case namesCodePage(s.Encoding):
		e, err = CodePage(s.Encoding)
	case !utf8.Valid(raw):
		// Latin-1 tells apart the five bytes that Windows-1252 has no letter for.
		e = charmap.Windows1252
		if slices.ContainsFunc(raw, func(b byte) bool { return charmap.Windows1252.DecodeByte(b) == utf8.RuneError }) {
			e = charmap.ISO8859_1
		}
		s.Warn(finding.AmbiguousInput, "the text is not UTF-8, so it was read as %v; if labels look wrong, name its code page (Options.Encoding)", e)
	}
	if e != nil {
		raw, err = toUTF8(s.Budget, raw, e)
	}
	return string(withPlainLineEnds(bytes.TrimRight(raw, "\x1a\x00"))), err
}

// toUTF8 decodes a text, and first reserves what it may grow by: a byte beyond ASCII becomes up to three.
func toUTF8(b *codec.Budget, raw []byte, e encoding.Encoding) ([]byte, error) {
	var growth int64
	for _, c := range raw {
		growth += 2 * int64(c>>7)
	}
	if err := b.Reserve(2*growth, func() string { return "the text" }); err != nil {
		return nil, err
	}
	text := bytes.NewBuffer(make([]byte, 0, int64(len(raw))+growth+bytes.MinRead))
	_, err := text.ReadFrom(e.NewDecoder().Reader(bytes.NewReader(raw)))
	return text.Bytes(), err
}

// withPlainLineEnds turns CR, CRLF and CRCRLF into LF in place, and drops byte-order
// marks, of which files that were joined have one at each seam.
func withPlainLineEnds(text []byte) []byte {
	if bytes.IndexByte(text, '\r') < 0 && !bytes.Contains(text, []byte(byteOrderMark)) {
		return text
	}
	plain := text[:0]
	for i := 0; i < len(text); i++ {
		switch c, rest := text[i], text[i:]; {
		case c == byteOrderMark[0] && bytes.HasPrefix(rest, []byte(byteOrderMark)):
			i += len(byteOrderMark) - 1
		case c != '\r':
			plain = append(plain, c)
		case !bytes.HasPrefix(rest, []byte("\r\n")) && !bytes.HasPrefix(rest, []byte("\r\r\n")):
			plain = append(plain, '\n')
		}
	}
	return plain
}

// Trimmed drops the blanks around a cell, those that cannot be seen too.
func Trimmed(cell string) string { return strings.TrimFunc(cell, isBlank) }

func isBlank(c rune) bool { return unicode.IsSpace(c) || c == '\u200b' }

// PlainLabel gives labels that look the same the same bytes.
func PlainLabel(label string) string {
	return norm.NFC.String(strings.Map(func(c rune) rune {
		if c > ' ' && unicode.IsSpace(c) {
			return ' '
		}
		return c
	}, label))
}
