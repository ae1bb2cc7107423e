package tile_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/store/internal/tile"
)

func TestEncoderMemory(t *testing.T) {
	for _, shape := range [][]int{{5}, {4096}, {2, 1251}, {20, 20, 20}, {256, 256}, {64, 64, 64}, {16, 4096, 3}, {2, 4, 4, 4, 2, 2, 300, 2}} {
		checkEncoderMemory[float32](t, shape, 1e-5)
		checkEncoderMemory[float64](t, shape, 1e-12)
	}
}

// checkEncoderMemory codes entries that need a fill, own vectors, layers and corrections.
func checkEncoderMemory[F tile.Float](t *testing.T, shape []int, bound float64) {
	rng := num.NewRand(1, 0)
	wide := changed(lowRank, noisy)(rng, shape)
	addGaps(rng, wide, shape, "scattered")
	x := narrowed[F](wide)
	peak := ref.Peak(t.Context(), func(ctx context.Context) any {
		e := new(tile.Encoder[F])
		return []any{e, ref.Must(e.Encode(ctx, x, shape, tile.Goal{Squares: inf, Bound: bound}, 1))}
	})
	atMost(t, fmt.Sprintf("the share of the allowance for %T %v", x, shape), float64(peak)/float64(tile.EncoderMemory[F](shape, 1)), 1)
}
