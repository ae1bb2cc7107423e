package wholefile

import (
	"fmt"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// openWithoutName makes a file in a folder that is gone once it is closed. NFS, for one, cannot.
func openWithoutName(folder string, mode fs.FileMode) (*os.File, error) {
	return os.OpenFile(folder, os.O_RDWR|unix.O_TMPFILE, mode)
}

// linkOpenFile gives such a file a name.
func linkOpenFile(f *os.File, name string) error {
	return unix.Linkat(unix.AT_FDCWD, fmt.Sprintf("/proc/self/fd/%d", f.Fd()), unix.AT_FDCWD, name, unix.AT_SYMLINK_FOLLOW)
}
