package store

import (
	"runtime"
	"runtime/metrics"
)

// collector keeps a long pass from doubling the process's memory. Its buffers are most of the heap,
// and by default Go lets garbage grow as large as that before it collects any.
type collector struct{ entries int }

// passed counts entries, and now and then collects the garbage, if there is much and that is quick.
func (c *collector) passed(entries int) {
	const (
		shortPass    = 1 << 23 // entries
		period       = 1 << 21
		muchGarbage  = 16 << 20
		quickToTrace = 8 << 20 // bytes with pointers. A host with more is left to its own settings
	)
	if c.entries += entries; c.entries < shortPass {
		return
	}
	c.entries = shortPass - period
	heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/total:bytes"}}
	metrics.Read(heap)
	all, live, traced := heap[0].Value.Uint64(), heap[1].Value.Uint64(), heap[2].Value.Uint64()
	if all > live+max(muchGarbage, live/8) && traced < quickToTrace {
		runtime.GC()
	}
}
