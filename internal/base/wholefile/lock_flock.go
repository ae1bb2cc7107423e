//go:build unix && !aix

package wholefile

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// lockAsOwner marks a file as in use until it is closed. The lock is a shared
// one, so that a reader who locks the file just after its rename is not refused.
func lockAsOwner(f *os.File) error { return flock(f, unix.LOCK_SH) }

// lockAlone returns errLocked if a file is in use.
func lockAlone(f *os.File) error { return flock(f, unix.LOCK_EX) }

func flock(f *os.File, how int) error {
	for {
		switch err := unix.Flock(int(f.Fd()), how|unix.LOCK_NB); {
		case errors.Is(err, unix.EWOULDBLOCK):
			return errLocked
		case !errors.Is(err, unix.EINTR):
			return err
		}
	}
}
