package store

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/work"
)

// buffer is memory that is used again and again, for entries of either type.
type buffer struct{ words []float64 }

func (b *buffer) bytes() int64 { return 8 * int64(len(b.words)) }

// take returns room for n entries, and does not clear it.
func take[F Float](b *buffer, n int) []F {
	words := n
	if isSingle[F]() {
		words = (n + 1) / 2
	}
	if len(b.words) < words {
		b.words = nil                                      // for the collector
		b.words = work.Allocate[float64](words + words/16) // the sizes of sections differ a little
	}
	if isSingle[F]() {
		return any(num.Singles(b.words)[:n]).([]F)
	}
	return any(b.words[:n]).([]F)
}
