package work

import "github.com/cpd/cpd/internal/base/num"

// grain is the arithmetic, in flops, that pays for waking a goroutine.
const grain = 4e6

// Flops counts the arithmetic of depth multiply-adds on each of some entries.
func Flops[T num.Scalar](entries, depth int) float64 {
	return 2 * float64(entries) * float64(depth*num.Words[T]()*num.Words[T]())
}

// GradientFlops is what a CP gradient's pass over some entries costs. A rank
// below the width of a vector register is no cheaper than one that fills it.
func GradientFlops[T num.Scalar](entries, rank int) float64 { return Flops[T](entries, 2*max(rank, 8)) }

// Parts returns how many ways to split a job of the given flops, which has at
// most limit independent pieces. It depends on nothing but its arguments and
// the thread allowance, so that sums are always taken in the same order.
func Parts(ws *Space, flops float64, limit int) int { return PartsOn(Threads(ws), flops, limit) }

// PartsOn is [Parts] for a number of threads.
func PartsOn(threads int, flops float64, limit int) int {
	return max(1, min(threads, limit, int(min(flops/grain, 1<<20))))
}

// Portion returns the range of n items that falls to one of several parts.
func Portion(n, parts, part int) (from, to int) {
	return n * part / parts, n * (part + 1) / parts
}

// Parallel runs job once for each part, each on a single-threaded space of
// its own, and returns when all have finished. A single part runs on ws itself.
// A panic in any part goes on in the caller, once the others have finished.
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
	others := make([]Task, parts-1)
	for i := range others {
		others[i].Start(func() { run(i + 1) })
	}
	defer waitAll(others)
	run(0)
}

// waitAll waits for every task, even if an earlier one has panicked.
func waitAll(tasks []Task) {
	if len(tasks) > 1 {
		defer waitAll(tasks[1:])
	}
	tasks[0].Wait()
}
