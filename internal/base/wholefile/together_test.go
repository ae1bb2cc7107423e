package wholefile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"strings"
	"sync"
	"testing"
)

func succeed(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func put(ctx context.Context, path, text string) error {
	return Write(ctx, path, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}

// contents maps each name in the current folder to its text, which is empty for a folder.
func contents(t *testing.T) map[string]string {
	t.Helper()
	entries, err := os.ReadDir(".")
	succeed(t, err)
	all := map[string]string{}
	for _, e := range entries {
		text, _ := os.ReadFile(e.Name())
		all[e.Name()] = string(text)
	}
	return all
}

func folderIs(t *testing.T, want map[string]string) {
	t.Helper()
	if got := contents(t); !maps.Equal(got, want) {
		t.Errorf("the folder has %q, want %q", got, want)
	}
}

func noNameless(string, fs.FileMode) (*os.File, error) { return nil, errors.ErrUnsupported }

// onEachFileSystem runs a test in a folder with the old files a and b, with and without the features that a file system may lack.
func onEachFileSystem(t *testing.T, test func(t *testing.T)) {
	for name, takeAway := range map[string]func(){
		"as it is":          func() {},
		"no nameless files": func() { openNameless = noNameless },
		"no links": func() {
			link = func(string, string) error { return errors.ErrUnsupported }
			linkNameless = func(*os.File, string) error { return errors.ErrUnsupported }
		},
	} {
		t.Run(name, func(t *testing.T) {
			defer func() { openNameless, linkNameless, link = openWithoutName, linkOpenFile, os.Link }()
			takeAway()
			t.Chdir(t.TempDir())
			succeed(t, os.WriteFile("a", []byte("old a"), 0o640), os.WriteFile("b", []byte("old b"), 0o600))
			test(t)
			if len(temporaries.names) > 0 {
				t.Errorf("still known: %v", temporaries.names)
			}
		})
	}
}

var asBefore = map[string]string{"a": "old a", "b": "old b"}

func TestTogetherReplacesAllAtTheEnd(t *testing.T) {
	onEachFileSystem(t, func(t *testing.T) {
		outer, cancel := context.WithCancel(t.Context())
		succeed(t, Together(outer, func(ctx context.Context) error {
			succeed(t, put(ctx, "a", "first"), put(ctx, "a", "1"), Check("d"),
				Together(ctx, func(ctx context.Context) error { return put(ctx, "b", "2") }))
			cancel()
			succeed(t, put(context.WithoutCancel(ctx), "c", "3"))
			if now := contents(t); now["a"] != "old a" || now["b"] != "old b" || now["c"] != "" {
				t.Errorf("before the end: %q", now)
			}
			return nil
		}))
		folderIs(t, map[string]string{"a": "1", "b": "2", "c": "3"})
	})
}

func TestTogetherReplacesNoneAfterAFailure(t *testing.T) {
	full := errors.New("the disk is full")
	onEachFileSystem(t, func(t *testing.T) {
		err := Together(t.Context(), func(ctx context.Context) error {
			succeed(t, put(ctx, "a", "1"), Together(ctx, func(ctx context.Context) error { return put(ctx, "c", "3") }))
			return Write(ctx, "b", func(io.Writer) error { return full })
		})
		if !errors.Is(err, full) {
			t.Errorf("got %v", err)
		}
		folderIs(t, asBefore)

		defer func() {
			if recover() == nil {
				t.Error("the panic was lost")
			}
			folderIs(t, asBefore)
		}()
		succeed(t, Together(t.Context(), func(ctx context.Context) error { panic(fmt.Sprint(put(ctx, "a", "1"))) }))
	})
}

func TestFailedRenameUndoesTheOthers(t *testing.T) {
	for _, order := range []string{"a new b a new blocked", "a blocked new b"} {
		onEachFileSystem(t, func(t *testing.T) {
			before, err := os.Stat("a")
			succeed(t, err)
			err = Together(t.Context(), func(ctx context.Context) error {
				for name := range strings.FieldsSeq(order) {
					succeed(t, put(ctx, name, "new"))
				}
				return os.Mkdir("blocked", 0o700)
			})
			if err == nil || !strings.HasPrefix(err.Error(), "writing blocked: ") || strings.Contains(err.Error(), ".cpd-") {
				t.Errorf("got %v", err)
			}
			folderIs(t, map[string]string{"a": "old a", "b": "old b", "blocked": ""})
			if after, err := os.Stat("a"); err != nil || after.Mode() != before.Mode() {
				t.Errorf("the mode changed: %v, %v", after, err)
			}
		})
	}
}

func TestFailedInnerPartAndLateWriteAreLeftOut(t *testing.T) {
	onEachFileSystem(t, func(t *testing.T) {
		var late func() error
		succeed(t, Together(t.Context(), func(ctx context.Context) error {
			late = func() error { return put(ctx, "late", "3") }
			_ = Together(ctx, func(ctx context.Context) error { return errors.Join(put(ctx, "b", "2"), io.EOF) })
			return put(ctx, "a", "1")
		}))
		if late() == nil {
			t.Error("a write after the end was lost in silence")
		}
		folderIs(t, map[string]string{"a": "1", "b": "old b"})
	})
}

func TestConcurrentWritesTogether(t *testing.T) {
	onEachFileSystem(t, func(t *testing.T) {
		want, errs := maps.Clone(asBefore), make([]error, 16)
		succeed(t, Together(t.Context(), func(ctx context.Context) error {
			var all sync.WaitGroup
			for i := range errs {
				name := fmt.Sprint(i)
				want[name] = name
				all.Go(func() { errs[i] = put(ctx, name, name) })
			}
			all.Wait()
			return errors.Join(errs...)
		}))
		folderIs(t, want)
	})
}
