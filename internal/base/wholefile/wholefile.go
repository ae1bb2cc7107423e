// Package wholefile writes files whole or not at all.
package wholefile

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Write has fill write to a temporary file beside path, which replaces path
// once it is safely on disk. After an error, path is as it was, unless the
// error says that only the folder could not be synced.
//
// A symbolic link is followed, also to a file that does not exist yet. A file
// that is replaced must be writable, and hands on its owner and mode where
// the system allows it.
func Write(ctx context.Context, path string, fill func(io.Writer) error) error {
	if err := ctx.Err(); err != nil {
		return failure(path, err)
	}
	if err := replace(path, fill); err != nil {
		return failure(path, err)
	}
	return nil
}

func replace(path string, fill func(io.Writer) error) error {
	old, err := replaceable(path)
	if err != nil {
		return err
	}
	target, err := followLinks(path)
	if err != nil {
		return err
	}
	mode := fs.FileMode(0o666)
	if old != nil {
		mode = 0o600 // nobody else may open it before it has the old file's mode
	}
	folder, _ := filepath.Split(target)
	f, err := createTemporary(folder, mode)
	if err != nil {
		return err
	}
	defer discard(f)
	if old != nil {
		inherit(f, old)
	}
	if err := fillAndSync(f, fill); err != nil {
		return err
	}
	if err := f.Close(); err != nil {
		return err
	}
	if err := os.Rename(f.Name(), target); err != nil {
		return err
	}
	return syncFolder(folder + ".")
}

// replaceable returns the file at path, or nil if there is none. A rename asks
// only for the folder's permission, so the file's own is checked here.
func replaceable(path string) (fs.FileInfo, error) {
	old, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err != nil:
		return nil, err
	case !old.Mode().IsRegular():
		return nil, errors.New("it exists and is not a regular file")
	case old.Mode()&0o200 == 0 || denied(path): // the mode binds root too
		return nil, fmt.Errorf("it is read-only: %w", fs.ErrPermission)
	}
	return old, nil
}

// followLinks returns the name at the end of a chain of symbolic links. It
// cleans no path, since ".." after a linked folder is not that link's parent.
func followLinks(path string) (string, error) {
	const mostLinks = 255
	for range mostLinks {
		target, err := os.Readlink(path)
		if err != nil {
			return path, nil // it is no link
		}
		if !filepath.IsAbs(target) {
			folder, _ := filepath.Split(path)
			target = folder + target
		}
		path = target
	}
	return "", errors.New("too many levels of symbolic links")
}

func fillAndSync(f *os.File, fill func(io.Writer) error) error {
	w := bufio.NewWriterSize(f, 1<<16)
	if err := fill(w); err != nil {
		return err
	}
	if err := w.Flush(); err != nil {
		return err
	}
	return f.Sync()
}

// failure names path in place of the temporary file.
func failure(path string, err error) error {
	var detail *fs.PathError
	if errors.As(err, &detail) {
		err = detail.Err
	}
	return fmt.Errorf("writing %s: %w", path, err)
}

// Check reports early what would keep [Write] from starting, so that no long
// computation is lost to a mistyped folder.
func Check(path string) error {
	probe := errors.New("probe")
	if err := Write(context.Background(), path, func(io.Writer) error { return probe }); !errors.Is(err, probe) {
		return err
	}
	return nil
}
