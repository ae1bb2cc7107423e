//go:build hdf5 && cgo

package libhdf5

/*
#include <stdlib.h>
#include <string.h>
#include <hdf5.h>

static hid_t dereference(hid_t file, hobj_ref_t address) { return H5Rdereference2(file, H5P_DEFAULT, H5R_OBJECT, &address); }
static herr_t root_address(hid_t file, hobj_ref_t *address) { return H5Rcreate(address, file, "/", H5R_OBJECT, -1); }
static int is_object_reference(hid_t type) { return H5Tequal(type, H5T_STD_REF_OBJ) > 0; }
static int is_unlimited(hsize_t size) { return size == H5S_UNLIMITED; }

typedef struct { char *name; int hard; hobj_ref_t address; } link_entry;
typedef struct { link_entry *entries; size_t count, room; herr_t status; } link_list;

static herr_t add_link(hid_t group, const char *name, const H5L_info_t *info, void *to) {
	link_list *list = to;
	if (list->count == list->room) {
		link_entry *grown = realloc(list->entries, (2 * list->room + 16) * sizeof *grown);
		if (!grown) return -1;
		list->entries = grown;
		list->room = 2 * list->room + 16;
	}
	link_entry *entry = &list->entries[list->count++];
	*entry = (link_entry){strdup(name), info->type == H5L_TYPE_HARD, 0};
	if (!entry->name) return -1;
	return entry->hard ? H5Rcreate(&entry->address, group, name, H5R_OBJECT, -1) : 0;
}

// One pass: asking for each link by its index would search the group each time.
static link_list list_links(hid_t group) {
	link_list list = {0};
	list.status = H5Literate(group, H5_INDEX_NAME, H5_ITER_INC, NULL, add_link, &list);
	return list;
}
*/
import "C"

import (
	"strings"
	"unsafe"
)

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

// Address tells the objects of a file apart, whichever link leads to them.
type Address uint64

// Object describes a group or a dataset. It holds nothing of the library's.
type Object struct {
	Class     Class
	Address   Address // zero for a link that is not followed
	Shape     []int   // row-major; a size beyond an int is negative
	Unlimited []bool  // whether each mode can grow without bound
	Size      int     // bytes in an entry
	HasFill   bool    // its writer chose a value for unwritten entries
	file      *File
}

// Link is a member of a group.
type Link struct {
	Name    string
	Address Address // zero if the link is soft or leads to another file
}

// Root returns the top group.
func (f *File) Root() (*Object, error) {
	defer enter()()
	var address C.hobj_ref_t
	if C.root_address(f.id, &address) < 0 {
		return nil, ErrRead
	}
	return &Object{Class: Group, Address: Address(address), file: f}, nil
}

// use calls the library on the object, which is open meanwhile.
func (o *Object) use(do func(id C.hid_t) error) error {
	defer enter()()
	id := C.dereference(o.file.id, C.hobj_ref_t(o.Address))
	if id < 0 {
		return ErrRead
	}
	defer C.H5Oclose(id)
	return do(id)
}

// Links lists a group's members, in the order of their names.
func (o *Object) Links() (links []Link, err error) {
	err = o.use(func(id C.hid_t) error {
		list := C.list_links(id)
		defer C.free(unsafe.Pointer(list.entries))
		for _, entry := range unsafe.Slice(list.entries, list.count) {
			links = append(links, Link{C.GoString(entry.name), Address(entry.address)})
			C.free(unsafe.Pointer(entry.name))
		}
		return failure(list.status)
	})
	return links, err
}

func failure(status C.herr_t) error {
	if status < 0 {
		return ErrRead
	}
	return nil
}

// Object describes what is at an address.
func (f *File) Object(address Address) (*Object, error) {
	o := &Object{Address: address, file: f}
	if address == 0 {
		o.Class = Elsewhere
		return o, nil
	}
	return o, o.use(func(id C.hid_t) error {
		switch C.H5Iget_type(id) {
		case C.H5I_GROUP:
			o.Class = Group
		case C.H5I_DATASET:
			return o.describeDataset(id)
		}
		return nil
	})
}

// StoredBytes returns what a dataset's entries take in the file, or 0 if that is not known.
func (o *Object) StoredBytes() (bytes int64) {
	_ = o.use(func(id C.hid_t) error { // then it stays 0
		bytes = int64(C.H5Dget_storage_size(id))
		return nil
	})
	return bytes
}

func (o *Object) describeDataset(id C.hid_t) error {
	creation := C.H5Dget_create_plist(id)
	defer C.H5Pclose(creation)
	if C.H5Pget_layout(creation) == C.H5D_VIRTUAL || C.H5Pget_external_count(creation) != 0 {
		o.Class = Elsewhere
		return nil
	}
	var fill C.H5D_fill_value_t
	o.HasFill = C.H5Pfill_value_defined(creation, &fill) >= 0 && fill == C.H5D_FILL_VALUE_USER_DEFINED
	space, stored := C.H5Dget_space(id), C.H5Dget_type(id)
	defer C.H5Sclose(space)
	defer C.H5Tclose(stored)
	var sizes, limits [C.H5S_MAX_RANK]C.hsize_t
	order := C.H5Sget_simple_extent_dims(space, &sizes[0], &limits[0])
	if order < 0 {
		return ErrRead
	}
	if C.H5Sget_simple_extent_type(space) == C.H5S_NULL {
		order = 1 // of size zero
	}
	o.Class, o.Size, o.Shape = classOf(stored), int(C.H5Tget_size(stored)), []int{}
	for k, n := range sizes[:order] {
		o.Shape, o.Unlimited = append(o.Shape, int(n)), append(o.Unlimited, C.is_unlimited(limits[k]) != 0)
	}
	return nil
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
		if C.is_object_reference(stored) != 0 {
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
