//go:build hdf5 && cgo

package libhdf5

/*
#include <stdlib.h>
#include <hdf5.h>

static hid_t open_attribute(hid_t object, const char *name) { return H5Aexists(object, name) > 0 ? H5Aopen(object, name, H5P_DEFAULT) : -1; }
*/
import "C"

import "unsafe"

// Attribute is a short list that describes an object. All its lists are empty
// if it is of another kind, too long, or unreadable.
type Attribute struct {
	Class   Class
	Size    int       // bytes in an entry
	Numbers []float64 // as [Object.Exact] returns them
	Texts   []string
	Targets [][]Address // lists of references, such as each mode's dimension scales
}

// longestAttribute bounds the bytes of an attribute that is read.
const longestAttribute = 1 << 16

// Attributes returns those of the named attributes that the object has.
func (o *Object) Attributes(names ...string) (map[string]Attribute, error) {
	if o.Address == 0 {
		return nil, nil
	}
	found := map[string]Attribute{}
	return found, o.use(func(object C.hid_t) error {
		for _, name := range names {
			c := C.CString(name)
			id := C.open_attribute(object, c)
			C.free(unsafe.Pointer(c))
			if id >= 0 {
				found[name] = readAttribute(id)
				C.H5Aclose(id)
			}
		}
		return nil
	})
}

func readAttribute(id C.hid_t) Attribute {
	stored, space := C.H5Aget_type(id), C.H5Aget_space(id)
	defer C.H5Tclose(stored)
	defer C.H5Sclose(space)
	a, n := Attribute{Class: classOf(stored), Size: int(C.H5Tget_size(stored))}, int(C.H5Sget_simple_extent_npoints(space))
	var err error
	switch {
	case n <= 0 || a.Size <= 0 || n > longestAttribute/a.Size:
	case a.Class == Text:
		a.Texts, err = readTexts(id, stored, n)
	case a.Class == Signed, a.Class == Unsigned, a.Class == Float:
		a.Numbers = make([]float64, n)
		err = read(id, exactType(a.Class, a.Size), a.Numbers)
	case C.H5Tget_class(stored) == C.H5T_VLEN:
		a.Targets, err = readTargetLists(id, n)
	}
	if err != nil {
		return Attribute{}
	}
	return a
}
