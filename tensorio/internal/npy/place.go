package npy

import (
	"bytes"
	"fmt"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Place plans a .npy file whose entries are written in any order, and returns its header.
// The type is NumPy's name for one that holds them all, and not float16.
func Place(typeName string, shape []int, columnMajor bool) (header []byte, p codec.Place) {
	e, _ := parseType(typeName)
	var b bytes.Buffer
	_ = writeHeaderIn(&b, fmt.Sprintf("%c%d", e.Kind, e.Size), shape, columnMajor) // a buffer takes all
	return b.Bytes(), codec.Place{
		Start: int64(b.Len()), Size: e.Size, ColumnMajor: columnMajor,
		Singles: encoders[float32]()[typeName], Doubles: encoders[float64]()[typeName],
	}
}

func encoders[F float32 | float64]() map[string]func([]byte, []F) []byte {
	return map[string]func([]byte, []F) []byte{
		"int8": encode[int8, F], "int16": encode[int16, F], "int32": encode[int32, F], "int64": encodeInt64[F],
		"uint8": encode[uint8, F], "uint16": encode[uint16, F], "uint32": encode[uint32, F], "uint64": encodeUint64[F],
		"bool": encode[uint8, F], "float32": encode[float32, F], "float64": encode[float64, F],
	}
}

func encode[N, F codec.Number](raw []byte, entries []F) []byte {
	if same, ok := any(entries).([]N); ok {
		return codec.BytesOf(same)
	}
	codec.Convert(codec.NumbersIn[N](raw), entries)
	return raw
}

// The largest 64-bit integers were rounded up to a power of two, which their type does not hold.

func encodeInt64[F float32 | float64](raw []byte, entries []F) []byte {
	return encodeBelow[int64](raw, entries, 0x1p63, 1<<63-1)
}

func encodeUint64[F float32 | float64](raw []byte, entries []F) []byte {
	return encodeBelow[uint64](raw, entries, 0x1p64, 1<<64-1)
}

func encodeBelow[N int64 | uint64, F float32 | float64](raw []byte, entries []F, end F, largest N) []byte {
	dst := codec.NumbersIn[N](raw)
	for i, x := range entries {
		if dst[i] = N(x); x >= end {
			dst[i] = largest
		}
	}
	return raw
}
