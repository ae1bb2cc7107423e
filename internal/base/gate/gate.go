// Package gate bounds the number of goroutines inside OpenBLAS, whose buffer
// pool is finite and whose throughput collapses when it is oversubscribed. It
// also keeps OpenBLAS from starting threads of its own.
package gate

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// mostCallers is the thread count that Debian's OpenBLAS is built for.
const mostCallers = 64

var keepThreads atomic.Bool

// KeepThreads leaves OpenBLAS's thread count alone, if it comes before the first turn.
func KeepThreads() { keepThreads.Store(true) }

// EndThreads ends the threads that OpenBLAS starts when it is loaded, which spin for many milliseconds
// and never get work. It is for the start of a program that has no other use for OpenBLAS.
func EndThreads() {
	if !shared().perThread && !keepThreads.Load() && threading() == ownThreads {
		endThreads()
	}
}

// Serial reports whether OpenBLAS was built without threads. Such a build may
// hand one buffer to two callers, so the gate admits one at a time.
func Serial() bool { return threading() == serial }

// The answers of openblas_get_parallel.
const (
	serial = iota
	ownThreads
	openMP
)

type state struct {
	slots     chan struct{}
	perThread bool // each turn has to limit the system thread that it runs on
}

var shared = sync.OnceValue(func() state {
	callers := min(max(runtime.GOMAXPROCS(0), runtime.NumCPU()), mostCallers)
	if Serial() {
		callers = 1
	}
	return state{make(chan struct{}, callers), !keepThreads.Load() && !limitProcess()}
})

// Turn is one goroutine's stay in the back end.
type Turn struct{ threadsBefore int }

// Enter waits for a turn: defer gate.Enter().Leave(). There may be only one, so turns must not nest.
func Enter() Turn {
	s := shared()
	s.slots <- struct{}{}
	if !s.perThread {
		return Turn{}
	}
	runtime.LockOSThread()
	return Turn{swapThreads(1)}
}

// Leave ends the turn.
func (t Turn) Leave() {
	s := shared()
	if s.perThread {
		_ = swapThreads(t.threadsBefore)
		runtime.UnlockOSThread()
	}
	<-s.slots
}
