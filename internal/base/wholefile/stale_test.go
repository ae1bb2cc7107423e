//go:build unix && !aix

package wholefile

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

// With this variable, the test binary writes a file of that name and begins another, and waits for its input to end.
const writerVariable = "CPD_TEST_WRITER"

func TestMain(m *testing.M) {
	name := os.Getenv(writerVariable)
	if name == "" {
		m.Run()
		return
	}
	if name != "nameless" {
		openNameless = noNameless
	}
	if err := Together(context.Background(), func(ctx context.Context) error {
		if err := put(ctx, name, "1"); err != nil {
			return err
		}
		return Write(ctx, name+"2", func(w io.Writer) error {
			fmt.Println("writing")
			_, err := io.Copy(w, os.Stdin)
			return err
		})
	}); err != nil {
		panic(err)
	}
}

// startWriter returns once the process is in the middle of its second file.
func startWriter(t *testing.T, name string) (finish func() error, kill func()) {
	self, err := os.Executable()
	succeed(t, err)
	cmd := exec.CommandContext(t.Context(), self)
	cmd.Env, cmd.Stderr = append(os.Environ(), writerVariable+"="+name), os.Stderr
	input, _ := cmd.StdinPipe()
	output, _ := cmd.StdoutPipe()
	succeed(t, cmd.Start())
	if !bufio.NewScanner(output).Scan() {
		t.Fatal(cmd.Wait())
	}
	return func() error { input.Close(); return cmd.Wait() }, func() { _, _ = cmd.Process.Kill(), cmd.Wait() }
}

func TestKilledRunLeavesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	f, err := openWithoutName(".", 0o600)
	if err != nil {
		t.Skipf("no nameless files here: %v", err)
	}
	f.Close()
	_, kill := startWriter(t, "nameless")
	kill()
	folderIs(t, nil)
}

func TestKilledRunsDoNotPileUp(t *testing.T) {
	t.Chdir(t.TempDir())
	finish, _ := startWriter(t, "living")
	for range 3 {
		_, kill := startWriter(t, "killed")
		kill()
		if now := contents(t); len(now) != 4 {
			t.Fatalf("want two files of the living run and two of the last killed one: %q", now)
		}
	}
	succeed(t, put(t.Context(), "x", "x"), finish())
	folderIs(t, map[string]string{"living": "1", "living2": "", "x": "x"})
}

func TestOnlyOurStaleFilesAreRemoved(t *testing.T) {
	t.Chdir(t.TempDir())
	now, past := time.Now(), time.Now().Add(-staleAfter-time.Hour)
	ofOtherHost := func(made time.Time, n int) string {
		return fmt.Sprintf(".cpd-%s-%010x-%016x.tmp", strings.Map(func(r rune) rune { return '0' + (r+1)%2 }, thisHost()), made.Unix(), n)
	}
	want := map[string]string{"x": "x"}
	for _, c := range []struct {
		name          string
		touched       time.Time
		locked, stays bool
	}{
		{name: newName(), touched: now},
		{name: ofOtherHost(past, 1), touched: past},
		{name: ".cpd-0123456789abcdef.tmp", touched: past},
		{name: newName(), touched: past, locked: true, stays: true},
		{name: ofOtherHost(past, 2), touched: past, locked: true, stays: true},
		{name: ofOtherHost(past, 3), touched: now, stays: true},
		{name: ofOtherHost(now, 4), touched: past, stays: true}, // a link to an old file
		{name: ".cpd-fedcba9876543210.tmp", touched: now, stays: true},
		{name: ".cpd-notes.tmp", touched: past, stays: true},
		{name: newName() + ".saved", touched: past, stays: true},
		{name: "my" + newName(), touched: past, stays: true},
	} {
		succeed(t, os.WriteFile(c.name, nil, 0o600), os.Chtimes(c.name, c.touched, c.touched))
		if c.stays {
			want[c.name] = ""
		}
		if c.locked {
			f, err := os.Open(c.name)
			succeed(t, err, lockAsOwner(f))
			defer f.Close()
		}
	}
	folder, symbolic := newName(), newName()
	want[folder], want[symbolic] = "", ""
	succeed(t, os.Mkdir(folder, 0o700), os.Symlink(".cpd-notes.tmp", symbolic), put(t.Context(), "x", "x"))
	folderIs(t, want)
}

func TestSweepSparesEveryFileBeforeTheRenames(t *testing.T) {
	onEachFileSystem(t, func(t *testing.T) {
		r, err := prepare("a", createTemporary, func(io.Writer) error { return nil })
		succeed(t, err, r.getReady(true))
		sweep("", math.Inf(1))
		if now := contents(t); len(now) != 4 {
			t.Errorf("want a, b, and the next and the previous a: %q", now)
		}
		discardAll([]*replacement{r})
		folderIs(t, asBefore)
	})
}

func TestSweepsAreBounded(t *testing.T) {
	t.Chdir(t.TempDir())
	swept.since = time.Time{}
	succeed(t, put(t.Context(), "x", "x"))
	const files = 600
	for range files {
		succeed(t, os.WriteFile(newName(), nil, 0o600))
	}
	succeed(t, put(t.Context(), "x", "x"))
	if left := len(contents(t)) - 1; left != files {
		t.Errorf("a second write swept again, and left %d", left)
	}
	sweep("", 100)
	if left := len(contents(t)) - 1; left == files || left < files/2 {
		t.Errorf("a short sweep left %d", left)
	}
	swept.since = swept.since.Add(-sweepEvery)
	succeed(t, put(t.Context(), "x", "x"))
	folderIs(t, map[string]string{"x": "x"})
}

// The limit on a file's size makes the system refuse a write as a full disk does.
func TestRefusedWriteKeepsBothOldFiles(t *testing.T) {
	onEachFileSystem(t, func(t *testing.T) {
		var limit syscall.Rlimit
		succeed(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
		succeed(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1 << 20, Max: limit.Max}))
		err := Together(t.Context(), func(ctx context.Context) error {
			succeed(t, put(ctx, "a", "small"))
			return put(ctx, "b", strings.Repeat("large", 1<<18))
		})
		succeed(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit))
		if err == nil || err.Error() != "writing b: "+syscall.EFBIG.Error() {
			t.Errorf("got %v", err)
		}
		folderIs(t, asBefore)
	})
}
