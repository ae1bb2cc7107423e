package simd

import "math"

// A coefficient is quantised to a whole number of steps, its point. A column's state says which points
// it may take: with an even state the even ones, and with an odd state the odd ones and zero. The point's
// level is its place among those, counted from zero. The state moves on with the level's parity.
const (
	States = 8
	// MaxPoint bounds the magnitude of a coefficient, in steps.
	MaxPoint = 1 << 21
)

// NextState is the state after a level, in Ungerboeck's code of eight states.
func NextState(state, level int32) int32 { return state>>1 ^ 5*(state&1) ^ 2*(level&1) }

// Round sets each level to x scale, with its magnitude raised by offset and cut to a whole number. It takes whole vectors.
func Round(levels []int32, x []float32, scale, offset float32) {
	require(len(levels) == len(x) && len(x)%Lanes == 0)
	if vectors(len(x)) > 0 {
		round(address(levels), address(x), 4*len(x), scale, offset)
		return
	}
	for i, v := range x {
		if v = float32(v * scale); v < 0 {
			levels[i] = int32(v - offset)
		} else {
			levels[i] = int32(v + offset)
		}
	}
}

// Advance sets the points of a row of levels, and their sizes: the root of half of the magnitude.
// With trellis it moves the states on. It takes whole vectors.
func Advance(points, sizes []float32, levels, states []int32, trellis bool) {
	n := len(levels)
	require(len(points) == n && len(sizes) == n && len(states) == n && n%Lanes == 0)
	keep := int32(0)
	if trellis {
		keep = States - 1
	}
	if vectors(n) > 0 {
		advance(address(points), address(sizes), address(levels), address(states), 4*n, keep)
		return
	}
	for i, level := range levels {
		point := float32(max(2*max(level, -level)-states[i]&1, 0))
		sizes[i] = float32(math.Sqrt(float64(point / 2)))
		if level < 0 {
			point = -point
		}
		points[i], states[i] = point, NextState(states[i], level)&keep
	}
}

// The mean size near a level picks its class, with eight classes to an octave. From wideClass on, every four
// classes double the width of the symbols' buckets, and every eight repeat the tables.
const (
	classFloor = 1.0 / 16
	wideClass  = 40
	// MaxClass is the highest class.
	MaxClass = 111
	// Classes is the number of classes that have tables.
	Classes = wideClass + 8
)

// Context names a table and a width of buckets.
type Context int32

// ContextOf returns the context of a table, for buckets of 2^shift values.
func ContextOf(table, shift int) Context { return Context(table*tableBytes + shift) }

// Shift is the logarithm of the width of the context's buckets.
func (c Context) Shift() int { return int(c % tableBytes) }

// ClassOf returns the class of a mean size.
func ClassOf(mean float32) int {
	return min(int(math.Float32bits(mean+classFloor)-math.Float32bits(classFloor))>>20, MaxClass)
}

// ClassContext returns the context of a class, in a state.
func ClassContext(class int, state int32) Context {
	shift := 1
	if class >= wideClass {
		class, shift = wideClass+class&7, 2+(class-wideClass)>>2
	}
	return ContextOf(2*class+int(state&1), shift)
}

// Contexts sets the context of each level of a row, from the mean sizes near them. It takes whole vectors, and returns
// the end of the last one that is not quiet: that has a class above zero.
func Contexts(contexts []Context, means []float32, states []int32) (end int) {
	require(len(contexts) == len(means) && len(states) == len(means) && len(means)%Lanes == 0)
	if vectors(len(means)) > 0 {
		return classify(address(contexts), address(means), address(states), 4*len(means)) / 4
	}
	for i, mean := range means {
		class := ClassOf(mean)
		if contexts[i] = ClassContext(class, states[i]); class > 0 {
			end = Padded(i + 1)
		}
	}
	return end
}

// Extent returns the end of the last vector of levels that is not all zero. It takes whole vectors.
func Extent(levels []int32) int {
	n := len(levels)
	for ; n > 0; n -= Lanes {
		if v := (*[Lanes / 2]uint64)(address(levels[n-Lanes : n])); v[0]|v[1]|v[2]|v[3] != 0 {
			break
		}
	}
	return n
}

// Recur replaces twice the errors of a prediction by the values. A prediction is its base plus the two values before it
// times their weights, in 256ths, rounded. Predictions and values are kept from 0 to top. Both values before the first are left.
func Recur(x []float32, bases []int32, left, first, second, top int32) {
	require(len(bases) >= len(x))
	if len(x) > 0 && assembly() {
		recur(address(x), address(bases), len(x), left, first, second, top)
		return
	}
	before := left
	for i, e := range x {
		predicted := min(max((bases[i]+second*before+first*left+128)>>8, 0), top)
		before, left = left, min(max(predicted+int32(e)>>1, 0), top)
		x[i] = float32(left)
	}
}
