package codec

import (
	"io"
	"slices"
)

// runs steps through the stretches of a box that lie in a row in its array.
type runs struct {
	length, left int // entries of each, and how many there are from this one on
	at           int // its offset in the array
	index, size  []int
	strides      []int
}

// runsIn is for an array of a shape. It and the box are both column-major, or both row-major.
func (b Box) runsIn(shape []int, columnMajor bool) runs {
	r := runs{length: 1, left: 1}
	stride, joined := 1, true
	for i := range shape { // from the fastest mode on
		k := len(shape) - 1 - i
		if columnMajor {
			k = i
		}
		if r.at += b.First[k] * stride; joined {
			r.length, joined = r.length*b.Shape[k], b.Shape[k] == shape[k]
		} else {
			r.left, r.size, r.strides = r.left*b.Shape[k], append(r.size, b.Shape[k]), append(r.strides, stride)
		}
		stride *= shape[k]
	}
	r.index = make([]int, len(r.size))
	return r
}

func (r *runs) next() {
	r.left--
	for k, stride := range r.strides {
		if r.at, r.index[k] = r.at+stride, r.index[k]+1; r.index[k] < r.size[k] {
			return
		}
		r.at, r.index[k] = r.at-r.size[k]*stride, 0
	}
}

// EachRun visits the stretches of a box that lie in a row in an array of a shape, each with its offset in the array and in the box.
func (b Box) EachRun(shape []int, columnMajor bool, visit func(inArray, inBox, n int) error) error {
	for r, inBox := b.runsIn(shape, columnMajor), 0; r.left > 0; r.next() {
		if err := visit(r.at, inBox, r.length); err != nil {
			return err
		}
		inBox += r.length
	}
	return nil
}

const (
	longestGap  = 12 << 10  // bytes that take about as long to read as one more call of the system
	longestSpan = 256 << 10 // bytes that stay in the cache
)

// boxReader reads the stored bytes of a box. Stretches that are near one another are read
// in one call, with the gaps between them. Any other goes straight to its place.
type boxReader struct {
	file io.ReaderAt
	size int // of an entry
	runs runs

	start   int64 // of the stretches in hand
	offsets []int // theirs, from there
	current int   // the one of them that is being read
	done    int   // its bytes that have been
	span    []byte
}

func (b *boxReader) Read(p []byte) (n int, err error) {
	length := b.runs.length * b.size
	for n < len(p) {
		if b.current == len(b.offsets) {
			if err := b.advance(); err != nil {
				return n, err
			}
		}
		part := p[n:min(len(p), n+length-b.done)]
		if len(b.offsets) > 1 {
			copy(part, b.span[b.offsets[b.current]+b.done:])
		} else if read, err := b.file.ReadAt(part, b.start+int64(b.done)); read < len(part) {
			return n, err
		}
		if n, b.done = n+len(part), b.done+len(part); b.done == length {
			b.current, b.done = b.current+1, 0
		}
	}
	return n, nil
}

// advance takes the next stretches in hand.
func (b *boxReader) advance() error {
	r, length, end := &b.runs, b.runs.length*b.size, 0
	if r.left == 0 {
		return io.EOF
	}
	first := r.at
	b.start, b.offsets, b.current = int64(first)*int64(b.size), b.offsets[:0], 0
	for ; r.left > 0; r.next() {
		offset := (r.at - first) * b.size
		if end > 0 && (offset-end > longestGap || offset+length > longestSpan) {
			break
		}
		b.offsets, end = append(b.offsets, offset), offset+length
	}
	if len(b.offsets) == 1 {
		return nil
	}
	b.span = slices.Grow(b.span[:0], longestSpan)[:end]
	if read, err := b.file.ReadAt(b.span, b.start); read < end {
		return err
	}
	return nil
}
