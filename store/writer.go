package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/cpd/cpd/internal/base/wholefile"
	"github.com/cpd/cpd/tensor"
)

// Writer adds slabs to a file in place. It never changes what is stored, and an interruption at any point
// leaves the store as of the last flush. A file has one writer at a time, which serves one call at a time.
//
// It keeps thin slabs until they make good sections, in a third of Options.MaxMemory, or by default
// 64 MiB. A flush ends those sections, so frequent ones make the store larger. The processes of a [Group]
// make all calls together, and code each call's slabs at once.
type Writer struct {
	builder   *builder
	file      file
	room      int64 // for the slabs that wait
	streams   []*stream
	committed int64
	report    *Report
	err       error // after which nothing more is written
}

// file is an os.File, or a test's that loses its power.
type file interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Sync() error
	Truncate(size int64) error
}

// Create starts an empty store, in place of any file at path that no other writer has open.
func Create(path string, o *Options) (*Writer, error) {
	if _, err := WriteFile(context.Background(), path, o); err != nil {
		return nil, err
	}
	return OpenWriter(path, o)
}

// OpenWriter opens a store to append to it. It drops what an interrupted append has left at the end.
func OpenWriter(path string, o *Options) (*Writer, error) {
	s, err := o.settings()
	if err != nil {
		return nil, err
	}
	w := newWriter(s)
	err = w.builder.together(context.Background(), func(context.Context) error {
		f, err := os.OpenFile(path, os.O_RDWR, 0)
		if err != nil {
			return err
		}
		if w.file = f; w.builder.rank() == 0 && !wholefile.Lock(f) {
			return fmt.Errorf("%s: another writer has it open", path)
		}
		info, err := f.Stat()
		if err == nil {
			err = w.resume(info.Size(), s.allowance())
		}
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		return nil
	})
	if err != nil {
		if w.file != nil {
			_ = w.file.Close() // nothing was added
		}
		return nil, err
	}
	return w, nil
}

func newWriter(s settings) *Writer {
	w := &Writer{builder: newBuilder(s)}
	if s.Group == nil {
		w.room = s.slabs
		w.builder.memory -= w.room
	}
	return w
}

// resume reads the index, and makes both slots say where the store ends before anything is written beyond that.
func (w *Writer) resume(size int64, room *allowance) error {
	f, x, err := openIndex(w.file, size, room)
	if err != nil {
		return err
	}
	b := w.builder
	b.index, b.out, b.end, w.committed = *x, outputAt(w.file), f.end, f.end
	w.report = b.report()
	if err := b.meet(); err != nil || b.rank() != 0 {
		return err
	}
	found := make([]byte, slotBytes)
	for at := int64(firstSlot); at < int64(headerBytes); at += slotBytes {
		if err := f.read(found, at); err != nil {
			return err
		}
		if !bytes.Equal(found, slot(f.end)) {
			// The other slot may not be on the disk yet, if its writer was killed. Nor may the file, if it was just copied.
			if err := w.setSlot(at); err != nil {
				return err
			}
		}
	}
	if err := w.file.Sync(); err != nil || size == f.end {
		return err
	}
	return w.file.Truncate(f.end)
}

// setSlot says where the store ends, once all that was written before is on the disk. So at most one slot is ever torn.
func (w *Writer) setSlot(at int64) error {
	if err := w.file.Sync(); err != nil {
		return err
	}
	_, err := w.file.WriteAt(slot(w.builder.end), at)
	return err
}

// Append adds slabs along a mode to the variable of their name, or begins that variable. Of later
// slabs only Name, Shape, ColumnMajor, Data, and the Labels and Values of that mode's axis are needed.
// If it fails, it has added nothing, and unless the file or the group has failed, the writer can go on.
func (w *Writer) Append(ctx context.Context, mode int, slabs Array) error {
	if w.err != nil {
		return w.err
	}
	return named(slabs.Name, w.builder.together(ctx, func(ctx context.Context) error {
		a, err := slabs.checked()
		if err != nil {
			return err
		}
		if mode < 0 || mode >= len(a.Shape) {
			return fmt.Errorf("%w: no mode %d in the shape %v", tensor.ErrShape, mode, a.Shape)
		}
		s, err := w.streamOf(a)
		if err != nil {
			return err
		}
		if err := w.add(ctx, s, storedMode(s.v.ColumnMajor, mode, len(a.Shape)), a); err != nil {
			return err
		}
		if !slices.Contains(w.streams, s) {
			w.streams = append(w.streams, s)
		}
		return nil
	}))
}

// Flush makes all that was given durable, and visible to readers that open the file afterwards.
func (w *Writer) Flush(ctx context.Context) error {
	if w.err != nil {
		return w.err
	}
	return w.builder.together(ctx, func(ctx context.Context) error {
		for _, s := range w.streams {
			if err := w.release(ctx, s); err != nil {
				return named(s.v.Name, err)
			}
		}
		if w.builder.end != w.committed {
			w.err = w.commit()
		}
		return w.err
	})
}

// commit writes the index, and then both slots. The second reaches the disk with the next commit at the latest.
// It is there so that damage to one slot cannot take the store back to an earlier commit.
func (w *Writer) commit() error {
	b := w.builder
	if err := b.writeIndex(); err != nil {
		return err
	}
	err := b.out.Flush()
	if err == nil && b.rank() != 0 {
		err = w.file.Sync()
	}
	if err == nil {
		err = b.meet()
	}
	for at := int64(firstSlot); at < int64(headerBytes) && err == nil && b.rank() == 0; at += slotBytes {
		err = w.setSlot(at)
	}
	if err == nil {
		err = b.meet()
	}
	if err == nil {
		w.committed, w.report = b.end, b.report()
	}
	return err
}

// Report describes the store as of the last flush.
func (w *Writer) Report() *Report { return w.report }

// Close flushes and closes the file.
func (w *Writer) Close() error {
	if w.file == nil {
		return w.err
	}
	err := w.Flush(context.Background())
	return errors.Join(err, w.close())
}

// Abort closes the file, and drops what was given since the last flush. After Close it does nothing.
func (w *Writer) Abort() {
	if w.file != nil {
		_ = w.close() // readers and the next writer skip whatever is left
	}
}

func (w *Writer) close() (err error) {
	if w.err == nil && w.builder.rank() == 0 { // a commit that failed may yet have set a slot
		err = w.file.Truncate(w.committed)
	}
	err = errors.Join(err, w.file.Close())
	w.file, w.builder, w.streams, w.err = nil, nil, nil, fs.ErrClosed
	return err
}
