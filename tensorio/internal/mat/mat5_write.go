package mat

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"
	"unicode/utf16"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
)

// WriteArrays writes arrays as an uncompressed, little-endian MATLAB v5 file.
func WriteArrays(w io.Writer, arrays []modelfile.Array) error {
	if _, err := fmt.Fprintf(w, "%-116s\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01IM", "MATLAB 5.0 MAT-file, written by cpd"); err != nil {
		return err
	}
	for _, a := range arrays {
		write := writeMatNumbers
		if a.Text != nil {
			write = writeMatText
		}
		if err := write(w, a); err != nil {
			return err
		}
	}
	return nil
}

func appendTag(b []byte, kind, size int) []byte {
	return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(b, uint32(kind)), uint32(size))
}

func appendElement(b []byte, kind int, values any) []byte {
	size := binary.Size(values)
	b, _ = binary.Append(appendTag(b, kind, size), binary.LittleEndian, values) // they are slices of sized numbers
	return append(b, make([]byte, -size&7)...)
}

// matArrayStart is an array up to its content, which has the given size.
func matArrayStart(name string, flags int, shape []int, content int) []byte {
	sizes := []int32{1, 1}[:max(2-len(shape), 0)]
	for _, n := range slices.Backward(shape) {
		sizes = slices.Insert(sizes, 0, int32(n))
	}
	head := appendElement(nil, miUint32, []uint32{uint32(flags), 0})
	head = appendElement(appendElement(head, miInt32, sizes), miInt8, []byte(name))
	return append(appendTag(nil, miMatrix, len(head)+content), head...)
}

func writeMatNumbers(w io.Writer, a modelfile.Array) error {
	const singleClass, singleContent, logicalClass, byteContent = 7, 7, 9 | 0x200, 2
	flags, kind, size, words := mxDouble, miDouble, 8, 1
	put := func(b []byte, i int) []byte { return binary.LittleEndian.AppendUint64(b, math.Float64bits(a.Parts[i])) }
	switch {
	case a.Single:
		flags, kind, size = singleClass, singleContent, 4
		put = func(b []byte, i int) []byte {
			return binary.LittleEndian.AppendUint32(b, math.Float32bits(float32(a.Parts[i])))
		}
	case a.Flags != nil:
		flags, kind, size = logicalClass, byteContent, 1
		put = func(b []byte, i int) []byte {
			if a.Flags[i] {
				return append(b, 1)
			}
			return append(b, 0)
		}
	}
	if a.Complex {
		flags, words = flags|complexFlag, 2
	}
	bytes := size * num.Product(a.Shape) // of each part
	if words*bytes > math.MaxInt32-1024 {
		return fmt.Errorf("%w: %s of shape %v is beyond the 2 GiB of a .mat variable; write .npz or .npy", tensor.ErrMemory, a.Name, a.Shape)
	}
	out := bufio.NewWriter(w) // it keeps the first error for Flush
	_, _ = out.Write(matArrayStart(a.Name, flags, a.Shape, words*(8+bytes+-bytes&7)))
	for part := range words {
		_, _ = out.Write(appendTag(nil, kind, bytes))
		codec.EachColumnMajor(a.Shape, func(_, offset int) { _, _ = out.Write(put(out.AvailableBuffer(), offset*words+part)) })
		_, _ = out.Write(make([]byte, -bytes&7))
	}
	return out.Flush()
}

// writeMatText writes a cell array with a line of text in each cell.
func writeMatText(w io.Writer, a modelfile.Array) error {
	const miUTF16, miUTF32 = 17, 18
	var cells bytes.Buffer
	for _, line := range a.Text {
		letters := []rune(line)
		content := appendElement(nil, miUTF32, letters)
		if units := utf16.Encode(letters); len(units) == len(letters) { // readers disagree on how to count a surrogate pair
			content = appendElement(nil, miUTF16, units)
		}
		cells.Write(matArrayStart("", mxChar, []int{min(len(letters), 1), len(letters)}, len(content)))
		cells.Write(content)
	}
	_, err := w.Write(append(matArrayStart(a.Name, mxCell, a.Shape, cells.Len()), cells.Bytes()...))
	return err
}
