// Package work holds what one computation runs on: scratch memory with stack
// discipline, a thread allowance, and a context to poll.
//
// [Space] is exported elsewhere as an opaque Workspace, so its operations are
// functions of this package, not methods.
package work

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"unsafe"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
)

// Space is scratch memory that is kept between uses. Its zero value is ready.
// One goroutine uses it at a time.
type Space struct {
	ctx      context.Context
	failure  error // of the current call; see Fail
	threads  int
	counted  int64 // see Count
	chunks   []chunk
	top      position
	growing  bool // it has made a large chunk since it was last released
	children []*Space
	views    []blas.Matrix[float64] // a stack of matrix headers

	held        *Space // for what outlives its frame; see Hold
	heldWords   int
	holding     bool
	slabs       map[any]interface{ release() } // by a nil pointer to their type; see Objects
	objectBytes int
}

// chunk is a block of cache-line aligned memory.
type chunk []float64

type position struct{ chunk, used, views int }

const (
	line          = 8       // words in a cache line
	smallestChunk = 1 << 15 // words
	largeChunk    = 1 << 16 // words; one that is larger may be dropped
	largestPooled = 1 << 25 // words; a larger space is left to the collector
)

// New returns a space that may use the given number of threads; with less
// than one, it follows GOMAXPROCS.
func New(threads int) *Space { return &Space{threads: Allowed(nil, threads)} }

// Allowed is the thread count of a call: the given one if it is positive, or
// else that of ws if it has one, or else GOMAXPROCS.
func Allowed(ws *Space, threads int) int {
	switch {
	case threads > 0:
		return threads
	case ws != nil && ws.threads > 0:
		return ws.threads
	}
	return runtime.GOMAXPROCS(0)
}

var pool = sync.Pool{New: func() any { return new(Space) }}

// Call is one entry into the library. It ends by restoring the space.
type Call struct {
	ws      *Space
	frame   Frame
	ctx     context.Context
	failure error
	threads int
	pooled  bool
}

// Begin binds a context and a thread count to ws, or to a pooled space if ws
// is nil. Without a count, ws keeps the one it has, or follows GOMAXPROCS.
func Begin(ctx context.Context, ws *Space, threads int) (*Space, Call) {
	pooled := ws == nil
	if pooled {
		ws = pool.Get().(*Space)
	}
	call := Call{ws, Scope(ws), ws.ctx, ws.failure, ws.threads, pooled}
	ws.ctx, ws.threads = ctx, Allowed(ws, threads)
	return ws, call
}

// End releases everything that the call took.
func (c Call) End() {
	c.frame.End()
	c.ws.ctx, c.ws.failure, c.ws.threads = c.ctx, c.failure, c.threads
	if c.pooled && words(c.ws) <= largestPooled {
		pool.Put(c.ws)
	}
}

func words(ws *Space) int {
	total := 0
	for _, c := range ws.chunks {
		total += len(c)
	}
	for _, child := range ws.children {
		total += words(child)
	}
	return total
}

// Threads is the number of goroutines that work on ws may use.
func Threads(ws *Space) int {
	if ws == nil {
		return 1
	}
	return max(1, ws.threads)
}

// Context returns the context of the current call.
func Context(ws *Space) context.Context {
	if ws == nil || ws.ctx == nil {
		return context.Background()
	}
	return ws.ctx
}

// Err reports whether the current call has been cancelled, or has failed. Long
// kernels poll it and return early, so their callers check it before they use a result.
func Err(ws *Space) error {
	if ws != nil && ws.failure != nil {
		return ws.failure
	}
	return Context(ws).Err()
}

// Fail ends the current call as a cancellation would, with err as the cause.
// It is for a kernel that has no error to return, as when its tensor cannot be read.
func Fail(ws *Space, err error) {
	if err != nil && Err(ws) == nil {
		ws.failure = err
	}
}

// Failure returns the cause that was given to [Fail], or nil.
func Failure(ws *Space) error { return ws.failure }

// Frame is a point to which a space is rewound.
type Frame struct {
	ws  *Space
	top position
}

// Scope opens a frame: defer work.Scope(ws).End().
func Scope(ws *Space) Frame {
	if ws == nil {
		return Frame{}
	}
	return Frame{ws, ws.top}
}

// End releases what was taken since the frame was opened.
func (f Frame) End() {
	if f.ws != nil {
		f.ws.top = f.top
	}
}

// Slice takes n values of any content. With a nil space, it allocates.
func Slice[T num.Scalar](ws *Space, n int) []T {
	if ws == nil || n == 0 {
		return make([]T, n)
	}
	return num.View[T](take(ws, n*num.Words[T]()))
}

// Singles takes n float32 values of any content.
func Singles(ws *Space, n int) []float32 { return num.Singles(Slice[float64](ws, (n+1)/2))[:n] }

// Zeros takes n zeros.
func Zeros[T num.Scalar](ws *Space, n int) []T {
	s := Slice[T](ws, n)
	clear(s)
	return s
}

// Copy takes a copy of x.
func Copy[T num.Scalar](ws *Space, x []T) []T {
	s := Slice[T](ws, len(x))
	copy(s, x)
	return s
}

// Matrix takes a matrix of any content, with no padding.
func Matrix[T num.Scalar](ws *Space, rows, cols int) blas.Matrix[T] {
	return blas.Matrix[T]{Rows: rows, Cols: cols, Stride: cols, Data: Slice[T](ws, rows*cols)}
}

// Matrices takes n matrix headers, to be set to matrices of the same space.
func Matrices[T num.Scalar](ws *Space, n int) []blas.Matrix[T] {
	if ws == nil {
		return make([]blas.Matrix[T], n)
	}
	ws.top.views += n
	if ws.top.views > len(ws.views) {
		ws.views = make([]blas.Matrix[float64], 2*ws.top.views+64) // earlier takers keep the old array
	}
	// A header's layout does not depend on its element type.
	return unsafe.Slice((*blas.Matrix[T])(unsafe.Pointer(&ws.views[ws.top.views-n])), n)
}

// Clone takes a copy of m, with no padding.
func Clone[T num.Scalar](ws *Space, m blas.Matrix[T]) blas.Matrix[T] {
	c := Matrix[T](ws, m.Rows, m.Cols)
	c.CopyFrom(m)
	return c
}

// Aligned takes a matrix of any content whose rows start on cache lines. The
// stride is an odd number of lines, so that a column spreads over all cache sets.
func Aligned[T num.Scalar](ws *Space, rows, cols int) blas.Matrix[T] {
	perLine := line / num.Words[T]()
	stride := (num.CeilDiv(cols, perLine) | 1) * perLine
	return blas.Matrix[T]{Rows: rows, Cols: cols, Stride: stride, Data: Slice[T](ws, rows*stride)}
}

// take returns n words from the top chunk, or else from the next.
func take(ws *Space, n int) []float64 {
	size := num.RoundUp(n, line)
	if ws.top.chunk == len(ws.chunks) || ws.top.used+size > len(ws.chunks[ws.top.chunk]) {
		advance(ws, size)
	}
	ws.top.used += size
	return ws.chunks[ws.top.chunk][ws.top.used-size:][:n:n]
}

// advance makes the smallest free chunk that has so many words the top one, or else a new one.
// A repeated sequence of requests settles on the same chunks, and then allocates nothing.
func advance(ws *Space, size int) {
	if ws.top.used > 0 {
		ws.top.chunk, ws.top.used = ws.top.chunk+1, 0
	}
	top, best := ws.top.chunk, -1
	for i := top; i < len(ws.chunks); i++ {
		if len(ws.chunks[i]) >= size && (best < 0 || len(ws.chunks[i]) < len(ws.chunks[best])) {
			best = i
		}
	}
	if best < 0 {
		// Requests of one size come in runs, with small ones between them.
		size = size*num.CeilDiv(smallestChunk, max(size, 1)) + num.RoundUp(min(size/64+smallestChunk/16, smallestChunk), line)
		dropFree(ws, size)
		ws.growing = ws.growing || size > largeChunk
		best, ws.chunks = len(ws.chunks), append(ws.chunks, newChunk(size))
	}
	ws.chunks[top], ws.chunks[best] = ws.chunks[best], ws.chunks[top]
}

// dropFree leaves free chunks to the collector, for a new one of so many words that takes their place.
// So requests that keep growing, as from rank to rank, do not make a space hold the sum of them all.
func dropFree(ws *Space, words int) {
	clear(ws.views[ws.top.views:])
	for i := len(ws.chunks) - 1; i >= ws.top.chunk && words > 0; i-- {
		if size := len(ws.chunks[i]); size > largeChunk {
			ws.chunks, words = slices.Delete(ws.chunks, i, i+1), words-size
		}
	}
}

// Trim leaves all of a space's free memory to the collector, before a step that allocates its own.
func Trim(ws *Space) {
	clear(ws.views[ws.top.views:])
	ws.chunks, ws.children = slices.Delete(ws.chunks, min(ws.top.chunk+min(ws.top.used, 1), len(ws.chunks)), len(ws.chunks)), nil
}

func newChunk(n int) chunk {
	raw := Allocate[float64](n + line)
	skip := int(-uintptr(unsafe.Pointer(&raw[0])) % (8 * line) / 8)
	return raw[skip:][:n]
}

// Allocate makes a slice that outlives any space, on large pages if it is large.
func Allocate[T num.Scalar](n int) []T {
	const large = 1 << 19 // entries; Go puts such an array on a page boundary
	x := make([]T, n)
	if n >= large {
		preferHugePages(num.Bytes(x))
	}
	return x
}
