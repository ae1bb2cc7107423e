//go:build hdf5 && cgo

// Package hdf5 reads groups and datasets through the HDF Group's own library.
// It follows no link to another file, and reads no data that is kept in one.
package hdf5

/*
#cgo pkg-config: hdf5
#include <stdlib.h>
#include <hdf5.h>

// The library's constants are macros that call it, which cgo cannot use.
static hid_t native_double(void) { return H5T_NATIVE_DOUBLE; }
static hid_t object_reference(void) { return H5T_STD_REF_OBJ; }
static void quiet(void) { H5Eset_auto2(H5E_DEFAULT, NULL, NULL); }

static hid_t open_file(const char *path, void *image, size_t size) {
	hid_t access = H5Pcreate(H5P_FILE_ACCESS);
	H5Pset_fclose_degree(access, H5F_CLOSE_STRONG);
	if (image) {
		H5Pset_fapl_core(access, 1 << 20, 0);
		H5Pset_file_image(access, image, size);
	}
	hid_t file = H5Fopen(path, H5F_ACC_RDONLY, access);
	H5Pclose(access);
	return file;
}

static int is_hard_link(hid_t group, const char *name) {
	H5L_info_t info;
	return H5Lget_info(group, name, &info, H5P_DEFAULT) >= 0 && info.type == H5L_TYPE_HARD;
}

static long long count_links(hid_t group) {
	H5G_info_t info;
	return H5Gget_info(group, &info) < 0 ? -1 : (long long)info.nlinks;
}

static int is_elsewhere(hid_t dataset) {
	hid_t creation = H5Dget_create_plist(dataset);
	int elsewhere = H5Pget_layout(creation) == H5D_VIRTUAL || H5Pget_external_count(creation) != 0;
	H5Pclose(creation);
	return elsewhere;
}

static hid_t dereference(hid_t file, void *reference) { return H5Rdereference2(file, H5P_DEFAULT, H5R_OBJECT, reference); }
*/
import "C"

import (
	"errors"
	"runtime"
	"strings"
	"sync"
	"unsafe"
)

// ErrRead reports that the library could not do what was asked.
var ErrRead = errors.New("the HDF5 data is cut off, damaged, or compressed with a filter that is not installed")

// The library may not be built for threads, and keeps its error printing for each.
var library sync.Mutex

func enter() (leave func()) {
	library.Lock()
	runtime.LockOSThread()
	C.quiet()
	return func() {
		runtime.UnlockOSThread()
		library.Unlock()
	}
}

// File is an open file. Its objects are valid until it is closed.
type File struct{ id C.hid_t }

// Open opens the file at a path, or if image is not nil, the one with that content.
func Open(path string, image []byte) (*File, error) {
	defer enter()()
	name := C.CString(path)
	defer C.free(unsafe.Pointer(name))
	if id := C.open_file(name, unsafe.Pointer(unsafe.SliceData(image)), C.size_t(len(image))); id >= 0 {
		return &File{id}, nil
	}
	return nil, ErrRead
}

// Close closes the file and its objects.
func (f *File) Close() {
	defer enter()()
	C.H5Fclose(f.id)
}

// Root returns the top group.
func (f *File) Root() *Object { return &Object{id: f.id, Class: Group} }

// Class is the kind of an object, or of a dataset's entries.
type Class int

// The classes.
const (
	Other Class = iota
	Group
	Signed
	Unsigned
	Float
	Complex
	Text
	Reference
	Elsewhere // a link, or a dataset with its entries in other files
)

// Object is a group or a dataset.
type Object struct {
	Class Class
	Shape []int // row-major; a size beyond an int is negative
	Size  int   // bytes in an entry
	id    C.hid_t
}

// Names lists a group's members.
func (o *Object) Names() (names []string, err error) {
	defer enter()()
	here, buffer := C.CString("."), make([]byte, 4096)
	defer C.free(unsafe.Pointer(here))
	count := C.count_links(o.id)
	for i := range count {
		n := C.H5Lget_name_by_idx(o.id, here, C.H5_INDEX_NAME, C.H5_ITER_INC, C.hsize_t(i), (*C.char)(unsafe.Pointer(&buffer[0])), C.size_t(len(buffer)), C.H5P_DEFAULT)
		if n < 0 || int(n) >= len(buffer) {
			return nil, ErrRead
		}
		names = append(names, string(buffer[:n]))
	}
	if count < 0 {
		return nil, ErrRead
	}
	return names, nil
}

// Member opens a member of a group.
func (o *Object) Member(name string) (*Object, error) {
	defer enter()()
	c := C.CString(name)
	defer C.free(unsafe.Pointer(c))
	if C.is_hard_link(o.id, c) == 0 {
		return &Object{Class: Elsewhere, id: -1}, nil
	}
	return describe(C.H5Oopen(o.id, c, C.H5P_DEFAULT))
}

func describe(id C.hid_t) (*Object, error) {
	o := &Object{id: id}
	switch kind := C.H5Iget_type(id); {
	case id < 0:
		return nil, ErrRead
	case kind == C.H5I_GROUP:
		o.Class = Group
	case kind == C.H5I_DATASET && C.is_elsewhere(id) != 0:
		o.Class = Elsewhere
	case kind == C.H5I_DATASET:
		space, stored := C.H5Dget_space(id), C.H5Dget_type(id)
		defer C.H5Sclose(space)
		defer C.H5Tclose(stored)
		var sizes [C.H5S_MAX_RANK]C.hsize_t
		order := C.H5Sget_simple_extent_dims(space, &sizes[0], nil)
		if order < 0 {
			return nil, ErrRead
		}
		o.Class, o.Size, o.Shape = classOf(stored), int(C.H5Tget_size(stored)), []int{}
		for _, n := range sizes[:order] {
			o.Shape = append(o.Shape, int(n))
		}
		if C.H5Sget_simple_extent_type(space) == C.H5S_NULL {
			o.Shape = []int{0}
		}
	}
	return o, nil
}

func classOf(stored C.hid_t) Class {
	switch C.H5Tget_class(stored) {
	case C.H5T_INTEGER, C.H5T_ENUM:
		if C.H5Tget_sign(stored) == C.H5T_SGN_NONE {
			return Unsigned
		}
		return Signed
	case C.H5T_FLOAT:
		return Float
	case C.H5T_STRING:
		return Text
	case C.H5T_REFERENCE:
		if C.H5Tequal(stored, C.object_reference()) > 0 {
			return Reference
		}
	case C.H5T_COMPOUND:
		if names := memberNames(stored); names == "r i" || names == "real imag" || names == "re im" {
			return Complex
		}
	}
	return Other
}

func memberNames(compound C.hid_t) string {
	var names []string
	for i := range min(C.H5Tget_nmembers(compound), 3) {
		name := C.H5Tget_member_name(compound, C.uint(i))
		names = append(names, C.GoString(name))
		C.H5free_memory(unsafe.Pointer(name))
	}
	return strings.Join(names, " ")
}

func (o *Object) entries() int {
	n := 1
	for _, size := range o.Shape {
		n *= size
	}
	return n
}

// read fills dst, which has room for every entry in the given type.
func read[E any](o *Object, as C.hid_t, dst []E) error {
	if len(dst) > 0 && C.H5Dread(o.id, as, C.H5S_ALL, C.H5S_ALL, C.H5P_DEFAULT, unsafe.Pointer(&dst[0])) < 0 {
		return ErrRead
	}
	return nil
}

// Floats returns a numeric dataset's entries; those of a complex one in two parts each.
func (o *Object) Floats() ([]float64, error) {
	defer enter()()
	if o.Class != Complex {
		entries := make([]float64, o.entries())
		return entries, read(o, C.native_double(), entries)
	}
	stored, pair := C.H5Dget_type(o.id), C.H5Tcreate(C.H5T_COMPOUND, 16)
	defer C.H5Tclose(stored)
	defer C.H5Tclose(pair)
	for i, name := range strings.Fields(memberNames(stored)) {
		c := C.CString(name)
		C.H5Tinsert(pair, c, C.size_t(8*i), C.native_double())
		C.free(unsafe.Pointer(c))
	}
	parts := make([]float64, 2*o.entries())
	return parts, read(o, pair, parts)
}

// Targets opens the objects that a dataset of references points to.
func (o *Object) Targets() ([]*Object, error) {
	defer enter()()
	references, targets := make([]C.hobj_ref_t, o.entries()), make([]*Object, o.entries())
	err := read(o, C.object_reference(), references)
	for i := 0; i < len(targets) && err == nil; i++ {
		targets[i], err = describe(C.dereference(o.id, unsafe.Pointer(&references[i])))
	}
	return targets, err
}

// Texts returns the entries of a dataset of strings.
func (o *Object) Texts() (texts []string, err error) {
	defer enter()()
	stored := C.H5Dget_type(o.id)
	defer C.H5Tclose(stored)
	if C.H5Tis_variable_str(stored) > 0 {
		pointers := make([]*C.char, o.entries())
		err = read(o, stored, pointers)
		for _, p := range pointers {
			texts = append(texts, C.GoString(p))
			C.H5free_memory(unsafe.Pointer(p))
		}
		return texts, err
	}
	raw := make([]byte, o.entries()*o.Size)
	for err = read(o, stored, raw); len(raw) > 0; raw = raw[o.Size:] {
		texts = append(texts, strings.TrimRight(string(raw[:o.Size]), "\x00 "))
	}
	return texts, err
}

// Attribute returns an attribute that is one short string or one number.
func (o *Object) Attribute(name string) (text string, number float64, ok bool) {
	defer enter()()
	c := C.CString(name)
	defer C.free(unsafe.Pointer(c))
	attribute := C.H5Aopen(o.id, c, C.H5P_DEFAULT)
	if attribute < 0 {
		return "", 0, false
	}
	defer C.H5Aclose(attribute)
	stored, space := C.H5Aget_type(attribute), C.H5Aget_space(attribute)
	defer C.H5Tclose(stored)
	defer C.H5Sclose(space)
	raw := make([]byte, 256)
	switch {
	case C.H5Sget_simple_extent_npoints(space) != 1:
	case classOf(stored) != Text:
		to := unsafe.Pointer(&number)
		ok = C.H5Aread(attribute, C.native_double(), to) >= 0
	case C.H5Tis_variable_str(stored) == 0 && int(C.H5Tget_size(stored)) <= len(raw):
		ok = C.H5Aread(attribute, stored, unsafe.Pointer(&raw[0])) >= 0
	}
	return strings.TrimRight(string(raw), "\x00"), number, ok
}
