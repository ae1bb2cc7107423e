package tensorio

import (
	"context"
	"io"

	"github.com/cpd/cpd/tensorio/internal/codec"
)

// ReadContext is [Read] that stops when ctx ends, and then returns its error.
func ReadContext(ctx context.Context, path string, o *Options) (*File, error) {
	return withFile(path, o, func(s codec.Source) (*File, error) { return watching(ctx, s, readFile) })
}

// DecodeContext is [Decode] that stops when ctx ends, and then returns its error.
func DecodeContext(ctx context.Context, r io.ReaderAt, size int64, o *Options) (*File, error) {
	if r == nil {
		return nil, codec.Malformed("the reader is nil")
	}
	s := newSource(r, size, o)
	defer s.Close()
	return watching(ctx, s, readFile)
}

// ReadStackContext is [ReadStack] that stops when ctx ends, and then returns its error.
func ReadStackContext(ctx context.Context, paths []string, o *Options) (*File, error) {
	return watching(ctx, newSource(nil, 0, o), func(s codec.Source) (*File, error) { return readStack(s, paths, o) })
}

// watching reads a source until ctx ends. The context's error comes before any
// result: a reader may have taken it for damage, or passed over an axis for it.
func watching(ctx context.Context, s codec.Source, read func(codec.Source) (*File, error)) (*File, error) {
	s.Watch(ctx)
	f, err := read(s)
	if ended := ctx.Err(); ended != nil {
		return nil, ended
	}
	return f, err
}
