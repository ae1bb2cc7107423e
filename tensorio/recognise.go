package tensorio

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/hdf5"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
	"github.com/cpd/cpd/tensorio/internal/table"
)

// foreign names the formats that people bring and we do not read, by their first bytes.
var foreign = []struct{ magic, what string }{
	{"\x1f\x8b", "gzip data, and no .tns list of entries; unpack it first"},
	{"BZh", "bzip2 data; unpack it first"},
	{"\xfd7zXZ", "xz data; unpack it first"},
	{"\x28\xb5\x2f\xfd", "Zstandard data; unpack it first"},
	{"\xd0\xcf\x11\xe0", "an Excel or Office document; save it as CSV"},
	{"PAR1", "a Parquet table; save it as CSV"},
	{"\x80\x02", "a Python pickle; save the array with numpy.save"},
	{"\x80\x03", "a Python pickle; save the array with numpy.save"},
	{"\x80\x04", "a Python pickle; save the array with numpy.save"},
	{"\x80\x05", "a Python pickle; save the array with numpy.save"},
	{"%PDF", "a PDF document"},
	{"\x89PNG", "a PNG image"},
	{"# Created by Octave", "in Octave's text format; save it with -v7"},
}

// ReadsHDF5 reports whether this build reads HDF5 and MATLAB v7.3 files.
func ReadsHDF5() bool { return hdf5.Available }

// mostModelArrays bounds the arrays of a file that holds a model, since each is looked up among all the others.
const mostModelArrays = 8192

// listContents lists the variables of a file in any format.
func listContents(s codec.Source) (codec.Contents, error) {
	c, err := recogniseAndList(s)
	if err == nil && s.Var == "" && len(c.Variables) > mostModelArrays && hasFactors(c.Variables) {
		return codec.Contents{}, codec.Malformed("the file has a model's factors among %d arrays, and a model may have at most %d; to read one array, name it (Options.Var)", len(c.Variables), mostModelArrays)
	}
	return c, err
}

func hasFactors(variables []codec.Variable) bool {
	return slices.ContainsFunc(variables, func(v codec.Variable) bool { return strings.HasPrefix(v.Name, modelfile.FactorName(0)) })
}

func recogniseAndList(s codec.Source) (codec.Contents, error) {
	head, err := headOf(s)
	if err != nil {
		return codec.Contents{}, err
	}
	for _, format := range formats {
		if format.Recognise != nil && format.Recognise(s, head) {
			return format.List(s, head)
		}
	}
	if err := checkIsText(head); err != nil {
		return codec.Contents{}, err
	}
	text, err := plaintext.Decode(s)
	if err != nil {
		return codec.Contents{}, err
	}
	for _, format := range formats {
		if format.RecogniseText != nil && format.RecogniseText(s, text) {
			return format.ListText(s, text)
		}
	}
	// Without named columns a table is refused, with advice on what the text may be.
	return table.Long.ListText(s, text)
}

// headOf returns a file's first bytes, or none for a folder.
func headOf(s codec.Source) ([]byte, error) {
	if s.ReaderAt == nil {
		return nil, nil
	}
	head := make([]byte, min(max(s.Size, 0), 1024))
	_, err := io.ReadFull(s.Section(0), head)
	return head, codec.CutOff(err)
}

// checkIsText says what a file is, if its first bytes are not those of a text.
func checkIsText(head []byte) error {
	if len(head) == 0 {
		return codec.Malformed("the file is empty")
	}
	for _, f := range foreign {
		if bytes.HasPrefix(head, []byte(f.magic)) {
			return codec.Malformed("this is %s", f.what)
		}
	}
	switch found := plaintext.FindControls(head); {
	case len(found) == 0:
		return nil
	case len(found) < len(head)/30 && utf8.Valid(head):
		return codec.Malformed("the text has the control character %q; remove it", found[0])
	}
	return codec.Malformed("not a .npy, .npz, .cpz, MATLAB, HDF5, netCDF or text file; bare entries need their type (Options.DType) and shape (Options.Shape)")
}
