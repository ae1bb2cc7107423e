//go:build unix

package wholefile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
)

// renamesOpenFiles says that a file can be renamed, replaced or removed while it is open.
const renamesOpenFiles = true

// denied reports whether the system keeps this user from writing to a file.
func denied(path string) bool {
	const write = 2 // W_OK
	return errors.Is(syscall.Access(path, write), fs.ErrPermission)
}

// inherit gives f the owner, group and mode of old, as far as that is allowed:
// only root may give a file away, and some file systems have neither.
func inherit(f *os.File, old fs.FileInfo) {
	mode := old.Mode().Perm()
	if owner, ok := old.Sys().(*syscall.Stat_t); ok {
		err := f.Chown(int(owner.Uid), int(owner.Gid))
		if err != nil {
			err = f.Chown(-1, int(owner.Gid)) // the group alone
		}
		if err != nil {
			mode &^= 0o070 &^ (mode << 3) // another group gets no more than everyone had
		}
	}
	_ = f.Chmod(mode)
}

// linkWouldStay reports whether this user could make a link to a file in a
// folder, and not remove it again: a folder such as /tmp leaves that to the file's owner.
func linkWouldStay(folder string, file fs.FileInfo) bool {
	info, err := os.Stat(folder)
	owner, ok := file.Sys().(*syscall.Stat_t)
	return err == nil && info.Mode()&fs.ModeSticky != 0 && ok && int(owner.Uid) != os.Geteuid()
}

// syncFolder makes a rename outlast a crash, where the folder can be opened and synced.
func syncFolder(path string) error {
	folder, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer folder.Close()
	err = folder.Sync()
	if err == nil || errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		return nil
	}
	return fmt.Errorf("it was written, but its folder could not be synced: %w", errors.Unwrap(err))
}
