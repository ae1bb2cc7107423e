package num

import (
	"math"
	"math/rand/v2"
)

// NthSmallest reorders x to find the value that would be at index n if it were sorted (Hoare 1961).
func NthSmallest(x []float64, n int) float64 {
	if len(x) >= 2*bins {
		x, n = narrow(x, n)
	}
	rng := rand.PCG{}
	for low, high := 0, len(x)-1; low < high; {
		pivot, i, j := x[low+int(rng.Uint64()%uint64(high-low+1))], low, high
		for i <= j {
			for x[i] < pivot {
				i++
			}
			for x[j] > pivot {
				j--
			}
			if i <= j {
				x[i], x[j] = x[j], x[i]
				i, j = i+1, j-1
			}
		}
		if j < n {
			low = i
		}
		if n < i {
			high = j
		}
	}
	return x[n]
}

// bins part the numbers by their sign, their exponent and four more bits.
const bins = 1 << 16

// binOf ascends with v.
func binOf(v float64) uint16 {
	bits := int64(math.Float64bits(v))
	return uint16((bits ^ (bits>>63 | math.MinInt64)) >> 48)
}

// narrow moves the bin of the nth smallest value to the front, and returns it with that value's
// place in it. Its two passes have no branch that is hard to predict, as partitions do.
func narrow(x []float64, n int) (bin []float64, place int) {
	counts := new([bins]int)
	for _, v := range x {
		counts[binOf(v)]++
	}
	var wanted uint16
	for ; n >= counts[wanted]; wanted++ {
		n -= counts[wanted]
	}
	front := 0
	for i, v := range x {
		if binOf(v) == wanted {
			x[front], x[i] = v, x[front]
			front++
		}
	}
	return x[:front], n
}

// Median reorders x, which is not empty, to find its middle value, or the upper of two.
func Median(x []float64) float64 { return NthSmallest(x, len(x)/2) }
