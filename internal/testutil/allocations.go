package testutil

import (
	"math"
	"testing"
)

// Allocations is the number that every call of f makes. The runtime adds its own now and then,
// as when it fills a cache for type assertions, so this is the least of several counts.
func Allocations(f func()) float64 {
	least := math.Inf(1)
	for range 5 {
		least = min(least, testing.AllocsPerRun(1, f))
	}
	return least
}
