package tensorio

import (
	"bytes"
	"io"
	"unicode/utf8"
)

// contents is what a file holds.
type contents struct {
	format    string
	variables []variable
	axes      []Axis // if the format itself gives them
}

// foreign names the formats that people bring and we do not read, by their first bytes.
var foreign = []struct{ magic, what string }{
	{"\x1f\x8b", "gzip data; unpack it first"},
	{"BZh", "bzip2 data; unpack it first"},
	{"\xfd7zXZ", "xz data; unpack it first"},
	{"\x28\xb5\x2f\xfd", "Zstandard data; unpack it first"},
	{"\xd0\xcf\x11\xe0", "an Excel or Office document; save it as CSV"},
	{"PAR1", "a Parquet table; save it as CSV"},
	{"CDF\x01", "classic NetCDF; save it as .npy or HDF5"},
	{"CDF\x02", "classic NetCDF; save it as .npy or HDF5"},
	{"\x80\x02", "a Python pickle; save the array with numpy.save"},
	{"\x80\x03", "a Python pickle; save the array with numpy.save"},
	{"\x80\x04", "a Python pickle; save the array with numpy.save"},
	{"\x80\x05", "a Python pickle; save the array with numpy.save"},
	{"%PDF", "a PDF document"},
	{"\x89PNG", "a PNG image"},
	{"# Created by Octave", "in Octave's text format; save it with -v7"},
}

// contents recognises the format, and lists the variables.
func (s source) contents() (c contents, err error) {
	if s.ReaderAt == nil {
		return s.folder()
	}
	head := make([]byte, min(max(s.size, 0), 1024))
	if _, err := io.ReadFull(s.section(0), head); err != nil {
		return c, cutOff(err)
	}
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	_, isMat4 := parseMat4Header(head)
	switch {
	case s.DType != "":
		v, err := s.rawVariable()
		return contents{"raw", []variable{v}, nil}, err
	case len(head) == 0:
		return c, malformed("the file is empty")
	case starts(npyMagic):
		v, err := npyVariable("", s.size, s.budget, func() (io.ReadCloser, error) { return io.NopCloser(s.section(0)), nil })
		return contents{"npy", []variable{v}, nil}, err
	case starts("PK\x03\x04"), starts("PK\x05\x06"):
		c.format = "npz"
		c.variables, err = s.npzVariables()
	case matOrder(head) != nil:
		c.format = "mat"
		c.variables, err = s.mat5Variables(matOrder(head))
	case s.isHDF5():
		if c.format = "hdf5"; starts("MATLAB") {
			c.format = "mat v7.3"
		}
		c.variables, err = s.hdf5Variables(starts("MATLAB"))
	case starts("MATLAB 5.0 MAT"), starts("MATLAB 7.3 MAT"):
		err = malformed("the MATLAB file is cut off or damaged")
	case isMat4:
		c.format = "mat v4"
		c.variables, err = s.mat4Variables()
	default:
		for _, f := range foreign {
			if starts(f.magic) {
				return c, malformed("this is %s", f.what)
			}
		}
		if found := controls(head); len(found) == 0 {
			return s.textContents()
		} else if len(found) > 0 && len(found) < len(head)/30 && utf8.Valid(head) {
			return c, malformed("the text has the control character %q; remove it", found[0])
		}
		err = malformed("not a .npy, .npz, MATLAB, HDF5 or text file; bare entries need their type (--dtype) and shape (--shape)")
	}
	return c, err
}

// ReadsHDF5 reports whether this build reads HDF5 and MATLAB v7.3 files.
func ReadsHDF5() bool { return withHDF5 }

// isHDF5 looks for the signature, which may follow a block of a power of two.
func (s source) isHDF5() bool {
	const signature = "\x89HDF\r\n\x1a\n"
	var found [len(signature)]byte
	for at := int64(0); at < s.size; at = max(512, 2*at) {
		if _, err := s.ReadAt(found[:], at); err == nil && string(found[:]) == signature {
			return true
		}
	}
	return false
}
