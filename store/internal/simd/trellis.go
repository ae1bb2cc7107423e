package simd

import (
	"math"
	"unsafe"
)

// Rates prices the points of a coefficient, in squared steps, by the octave of the mean magnitude near it:
// the first below 1/16, and the last from 4 on. Zero in an even state is free.
type Rates struct {
	Pull    [8]float32 // half of the price of each step of magnitude
	Even    [8]float32 // the further price of an even point that is not zero
	Odd     [8]float32 // and of an odd point
	OddZero [8]float32 // the price of zero in an odd state
}

// Paths is the cost of the best path to each state, for a vector of columns.
type Paths [States][Lanes]float32

// A branch records how a row extends the paths of a column. Bit s is set if the best path to state s took an odd level.
// Above those are a bit for zero being better than 3, 7 or another such point, and the octave of the rates.
const (
	zeroBit     = States
	octaveShift = zeroBit + 1
)

// nearest returns the point of the form 4i + residue ≥ 0 that is nearest to t.
func nearest(t, residue float32) float32 {
	return float32(max(math.RoundToEven(float64(float32((t-residue)*0.25))), 0))*4 + residue
}

// Extend is a step of the Viterbi algorithm for each column of a row of coefficients, which are in steps. It takes whole vectors.
func Extend(paths []Paths, branches []uint16, x, means []float32, rates *Rates) {
	require(len(x) == Lanes*len(paths) && len(means) == len(x) && len(branches) == len(x))
	if vectors(len(x)) > 0 {
		extend(address(paths), address(branches), address(x), address(means), 4*len(x), unsafe.Pointer(rates))
		return
	}
	for j, v := range x {
		if first := j &^ (Lanes - 1); isQuiet(x[first:][:Lanes], means[first:][:Lanes]) {
			p, lane := &paths[j/Lanes], j%Lanes
			var next [States]float32
			for state := range int32(States) {
				from := PreviousState(state, 0)
				next[state] = p[from][lane] + rates.OddZero[0]*float32(from&1)
			}
			for state, c := range next {
				p[state][lane] = c
			}
			branches[j] = 1 << zeroBit
			continue
		}
		octave := min(max(int(math.Float32bits(means[j])>>23)-122, 0), 7)
		branch, t := uint16(octave)<<octaveShift, float32(math.Abs(float64(v)))-rates.Pull[octave]
		// Pulling t towards zero adds the price of the magnitude to each square, and a constant.
		var cost [4]float32
		for residue, price := range [...]float32{rates.Even[octave], rates.Odd[octave], rates.Even[octave], rates.Odd[octave]} {
			point := nearest(t, float32(residue))
			if point == 0 {
				price = 0
			}
			cost[residue] = float32((t-point)*(t-point)) + price
		}
		if zero := float32(t*t) + rates.OddZero[octave]; zero < cost[3] {
			cost[3], branch = zero, branch|1<<zeroBit
		}
		var next [States]float32
		p, lane := &paths[j/Lanes], j%Lanes
		for state := range int32(States) {
			from, other := PreviousState(state, 0), PreviousState(state, 1)
			next[state] = p[from][lane] + cost[Residue(from, 0)]
			if odd := p[other][lane] + cost[Residue(other, 1)]; odd < next[state] {
				next[state], branch = odd, branch|1<<state
			}
		}
		for state, c := range next {
			p[state][lane] = c - next[0] // small costs keep their digits
		}
		branches[j] = branch
	}
}

// isQuiet reports that a vector's coefficients and their neighbours are so small that only zeros need be tried.
func isQuiet(x, means []float32) bool {
	for j, v := range x {
		if v > 1.5 || v < -1.5 || means[j] > 1.0/16 {
			return false
		}
	}
	return true
}

// PreviousState undoes [NextState].
func PreviousState(state, level int32) int32 {
	odd := state >> 2
	return (state^5*odd^2*(level&1))<<1 | odd
}

// Residue is the magnitude, modulo 4, of the points that have a level's parity in a state.
func Residue(state, level int32) int32 { return (2*(level&1) - state&1) & 3 }

// Retrace goes back over a row: from the states after it to those before. It sets the points, and takes whole vectors.
func Retrace(points, x []float32, branches []uint16, states []int32, rates *Rates) {
	require(len(x)%Lanes == 0 && len(points) == len(x) && len(branches) == len(x) && len(states) == len(x))
	if vectors(len(x)) > 0 {
		retrace(address(points), address(x), address(branches), address(states), 4*len(x), unsafe.Pointer(rates))
		return
	}
	for j, v := range x {
		level := int32(branches[j]>>states[j]) & 1
		states[j] = PreviousState(states[j], level)
		residue := Residue(states[j], level)
		point := nearest(float32(math.Abs(float64(v)))-rates.Pull[branches[j]>>octaveShift], float32(residue))
		if residue == 3 && branches[j]>>zeroBit&1 == 1 {
			point = 0
		}
		points[j] = float32(math.Copysign(float64(point), float64(v)))
	}
}

// Magnitudes sets dst to what |x| has above 1, but at most limit. It takes whole vectors.
func Magnitudes(dst, x []float32, limit float32) {
	require(len(dst) == len(x) && len(x)%Lanes == 0)
	if vectors(len(x)) > 0 {
		magnitudes(address(dst), address(x), 4*len(x), limit)
		return
	}
	for i, v := range x {
		dst[i] = min(max(float32(math.Abs(float64(v)))-1, 0), limit)
	}
}
