package tensorio

import (
	"archive/zip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
)

const (
	npyMagic      = "\x93NUMPY"
	longestHeader = 1 << 16
	mostModes     = 64 // NumPy's own limit
)

var (
	descrField   = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|\[)`)
	fortranField = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeField   = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^)]*)\)`)
	numericDescr = regexp.MustCompile(`^([<>|=]?)([biufc])(\d{1,2})$`)
)

// npyHeader is the start of a .npy file.
type npyHeader struct {
	layout
	descr  string
	length int64 // bytes before the entries
}

func readNpyHeader(r io.Reader) (h npyHeader, err error) {
	var lead [12]byte
	if _, err := io.ReadFull(r, lead[:10]); err != nil {
		return h, cutOff(err)
	}
	switch version := lead[6]; {
	case string(lead[:6]) != npyMagic:
		return h, malformed("not a .npy array")
	case version == 1:
		h.length = 10
	case version == 2 || version == 3:
		h.length = 12
	default:
		return h, malformed("version %d of the .npy format is not known", version)
	}
	if _, err := io.ReadFull(r, lead[10:h.length]); err != nil {
		return h, cutOff(err)
	}
	size := binary.LittleEndian.Uint32(lead[8:])
	if size > longestHeader {
		return h, malformed("a .npy header of %d bytes", size)
	}
	text := make([]byte, size)
	if _, err := io.ReadFull(r, text); err != nil {
		return h, cutOff(err)
	}
	h.length += int64(size)
	return h, h.parse(string(text))
}

func (h *npyHeader) parse(text string) error {
	descr, fortran, shape := descrField.FindStringSubmatch(text), fortranField.FindStringSubmatch(text), shapeField.FindStringSubmatch(text)
	if descr == nil || fortran == nil || shape == nil {
		return malformed("the .npy header lacks descr, fortran_order or shape")
	}
	h.descr, h.columnMajor, h.shape = descr[1], fortran[1] == "True", []int{}
	h.element, _ = parseDescr(h.descr)
	for _, field := range strings.FieldsFunc(shape[1], func(c rune) bool { return c == ',' || c == ' ' }) {
		n, err := strconv.Atoi(strings.TrimSuffix(field, "L"))
		if err != nil || n < 0 || len(h.shape) == mostModes {
			return malformed("the .npy header has the shape (%.80s)", shape[1])
		}
		h.shape = append(h.shape, n)
	}
	return nil
}

// parseDescr reads a NumPy type code such as <f8.
func parseDescr(descr string) (element, bool) {
	m := numericDescr.FindStringSubmatch(descr)
	if m == nil {
		return element{}, false
	}
	size, _ := strconv.Atoi(m[3])
	e := element{kind: m[2][0], size: size, bigEndian: m[1] == ">"}
	if e.kind == 'c' && size%8 == 0 {
		e.kind, e.size, e.complex = 'f', size/2, true
	}
	return e, e.valid()
}

func (h npyHeader) typeName() string {
	if h.valid() {
		return h.String()
	}
	kinds := map[string]string{"": "structured records", "O": "Python objects", "U": "text", "S": "text", "M": "dates", "m": "durations"}
	code := strings.TrimLeft(h.descr, "<>|=")
	if kind, ok := kinds[code[:min(len(code), 1)]]; ok {
		return kind
	}
	return fmt.Sprintf("type %.20q", h.descr)
}

// check compares the claim of a numeric array with the bytes that follow its header.
func (l layout) check(available int64) error {
	n, ok := num.CheckedProduct(l.shape...)
	if !ok {
		return malformed("the header claims the shape %v, with more entries than can be addressed", l.shape)
	}
	if need := int64(n) * int64(l.bytes()); need > available {
		return malformed("the file is cut off: %v entries of %s take %d bytes, and it has %d", l.shape, l.element, need, max(available, 0))
	}
	return nil
}

// npyVariable describes the .npy array of the given size that open reads.
func npyVariable(name string, size int64, b *budget, open func() (io.ReadCloser, error)) (variable, error) {
	withHeader := func(use func(io.Reader, npyHeader) error) error {
		r, err := open()
		if err != nil {
			return err
		}
		defer r.Close()
		h, err := readNpyHeader(r)
		if err == nil && h.valid() {
			err = h.check(size - h.length)
		}
		if err != nil {
			return err
		}
		return use(r, h)
	}
	var v variable
	v.load = func(shape []int) (x tensor.Any, err error) {
		err = withHeader(func(r io.Reader, h npyHeader) error {
			h.shape = shape
			if x, err = h.read(r, b); err != nil {
				return err
			}
			// An archive compares its checksum on reaching the end.
			if _, err := r.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
				return err
			}
			return nil
		})
		return x, err
	}
	return v, withHeader(func(_ io.Reader, h npyHeader) error {
		v.Variable = Variable{name, h.shape, h.typeName(), h.valid()}
		if len(h.shape) == 1 && textDescr.MatchString(h.descr) {
			v.texts, v.text = h.shape[0], func() (text []string, err error) {
				err = withHeader(func(r io.Reader, h npyHeader) error {
					text, err = readNpyText(r, h, b)
					return err
				})
				return text, err
			}
		}
		return nil
	})
}

func (s source) npzVariables() (variables []variable, err error) {
	archive, err := zip.NewReader(s, s.size)
	if err != nil {
		return nil, malformed("the archive is cut off or damaged (%v)", err)
	}
	for _, f := range archive.File {
		name, isArray := strings.CutSuffix(f.Name, ".npy")
		if strings.HasPrefix(name, "xl/") || name == "content.xml" {
			return nil, malformed("this is a spreadsheet; save it as CSV")
		}
		if !isArray {
			variables = append(variables, variable{Variable: Variable{Name: name, Type: "file in a zip archive"}})
			continue
		}
		v, err := npyVariable(name, int64(min(f.UncompressedSize64, math.MaxInt64)), s.budget, func() (io.ReadCloser, error) {
			r, err := f.Open()
			if err != nil {
				return nil, malformed("%v", err)
			}
			return inflated{r}, nil
		})
		if err != nil {
			return nil, fmt.Errorf("%q: %w", f.Name, err)
		}
		variables = append(variables, v)
	}
	return variables, nil
}

// inflated reports what goes wrong in decompression as damage to the file.
type inflated struct{ io.ReadCloser }

func (r inflated) Read(p []byte) (int, error) {
	n, err := r.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = malformed("the compressed data is cut off or damaged (%v)", err)
	}
	return n, err
}

// writeNpyHeader starts a row-major array in this machine's byte order.
func writeNpyHeader(w io.Writer, code string, shape []int) error {
	order, sizes := "<", ""
	if hostIsBigEndian {
		order = ">"
	}
	for _, n := range shape {
		sizes += strconv.Itoa(n) + ", "
	}
	text := fmt.Sprintf("{'descr': '%s%s', 'fortran_order': False, 'shape': (%s), }", order, code, strings.TrimSuffix(sizes, " "))
	text += strings.Repeat(" ", 63-(10+len(text))%64) + "\n"
	_, err := w.Write(slices.Concat([]byte(npyMagic+"\x01\x00"), binary.LittleEndian.AppendUint16(nil, uint16(len(text))), []byte(text)))
	return err
}

func writeNpy(w io.Writer, a array) error {
	if a.text != nil {
		return writeNpyText(w, a)
	}
	if err := writeNpyHeader(w, a.code(), a.shape); err != nil {
		return err
	}
	if a.integer {
		return binary.Write(w, binary.NativeEndian, int64(a.parts[0]))
	}
	_, err := w.Write(num.Bytes(a.parts))
	return err
}

func writeNpz(w io.Writer, arrays []array) error {
	archive := zip.NewWriter(w)
	for _, a := range arrays {
		date := time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC) // equal models give equal files
		entry, err := archive.CreateHeader(&zip.FileHeader{Name: a.name + ".npy", Modified: date})
		if err != nil {
			return err
		}
		if err := writeNpy(entry, a); err != nil {
			return err
		}
	}
	return archive.Close()
}
