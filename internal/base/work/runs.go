package work

import (
	"context"
	"iter"
)

// Runs yields the bounds of short runs that cover n entries, until ctx ends.
// A loop over a whole tensor takes them, and its caller checks ctx before it uses the result.
func Runs(ctx context.Context, n int) iter.Seq2[int, int] {
	const longest = 1 << 16
	return func(yield func(from, to int) bool) {
		for from := 0; from < n && ctx.Err() == nil; from += longest {
			if !yield(from, min(from+longest, n)) {
				return
			}
		}
	}
}
