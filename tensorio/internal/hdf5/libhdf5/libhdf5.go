//go:build hdf5 && cgo

// Package libhdf5 reads groups and datasets through the HDF Group's own library.
// It follows no link to another file, and reads no data that is kept in one.
// It is safe for concurrent use.
package libhdf5

/*
#cgo pkg-config: hdf5
#include <stdlib.h>
#include <string.h>
#include <hdf5.h>

// The library's constants are macros that call it, which cgo cannot use.
static void quiet(void) { H5Eset_auto2(H5E_DEFAULT, NULL, NULL); }
static void clear_errors(void) { H5Eclear2(H5E_DEFAULT); }

enum { LOCKED = 1, UNFINISHED };

// The codes of these errors differ between the library's versions, and their words do not.
static herr_t find_cause(unsigned depth, const H5E_error2_t *error, void *cause) {
	if (error->desc && strstr(error->desc, "unable to lock")) *(int *)cause = LOCKED;
	if (error->desc && strstr(error->desc, "already open for write")) *(int *)cause = UNFINISHED;
	return 0;
}

static hid_t open_file(const char *path, void *image, size_t size, int *cause) {
	hid_t access = H5Pcreate(H5P_FILE_ACCESS);
	H5Pset_fclose_degree(access, H5F_CLOSE_STRONG);
	if (image) {
		H5Pset_fapl_core(access, 1 << 20, 0);
		H5Pset_file_image(access, image, size);
	}
	hid_t file = H5Fopen(path, H5F_ACC_RDONLY, access);
	if (file < 0) H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, find_cause, cause); // the next call clears them
	H5Pclose(access);
	return file;
}
*/
import "C"

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"unsafe"
)

// ErrRead reports that the library could not do what was asked.
var ErrRead = errors.New("the HDF5 data is cut off, damaged, or compressed with a filter that is not installed")

var (
	errLocked = errors.New("the HDF5 file is locked by a program that has it open for writing; close it there " +
		"(on a file system without locks, set HDF5_USE_FILE_LOCKING=FALSE)")
	errUnfinished = errors.New("the HDF5 file is marked as open for writing, and so is locked; close it in the program that writes it, " +
		"or if that has ended, run 'h5clear -s' on it")
)

// library admits one caller at a time, as HDF5 may not be built for threads.
var library sync.Mutex

// enter precedes all calls of the library. It pins the goroutine, because each
// thread has its own stack of errors and its own switch for printing them.
func enter() (leave func()) {
	library.Lock()
	runtime.LockOSThread()
	C.quiet()
	return func() {
		C.clear_errors()
		runtime.UnlockOSThread()
		library.Unlock()
	}
}

// File is an open file. Its objects are valid until it is closed.
type File struct{ id C.hid_t }

// Open opens the file at a path.
func Open(path string) (*File, error) { return open(path, nil) }

// images counts the files that were opened from memory.
var images atomic.Uint64

// OpenImage opens the file with the given content, which it copies.
func OpenImage(image []byte) (*File, error) {
	// The library takes open images of one name for one file, and refuses a
	// name that a file on disk has.
	return open(fmt.Sprint("/dev/null/image-", images.Add(1)), image)
}

func open(path string, image []byte) (*File, error) {
	if err := load(); err != nil {
		return nil, err
	}
	defer enter()()
	name := C.CString(path)
	defer C.free(unsafe.Pointer(name))
	var cause C.int
	id := C.open_file(name, unsafe.Pointer(unsafe.SliceData(image)), C.size_t(len(image)), &cause)
	switch {
	case id >= 0:
		return &File{id}, nil
	case cause == C.LOCKED:
		return nil, errLocked
	case cause == C.UNFINISHED:
		return nil, errUnfinished
	}
	return nil, ErrRead
}

// Close closes the file.
func (f *File) Close() {
	defer enter()()
	C.H5Fclose(f.id)
}
