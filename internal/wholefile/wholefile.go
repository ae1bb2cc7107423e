// Package wholefile writes files whole or not at all.
package wholefile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
)

// Write has fill write to a temporary file beside path, which replaces path
// once it is safely on disk. After an error, path is as it was.
func Write(path string, fill func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	old, err := os.Stat(path)
	if err == nil && !old.Mode().IsRegular() {
		return fmt.Errorf("writing %s: it exists and is not a regular file", path)
	}
	temporary := filepath.Join(filepath.Dir(path), fmt.Sprintf(".cpd-%016x.tmp", rand.Uint64()))
	f, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return failure(path, err)
	}
	if old != nil {
		err = f.Chmod(old.Mode().Perm())
	}
	if err == nil {
		err = fillAndSync(f, fill)
	}
	if closing := f.Close(); err == nil {
		err = closing
	}
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		return errors.Join(failure(path, err), os.Remove(temporary))
	}
	return nil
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
	if err := Write(path, func(io.Writer) error { return probe }); !errors.Is(err, probe) {
		return err
	}
	return nil
}
