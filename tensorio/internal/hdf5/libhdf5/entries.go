//go:build hdf5 && cgo

package libhdf5

/*
#include <stdlib.h>
#include <hdf5.h>

static hid_t native_double(void) { return H5T_NATIVE_DOUBLE; }
static hid_t native_int64(void) { return H5T_NATIVE_INT64; }
static hid_t native_uint64(void) { return H5T_NATIVE_UINT64; }
static hid_t object_reference(void) { return H5T_STD_REF_OBJ; }

static herr_t read_all(hid_t id, hid_t as, void *to) {
	return H5Iget_type(id) == H5I_ATTR ? H5Aread(id, as, to) : H5Dread(id, as, H5S_ALL, H5S_ALL, H5P_DEFAULT, to);
}
*/
import "C"

import (
	"strings"
	"unsafe"
)

func (o *Object) entries() int {
	n := 1
	for _, size := range o.Shape {
		n *= size
	}
	return n
}

// read fills dst, which has room for every entry of a dataset or attribute in the given type.
func read[E any](id, as C.hid_t, dst []E) error {
	if len(dst) == 0 {
		return nil
	}
	return failure(C.read_all(id, as, unsafe.Pointer(&dst[0])))
}

// Floats returns a numeric dataset's entries; those of a complex one in two parts each.
func (o *Object) Floats() ([]float64, error) {
	if o.Class != Complex {
		entries := make([]float64, o.entries())
		return entries, o.use(func(id C.hid_t) error { return read(id, C.native_double(), entries) })
	}
	parts := make([]float64, 2*o.entries())
	return parts, o.use(func(id C.hid_t) error {
		pair := pairType(id)
		defer C.H5Tclose(pair)
		return read(id, pair, parts)
	})
}

// pairType makes the type of a complex dataset's entries as two float64. The caller closes it.
func pairType(dataset C.hid_t) C.hid_t {
	stored, pair := C.H5Dget_type(dataset), C.H5Tcreate(C.H5T_COMPOUND, 16)
	defer C.H5Tclose(stored)
	for i, name := range strings.Fields(memberNames(stored)) {
		c := C.CString(name)
		C.H5Tinsert(pair, c, C.size_t(8*i), C.native_double())
		C.free(unsafe.Pointer(c))
	}
	return pair
}

// Exact returns a real dataset's entries without rounding: a 64-bit integer is
// in the bits of its float64, and any other number in the value.
func (o *Object) Exact() ([]float64, error) {
	entries := make([]float64, o.entries())
	return entries, o.use(func(id C.hid_t) error { return read(id, exactType(o.Class, o.Size), entries) })
}

func exactType(class Class, size int) C.hid_t {
	switch {
	case size == 8 && class == Signed:
		return C.native_int64()
	case size == 8 && class == Unsigned:
		return C.native_uint64()
	}
	return C.native_double()
}

// Targets returns where the entries of a dataset of references point.
func (o *Object) Targets() ([]Address, error) {
	targets := make([]Address, o.entries())
	return targets, o.use(func(id C.hid_t) error { return read(id, C.object_reference(), targets) })
}

// Texts returns the entries of a dataset of strings, with any blanks that pad them.
func (o *Object) Texts() (texts []string, err error) {
	err = o.use(func(id C.hid_t) (err error) {
		stored := C.H5Dget_type(id)
		defer C.H5Tclose(stored)
		texts, err = readTexts(id, stored, o.entries())
		return err
	})
	return texts, err
}

func readTexts(id, stored C.hid_t, n int) ([]string, error) {
	texts := make([]string, n)
	if C.H5Tis_variable_str(stored) > 0 {
		pointers := make([]*C.char, n)
		err := read(id, stored, pointers)
		for i, p := range pointers {
			texts[i] = C.GoString(p)
			C.H5free_memory(unsafe.Pointer(p))
		}
		return texts, err
	}
	size := int(C.H5Tget_size(stored))
	raw := make([]byte, n*size)
	err := read(id, stored, raw)
	for i := range texts {
		texts[i] = strings.TrimRight(string(raw[i*size:][:size]), "\x00")
	}
	return texts, err
}

// readTargetLists reads n lists of references.
func readTargetLists(id C.hid_t, n int) ([][]Address, error) {
	as := C.H5Tvlen_create(C.object_reference())
	defer C.H5Tclose(as)
	raw, lists := make([]C.hvl_t, n), make([][]Address, n)
	err := read(id, as, raw)
	for i, list := range raw {
		if list.p != nil {
			lists[i] = append(lists[i], unsafe.Slice((*Address)(list.p), list.len)...)
			C.H5free_memory(list.p)
		}
	}
	return lists, err
}
