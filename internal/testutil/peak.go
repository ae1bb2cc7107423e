package testutil

import (
	"context"
	"runtime"
	"runtime/metrics"
	"sync"
)

// Peak returns the most bytes of the heap that a call had in use, beyond those in use before it. It
// looks whenever the call polls its context, and at the end, while the result is still held. No other test may run meanwhile.
func Peak(ctx context.Context, call func(context.Context) (result any)) int64 {
	runtime.GC() // the next one empties the pools
	w := &heapWatch{Context: ctx}
	w.before = w.inUse()
	result := call(w)
	w.look(0)
	runtime.KeepAlive(result)
	runtime.KeepAlive(call) // or the input, which it holds, might be freed on the way
	return w.peak
}

const markedBytes, allBytes = "/gc/heap/live:bytes", "/memory/classes/heap/objects:bytes"

type heapWatch struct {
	context.Context
	mu           sync.Mutex
	sample       [1]metrics.Sample
	before, peak int64
}

func (w *heapWatch) read(name string) int64 {
	w.sample[0].Name = name
	metrics.Read(w.sample[:])
	return int64(w.sample[0].Value.Uint64())
}

// inUse collects the garbage, and returns the lesser of two counts that can each be too high. The marked bytes hold
// an object twice if two of the collector's workers met it at once. All bytes include what other threads have made since.
func (w *heapWatch) inUse() int64 {
	runtime.GC()
	return min(w.read(markedBytes), w.read(allBytes))
}

// look collects the garbage if the heap is more than a share above its peak, to see how much of that is in use.
func (w *heapWatch) look(share float64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if float64(w.read(allBytes)-w.before) > (1+share)*float64(w.peak) {
		w.peak = max(w.peak, w.inUse()-w.before)
	}
}

func (w *heapWatch) Err() error {
	w.look(0.02)
	return w.Context.Err()
}
