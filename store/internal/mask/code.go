package mask

import (
	"errors"
	"math"
)

// ErrDamaged reports bytes that are no mask.
var ErrDamaged = errors.New("its mask cannot be decoded")

// A code starts with two bytes. The first has bit k set if the mask repeats along mode k, so that only
// one slice is coded. The second names the method: byOutline, or by gaps with that code's parameters.
const byOutline = 255

// Coder holds the scratch memory for coding masks, and serves one call at a time.
// That is at most 5 bytes an entry, and under half a byte if the last mode has 32 entries or more, plus 64 KiB.
type Coder struct {
	slices  [2]bitset
	outline outline
}

// MaxBytes bounds the length of a mask's code.
func MaxBytes(entries int) int { return entries/8 + 4 }

// Append appends the code of a mask to dst.
func (c *Coder) Append(dst []byte, m *Mask) []byte {
	b, repeated, turn := &m.bits, byte(0), 0
	for k, n := range m.shape {
		if s := stride(m.shape, k); n > 1 && b.repeats(n, s) {
			c.slices[turn].firstSlice(b, n, s)
			b, repeated, turn = &c.slices[turn], repeated|1<<k, 1-turn
		}
	}
	dst = append(dst, repeated)
	g, marked := gridOf(m.shape, repeated), b.count()
	gaps := gapCodeFor(b.n, marked)
	if !scattered(b, g, marked) {
		coded := c.outline.append(append(dst, byOutline), b, g)
		if len(coded)-len(dst) <= gaps.bytes(b) {
			return coded
		}
		dst = coded[:len(dst)]
	}
	return gaps.append(append(dst, byte(gaps)), b)
}

// scattered reports whether neighbours differ nearly as often as independent bits would.
// They then tell too little of each other to pay for the outline code's time.
func scattered(b *bitset, g grid, marked int) bool {
	share := float64(marked) / float64(b.n)
	for _, s := range [...]int{1, g.width, g.width * g.height} {
		chance := 2 * share * (1 - share) * float64(b.n-s)
		if s < b.n && math.Abs(float64(b.changes(s))-chance) > chance/10 {
			return false
		}
	}
	return true
}

// Decode makes m the mask of this shape whose code starts the bytes, and returns the code's length.
// It takes any bytes, in a time that is bounded by the number of entries. After an error m has no meaning.
func (c *Coder) Decode(m *Mask, coded []byte, shape []int) (used int, err error) {
	if len(coded) < 2 || coded[0]>>len(shape) != 0 {
		return 0, ErrDamaged
	}
	repeated, method := coded[0], coded[1]
	g := gridOf(shape, repeated)
	b, spare := &c.slices[0], &c.slices[1]
	b.reset(g.depth * g.height * g.width)
	if method == byOutline {
		used, err = c.outline.decode(b, coded[2:], g)
	} else {
		used, err = gapCode(method).decode(b, coded[2:])
	}
	if err != nil {
		return 0, err
	}
	for k := len(shape) - 1; k >= 0; k-- {
		if repeated>>k&1 != 0 {
			spare.repeat(b, shape[k], stride(shape, k))
			b, spare = spare, b
		}
	}
	m.Reset(shape)
	copy(m.bits.words, b.words)
	return 2 + used, nil
}

// grid is a mask's shape as slices of rows, without the modes that repeat or have one entry.
type grid struct{ depth, height, width int }

func gridOf(shape []int, repeated byte) grid {
	g := grid{1, 1, 1}
	for k, n := range shape {
		if n > 1 && repeated>>k&1 == 0 {
			g = grid{g.depth * g.height, g.width, n}
		}
	}
	return g
}
