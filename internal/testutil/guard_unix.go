//go:build unix

package testutil

import (
	"syscall"
	"testing"
	"unsafe"
)

// Guarded returns n zeros that touch an inaccessible page, at their end
// or at their start, so that a stray access crashes the test.
func Guarded[T any](t testing.TB, n int, atEnd bool) []T {
	page, bytes := syscall.Getpagesize(), n*int(unsafe.Sizeof(*new(T)))
	size := (bytes/page + 1) * page
	memory := Must(syscall.Mmap(-1, 0, size+2*page, syscall.PROT_NONE, syscall.MAP_ANON|syscall.MAP_PRIVATE))
	t.Cleanup(func() { _ = syscall.Munmap(memory) })
	Must(0, syscall.Mprotect(memory[page:page+size], syscall.PROT_READ|syscall.PROT_WRITE))
	start := page
	if atEnd {
		start += size - bytes
	}
	return unsafe.Slice((*T)(unsafe.Pointer(&memory[start])), n)
}
