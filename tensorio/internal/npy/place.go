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
		"int8": encode[int8, F], "int16": encode[int16, F], "int32": encode[int32, F], "int64": encode[int64, F],
		"uint8": encode[uint8, F], "uint16": encode[uint16, F], "uint32": encode[uint32, F], "uint64": encode[uint64, F],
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
