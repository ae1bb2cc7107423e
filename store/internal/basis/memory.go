package basis

import (
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/simd"
)

// Memory bounds the bytes of the expansions of a tile's modes, of what it takes to make or widen one, and of two multipliers.
func Memory[F simd.Float](shape []int) (bytes int) {
	most, rows := 0, 0
	for k, n := range shape {
		// An entry lies under the functions of at most three blocks.
		weights := min((n+3)*n, 3*maxValues+16*n)
		bytes, most = bytes+weights*(simd.Size[F]()+1)*3/2, max(most, weights)
		rows = max(rows, n, min(n*min(num.Product(shape[:k]), num.Product(shape[k+1:]), 16), maxTurned))
	}
	return bytes + 8*most + min(24*most, 2<<20) + 4*(rows+16)*simd.StripBytes
}
