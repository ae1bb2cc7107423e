package store

import (
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/store/internal/simd"
)

// buffer is memory that is used again and again, for entries of either type.
type buffer struct{ words []float64 }

func (b *buffer) bytes() int64 { return 8 * int64(len(b.words)) }

// take returns room for n entries, and does not clear it.
func take[F Float](b *buffer, n int) []F {
	if words := (n*simd.Size[F]() + 7) / 8; len(b.words) < words {
		b.words = nil                                      // for the collector
		b.words = work.Allocate[float64](words + words/16) // the sizes of sections differ a little
	}
	return simd.View[F](b.words)[:n]
}
