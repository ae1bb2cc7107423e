package simd

import (
	"unsafe"

	"github.com/cpd/cpd/internal/base/work"
)

// Number is what scratch memory holds.
type Number interface {
	~uint8 | ~uint16 | ~int32 | ~uint32 | ~float32 | ~float64
}

// Resize returns n entries, in the memory of x if that is enough. Their values are not defined.
// A large slice lies on large pages, which cost far less to touch for the first time.
func Resize[E Number](x []E, n int) []E {
	if cap(x) >= n {
		return x[:n]
	}
	room := n + n/32 // the next tile is often a slice larger
	return View[E](work.Allocate[float64]((room*int(unsafe.Sizeof(E(0))) + 7) / 8))[:n]
}

// View returns the memory of x as entries of another type.
func View[E, From Number](x []From) []E {
	return unsafe.Slice((*E)(address(x)), uintptr(len(x))*unsafe.Sizeof(From(0))/unsafe.Sizeof(E(0)))
}
