//go:build unix

package kernels

import (
	"syscall"
	"testing"
	"unsafe"
)

// guardedWords returns n words that touch an inaccessible page, at their end
// or at their start, so that a stray access crashes the test.
func guardedWords(t *testing.T, n int, atEnd bool) []float64 {
	page := syscall.Getpagesize()
	size := (8*n/page + 1) * page
	memory, err := syscall.Mmap(-1, 0, size+2*page, syscall.PROT_NONE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = syscall.Munmap(memory) })
	if err := syscall.Mprotect(memory[page:page+size], syscall.PROT_READ|syscall.PROT_WRITE); err != nil {
		t.Fatal(err)
	}
	start := page
	if atEnd {
		start += size - 8*n
	}
	return unsafe.Slice((*float64)(unsafe.Pointer(&memory[start])), n)
}
