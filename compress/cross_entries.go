package compress

import (
	"fmt"

	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/tensor"
)

// entryReader fills dst with the entries along a mode, from an index on. It may stop early once ws is cancelled.
type entryReader[T tensor.Scalar] func(ws *work.Space, dst []T, index []int, mode int) error

func functionEntries[T tensor.Scalar](entry func(index []int) T) entryReader[T] {
	var at []int
	return func(ws *work.Space, dst []T, index []int, mode int) error {
		for i := 0; i < len(dst) && work.Err(ws) == nil; i++ {
			at = append(at[:0], index...)
			at[mode] += i
			dst[i] = entry(at)
		}
		return nil
	}
}

func sourceEntries[T tensor.Scalar](src tensor.Source[T]) entryReader[T] {
	shape := src.Shape()
	strides, stride := make([]int, len(shape)), 1
	for i := range shape {
		k := len(shape) - 1 - i
		if src.ColumnMajor() {
			k = i
		}
		strides[k], stride = stride, stride*shape[k]
	}
	return func(ws *work.Space, dst []T, index []int, mode int) (err error) {
		offset, run := 0, 1
		for k, i := range index {
			offset += i * strides[k]
		}
		if strides[mode] == 1 {
			run = len(dst)
		}
		for i := 0; i < len(dst) && err == nil && work.Err(ws) == nil; i += run {
			err = src.ReadAt(dst[i:i+run], offset+i*strides[mode])
		}
		return err
	}
}

// inMemory is a dense tensor as a source.
type inMemory[T tensor.Scalar] struct{ *tensor.Dense[T] }

func (inMemory[T]) ColumnMajor() bool { return false }

func (x inMemory[T]) ReadAt(dst []T, offset int) error {
	copy(dst, x.Data()[offset:])
	return nil
}

// entries is a tensor of which a few entries are read, checked and counted.
type entries[T tensor.Scalar] struct {
	ws     *work.Space
	shape  []int
	read   entryReader[T]
	count  int64
	failed bool // an entry was unreadable or not finite, so no model stands for the tensor
}

// along fills dst with the entries along a mode, from an index on.
func (e *entries[T]) along(dst []T, index []int, mode int) error {
	e.count += int64(len(dst))
	if err := e.read(e.ws, dst, index, mode); err != nil {
		e.failed = true
		return err
	}
	if err := work.Err(e.ws); err != nil {
		return err
	}
	if i := screen.FirstNotFinite(dst); i >= 0 {
		e.failed = true
		index[mode] += i
		return fmt.Errorf("%w: %v at index %v, and cross approximation needs every entry that it asks for", tensor.ErrNotFinite, dst[i], index)
	}
	return nil
}
