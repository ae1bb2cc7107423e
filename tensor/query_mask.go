package tensor

import (
	"math"

	"github.com/cpd/cpd/internal/base/num"
)

// blankEntries sets those of a batch that a mask covers to NaN.
func blankEntries[T Scalar](dst []T, indices []int, m *Mask) {
	for e := 0; m != nil && e < len(dst); e++ {
		if m.Covers(indices[e*len(m.Shape):][:len(m.Shape)]...) {
			dst[e] = num.From[T](math.NaN())
		}
	}
}

// blankRegion sets the entries of a region that a mask covers to NaN.
func blankRegion[T Scalar](dst []T, ranges []Range, m *Mask) {
	if m != nil {
		blank(dst, ranges, m.Shape, m.Missing)
	}
}

// blank is blankRegion for the last modes of a region and of a mask.
func blank[T Scalar](dst []T, ranges []Range, sizes []int, missing []bool) {
	nan := num.From[T](math.NaN())
	if len(missing) == 1 {
		if missing[0] {
			num.Fill(dst, nan)
		}
		return
	}
	r, run, step := ranges[0], len(dst)/ranges[0].Count, len(missing)/sizes[0]
	if sizes[0] == 1 {
		r.From, r.Step = 0, 0
	}
	if run > 1 {
		for i := range r.Count {
			blank(dst[i*run:][:run], ranges[1:], sizes[1:], missing[(r.From+i*r.Step)*step:][:step])
		}
		return
	}
	within := 0 // the later modes have one index each
	for k := 1; k < len(sizes); k++ {
		within = within*sizes[k] + min(ranges[k].From, sizes[k]-1)
	}
	for i := range dst {
		if missing[(r.From+i*r.Step)*step+within] {
			dst[i] = nan
		}
	}
}
