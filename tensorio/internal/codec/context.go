package codec

import "context"

// Watch makes the reading fail once a context has ended. Every read of the
// file and every reservation checks it, so only a long loop with neither needs [Budget.Ended].
func (r *reading) Watch(ctx context.Context) { r.Budget.ctx = ctx }

// Context returns the context that the reading watches, or else one that never ends.
func (r *reading) Context() context.Context {
	if r.Budget.ctx == nil {
		return context.Background()
	}
	return r.Budget.ctx
}

// Ended returns the error of the context that the reading watches, if that has ended.
func (b *Budget) Ended() error {
	if b.ctx == nil {
		return nil
	}
	return b.ctx.Err()
}

// ReadAt reads the file, and checks the context before each few megabytes.
func (s Source) ReadAt(p []byte, offset int64) (n int, err error) {
	const piece = 4 << 20
	for err == nil && n < len(p) {
		if err := s.Budget.Ended(); err != nil {
			return n, err
		}
		var read int
		read, err = s.ReaderAt.ReadAt(p[n:min(n+piece, len(p))], offset+int64(n))
		n += read
	}
	return n, err
}
