package work

import (
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
)

// Task is a function on a goroutine of its own. Every goroutine of the library
// is one, since a panic on a bare goroutine ends the host's process.
type Task struct {
	done     sync.WaitGroup
	returned bool
	panicked any // nil after runtime.Goexit
}

// Start runs f. The caller must Wait, in a deferred call if it may panic itself.
func (t *Task) Start(f func()) {
	t.returned, t.panicked = false, nil
	t.done.Add(1)
	go func() {
		defer t.done.Done()
		defer func() { t.panicked = withOrigin(recover()) }()
		f()
		t.returned = true
	}()
}

// Wait returns once the function has. If that panicked, or ended its goroutine,
// Wait does the same to the calling goroutine.
func (t *Task) Wait() {
	t.done.Wait()
	switch {
	case t.panicked != nil:
		panic(t.panicked)
	case !t.returned:
		runtime.Goexit()
	}
}

// fault is a run-time error with the stack that it arose on.
type fault struct {
	cause runtime.Error
	stack []byte
}

func (f fault) RuntimeError() {}
func (f fault) Unwrap() error { return f.cause }
func (f fault) Error() string { return fmt.Sprintf("%v\n\non a worker, %s", f.cause, f.stack) }

// withOrigin adds the current stack to a run-time error, which says nothing of
// where it arose. Any other value is kept as it is, for its owner to recognise.
func withOrigin(panicked any) any {
	if err, ok := panicked.(runtime.Error); ok && !errors.As(err, new(fault)) {
		return fault{err, debug.Stack()}
	}
	return panicked
}
