package tensorio

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"
	"unicode/utf16"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
)

// writeMat writes arrays as an uncompressed, little-endian MATLAB v5 file.
func writeMat(w io.Writer, arrays []array) error {
	if _, err := fmt.Fprintf(w, "%-116s\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01IM", "MATLAB 5.0 MAT-file, written by cpd"); err != nil {
		return err
	}
	for _, a := range arrays {
		write := writeMatNumbers
		if a.text != nil {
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

func writeMatNumbers(w io.Writer, a array) error {
	flags, words := mxDouble, 1
	if a.complex {
		flags, words = mxDouble|complexFlag, 2
	}
	if 8*len(a.parts) > math.MaxInt32-1024 {
		return fmt.Errorf("%w: %s of shape %v is beyond the 2 GiB of a .mat variable; write .npz or .npy", tensor.ErrMemory, a.name, a.shape)
	}
	out := bufio.NewWriter(w) // it keeps the first error for Flush
	_, _ = out.Write(matArrayStart(a.name, flags, a.shape, 8*words+8*len(a.parts)))
	for part := range words {
		_, _ = out.Write(appendTag(nil, miDouble, 8*num.Product(a.shape)))
		eachColumnMajor(a.shape, func(_, offset int) {
			_, _ = out.Write(binary.LittleEndian.AppendUint64(out.AvailableBuffer(), math.Float64bits(a.parts[offset*words+part])))
		})
	}
	return out.Flush()
}

// writeMatText writes a cell array with a line of text in each cell.
func writeMatText(w io.Writer, a array) error {
	const miUTF16, miUTF32 = 17, 18
	var cells bytes.Buffer
	for _, line := range a.text {
		letters := []rune(line)
		content := appendElement(nil, miUTF32, letters)
		if units := utf16.Encode(letters); len(units) == len(letters) { // readers disagree on how to count a surrogate pair
			content = appendElement(nil, miUTF16, units)
		}
		cells.Write(matArrayStart("", mxChar, []int{min(len(letters), 1), len(letters)}, len(content)))
		cells.Write(content)
	}
	_, err := w.Write(append(matArrayStart(a.name, mxCell, a.shape, cells.Len()), cells.Bytes()...))
	return err
}
