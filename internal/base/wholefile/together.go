package wholefile

import (
	"context"
	"errors"
	"sync"
)

// Together makes the files that do writes replace the old ones all or none.
// Every [Write] under do's context, or one derived from it, only fills and
// syncs a temporary file, so do cannot read back what it wrote. They are renamed
// when do returns nil, even if the context has ended by then. If a rename fails,
// the earlier ones are undone.
//
// A nested call hands its files to the outer one, or drops them if its own do
// fails. Writes may be concurrent, but fail once do has returned.
//
// No system renames several files in one step: a crash or SIGKILL between two
// renames leaves whole files, of which some are old.
func Together(ctx context.Context, do func(ctx context.Context) error) error {
	b := new(batch)
	defer func() { discardAll(b.end()) }() // after an error or a panic
	if err := do(context.WithValue(ctx, batchKey{}, b)); err != nil {
		return err
	}
	return deliver(ctx, b.end())
}

type batchKey struct{}

// batch is the files that wait for the end of a [Together].
type batch struct {
	sync.Mutex
	files []*replacement
	ended bool
}

// add reports whether the batch took the files.
func (b *batch) add(files []*replacement) bool {
	b.Lock()
	defer b.Unlock()
	if !b.ended {
		b.files = append(b.files, files...)
	}
	return !b.ended
}

// end gives up the files, and takes no more.
func (b *batch) end() []*replacement {
	b.Lock()
	defer b.Unlock()
	files := b.files
	b.files, b.ended = nil, true
	return files
}

// deliver hands files to the context's batch, or if it has none, puts them in place.
func deliver(ctx context.Context, files []*replacement) error {
	b, waits := ctx.Value(batchKey{}).(*batch)
	if len(files) == 0 || waits && b.add(files) {
		return nil
	}
	defer discardAll(files)
	if waits {
		return failure(files[0].path, errors.New("the files that it belongs with are finished already"))
	}
	return replaceAll(files)
}
