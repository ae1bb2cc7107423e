package cli

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/cpd/cpd/internal/base/wholefile"
)

// untilSignal returns a context that SIGINT, SIGTERM or SIGHUP cancels. A
// further SIGINT or SIGTERM kills the process. A further SIGHUP does not, since
// a terminal that closes often sends two; and under nohup it stays ignored.
func untilSignal() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) {
		signal.Notify(signals, syscall.SIGHUP)
	}
	go func() {
		<-signals
		cancel()
		for s := range signals {
			if s != syscall.SIGHUP {
				die(s)
			}
		}
	}()
	return ctx
}

// die removes unfinished files, and ends the process by a signal, so that a shell sees the cause.
func die(s os.Signal) {
	wholefile.Abandon()
	signal.Reset(s)
	if self, err := os.FindProcess(os.Getpid()); err == nil && self.Signal(s) == nil {
		time.Sleep(time.Second) // for it to arrive
	}
	os.Exit(1)
}
