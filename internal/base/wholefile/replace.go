package wholefile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
)

// replacement is a finished file, and the place that it is to take.
type replacement struct {
	path     string // as the caller gave it
	target   string // at the end of its links
	next     *temporary
	previous *temporary // what target held, if that may have to be put back
}

// replaceAll puts all files in place, or none. Whatever needs room on the disk comes before the first rename.
func replaceAll(files []*replacement) error {
	for i, r := range files {
		if err := r.getReady(i < len(files)-1); err != nil {
			return failure(r.path, err)
		}
	}
	if err := renameAll(files); err != nil {
		return err
	}
	synced := map[string]bool{}
	for _, r := range files {
		if folder := r.next.folder; !synced[folder] && !r.next.unsynced {
			synced[folder] = true
			if err := syncFolder(folder + "."); err != nil {
				return failure(r.path, err)
			}
		}
	}
	return nil
}

// getReady leaves only the rename to do.
func (r *replacement) getReady(mayBeUndone bool) error {
	next, err := r.next.named()
	if err != nil {
		return err
	}
	r.next = next
	if mayBeUndone {
		if r.previous, err = preserve(next.folder, r.target); err != nil {
			return err
		}
	}
	if renamesOpenFiles {
		return nil // and they stay locked
	}
	if r.previous != nil {
		_ = r.previous.file.Close() // it is on disk
	}
	return next.file.Close()
}

func renameAll(files []*replacement) error {
	renaming.RLock()
	defer renaming.RUnlock()
	for i, r := range files {
		err := os.Rename(r.next.name, r.target)
		if err == nil {
			continue
		}
		err = failure(r.path, err)
		for _, done := range slices.Backward(files[:i]) {
			err = errors.Join(err, done.undo())
		}
		return err
	}
	return nil
}

// undo takes back the rename.
func (r *replacement) undo() error {
	if r.previous == nil {
		if err := os.Remove(r.target); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("the new %s could not be removed again: %w", r.path, err)
		}
		return nil
	}
	if err := os.Rename(r.previous.name, r.target); err != nil {
		r.previous.disown()
		return fmt.Errorf("the old %s could not be put back; move it before the next write removes it: %w", r.path, err)
	}
	return nil
}

func discardAll(files []*replacement) {
	for _, r := range files {
		r.next.discard()
		if r.previous != nil {
			r.previous.discard()
		}
	}
}
