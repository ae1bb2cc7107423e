package store

import (
	"runtime"
	"runtime/debug"
	"testing"
)

var garbage []byte

func TestLongPassesCollectTheirGarbage(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	runtime.GC()
	var c collector
	for _, step := range []struct{ bytes, entries, collections int }{{0, 1 << 23, 0}, {32 << 20, 1 << 20, 0}, {0, 1 << 20, 1}} {
		var before, after debug.GCStats
		garbage = make([]byte, step.bytes)
		debug.ReadGCStats(&before)
		c.passed(step.entries)
		if debug.ReadGCStats(&after); int(after.NumGC-before.NumGC) != step.collections {
			t.Errorf("%+v made %d collections", step, after.NumGC-before.NumGC)
		}
	}
}
