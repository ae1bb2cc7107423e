package jobflags

import (
	"os"
	"runtime"
	"runtime/debug"
	"sync"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/job"
)

// LimitHeap makes the process's collector keep garbage from adding to --memory.
func LimitHeap(c *job.Common) {
	const runtimeShare = 16 << 20
	debug.SetMemoryLimit(c.Read.MaxMemory + runtimeShare)
}

// firstHeap is the size up to which a job on a store goes without a collection.
const firstHeap = 128 << 20

// LimitHeapOfStore is [LimitHeap] for a job that may last only milliseconds, and that takes its buffers once and keeps them.
func LimitHeapOfStore(c *job.Common) {
	if LimitHeap(c); os.Getenv("GOGC") == "" && c.Read.MaxMemory >= 2*firstHeap {
		prepareHeap()
	}
}

// prepareHeap puts the first heap on large pages, which saves most page faults. It puts off the first
// collection, as each spins until the assembly returns, and after it lets the heap grow only a little.
var prepareHeap = sync.OnceFunc(func() {
	const (
		usualFirst  = 4 << 20 // Go's, at 100%
		laterGrowth = 30      // percent
	)
	debug.SetGCPercent(-1)
	work.Allocate[float64](firstHeap / 8) // it is never touched, and what takes its place keeps its kind of page
	runtime.GC()
	debug.SetGCPercent(100 * firstHeap / usualFirst)
	runtime.AddCleanup(new([4]*int), func(percent int) { debug.SetGCPercent(percent) }, laterGrowth)
})
