//go:build unix

package wholefile

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func writeNew(path string) error {
	return Write(context.Background(), path, func(w io.Writer) error {
		_, err := io.WriteString(w, "new")
		return err
	})
}

// holds checks a file's content, and that no temporary file is beside it.
func holds(t *testing.T, path, want string) {
	t.Helper()
	got, err := os.ReadFile(path)
	left, _ := filepath.Glob(filepath.Join(filepath.Dir(path), ".cpd-*"))
	if err != nil || string(got) != want || left != nil {
		t.Errorf("%s holds %q, want %q; error %v, left %v", path, got, want, err, left)
	}
}

func TestReadOnlyTargetIsRefused(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("x", []byte("old"), 0o444), os.Symlink("x", "link"))
	for _, err := range []error{writeNew("x"), writeNew("link"), Check("x")} {
		if !errors.Is(err, fs.ErrPermission) || !strings.Contains(err.Error(), "read-only") {
			t.Errorf("got %v", err)
		}
	}
	holds(t, "x", "old")
}

func TestDanglingLinksAreFollowed(t *testing.T) {
	root := t.TempDir()
	t.Chdir(root)
	must(t, os.MkdirAll("a/b", 0o700), os.Symlink("a/b", "short"), os.Symlink("../up", "a/b/parent"),
		os.Symlink("near", "a/relative"), os.Symlink(filepath.Join(root, "a/far"), "absolute"),
		os.Symlink("a/second", "first"), os.Symlink("b/end", "a/second"))
	for link, target := range map[string]string{"a/relative": "a/near", "absolute": "a/far", "first": "a/b/end", "short/parent": "a/up"} {
		must(t, Check(link))
		if _, err := os.Stat(target); err == nil {
			t.Errorf("checking %s made %s", link, target)
		}
		must(t, writeNew(link))
		holds(t, target, "new")
		if _, err := os.Readlink(link); err != nil {
			t.Errorf("%s is a link no more", link)
		}
	}
	must(t, os.Symlink("pong", "ping"), os.Symlink("ping", "pong"), os.Symlink("nowhere/x", "lost"))
	for link, cause := range map[string]error{"ping": syscall.ELOOP, "lost": fs.ErrNotExist} {
		err := writeNew(link)
		if _, notLink := os.Readlink(link); !errors.Is(err, cause) || notLink != nil {
			t.Errorf("%s: %v, %v", link, err, notLink)
		}
	}
}

func TestOwnerAndModeAreKept(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x")
	must(t, os.WriteFile(path, []byte("old"), 0o600), os.Chmod(path, 0o664))
	user, group := os.Geteuid(), os.Getegid()
	if user == 0 {
		user, group = 1234, 5678
	}
	must(t, os.Chown(path, user, group), writeNew(path))
	holds(t, path, "new")
	info, err := os.Stat(path)
	must(t, err)
	if owner := info.Sys().(*syscall.Stat_t); int(owner.Uid) != user || int(owner.Gid) != group || info.Mode() != 0o664 {
		t.Errorf("owner %d:%d, mode %v", owner.Uid, owner.Gid, info.Mode())
	}
}

func TestPanicLeavesNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x")
	must(t, os.WriteFile(path, []byte("old"), 0o600))
	defer func() {
		if recover() == nil {
			t.Error("the panic was lost")
		}
		holds(t, path, "old")
	}()
	must(t, Write(context.Background(), path, func(io.Writer) error { panic("in fill") }))
}
