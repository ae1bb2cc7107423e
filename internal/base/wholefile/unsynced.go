package wholefile

import (
	"context"
	"io"
	"io/fs"
	"os"
)

// WriteUnsynced is [Write] for a file that is filled in any order, and that can be made again: it does
// not wait for the disk, so a crash of the system may leave the file incomplete. fill must not close it.
func WriteUnsynced(ctx context.Context, path string, fill func(f *os.File) error) error {
	var t *temporary
	return write(ctx, path, func(folder string, mode fs.FileMode) (_ *temporary, err error) {
		if t, err = createTemporary(folder, mode); err == nil {
			t.unsynced = true
		}
		return t, err
	}, func(io.Writer) error { return fill(t.file) })
}
