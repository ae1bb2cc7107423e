package work

import "sync"

// grain is the arithmetic, in flops, that pays for waking a goroutine.
const grain = 4e6

// Parts returns how many ways to split a job of the given flops, which has at
// most limit independent pieces. It depends on nothing but its arguments and
// the thread allowance, so that sums are always taken in the same order.
func Parts(ws *Space, flops float64, limit int) int {
	return max(1, min(Threads(ws), limit, int(min(flops/grain, 1<<20))))
}

// Share returns the range of n items that falls to one of several parts.
func Share(n, parts, part int) (from, to int) {
	return n * part / parts, n * (part + 1) / parts
}

// Parallel runs job once for each part, each on a single-threaded space of
// its own, and returns when all have finished. A single part runs on ws itself.
func Parallel(ws *Space, parts int, job func(ws *Space, part int)) {
	if parts == 1 {
		defer Scope(ws).End()
		job(ws, 0)
		return
	}
	for len(ws.children) < parts {
		ws.children = append(ws.children, new(Space))
	}
	for i := 0; ws.holding && i < parts; i++ {
		Hold(ws.children[i])
	}
	run := func(part int) {
		child, call := Begin(ws.ctx, ws.children[part], 1)
		defer call.End()
		job(child, part)
	}
	var others sync.WaitGroup
	defer others.Wait()
	for part := 1; part < parts; part++ {
		others.Go(func() { run(part) })
	}
	run(0)
}
