package wholefile

import (
	"context"
	"io/fs"
	"os"
)

// Way says how [WriteAt] makes its file.
type Way struct {
	// Named gives the file a name from the start, by which it can be opened again, also by other processes.
	Named bool
	// Unsynced does not wait for the disk. It is for a file that can be made again, as a crash of the system may leave it incomplete.
	Unsynced bool
}

// WriteAt is [Write] for a file that is filled in any order. fill must not close it.
func WriteAt(ctx context.Context, path string, way Way, fill func(f *os.File) error) error {
	if err := ctx.Err(); err != nil {
		return failure(path, err)
	}
	create := createTemporary
	if way.Named {
		create = createNamed
	}
	r, err := prepareWith(path, func(folder string, old fs.FileInfo) (*temporary, error) {
		return made(create, folder, old, func(f *os.File) error {
			if err := fill(f); err != nil || way.Unsynced {
				return err
			}
			return f.Sync()
		})
	})
	if err != nil {
		return failure(path, err)
	}
	r.unsynced = way.Unsynced
	return deliver(ctx, []*replacement{r})
}
