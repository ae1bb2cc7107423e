//go:build linux

package tensorio

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
)

func TestPipeIsRefusedWithoutWaiting(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x")
	ref.Must(0, syscall.Mkfifo(path, 0o600))
	_, readErr := Read(path, nil)
	_, listErr := List(path, nil)
	_, openErr := Open(path, nil)
	for _, err := range []error{readErr, listErr, openErr} {
		if !errors.Is(err, ErrFormat) || !strings.Contains(err.Error(), "is a pipe") {
			t.Errorf("got %v", err)
		}
	}
}

// Each caller must be told of its own file's fault, though the library keeps errors by thread.
func TestConcurrentLockedAndDamagedFiles(t *testing.T) {
	if !ReadsHDF5() || os.Getenv("HDF5_USE_FILE_LOCKING") != "" {
		t.Skip("this needs the tag hdf5, and the library's own locking")
	}
	path := filepath.Join(t.TempDir(), "x.h5")
	ref.Must(0, os.WriteFile(path, sample("plain.h5", 1), 0o600))
	writer := ref.Must(os.Open(path))
	defer writer.Close()
	ref.Must(0, syscall.Flock(int(writer.Fd()), syscall.LOCK_EX))
	eachCaller(t, 30, func(value float64, _ string) (*File, error) {
		if _, err := Read(path, nil); err == nil || errors.Is(err, ErrFormat) || !strings.Contains(err.Error(), "is locked") {
			t.Errorf("a locked file: got %v", err)
		}
		content := sample("plain.h5", value)
		refused(t, content[:500], nil, ErrFormat, "damaged")
		return decode(content, nil)
	})
}
