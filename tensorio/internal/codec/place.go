package codec

import "unsafe"

// Number is a type that real entries are stored as.
type Number interface {
	int8 | int16 | int32 | int64 | uint8 | uint16 | uint32 | uint64 | float32 | float64
}

// BytesOf views the memory of some numbers.
func BytesOf[N Number](x []N) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), len(x)*int(unsafe.Sizeof(N(0))))
}

// NumbersIn is the inverse of [BytesOf], for bytes that are aligned.
func NumbersIn[N Number](raw []byte) []N {
	return unsafe.Slice((*N)(unsafe.Pointer(unsafe.SliceData(raw))), len(raw)/int(unsafe.Sizeof(N(0))))
}

// Convert converts each number as Go does.
func Convert[To, From Number](dst []To, src []From) {
	dst = dst[:len(src)]
	for ; len(src) >= 4 && len(dst) >= 4; src, dst = src[4:], dst[4:] {
		dst[0], dst[1], dst[2], dst[3] = To(src[0]), To(src[1]), To(src[2]), To(src[3])
	}
	for i, x := range src {
		dst[i] = To(x)
	}
}

// Place is where the entries of a real array go in a file that is written in any order.
type Place struct {
	Start       int64
	Size        int // bytes of an entry
	ColumnMajor bool
	// Singles and Doubles return the bytes of some entries: in raw, which has room for just those, or the entries' own.
	Singles func(raw []byte, entries []float32) []byte
	Doubles func(raw []byte, entries []float64) []byte
}
