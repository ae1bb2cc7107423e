package mask

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
)

// naiveReader follows the format's text, an entry at a time. It reads zeros past the end.
type naiveReader struct {
	bytes      []byte
	used, r, c int64
}

func (n *naiveReader) next() int64 {
	if n.used++; n.used > int64(len(n.bytes)) {
		return 0
	}
	return int64(n.bytes[n.used-1])
}

func (n *naiveReader) gaps(entries, k, v int) (flat []int) {
	var pending []int
	bit := func() (b int) {
		if len(pending) == 0 {
			for i, next := 0, int(n.next()); i < 8; i++ {
				pending = append(pending, next>>i&1)
			}
		}
		b, pending = pending[0], pending[1:]
		return b
	}
	for len(flat) <= entries {
		gap := 0
		for bit() == 0 {
			gap += 1 << k
		}
		for i := range k {
			gap += bit() << i
		}
		flat = append(append(flat, slices.Repeat([]int{v}, gap)...), 1-v)
	}
	return flat[:len(flat)-1]
}

func (n *naiveReader) bit(model *[2]int64) (bit int) {
	p, w, target := model[0], model[1], 1.0
	if t := n.r * p / 65536; n.c < t {
		bit, target, n.r = 1, 65535, t
	} else {
		n.c, n.r = n.c-t, n.r-t
	}
	*model = [2]int64{p + int64(math.Floor((target-float64(p))*float64(32768/w)/32768)), min(w+1, 63)}
	for n.r < 1<<24 {
		n.r, n.c = 256*n.r, (256*n.c+n.next())%(1<<32)
	}
	return bit
}

func (n *naiveReader) outline(depth, height, width int) (flat []int) {
	n.r = 1<<32 - 1
	for range 4 {
		n.c = 256*n.c + n.next()
	}
	models := map[any]*[2]int64{}
	read := func(key any, first int) int {
		if models[key] == nil {
			models[key] = &[2]int64{int64(first), 3}
		}
		return n.bit(models[key])
	}
	for row := range depth * height {
		z, y := row/height, row%height
		at := func(k, j, x int) int {
			switch {
			case k >= 0 && j >= 0 && j < height:
			case z > 0:
				k, j = z-1, y
			case y > 0:
				k, j = 0, y-1
			default:
				return 0
			}
			return flat[(k*height+j)*width+min(max(x, 0), width-1)]
		}
		others := func(x int) [10]int {
			return [10]int{
				at(z, y-1, x), at(z-1, y, x), at(z-1, y-1, x), at(z, y-1, x-1), at(z, y-1, x+1),
				at(z-1, y, x-1), at(z-1, y, x+1), at(z-1, y+1, x-1), at(z-1, y+1, x), at(z-1, y+1, x+1),
			}
		}
		single := func(x, left int) int {
			ten := others(x)
			flat = append(flat, read([2]any{ten, left}, 8192*(1+2*(left+ten[0]+ten[1]))))
			return flat[len(flat)-1]
		}
		for x := 0; x < width; x = len(flat) - row*width {
			v := at(z, y-1, 0)
			if x > 0 {
				v = at(z, y, x-1)
			}
			end, blockEnd := x, min(x/32*32+32, width)
			for end < blockEnd && others(end) == [10]int{v, v, v, v, v, v, v, v, v, v} {
				end++
			}
			if end > x && read([2]any{v, x%32 == 0 && end == blockEnd}, 57344) == 1 {
				flat = append(flat, slices.Repeat([]int{v}, end-x)...)
				continue
			}
			for single(x, v) == v && x+1 < end {
				x++
			}
		}
	}
	return flat
}

func naiveDecode(coded []byte, shape []int) (m *Mask, used int) {
	n := naiveReader{bytes: coded}
	modes, method := n.next(), int(n.next())
	slice, sizes := slices.Clone(shape), []int{1, 1}
	for k := range shape {
		if modes>>k&1 == 1 {
			slice[k] = 1
		}
		if slice[k] > 1 {
			sizes = append(sizes, slice[k])
		}
	}
	var flat []int
	if last := len(sizes) - 1; method == 255 {
		flat = n.outline(num.Product(sizes[:last-1]), sizes[last-1], sizes[last])
	} else {
		flat = n.gaps(num.Product(slice), method/2, method%2)
	}
	return maskOf(shape, func(index []int) bool {
		for k := range index {
			index[k] %= slice[k]
		}
		return flat[offset(index, slice)] == 1
	}), int(n.used)
}

func TestCodeIsReadBackAndFollowsTheFormat(t *testing.T) {
	rng := num.NewRand(5, 0)
	var c Coder
	var got Mask
	methods := map[byte]bool{}
	for _, shape := range shapes {
		for i, m := range someMasks(rng, shape) {
			all := c.Append([]byte{255, 255}, m)
			coded := all[2:]
			if methods[coded[1]] = true; len(coded) > MaxBytes(m.bits.n) || all[0]&all[1] != 255 {
				t.Fatalf("%v, mask %d: %d bytes after %v", shape, i, len(coded), all[:2])
			}
			followed := append(slices.Clone(coded), 255, 1, 2, 3, 4, 5, 6, 7, 8)
			used, err := c.Decode(&got, followed, shape)
			if err != nil || used != len(coded) || !slices.Equal(got.Words(), m.Words()) {
				t.Fatalf("%v, mask %d: another mask from %d of %d bytes: %v", shape, i, used, len(coded), err)
			}
			if naive, used := naiveDecode(followed, shape); used != len(coded) || !slices.Equal(naive.Words(), m.Words()) {
				t.Fatalf("%v, mask %d: the format gives another mask, from %d of %d bytes", shape, i, used, len(coded))
			}
			for _, cut := range []int{1, len(coded) / 2, len(coded) - 1} {
				if _, err := c.Decode(&got, coded[:cut], shape); !errors.Is(err, ErrDamaged) {
					t.Fatalf("%v, mask %d, cut to %d of %d bytes: %v", shape, i, cut, len(coded), err)
				}
			}
		}
	}
	if !methods[byOutline] || len(methods) < 8 {
		t.Errorf("only the methods %v were tried", methods)
	}
}

func TestCodeIsShort(t *testing.T) {
	rng, shape := num.NewRand(6, 0), []int{48, 48, 48}
	bitsOf := func(m *Mask) float64 { return float64(8 * len(new(Coder).Append(nil, m))) }
	m := ball(rng, shape, 0)
	if each := bitsOf(m) / float64(m.bits.changes(1)); each > 2 {
		t.Errorf("a ball takes %.2f bits for each crossing of its outline", each)
	}
	for _, p := range []float64{0.01, 0.1, 0.38, 0.5, 0.8} {
		m := randomMask(rng, shape, p)
		p = float64(m.Count()) / float64(m.bits.n)
		if ratio := bitsOf(m) / float64(m.bits.n) / -(p*math.Log2(p) + (1-p)*math.Log2(1-p)); ratio > 1.05 {
			t.Errorf("a share of %.2f takes %.3f times its entropy", p, ratio)
		}
	}
	land := ball(rng, shape[:2], 0.01)
	for k := range shape {
		m := maskOf(shape, func(index []int) bool { return land.Has(offset(slices.Delete(index, k, k+1), land.shape)) })
		if bitsOf(m) != bitsOf(land) {
			t.Errorf("repeated along mode %d, %v bits become %v", k, bitsOf(land), bitsOf(m))
		}
	}
}

// Whatever is accepted is what the format says, and has no marks beyond its entries.
func FuzzDecode(f *testing.F) {
	rng := num.NewRand(7, 0)
	var c Coder
	for i, shape := range shapes {
		coded := c.Append(nil, ball(rng, shape, 0.01))
		f.Add(uint8(i), coded)
		f.Add(uint8(i), append([]byte{1, byOutline, 255, 255, 255, 255}, coded...))
		f.Add(uint8(i), c.Append(nil, randomMask(rng, shape, 0.1)))
	}
	f.Fuzz(func(t *testing.T, which uint8, coded []byte) {
		shape := shapes[int(which)%len(shapes)]
		var m, again Mask
		used, err := c.Decode(&m, coded, shape)
		if err != nil {
			return
		}
		if naive, want := naiveDecode(coded, shape); used != want || used > len(coded) || !slices.Equal(naive.bits.words, m.bits.words) {
			t.Fatalf("%d bytes were used, and the format gives another mask from %d", used, want)
		}
		if ref.Must(c.Decode(&again, c.Append(nil, &m), shape)); !slices.Equal(again.Words(), m.Words()) {
			t.Fatal("the mask changes when it is coded again")
		}
	})
}
