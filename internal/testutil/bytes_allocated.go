package testutil

import (
	"runtime"
	"runtime/metrics"
)

// BytesAllocated returns all that f allocates, garbage included, which bounds its peak.
func BytesAllocated(f func()) int64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return int64(after.TotalAlloc - before.TotalAlloc)
}

// RoughBytesAllocated is [BytesAllocated] to within a megabyte or two. It does not stop the world, so it suits fuzzing.
func RoughBytesAllocated(f func()) int64 {
	total := func() int64 {
		sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
		metrics.Read(sample)
		return int64(sample[0].Value.Uint64())
	}
	before := total()
	f()
	return total() - before
}
