//go:build unix

package cli

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/cpd/cpd/internal/base/wholefile"
)

// slowWriter is a program that stays in the middle of a write until its input
// ends, and says when it has begun and when it is cancelled.
var slowWriter = Program{Name: "slow", Commands: []Command{{Name: "write", Setup: func(*pflag.FlagSet) Action {
	return func(ctx context.Context, _ []string, _ io.Writer) (Output, error) {
		return nil, wholefile.Write(context.Background(), "out", func(w io.Writer) error {
			fmt.Println("writing")
			context.AfterFunc(ctx, func() { fmt.Println("cancelled") })
			if _, err := io.Copy(w, os.Stdin); err != nil {
				return err
			}
			return ctx.Err()
		})
	}
}}}}

func TestMain(m *testing.M) {
	if os.Getenv("CPD_TEST_AS_COMMAND") != "" {
		slowWriter.Main()
	}
	m.Run()
}

func TestSignalsLeaveNoTemporaryFile(t *testing.T) {
	const hup, term, interrupt = syscall.SIGHUP, syscall.SIGTERM, syscall.SIGINT
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		launcher string
		signals  []syscall.Signal
		end      string
		files    int
	}{
		"hangup":      {"env", []syscall.Signal{hup}, "exit status 1", 0},
		"two hangups": {"env", []syscall.Signal{hup, hup}, "exit status 1", 0},
		"terminate":   {"env", []syscall.Signal{term}, "exit status 1", 0},
		"insist":      {"env", []syscall.Signal{interrupt, term}, "signal: terminated", 0},
		"nohup":       {"nohup", []syscall.Signal{hup}, "exit status 0", 1},
	} {
		t.Run(name, func(t *testing.T) {
			// A child inherits an ignored signal, but not a handler.
			signal.Notify(make(chan os.Signal, 1), hup)
			defer signal.Reset(hup)
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			cmd := exec.CommandContext(ctx, c.launcher, self, "write")
			cmd.Dir, cmd.Env = t.TempDir(), append(os.Environ(), "CPD_TEST_AS_COMMAND=1")
			input, _ := cmd.StdinPipe()
			output, _ := cmd.StdoutPipe()
			if err := cmd.Start(); err != nil {
				t.Fatal(err)
			}
			said := bufio.NewScanner(output)
			said.Scan()
			for i, s := range c.signals {
				if err := cmd.Process.Signal(s); err != nil {
					t.Error(err)
				}
				if i == 0 && c.launcher != "nohup" {
					said.Scan()
				}
			}
			if name != "insist" {
				time.Sleep(100 * time.Millisecond) // a signal that must do nothing gets the time to
				input.Close()
			}
			_ = cmd.Wait() // the state says more
			if left, _ := os.ReadDir(cmd.Dir); cmd.ProcessState.String() != c.end || len(left) != c.files {
				t.Errorf("%v, and left %v", cmd.ProcessState, left)
			}
		})
	}
}
