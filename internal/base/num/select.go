package num

import "math/rand/v2"

// NthSmallest reorders x to find the value that would be at index n if it were sorted (Hoare 1961).
func NthSmallest(x []float64, n int) float64 {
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

// Median reorders x, which is not empty, to find its middle value, or the upper of two.
func Median(x []float64) float64 { return NthSmallest(x, len(x)/2) }
