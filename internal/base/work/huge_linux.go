package work

import "syscall"

// preferHugePages asks for large pages, which make the first touch of a large
// array several times cheaper and let prefetches cross more memory.
func preferHugePages(memory []byte) {
	_ = syscall.Madvise(memory, syscall.MADV_HUGEPAGE) // it is only advice
}
