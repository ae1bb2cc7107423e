package xlsx

import (
	"archive/zip"
	"bufio"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// What a workbook may have, whatever the memory limit.
const (
	longestDirectory = 4 << 20   // bytes of the archive's list of parts, enough for 50,000 sheets
	longestToken     = 512 << 10 // bytes of an XML tag or text; a cell holds 32,767 characters
	deepestElement   = 32
)

const workbookPart = "xl/workbook.xml"

// Is reports whether a file's content is that of a workbook.
func Is(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() { // opening a pipe would wait
		return false
	}
	a, err := openArchive(path)
	if err != nil {
		return false
	}
	defer a.Close()
	return slices.ContainsFunc(a.parts, func(f *zip.File) bool { return f.Name == workbookPart })
}

// archive is the zip file that holds a workbook's parts.
type archive struct {
	*os.File
	parts         []*zip.File
	directoryRead int
}

func openArchive(path string) (*archive, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	a := &archive{File: f}
	info, err := f.Stat()
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	r, err := zip.NewReader(a, info.Size())
	if err != nil {
		return nil, errors.Join(damaged(err), f.Close())
	}
	a.parts = r.File
	return a, nil
}

// ReadAt bounds what is read before the parts are known, since package zip keeps several times as much.
func (a *archive) ReadAt(p []byte, offset int64) (int, error) {
	if a.parts == nil {
		if a.directoryRead += len(p); a.directoryRead > longestDirectory {
			return 0, fmt.Errorf("its list of parts is longer than %s", num.FormatBytes(longestDirectory))
		}
	}
	return a.File.ReadAt(p, offset)
}

// partName spells a part's name in the one way that it is looked up.
func partName(name string) string { return strings.ToLower(strings.ReplaceAll(name, `\`, "/")) }

func isSheet(f *zip.File) bool {
	name := partName(f.Name)
	return strings.HasPrefix(name, "xl/worksheets/") && strings.HasSuffix(name, ".xml")
}

// unpacked estimates the bytes that reading the workbook holds, and refuses it if they reach a limit.
// Package zip inflates no part beyond the size that it declares.
func (a *archive) unpacked(limit int64) (held int64, err error) {
	for _, f := range a.parts {
		copies := int64(10) // texts and names are kept
		if isSheet(f) {
			copies = 2
		}
		held = min(held+copies*int64(min(f.UncompressedSize64, 1<<50)), 1<<60)
	}
	if held >= limit {
		return 0, fmt.Errorf("%w: the unpacked workbook alone takes %s, and %s are left (Options.MaxMemory)", tensor.ErrMemory, num.FormatBytes(held), num.FormatBytes(limit))
	}
	return held, nil
}

// element is an XML element without its children.
type element struct {
	xml.StartElement
	parent string
	text   []byte // it is valid only while the element is visited
}

func (e *element) attribute(name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name && a.Name.Space != "xmlns" {
			return a.Value
		}
	}
	return ""
}

// eachElement visits the elements of a part: at the start of each, unless start is nil, and at its end.
func eachElement(f *zip.File, start, end func(*element) error) error {
	r, err := f.Open()
	if err != nil {
		return damaged(err)
	}
	defer r.Close()
	source := &tokenReader{Reader: bufio.NewReader(r)}
	d := xml.NewDecoder(source)
	d.CharsetReader = func(label string, r io.Reader) (io.Reader, error) {
		e, err := htmlindex.Get(label)
		if err != nil || d.InputOffset() > 200 { // only the first line may name it
			return nil, errors.New("it is not known")
		}
		return e.NewDecoder().Reader(r), nil
	}
	open, depth := make([]element, deepestElement+1), 0
	for err == nil {
		var token xml.Token
		source.bytes = 0
		if token, err = d.Token(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return damaged(err)
		}
		switch t := token.(type) {
		case xml.StartElement:
			if depth++; depth > deepestElement {
				return malformed("its XML is nested more than %d deep", deepestElement)
			}
			if open[depth] = (element{t, open[depth-1].Name.Local, open[depth].text[:0]}); start != nil {
				err = start(&open[depth])
			}
		case xml.CharData:
			if e := &open[depth]; e.Name.Local == "v" || e.Name.Local == "t" { // no other text is needed
				e.text = append(e.text, t...)
			}
		case xml.EndElement:
			err = end(&open[depth])
			depth--
		}
	}
	return err
}

// tokenReader fails once too many bytes have been read for one token, which package xml holds whole.
type tokenReader struct {
	*bufio.Reader
	bytes int
}

var errLongToken = fmt.Errorf("an XML tag or text is longer than %s", num.FormatBytes(longestToken))

func (r *tokenReader) ReadByte() (byte, error) {
	if r.bytes++; r.bytes > longestToken {
		return 0, errLongToken
	}
	return r.Reader.ReadByte()
}

func (r *tokenReader) Read(p []byte) (int, error) {
	if r.bytes > longestToken {
		return 0, errLongToken
	}
	n, err := r.Reader.Read(p)
	r.bytes += n
	return n, err
}

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: the workbook is damaged: %s", tensorio.ErrFormat, fmt.Sprintf(format, args...))
}

// damaged cuts another package's error short, as it may repeat the input.
func damaged(err error) error { return malformed("%.200s", err.Error()) }

// withHeld adds to a refusal for lack of memory what its figures leave out.
func withHeld(err error, held int64) error {
	if errors.Is(err, tensor.ErrMemory) {
		return fmt.Errorf("beside %s for the unpacked workbook: %w", num.FormatBytes(held), err)
	}
	return err
}
