package npy

import (
	"archive/zip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cpd/cpd/internal/base/lazy"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
)

const (
	npyMagic      = "\x93NUMPY"
	longestHeader = 1 << 16
)

var (
	descrField   = lazy.Regexp(`['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|\[)`)
	fortranField = lazy.Regexp(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeField   = lazy.Regexp(`['"]shape['"]\s*:\s*\(([^)]*)\)`)
	numericDescr = lazy.Regexp(`^([<>|=]?)([biufc])(\d{1,2})$`)
)

// npyHeader is the start of a .npy file.
type npyHeader struct {
	codec.Layout
	descr  string
	length int64 // bytes before the entries
}

func readNpyHeader(r io.Reader) (h npyHeader, err error) {
	var lead [12]byte
	if _, err := io.ReadFull(r, lead[:10]); err != nil {
		return h, codec.CutOff(err)
	}
	switch version := lead[6]; {
	case string(lead[:6]) != npyMagic:
		return h, codec.Malformed("not a .npy array")
	case version == 1:
		h.length = 10
	case version == 2 || version == 3:
		h.length = 12
	default:
		return h, codec.Malformed("version %d of the .npy format is not known", version)
	}
	if _, err := io.ReadFull(r, lead[10:h.length]); err != nil {
		return h, codec.CutOff(err)
	}
	size := binary.LittleEndian.Uint32(lead[8:])
	if size > longestHeader {
		return h, codec.Malformed("a .npy header of %d bytes", size)
	}
	text := make([]byte, size)
	if _, err := io.ReadFull(r, text); err != nil {
		return h, codec.CutOff(err)
	}
	h.length += int64(size)
	return h, h.parse(string(text))
}

func (h *npyHeader) parse(text string) error {
	descr, fortran, shape := descrField().FindStringSubmatch(text), fortranField().FindStringSubmatch(text), shapeField().FindStringSubmatch(text)
	if descr == nil || fortran == nil || shape == nil {
		return codec.Malformed("the .npy header lacks descr, fortran_order or shape")
	}
	h.descr, h.ColumnMajor, h.Shape = descr[1], fortran[1] == "True", []int{}
	h.Element, _ = parseDescr(h.descr)
	for _, field := range strings.FieldsFunc(shape[1], func(c rune) bool { return c == ',' || c == ' ' }) {
		n, err := strconv.Atoi(strings.TrimSuffix(field, "L"))
		if err != nil || n < 0 || len(h.Shape) == codec.MaxModes {
			return codec.Malformed("the .npy header has the shape (%.80s)", shape[1])
		}
		h.Shape = append(h.Shape, n)
	}
	return nil
}

// parseDescr reads a NumPy type code such as <f8.
func parseDescr(descr string) (codec.Element, bool) {
	m := numericDescr().FindStringSubmatch(descr)
	if m == nil {
		return codec.Element{}, false
	}
	size, _ := strconv.Atoi(m[3])
	e := codec.Element{Kind: m[2][0], Size: size, BigEndian: m[1] == ">"}
	if e.Kind == 'c' && size%8 == 0 {
		e.Kind, e.Size, e.Complex = 'f', size/2, true
	}
	return e, e.Valid()
}

func (h npyHeader) typeName() string {
	if h.Valid() {
		return h.String()
	}
	kinds := map[string]string{"": "structured records", "O": "Python objects", "U": "text", "S": "text", "M": "dates", "m": "durations"}
	code := strings.TrimLeft(h.descr, "<>|=")
	if kind, ok := kinds[code[:min(len(code), 1)]]; ok {
		return kind
	}
	return fmt.Sprintf("type %.20q", h.descr)
}

// npyVariable describes the .npy array of the given size that open reads.
func npyVariable(s codec.Source, name string, size int64, open func() (io.ReadCloser, error)) (codec.Variable, error) {
	withHeader := func(use func(io.Reader, npyHeader) error) error {
		r, err := open()
		if err != nil {
			return err
		}
		defer r.Close()
		h, err := readNpyHeader(r)
		if err == nil && h.Valid() {
			err = h.Check(size - h.length)
		}
		if err != nil {
			return err
		}
		return use(r, h)
	}
	var v codec.Variable
	load := func(shape []int, read func(codec.Layout, io.Reader, *codec.Budget) (tensor.Any, error)) (x tensor.Any, err error) {
		var l codec.Layout
		if err := withHeader(func(r io.Reader, h npyHeader) error {
			l, err = s.IdentifyLongDoubles(h.Layout, r)
			return err
		}); err != nil {
			return nil, err
		}
		l.Shape = shape
		err = withHeader(func(r io.Reader, _ npyHeader) error {
			x, err = read(l, r, s.Budget)
			if err != nil {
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
	v.Load = func(shape []int) (tensor.Any, error) { return load(shape, codec.Layout.Read) }
	return v, withHeader(func(_ io.Reader, h npyHeader) error {
		if h.IsSingle() {
			v.LoadSingle = func(shape []int) (tensor.Any, error) { return load(shape, codec.Layout.ReadSingle) }
		}
		v.Description, v.ColumnMajor = codec.Description{Name: name, Shape: h.Shape, Type: h.typeName(), Numeric: h.Valid()}, h.ColumnMajor
		if datesDescr().MatchString(h.descr) && len(h.Shape) == 1 {
			v.TextCount, v.Text = h.Shape[0], func() (dates []string, err error) {
				err = withHeader(func(r io.Reader, h npyHeader) error {
					dates, err = readNpyDates(r, h, s.Budget)
					return err
				})
				return dates, err
			}
		}
		if h.IsLongInteger() && codec.LongModes(h.Shape) <= 1 {
			n := num.Product(h.Shape)
			v.TextCount, v.Text = n, func() ([]string, error) {
				return h.ExactLabels(s.Budget, n, func(use func(io.Reader) error) error {
					return withHeader(func(r io.Reader, _ npyHeader) error { return use(r) })
				})
			}
		}
		if len(h.Shape) == 1 && textDescr().MatchString(h.descr) {
			v.TextCount, v.Text = h.Shape[0], func() (text []string, err error) {
				err = withHeader(func(r io.Reader, h npyHeader) error {
					text, err = readNpyText(r, h, s.Budget)
					return err
				})
				return text, err
			}
		}
		return nil
	})
}

// writeNpyHeader starts a row-major array in this machine's byte order.
func writeNpyHeader(w io.Writer, code string, shape []int) error {
	return writeHeaderIn(w, code, shape, false)
}

func writeHeaderIn(w io.Writer, code string, shape []int, columnMajor bool) error {
	order, sizes, fortran := "<", "", "False"
	if columnMajor {
		fortran = "True"
	}
	if codec.HostIsBigEndian {
		order = ">"
	}
	for _, n := range shape {
		sizes += strconv.Itoa(n) + ", "
	}
	text := fmt.Sprintf("{'descr': '%s%s', 'fortran_order': %s, 'shape': (%s), }", order, code, fortran, strings.TrimSuffix(sizes, " "))
	text += strings.Repeat(" ", 63-(10+len(text))%64) + "\n"
	_, err := w.Write(slices.Concat([]byte(npyMagic+"\x01\x00"), binary.LittleEndian.AppendUint16(nil, uint16(len(text))), []byte(text)))
	return err
}

func writeNpy(w io.Writer, a modelfile.Array) error {
	if a.Text != nil {
		return writeNpyText(w, a)
	}
	if err := writeNpyHeader(w, a.Code(), a.Shape); err != nil {
		return err
	}
	switch {
	case a.Integer:
		return binary.Write(w, binary.NativeEndian, int64(a.Parts[0]))
	case a.Flags != nil:
		return binary.Write(w, binary.NativeEndian, a.Flags)
	case a.Single:
		narrow := make([]float32, len(a.Parts))
		kernels.Narrow(narrow, a.Parts)
		return binary.Write(w, binary.NativeEndian, narrow)
	}
	_, err := w.Write(num.Bytes(a.Parts))
	return err
}

// WriteArchive writes arrays as a .npz file.
func WriteArchive(w io.Writer, arrays []modelfile.Array) error {
	archive := zip.NewWriter(w)
	for _, a := range arrays {
		date := time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC) // equal models give equal files
		header := &zip.FileHeader{Name: a.Name + ".npy", Modified: date}
		if len(a.Flags) > 1<<10 { // at a byte for each flag, a mask can be most of a model's file
			header.Method = zip.Deflate
		}
		entry, err := archive.CreateHeader(header)
		if err != nil {
			return err
		}
		if err := writeNpy(entry, a); err != nil {
			return err
		}
	}
	return archive.Close()
}
