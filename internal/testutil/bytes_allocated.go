package testutil

import "runtime"

// BytesAllocated returns all that f allocates, garbage included, which bounds its peak.
func BytesAllocated(f func()) int64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return int64(after.TotalAlloc - before.TotalAlloc)
}
