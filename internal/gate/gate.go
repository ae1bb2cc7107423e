// Package gate bounds the number of goroutines inside OpenBLAS, whose buffer
// pool is finite and whose throughput collapses when it is oversubscribed.
package gate

import (
	"runtime"
	"sync"
)

// mostCallers is the thread count that Debian's OpenBLAS is built for.
const mostCallers = 64

// Setup runs once before the first call, if it was set during initialisation.
var Setup func()

var slots = sync.OnceValue(func() chan struct{} {
	if Setup != nil {
		Setup()
	}
	return make(chan struct{}, min(max(runtime.GOMAXPROCS(0), runtime.NumCPU()), mostCallers))
})

// Enter waits for a turn in the back end.
func Enter() { slots() <- struct{}{} }

// Leave ends the turn.
func Leave() { <-slots() }
