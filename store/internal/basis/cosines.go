package basis

import (
	"math"
	"slices"
	"sync"

	"github.com/cpd/cpd/store/internal/simd"
)

// Limits that keep a basis small.
const (
	MaxOwn    = 256     // entries of a mode that has vectors of its own
	maxValues = 1 << 17 // a mode's size times that of its blocks
	MaxWindow = 9
)

// Cosines is a basis of local cosines: a mode is cut into blocks, whose windows overlap by half.
// One block gives the discrete cosine transform, and as many as entries give the identity.
// The functions are ordered by frequency, and then by block.
type Cosines struct {
	Size, Blocks int
	Window       int // from 0, a sine, to MaxWindow, which is the steepest, and has the smoothest ends
}

// Valid reports whether the basis exists.
func (c Cosines) Valid() bool {
	return 0 < c.Blocks && c.Blocks <= c.Size && c.Size/c.Blocks*c.Size <= maxValues && 0 <= c.Window && c.Window <= MaxWindow
}

// IsIdentity reports whether the basis changes nothing.
func (c Cosines) IsIdentity() bool { return c.Blocks == c.Size }

// Period is the distance between a block's functions, or zero for the identity.
func (c Cosines) Period() int {
	if c.IsIdentity() {
		return 0
	}
	return c.Blocks
}

// block returns where a block starts and its length. The longer blocks come first.
func (c Cosines) block(b int) (start, length int) {
	length, longer := c.Size/c.Blocks, c.Size%c.Blocks
	if b < longer {
		return b * (length + 1), length + 1
	}
	return b*length + longer, length
}

// support returns the entries that a block's functions reach.
func (c Cosines) support(b int) (from, to int) {
	start, length := c.block(b)
	overlap := c.Size / c.Blocks / 2
	return max(start-overlap, 0), min(start+length+overlap, c.Size)
}

// cosine returns cos(π x), by a series that gives the same bits everywhere.
func cosine(x float64) float64 {
	x = math.Abs(x - float64(2*math.Round(x/2)))
	sign := 1.0
	if x > .5 {
		x, sign = 1-x, -1
	}
	square, sum := float64(float64(math.Pi*x)*float64(math.Pi*x)), 1.0
	for _, divisor := range [...]float64{22 * 21, 20 * 19, 18 * 17, 16 * 15, 14 * 13, 12 * 11, 10 * 9, 8 * 7, 6 * 5, 4 * 3, 2} {
		sum = 1 - float64(sum*(square/divisor))
	}
	return sign * sum
}

// kind is what a block's functions depend on.
type kind struct {
	length, overlap, window int
	first, last             bool
}

// known keeps the functions of recent blocks, as tiles mostly have the same.
var known struct {
	sync.Mutex
	functions map[kind][]float64
	values    int
}

// functions returns a block's functions on its support, as rows of whole vectors. They must not be changed.
func (c Cosines) functions(b int) []float64 {
	_, length := c.block(b)
	k := kind{length, c.Size / c.Blocks / 2, c.Window, b == 0, b == c.Blocks-1}
	known.Lock()
	values := known.functions[k]
	known.Unlock()
	if values != nil {
		return values
	}
	values = c.evaluate(b)
	known.Lock()
	defer known.Unlock()
	if known.values += len(values); known.functions == nil || known.values > 2*maxValues {
		known.functions, known.values = map[kind][]float64{}, len(values)
	}
	known.functions[k] = values
	return values
}

func (c Cosines) evaluate(b int) []float64 {
	start, length := c.block(b)
	from, to := c.support(b)
	overlap := c.Size / c.Blocks / 2
	// rising is the window at entry i of a block, near its start.
	rising := func(i int) float64 {
		if i >= overlap {
			return 1
		}
		u := (float64(i) + .5) / float64(overlap)
		u += float64(float64(c.Window) / 32 * cosine(u-.5))
		return cosine((u - 1) / 4)
	}
	window, circle := make([]float64, to-from), make([]float64, 8*length)
	for t := range window {
		i := from + t - start
		window[t] = math.Sqrt(2 / float64(length))
		if b > 0 {
			window[t] *= rising(i)
		}
		if b < c.Blocks-1 {
			window[t] *= rising(length - 1 - i)
		}
	}
	for i := range 2*length + 1 {
		v := cosine(float64(i) / float64(4*length))
		circle[i], circle[4*length-i], circle[4*length+i], circle[(8*length-i)%(8*length)] = v, -v, -v, v
	}
	stride := simd.Padded(len(window))
	values := make([]float64, length*stride)
	for f := range length {
		// The functions are even about the block's start. About its end they are odd, but for the last block's.
		frequency, scale := 2*f+min(c.Blocks-1-b, 1), 1.0
		if frequency == 0 {
			scale = math.Sqrt2 / 2
		}
		phase := (frequency*(2*(from-start)+1)%len(circle) + len(circle)) % len(circle)
		for t, w := range window {
			values[f*stride+t] = float64(w*circle[phase]) * scale
			if phase += 2 * frequency; phase >= len(circle) {
				phase -= len(circle)
			}
		}
	}
	if length > 1 {
		gatherLevel(values, length)
	}
	return values
}

// gatherLevel reflects a block's functions so that only the first responds to a constant.
// Otherwise the level of a smooth field would leak into all frequencies.
func gatherLevel(values []float64, count int) {
	stride, sums := len(values)/count, make([]float64, count)
	for f := range sums {
		for _, v := range values[f*stride:][:stride] {
			sums[f] += v
		}
	}
	reflector(sums, sums)
	new(reflection).apply(values, stride, stride, sums)
}

// Analysis makes o the operator that gives the coefficients of a fibre: all, or those that are listed in ascending order.
func Analysis[F simd.Float](o *Operator[F], c Cosines, listed []int) {
	rows, indices := c.Size, counting(c.Size)
	if listed != nil {
		rows = len(listed)
	}
	o.reset(rows, c.Size)
	var places, frequencies []int32
	for b := range c.Blocks {
		places, frequencies = places[:0], frequencies[:0]
		for f, j := 0, b; j < c.Size; f, j = f+1, j+c.Blocks {
			place, wanted := j, true
			if listed != nil {
				place, wanted = slices.BinarySearch(listed, j)
			}
			if wanted {
				places, frequencies = append(places, int32(place)), append(frequencies, int32(f))
			}
		}
		from, to := c.support(b)
		for first := 0; first < len(places); first += 4 {
			last := min(first+4, len(places))
			weights, block := o.addGroup(places[first:last], indices[from:to]), c.functions(b)
			for i, f := range frequencies[first:last] {
				for t, v := range block[int(f)*simd.Padded(to-from):][:to-from] {
					weights[4*t+i] = F(v)
				}
			}
		}
	}
}

// Synthesis makes o the operator that gives a fibre from its first rank coefficients.
func Synthesis[F simd.Float](o *Operator[F], c Cosines, rank int) {
	indices := counting(c.Size)
	o.reset(c.Size, rank)
	var columns []int32
	var blocks [][]float64
	for first, low := 0, 0; first < c.Size; first += 4 {
		last := min(first+4, c.Size)
		for _, to := c.support(low); to <= first; _, to = c.support(low) {
			low++
		}
		blocks, columns = blocks[:0], columns[:0]
		for b := low; b < c.Blocks; b++ {
			if from, _ := c.support(b); from >= last {
				break
			}
			blocks = append(blocks, c.functions(b))
		}
		for j := low; j < rank; j += c.Blocks {
			columns = append(columns, indices[j:min(j+len(blocks), rank)]...)
		}
		weights := o.addGroup(indices[first:last], columns)
		for b, block := range blocks {
			from, to := c.support(low + b)
			for f, t := 0, b; t < len(columns); f, t = f+1, t+len(blocks) {
				for i := max(first, from); i < min(last, to); i++ {
					weights[4*t+i-first] = F(block[f*simd.Padded(to-from)+i-from])
				}
			}
		}
	}
}
