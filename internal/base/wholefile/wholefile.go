// Package wholefile writes files whole or not at all, and several of them all or none.
package wholefile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Write has fill write to a temporary file beside path, which replaces path
// once it is safely on disk, or under [Together], once all files are. After an
// error, path is as it was, unless the error says that only the folder could
// not be synced.
//
// A symbolic link is followed, also to a file that does not exist yet. A file
// that is replaced must be writable, and hands on its owner and mode where
// the system allows it.
func Write(ctx context.Context, path string, fill func(io.Writer) error) error {
	return write(ctx, path, createTemporary, fill)
}

// WriteNamed is [Write] for a file that fill opens by its absolute name, as
// other processes may too. They must have synced it when fill returns.
func WriteNamed(ctx context.Context, path string, fill func(name string) error) error {
	var name string
	return write(ctx, path, func(folder string, mode fs.FileMode) (*temporary, error) {
		t, err := createNamed(folder, mode)
		if err == nil {
			name = t.name
		}
		return t, err
	}, func(io.Writer) error {
		if filepath.IsAbs(name) {
			return fill(name)
		}
		folder, err := os.Getwd() // filepath.Abs would clean the path
		if err != nil {
			return err
		}
		return fill(folder + string(filepath.Separator) + name)
	})
}

// Lock claims a file that is changed in place until it is closed, and reports whether
// nobody else has. Where the system has no such locks, nobody has.
func Lock(f *os.File) bool { return isOwnTemporary(f.Name()) || !errors.Is(lockAlone(f), errLocked) }

// CheckUnlocked refuses a file that somebody has claimed with [Lock], who would go on writing to it after it was replaced.
func CheckUnlocked(path string) error {
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
		if f, err := os.Open(path); err == nil {
			defer f.Close()
			if errors.Is(lockAsOwner(f), errLocked) {
				return fmt.Errorf("%s: another writer has it open", path)
			}
		}
	}
	return nil
}

func write(ctx context.Context, path string, create func(string, fs.FileMode) (*temporary, error), fill func(io.Writer) error) error {
	if err := ctx.Err(); err != nil {
		return failure(path, err)
	}
	r, err := prepare(path, create, fill)
	if err != nil {
		return failure(path, err)
	}
	return deliver(ctx, []*replacement{r})
}

// prepare writes the file that is to take the place of path.
func prepare(path string, create func(string, fs.FileMode) (*temporary, error), fill func(io.Writer) error) (*replacement, error) {
	old, err := replaceable(path)
	if err != nil {
		return nil, err
	}
	target, err := followLinks(path)
	if err != nil {
		return nil, err
	}
	folder, _ := filepath.Split(target)
	sweepIfDue(folder)
	next, err := filled(create, folder, old, fill)
	if err != nil {
		return nil, err
	}
	return &replacement{path: path, target: target, next: next}, nil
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

// failure names path in place of the temporary file.
func failure(path string, err error) error {
	var ofFile *fs.PathError
	var ofRename *os.LinkError
	switch {
	case errors.As(err, &ofFile):
		err = ofFile.Err
	case errors.As(err, &ofRename):
		err = ofRename.Err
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
