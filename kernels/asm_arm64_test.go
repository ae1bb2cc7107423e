//go:build !noasm

package kernels

import (
	"slices"
	"testing"
)

// The other tests run on the levels that they find, so without this one they would pass with no assembly.
func TestNEONIsTheBestLevel(t *testing.T) {
	if got := Levels(); !slices.Equal(got, []Level{Generic, NEON}) {
		t.Fatalf("levels %q", got)
	}
}

func TestNEONSpins(t *testing.T) {
	defer current.Store(current.Swap(isaNEON))
	if flops := Spin(); flops != (1<<16)*12*2*2 {
		t.Fatalf("%v operations", flops)
	}
}
