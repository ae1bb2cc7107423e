package tile

import (
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store/internal/basis"
	"github.com/cpd/cpd/store/internal/simd"
)

// EncoderMemory is the bytes to allow for an encoder and its result, beside the entries themselves.
// Its factors are from the dearest sections that are known: most take less than half.
func EncoderMemory[F Float](shape []int, threads int) int64 {
	n, size := int64(num.Product(shape)), int64(simd.Size[F]())
	section := size * (9*n + 9*min(n, filledAtOnce)) / 2
	tile := size * (4*min(n, MaxEntries) + 8*min(n, denseEntries))
	samples, side := min(30*size*n, 8<<20), int64(min(slices.Max(shape), maxSide))
	operators := (1500+150*size)*side + 400*size*min(side, 1024)
	return section + int64(threads)*(tile+samples+operators+1<<20)
}

// DecoderMemory bounds the bytes that a decoder holds, together with one tile of at most that shape and length, whatever its bytes are.
func DecoderMemory[F Float](shape []int, length int) int64 {
	n, size := num.Product(shape), simd.Size[F]()
	// The layers' points share their memory with sums. The core, the corrections and a box are entries, and masks are bits.
	entries := n*(4*maxLayers+3*size+1) + length
	rows := 0
	for first := range shape {
		rows = max(rows, rowMemory(stored(shape, first)))
	}
	return int64(entries+rows+basis.Memory[F](shape)) + 1<<18
}

// rowMemory bounds the bytes of the earlier rows that the entropy coder and the predictor keep of an array.
func rowMemory(shape []int) int {
	last := len(shape) - 1
	block, values := simd.Padded(shape[last]), 0
	if last > 1 {
		values = 2 * shape[last-1] * (block + simd.Lanes)
	}
	for k := last - 1; k >= 0; k-- {
		values, block = values+(1+shape[k])*block, block*shape[k]
	}
	return 4*values + 64*shape[last]
}
